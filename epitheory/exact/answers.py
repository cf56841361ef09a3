"""The exact chain's answers to the five questions."""

import math

from epitheory._types import Question
from epitheory.exact import budget
from epitheory.exact.chain import classes_for, model_or_refusal
from epitheory.exact.space import Space
from epitheory.exact.steady import solve_steady_state
from epitheory.methods import Exact
from epitheory.networks.network import Network
from epitheory.processes import Process, Synchronous
from epitheory.processes.discrete import AnyProcess
from epitheory.results import SteadyState


def obstacle(
    question: Question, process: AnyProcess, network: Network, method: Exact
) -> str | None:
    """Say why the exact chain cannot answer; None if it can."""
    if reason := unreadable(process, network):
        return reason
    if question != "steady_state" or isinstance(process, Synchronous):
        return "It does not answer this yet."
    model = model_or_refusal(process, network, method)
    if isinstance(model, str):
        return model
    plan = budget.make_plan(model, question, stored=method.keep_recovered)
    return budget.shortfall(model, plan, method)


def unreadable(process: AnyProcess, network: Network) -> str | None:
    """Say why no chain, of any size, is this process on this network."""
    if type(process) not in (Process, Synchronous):
        return f"It takes a Process or a Synchronous one, not {type(process).__name__}."
    if not process.table.is_markovian:
        return "A Markov chain needs exponential waits."
    return None


def n_states(process: AnyProcess, network: Network, method: Exact) -> int | float:
    """Return the number of states of the lumped chain; infinity if it is astronomical."""
    classes = classes_for(process, network, method)
    size = math.inf if classes is None else Space(classes, len(process.table.states)).n_states
    return size if size < 2**63 else math.inf


def steady_state(process: AnyProcess, network: Network, method: Exact) -> SteadyState:
    return solve_steady_state(process, network, method)
