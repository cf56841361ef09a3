"""The simulator as a route that `questions` can call, and what it cannot answer."""

from collections.abc import Mapping
from dataclasses import fields

from epitheory._types import Question
from epitheory.methods import Method
from epitheory.networks.network import Network
from epitheory.processes import Process
from epitheory.processes.discrete import AnyProcess
from epitheory.processes.table import PAIR_RULES
from epitheory.simulation.engines.discrete_time import why_probability_exceeds_one
from epitheory.simulation.quasistationary.steady_state import steady_state
from epitheory.simulation.runs.outcomes import (
    can_change_for_ever,
    final_size,
    lifespan,
    trapped_entries,
)
from epitheory.simulation.runs.trajectories import trajectory
from epitheory.simulation.threshold.search import threshold

__all__ = ["final_size", "lifespan", "steady_state", "threshold", "trajectory", "why_unsupported"]

_STATIONARY: tuple[Question, ...] = ("steady_state", "threshold")
_QUESTIONS_OF_OPTION: dict[str, tuple[Question, ...]] = {
    "restart": _STATIONARY,
    "keep_recovered": _STATIONARY,
    "stored": _STATIONARY,
    "refresh_rate": _STATIONARY,
    "nodes": _STATIONARY,
    "peak": ("threshold",),
    "runs": ("trajectory", "lifespan", "final_size"),
    "max_time": ("lifespan", "final_size"),
    "keep_runs": ("trajectory",),
    "keep_logs": ("trajectory",),
}


def why_unsupported(
    question: Question, process: AnyProcess, network: Network, method: Method
) -> str | None:
    """Say why the simulator cannot answer, as a sentence; None if it can."""
    return (
        _idle_option(question, method)
        or _annealed_obstacle(process.table, network)
        or (
            None
            if isinstance(process, Process)
            else why_probability_exceeds_one(process.table, network)
        )
        or (_endless_outbreak(process.table, network, method) if question == "final_size" else None)
    )


def _idle_option(question: Question, method: Method) -> str | None:
    for option in fields(method):
        uses = _QUESTIONS_OF_OPTION.get(option.name, (question,))
        if question not in uses and getattr(method, option.name) != option.default:
            return f"The option {option.name} is for {' and '.join(uses)} only, so leave it out."
    return None


def _annealed_obstacle(table: Process, network: Network) -> str | None:
    for contact in table.contacts if network.is_annealed else ():
        if contact.between_layers is not None:
            return "An annealed network has no fixed edges to carry a rate between layers."
        if contact.wait is not None and contact.rule == "any":
            return (
                f"The clock of {contact.arrow} runs while a neighbour induces it, and an annealed "
                "network has no lasting neighbours."
            )
        by_node_reached = contact.rule in PAIR_RULES and isinstance(contact.rate, Mapping)
        if contact.wait is not None and by_node_reached:
            return (
                f"The clock of {contact.arrow} needs the rate of the node that it will reach, "
                "which an annealed network draws only when the clock rings."
            )
    return None


def _endless_outbreak(table: Process, network: Network, method: Method) -> str | None:
    limited = getattr(method, "max_time", None) or getattr(method, "max_seconds", None)
    if not limited and can_change_for_ever(table) and trapped_entries(table, network).any():
        return (
            "Some nodes can stay active for ever while states go on changing, so a run may never "
            "end unless it is given max_time."
        )
    return None
