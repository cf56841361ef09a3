"""What the simulator cannot answer, and which of its options each question uses."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from epitheory._rates import edge_rates
from epitheory._types import Floats, Question
from epitheory.methods import Method
from epitheory.networks.network import Network
from epitheory.processes import Contact, Process, Unknown
from epitheory.processes.discrete import AnyProcess
from epitheory.processes.table import PAIR_RULES
from epitheory.simulation.endings import can_change_for_ever, trapped_entries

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


def obstacle(
    question: Question, process: AnyProcess, network: Network, method: Method
) -> str | None:
    """Say why the simulator cannot answer, as a sentence; None if it can."""
    return (
        _idle_option(question, method)
        or _annealed_obstacle(process.table, network)
        or (None if isinstance(process, Process) else improbable_edge(process.table, network))
        or (_endless_outbreak(process.table, network, method) if question == "final_size" else None)
    )


def improbable_edge(table: Process, network: Network) -> str | None:
    """Say if a weight lifts the probability of a contact in discrete time above 1."""
    for contact in table.at(0.0).contacts:
        if (largest := _weighted_chances(contact, network).max(initial=0.0)) > 1 + 1e-12:
            return (
                f"On its heaviest edge {contact.arrow} has the probability {largest:.4g} per "
                "step, so lower the probability or scale the weights down."
            )
    return None


def largest_probability(table: Process, network: Network) -> float:
    """Return the value of the unknown at which, in discrete time, something becomes certain."""
    slopes = [rate.factor for rate in table.rates if isinstance(rate, Unknown)]
    for off, on in zip(table.at(0.0).contacts, table.at(1.0).contacts, strict=True):
        growth = _weighted_chances(on, network) - _weighted_chances(off, network)
        slopes.append(growth.max(initial=0.0))
    return 1 / max(slopes)


def _weighted_chances(contact: Contact, network: Network) -> Floats:
    """Return the probability on a single edge of each entry; nothing if no weight scales it."""
    if network.weights is None or contact.rule not in PAIR_RULES:
        return np.zeros(0)
    parallel = 1 if network.multiplicities is None else network.multiplicities
    return np.asarray(edge_rates(contact, network).data / parallel)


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
