"""The exact chain's answers to the five questions."""

import math

from epitheory._rates import edge_rates
from epitheory._types import Question
from epitheory.exact import budget
from epitheory.exact.chain import classes_for, model_or_refusal
from epitheory.exact.peaks import threshold
from epitheory.exact.space import Space
from epitheory.exact.steady import steady_state
from epitheory.exact.transient import final_size, lifespan, trajectory
from epitheory.methods import Exact
from epitheory.networks.network import Network
from epitheory.processes import Process, Synchronous
from epitheory.processes.discrete import AnyProcess
from epitheory.processes.table import PAIR_RULES

__all__ = [
    "final_size",
    "lifespan",
    "n_states",
    "obstacle",
    "steady_state",
    "threshold",
    "trajectory",
]


def obstacle(
    question: Question, process: AnyProcess, network: Network, method: Exact
) -> str | None:
    """Say why the exact chain cannot answer; None if it can."""
    if reason := unreadable(process, network):
        return reason
    if question not in ("steady_state", "threshold") and method.restart != "quasistationary":
        return "The option restart is for steady_state and threshold only, so leave it out."
    # The size does not depend on the unknown, so any value that is a probability will do.
    settled = process.at(1e-100) if process.table.has_unknown else process
    starts = process.table.states[:1] if question == "final_size" else ()
    model = model_or_refusal(settled, network, method, starts=starts)
    if isinstance(model, str):
        return model
    plan = budget.make_plan(model, question, stored=method.keep_recovered)
    return budget.shortfall(model, plan, method) or improbable(settled, network)


def unreadable(process: AnyProcess, network: Network) -> str | None:
    """Say why no chain, of any size, is this process on this network."""
    if type(process) not in (Process, Synchronous):
        return f"It takes a Process or a Synchronous one, not {type(process).__name__}."
    if not process.table.is_markovian:
        return "A Markov chain needs exponential waits."
    between = any(row.between_layers is not None for row in process.table.contacts)
    if between and network.is_annealed:
        return "An annealed network has no fixed edges to carry a rate between layers."
    return None


def improbable(process: AnyProcess, network: Network) -> str | None:
    """Say if a weight lifts the probability of a contact in discrete time above 1."""
    if isinstance(process, Process) or network.weights is None:
        return None
    parallel = 1 if network.multiplicities is None else network.multiplicities
    for contact in process.table.contacts:
        if contact.rule in PAIR_RULES:
            largest = (edge_rates(contact, network).data / parallel).max(initial=0.0)
            if largest > 1 + 1e-12:
                return (
                    f"On its heaviest edge {contact.arrow} has the probability {largest:.4g} per "
                    "step, so lower the probability or scale the weights down."
                )
    return None


def n_states(process: AnyProcess, network: Network, method: Exact) -> int | float:
    """Return the number of states of the lumped chain; infinity if it is astronomical."""
    classes = classes_for(process, network, method)
    size = math.inf if classes is None else Space(classes, len(process.table.states)).n_states
    return size if size < 2**63 else math.inf
