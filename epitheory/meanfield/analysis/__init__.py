"""Results of the theories that fit no question, and the check of their input."""

from epitheory._types import Question
from epitheory.meanfield.theories import why_refused
from epitheory.methods import Method
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess


def check_theory(question: Question, process: AnyProcess, network: Network, theory: Method) -> None:
    """Refuse a theory that could not answer `question`."""
    if reason := why_refused(question, process, network, theory):
        raise ValueError(f"The method {theory.key!r} does not apply to {process.name}. {reason}")
