"""Recognising the tables that the tuned engine can run, and building it for them."""

from collections.abc import Mapping

import numpy as np

from epitheory._types import Floats, Ints
from epitheory.networks.network import Network
from epitheory.processes import Process
from epitheory.processes.rates import is_zero
from epitheory.simulation.engines import tuned
from epitheory.simulation.engines.batches import Lists, new_batch
from epitheory.simulation.engines.core import EngineMaker, new_core, unshared, unshared_zeros
from epitheory.simulation.engines.packed import BLOCK, Packed, packed

_RULES = {
    "edge": tuned.EDGE,
    "degree": tuned.DEGREE,
    "any": tuned.ANY,
    "broadcast": tuned.BROADCAST,
}
_SPREAD_IN_CLASS = 1.6


def fits_tuned_engine(table: Process, network: Network) -> bool:
    """Tell whether the table has the shape of SIS, SIR or SIRS, with one rate for all nodes."""
    if network.is_annealed or network.weights is not None or not table.is_markovian:
        return False
    if len(table.contacts) != 1 or any(isinstance(rate, Mapping) for rate in table.rates):
        return False
    (contact,) = table.contacts
    susceptible, infected, *immune = table.states
    moves = {(move.source, move.target) for move in table.spontaneous}
    cycle = set(zip(table.states[1:], (*immune, susceptible), strict=True))
    return (
        len(immune) <= 1
        and moves <= cycle
        and table.can_die_out
        and not is_zero(contact.rate)
        and table.active == (infected,)
        and (contact.source, contact.target, contact.by) == (susceptible, infected, infected)
        and contact.by_becomes is None
        and contact.between_layers is None
        # This rule finds a node's infectors in its own row, by the bits "not susceptible".
        and not (contact.rule == "any" and (network.directed or bool(immune)))
    )


def tuned_maker(
    table: Process, network: Network, *, exact_waits: bool, stops_when_extinct: bool
) -> EngineMaker:
    """Return a maker of tuned engines."""
    (contact,) = table.contacts
    leaving = {move.source: float(move.rate) for move in table.spontaneous}  # type: ignore[arg-type]
    infection = float(contact.rate)  # type: ignore[arg-type]
    recovery, *waning = (leaving.get(state, 0.0) for state in table.states[1:])
    layout = packed(network)
    per_edge = contact.rule in ("edge", "any")
    attempts = layout.degrees if per_edge else np.ones_like(layout.degrees)
    rates, first_sites, sizes = _classes(recovery + infection * attempts, layout)
    slots_per_rate = (1 if per_edge else 2**tuned.SHARED_SLOT_BITS) / infection
    slots = np.append(rates * slots_per_rate, [0.0] * len(waning))
    rates = np.append(rates, waning)
    sizes = np.append(sizes, np.full(len(waning), network.n_nodes)).astype(np.uint64)
    starts = (np.cumsum(sizes + 1) - (sizes + 1)).astype(np.uint64)
    blocks = np.arange(0, layout.node_at.size, BLOCK)
    class_of_block = (np.searchsorted(first_sites, blocks, side="right") - 1).astype(np.uint8)

    def make(seed: np.random.SeedSequence) -> tuned.Tuned:
        lists = Lists(
            members=unshared_zeros(int(sizes.sum()) + sizes.size, np.uint32),
            starts=starts,
            ends=unshared(starts),
            caps=unshared(starts),
            limits=(starts + sizes).astype(np.uint64),
            rates=rates,
            slots=slots,
            leaving_slots=recovery * slots_per_rate,
        )
        return tuned.Tuned(
            core=new_core(table, network.n_nodes, seed, stops_when_extinct=stops_when_extinct),
            rule=_RULES[contact.rule],
            exact_waits=exact_waits,
            rows=layout.rows,
            site_of=layout.site_of,
            node_at=layout.node_at,
            class_of_block=class_of_block,
            n_classes=first_sites.size,
            lists=lists,
            batch=new_batch(rates),
            taken=unshared_zeros(layout.node_at.size // 64, np.uint64),
        )

    return make


def _classes(rates: Floats, layout: Packed) -> tuple[Floats, Ints, Ints]:
    """Group degrees by total rate; return each class's largest rate, first site and size."""
    firsts, end = [], 0
    while end < rates.size:
        firsts.append(end)
        end = int(np.searchsorted(rates, _SPREAD_IN_CLASS * rates[end], side="right"))
    return (
        np.maximum.reduceat(rates, firsts),
        layout.first_sites[firsts],
        np.add.reduceat(layout.sizes, firsts),
    )
