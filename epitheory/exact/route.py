"""The exact chain's answers to the five questions."""

import math

from epitheory._types import Question
from epitheory.exact import budget
from epitheory.exact.chain import classes_for, model_or_refusal
from epitheory.exact.peaks import threshold
from epitheory.exact.space import Space
from epitheory.exact.steady import steady_state
from epitheory.exact.transient import final_size, lifespan, trajectory
from epitheory.methods import Exact
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess

__all__ = [
    "final_size",
    "lifespan",
    "n_states",
    "steady_state",
    "threshold",
    "trajectory",
    "why_unsupported",
]


def why_unsupported(
    question: Question, process: AnyProcess, network: Network, method: Exact
) -> str | None:
    """Say why the chain is too large; None if it is not."""
    # The size does not depend on the unknown, so any value that is a probability will do.
    settled = process.at(1e-100) if process.table.has_unknown else process
    starts = process.table.states[:1] if question == "final_size" else ()
    model = model_or_refusal(settled, network, method, starts=starts)
    if isinstance(model, str):
        return model
    plan = budget.make_plan(model, question, stored=method.keep_recovered)
    return budget.shortfall(model, plan, method)


def n_states(process: AnyProcess, network: Network, method: Exact) -> int | float:
    """Return the number of states of the lumped chain; infinity if it is astronomical."""
    classes = classes_for(process, network, method)
    size = math.inf if classes is None else Space(classes, len(process.table.states)).n_states
    return size if size < 2**63 else math.inf
