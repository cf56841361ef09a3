"""Results of the theories that fit no question, and the checks of their input."""

from epitheory._rates import check_layers
from epitheory._types import Question
from epitheory.meanfield.theories import why_unsupported
from epitheory.methods import Method
from epitheory.networks.network import Network
from epitheory.processes import Process, Synchronous
from epitheory.processes.discrete import AnyProcess


def check_rates(process: AnyProcess, network: Network, *, unknown: bool) -> None:
    """Refuse anything but a process whose rates suit the network, with or without an unknown."""
    if not isinstance(process, Process | Synchronous):
        raise ValueError(f"Expected a Process or a Synchronous one first; got {process!r}.")
    table = process.table
    if table.is_symbolic:
        raise ValueError(f"A rate of {process.name} is a symbol. Give numbers.")
    if table.has_unknown != unknown:
        cure = "Leave out the infection rate." if unknown else "Give every rate."
        raise ValueError(f"{process.name} has {'no' if unknown else 'an'} unknown rate. {cure}")
    check_layers(table, network)


def check_theory(question: Question, process: AnyProcess, network: Network, theory: Method) -> None:
    """Refuse a theory that could not answer `question`."""
    if reason := why_unsupported(question, process, network, theory):
        raise ValueError(f"The method {theory.key!r} does not apply to {process.name}. {reason}")
