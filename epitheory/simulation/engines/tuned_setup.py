"""Recognising the tables that the tuned engine can run, and building it for them."""

import mmap
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from epitheory._types import Ints
from epitheory.networks.network import Network
from epitheory.processes import Contact, Process
from epitheory.processes.rates import is_zero
from epitheory.processes.table import Transition
from epitheory.simulation.engines import tuned
from epitheory.simulation.engines.arrays import shared
from epitheory.simulation.engines.batches import MOVE, Lists, Records, new_batch
from epitheory.simulation.engines.core import EngineMaker, new_core, unshared, unshared_zeros
from epitheory.simulation.engines.packed import BLOCK, packed
from epitheory.simulation.engines.rows import RULES

_SPREAD_IN_CLASS = 1.4
_RULES_BY_EDGE = ("edge", "any")
"""Those under which a node's rate of attempts grows with its degree."""


def fits_tuned_engine(table: Process, network: Network) -> bool:
    """Tell whether susceptible nodes change by contact alone, and all others spontaneously.

    The contacts must share a rule, and all nodes their rates.
    """
    if network.weights is not None or not table.is_markovian:
        return False
    rules = {contact.rule for contact in table.contacts}
    if len(rules) != 1 or any(isinstance(rate, Mapping) for rate in table.rates):
        return False
    # This rule finds a node's infectors in its own row, by the bits "not susceptible".
    if rules == {"any"} and (network.directed or len(table.states) > 2 or len(table.contacts) > 1):
        return False
    susceptible = table.states[0]
    left = {move.source for move in table.spontaneous if not is_zero(move.rate)}
    return susceptible not in (*left, *table.active) and all(
        contact.source == susceptible != contact.target
        # An inducer that never changed could make null events for ever.
        and contact.by in left
        and contact.by_becomes is None
        and contact.between_layers is None
        for contact in table.contacts
    )


def tuned_maker(
    table: Process, network: Network, *, exact_waits: bool, stops_when_extinct: bool
) -> EngineMaker:
    """Return a maker of tuned engines."""
    layout, nodes_by_degree = packed(network), np.bincount(network.degrees)
    tops = _largest_degrees_of_classes(table, np.flatnonzero(nodes_by_degree))
    class_of_block = np.searchsorted(tops, layout.degree_of_block).astype(np.uint8)
    class_sizes = np.diff(np.cumsum(nodes_by_degree)[tops], prepend=0)
    inducers = {contact.by for contact in table.contacts}
    sizes = [class_sizes if state in inducers else [network.n_nodes] for state in table.states[1:]]
    first_lists = np.cumsum([0, 0, *map(len, sizes)])
    starts = np.cumsum([1, *(np.concatenate(sizes) + 1)]).astype(np.uint64)
    spontaneous, contacts = (
        [
            move
            for row in rows
            if not is_zero(row.rate)
            for move in _moves(row, table, tops, first_lists)
        ]
        for rows in (table.spontaneous, table.contacts)
    )
    moves = np.array(spontaneous + contacts, dtype=MOVE)
    moves["start"] = starts[moves["list"]]
    rates = np.bincount(moves["list"], moves["rate"], minlength=first_lists[-1]).astype(np.float64)
    if not np.isfinite(rates.sum() * network.n_nodes):
        raise ValueError("The rates, times the degrees, overflow. Use a shorter unit of time.")
    all_stubs = network.degrees.sum()

    def make(seed: np.random.SeedSequence) -> tuned.Tuned:
        taken = unshared_zeros(layout.node_at.size // int(BLOCK), np.uint64)
        taken[0] = 1
        return tuned.Tuned(
            core=new_core(table, network.n_nodes, seed, stops_when_extinct=stops_when_extinct),
            rule=RULES[table.contacts[0].rule],
            n_spontaneous=len(spontaneous),
            layout=layout,
            class_of_block=class_of_block,
            first_lists=shared(first_lists, np.uint64),
            is_active=shared([state in table.active for state in table.states], np.bool_),
            lists=Lists(
                members=_mostly_unused(int(starts[-1])),
                starts=starts[:-1],
                ends=unshared(starts[:-1]),
                caps=unshared(starts[:-1]),
                limits=starts[1:] - np.uint64(1),
                rates=rates,
            ),
            batch=new_batch(moves, annealed=network.is_annealed, exact_waits=exact_waits),
            taken=taken,
            stubs=unshared(np.array([0, all_stubs], dtype=np.int64)),
        )

    return make


def _mostly_unused(size: int) -> NDArray[np.uint32]:
    """Return zeros on small pages. NumPy asks for huge ones, and each list would take up one."""
    return np.frombuffer(mmap.mmap(-1, 4 * size, access=mmap.ACCESS_COPY), dtype=np.uint32)


def _largest_degrees_of_classes(table: Process, degrees: Ints) -> Ints:
    """Group the degrees, so that within a class each state's total rates differ little."""
    if table.contacts[0].rule not in _RULES_BY_EDGE:
        return degrees[-1:]
    per_edge, fixed = (
        {by: sum(_rate(row) for row in rows if _owner(row) == by) for by in table.states}
        for rows in (table.contacts, table.spontaneous)
    )
    steepest = max(per_edge[contact.by] / fixed[contact.by] for contact in table.contacts)
    rates, tops, end = 1 + min(steepest, 1e9) * degrees, [], 0
    while end < degrees.size:
        end = int(np.searchsorted(rates, _SPREAD_IN_CLASS * rates[end], side="right"))
        tops.append(degrees[end - 1])
    return np.array(tops)


def _moves(row: Transition, table: Process, tops: Ints, first_lists: Ints) -> Records:
    """Return the moves that make up a transition: one for each list of the state that acts."""
    owner, target = table.states.index(_owner(row)), table.states.index(row.target)
    moves = np.zeros(first_lists[owner + 1] - first_lists[owner], dtype=MOVE)
    moves["list"] = np.arange(first_lists[owner], first_lists[owner + 1])
    moves["rate"] = _rate(row)
    if not isinstance(row, Contact):
        moves["stays_listed"] = target > 0
    elif row.rule in _RULES_BY_EDGE:
        moves["rate"] *= tops
        moves["slots"] = tops
    moves["next_list"] = first_lists[target]
    moves["class_mask"] = 0xFF if first_lists[target + 1] - first_lists[target] > 1 else 0
    moves["gain"] = (row.target in table.active) - (row.source in table.active)
    return moves


def _owner(row: Transition) -> str:
    return row.by if isinstance(row, Contact) else row.source


def _rate(row: Transition) -> float:
    return float(row.rate)  # type: ignore[arg-type]
