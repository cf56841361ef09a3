"""Results of the theories that fit no question, and the checks of their input."""

from epitheory._support import why_undeclared
from epitheory._types import Question
from epitheory.meanfield.theories import why_unsupported
from epitheory.methods import Method
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess


def check_theory(question: Question, process: AnyProcess, network: Network, theory: Method) -> None:
    """Refuse a theory that could not answer `question`."""
    problem = (question, process, network, theory)
    if reason := why_undeclared(*problem) or why_unsupported(*problem):
        raise ValueError(f"The method {theory.key!r} does not apply to {process.name}. {reason}")
