"""How a chain will be solved and what that costs, known before anything is built."""

import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epitheory._cores import available_cores
from epitheory._types import Question
from epitheory.exact import events
from epitheory.exact.iteration import cycle_length
from epitheory.exact.model import Model
from epitheory.methods import Exact

QUICK_WORK = 3e7
"""An elimination of this many operations is over before sweeps would have paid."""
_SWEEP_WORK = 1000
"""About the operations that sweeps need per state, and per node of the largest class."""
_BYTES_PER_STORED_RATE = 48
_MOST_STORED_RATES = 2**31 - 1


class Plan(NamedTuple):
    """Whether to eliminate or to sweep, whether to store the rates, and the bytes needed."""

    eliminate: bool
    stored: bool
    n_bytes: float


def make_plan(model: Model, question: Question, *, stored: bool = False) -> Plan:
    """Choose the solver from the shape of the chain."""
    space = model.space
    size = float(space.n_states)
    solves = question != "trajectory" and not is_acyclic(model)
    work, fill = elimination_cost(model, size)
    eliminate = solves and work <= max(QUICK_WORK, _SWEEP_WORK * size * space.sizes[0])
    blocks = math.prod(space.radices[events.low_classes(space) :])
    stored = stored or eliminate or blocks < 16 or not events.is_product(model)
    n_bytes = 8 * size * (cycle_length(space.n_states) + 6 if solves and not eliminate else 9)
    n_bytes += 8 * sum(space.radices) * (3 * space.n_node_states + 6)
    if stored:
        rates = _n_rates(model)
        n_bytes += _BYTES_PER_STORED_RATE * rates if rates <= _MOST_STORED_RATES else math.inf
    return Plan(eliminate, stored, n_bytes + eliminate * 16 * fill)


def elimination_cost(model: Model, n_states: float) -> tuple[float, float]:
    """Return about how many operations and entries it takes to eliminate some of the states."""
    space = model.space
    work, fill = n_states**3 / 3, n_states**2
    if model.steps is not None:
        return work, fill
    # A cut is all the states with one value of a count in the largest class.
    cut = space.n_states * (space.n_node_states - 1) / (space.sizes[0] + 1)
    counts = (space.n_node_states - 1) * sum(size > 1 for size in space.sizes)
    if counts == 1:
        return min(work, n_states * cut**2), min(fill, 2 * n_states * cut)
    # Nested dissection of a lattice, each of whose points holds the states of the single nodes.
    point = space.n_node_states ** space.sizes.count(1)
    length = max(1.0, n_states / cut / (cut / point))  # in units of its width
    return (
        min(work, 10 * cut**3 * length),
        min(fill, 8 * cut**2 + 8 * point * n_states * math.log2(cut / point + 1)),
    )


def is_acyclic(model: Model) -> bool:
    """Tell whether no node can ever return to a state that it has left."""
    size = model.space.n_node_states
    arrows = np.zeros((size, size), dtype=bool)
    for row in model.rows:
        for before, after in (*row.moves.items(), *row.by_moves.items()):
            arrows[before, after] |= before != after and row.rates.any()
    return not np.linalg.matrix_power(arrows, size).any()


def memory_limit(method: Exact) -> float:
    """Return the bytes that a chain may take."""
    if method.max_memory is not None:
        return method.max_memory
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # as on Windows
        total = 8 * 2**30
    try:
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # not in a container, or in one without a limit
        return 0.75 * total
    return 0.75 * total


def n_workers(method: Exact) -> int:
    """Return the number of threads to use."""
    return method.workers or available_cores()


def too_large(size: str, need: str = "far more than any machine holds") -> str:
    """Return the sentence that refuses a chain."""
    return (
        f"Its chain has {size} states, {need}; use method='simulation', a theory, or a network "
        "that is smaller or has more interchangeable nodes, such as a star or a complete graph."
    )


def shortfall(model: Model, plan: Plan, method: Exact) -> str | None:
    """Say why the plan does not fit in memory; None if it does."""
    limit, size = memory_limit(method), model.space.n_states
    if plan.n_bytes <= limit:
        return None
    text = f"{size:,}" if size < 10**15 else f"{size:.1e}"
    if plan.n_bytes == math.inf:
        return too_large(text, "with more transitions than a sparse matrix can store")
    need = f"which need about {plan.n_bytes / 1e9:.3g} GB"
    return too_large(text, f"{need} where max_memory allows {limit / 1e9:.3g} GB")


def _n_rates(model: Model) -> float:
    """Return roughly how many transitions the chain has."""
    space, n_node_states = model.space, model.space.n_node_states
    size = float(space.n_states)
    moves = {move for row in model.rows for move in (*row.moves.items(), *row.by_moves.items())} - {
        (state, state) for state in range(n_node_states)
    }
    if model.steps is not None:  # every node may move at once
        return math.prod(
            float(n_node_states + len(moves)) if nodes == 1 else float(radix) ** 2
            for nodes, radix in zip(space.sizes, space.radices, strict=True)
        )
    occupied = [nodes / (nodes + n_node_states - 1) for nodes in space.sizes]
    per_state = len(moves) * sum(occupied)
    for row in model.rows:
        if all(a != b for a, b in (*row.moves.items(), *row.by_moves.items())) and row.by_moves:
            per_state += float(occupied @ (row.rates > 0) @ occupied)
        elif row.rule == "broadcast" and model.stub_shares is not None:
            reach = int(model.degrees.max())
            outcomes = math.prod(min(nodes, reach) / 2 + 1 for nodes in space.sizes)
            per_state += min(outcomes, float(math.comb(reach + len(space.sizes), reach)))
    return size * min(per_state, size)
