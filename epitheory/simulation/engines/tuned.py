"""The engine for SIS, SIR and SIRS under any contact rule, on an unweighted network.

Infected nodes are kept in one list for each class of similar degrees, and immune nodes in one
more. `batches` draws the steps; here they are carried out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitheory._jit import inlined, lean
from epitheory.simulation.engines.batches import (
    ONE,
    U64,
    ZERO,
    Batch,
    Lists,
    Longs,
    Words,
    draw_batch,
)
from epitheory.simulation.engines.core import EXTINCT, NEXT, NOW, PAUSED, REACHED, Core, Record
from epitheory.simulation.engines.packed import ALIGN, BLOCK
from epitheory.simulation.prefetch import prefetch

EDGE, DEGREE, ANY, BROADCAST = range(4)
INFECTED, IMMUNE = 1, 2
ROW, SITES_PER_BLOCK = U64(ALIGN), U64(BLOCK)

SHARED_SLOT_BITS = 30
"""Where a node has one rate for all its edges, that rate is cut into 2 ** this many slots."""

_WORDS_IN_CACHE = 1 << 18


class Tuned(NamedTuple):
    """One replica. A site is a node's name in the layout of `packed`."""

    core: Core
    rule: int
    exact_waits: bool
    rows: Words
    site_of: Words
    node_at: Words
    class_of_block: NDArray[np.uint8]
    n_classes: int
    """The lists of infected nodes. The list of immune nodes, if any, follows them."""
    lists: Lists
    batch: Batch
    taken: Longs
    """One bit for each site, set unless it is susceptible."""


@lean
def advance(engine: Tuned, until: float, max_steps: int) -> tuple[int, int]:
    """Make events, as `core` describes."""
    core, batch = engine.core, engine.batch
    steps, outcome = 0, PAUSED
    while outcome == PAUSED and steps < max_steps:
        if math.isnan(core.clock[NEXT]):
            size = draw_batch(engine.lists, batch, core.stream, engine.exact_waits)
            batch.cursor[0], batch.cursor[1] = ZERO, size
            core.clock[NEXT] = core.clock[NOW] + batch.waits[0]
            if engine.rows.size > _WORDS_IN_CACHE:
                for step in range(size):
                    site = U64(engine.lists.members[batch.places[step]])
                    slot = batch.slots[step] if engine.rule in (EDGE, ANY) else 0
                    prefetch(engine.rows, site * ROW + U64(slot))
        # The commonest rule gets a copy of the loop to itself, free of the others' branches.
        if engine.rule == EDGE:
            outcome, work = _run_batch(engine, until, EDGE)
        else:
            outcome, work = _run_batch(engine, until, engine.rule)
        steps += work
    _count_states(engine)
    return outcome, steps


@inlined
def _run_batch(engine: Tuned, until: float, rule: int) -> tuple[int, int]:
    """Carry out steps until the batch is over (`PAUSED`) or the run must stop."""
    core, lists, batch = engine.core, engine.lists, engine.batch
    first, size = batch.cursor[0], batch.cursor[1]
    now, pending = core.clock[NOW], core.clock[NEXT]
    step, outcome, within_caps = first, PAUSED, True
    infected, infections, departures = core.counts[INFECTED], 0, 0
    ahead = U64(batch.groups[step]), U64(batch.places[step]), U64(batch.slots[step])
    while within_caps and step < size:
        if pending >= until:
            outcome = REACHED
            break
        # Reading a step early lets the processor settle its branch before the last step's writes.
        group, place, slot = ahead
        step += ONE
        ahead = U64(batch.groups[step]), U64(batch.places[step]), U64(batch.slots[step])
        # A null event advances the clock too, since the total includes its rate.
        now, pending = pending, pending + batch.waits[step]
        if place >= lists.ends[group]:
            continue
        site = U64(lists.members[place])
        if slot != ZERO:
            new, within_caps = _attempt(engine, rule, site, slot)
            infections += new
            continue
        departures += 1
        recovered, within_caps = _leave(engine, group, place, site)
        infected -= recovered
        if infected + infections == 0 and core.stops_when_extinct:
            outcome = EXTINCT
            break
    batch.cursor[0] = step
    core.clock[NOW], core.clock[NEXT] = now, pending if outcome == REACHED else math.nan
    core.counts[INFECTED] = infected + infections
    core.events[0] += infections + departures
    return outcome, int(np.int64(step - first)) + (infections if rule == BROADCAST else 0)


@inlined
def _leave(engine: Tuned, group: U64, place: U64, site: U64) -> tuple[int, bool]:
    """Move a node to its next state; return 1 if that was a recovery, and whether caps hold."""
    lists, immune = engine.lists, U64(engine.n_classes)
    end = lists.ends[group] - ONE
    lists.members[place] = lists.members[end]
    lists.ends[group] = end
    if group < immune < U64(lists.ends.size):
        return 1, _append(lists, immune, site, ONE)
    _flip(engine.taken, site)
    return int(group < immune), True


@inlined
def _attempt(engine: Tuned, rule: int, site: U64, slot: U64) -> tuple[int, bool]:
    """Try to infect; return the number of infections, and whether caps hold."""
    rows = engine.rows
    row = site * ROW
    degree = U64(rows[row])
    if rule == BROADCAST:
        total, within_caps = 0, True
        for word in range(row + ONE, row + ONE + degree):
            new, fits = _infect(engine, U64(rows[word]))
            total, within_caps = total + new, within_caps & fits
        return total, within_caps
    if rule == DEGREE:
        slot = ((slot - ONE) * degree >> U64(SHARED_SLOT_BITS)) + ONE
    # A slot beyond the degree aims at the node itself, which is null without a branch.
    target = site ^ ((U64(rows[row + slot]) ^ site) & (ZERO - U64(slot <= degree)))
    if rule == ANY and not _is_set(engine.taken, target):
        # Every infected neighbour attempts at the full rate, so only one of them may count: the
        # first in the target's row, through the first of its parallel edges.
        first = target * ROW + ONE
        while not _is_set(engine.taken, U64(rows[first])):
            first += ONE
        if rows[first] != site or (slot > ONE and rows[row + slot - ONE] == target):
            target = site
    return _infect(engine, target)


@inlined
def _infect(engine: Tuned, site: U64) -> tuple[int, bool]:
    """Infect the node if it is susceptible; return 1 if it was, and whether caps hold."""
    new = ONE - U64(_is_set(engine.taken, site))
    group = U64(engine.class_of_block[site // SITES_PER_BLOCK])
    prefetch(engine.rows, site * ROW)
    engine.taken[site >> U64(6)] |= ONE << (site & U64(63))
    return int(np.int64(new)), _append(engine.lists, group, site, new)


@inlined
def _append(lists: Lists, group: U64, site: U64, count: U64) -> bool:
    """Append the site once or not at all; return whether the list is still within its cap."""
    end, cap = lists.ends[group], lists.caps[group]
    lists.members[end] = site  # every list has a spare place
    lists.ends[group] = end + count
    return bool(end + count <= cap)


@inlined
def _is_set(bits: Longs, site: U64) -> bool:
    return bool((bits[site >> U64(6)] >> (site & U64(63))) & ONE)


@inlined
def _flip(bits: Longs, site: U64) -> None:
    bits[site >> U64(6)] ^= ONE << (site & U64(63))


@inlined
def _count_states(engine: Tuned) -> None:
    counts, lists = engine.core.counts, engine.lists
    counts[0], counts[INFECTED], counts[-1] = engine.site_of.size, 0, 0
    for group in range(lists.ends.size):
        length = np.int64(lists.ends[group] - lists.starts[group])
        counts[INFECTED if group < engine.n_classes else IMMUNE] += length
        counts[0] -= length


@lean
def dump(engine: Tuned, record: Record) -> tuple[int, int]:
    """Write the configuration, as `core` describes."""
    lists, n_states, size = engine.lists, U64(engine.core.counts.size), ZERO
    for group in range(lists.ends.size):
        state = U64(INFECTED if group < engine.n_classes else IMMUNE)
        for place in range(lists.starts[group], lists.ends[group]):
            record[size] = engine.node_at[lists.members[place]] * n_states + state
            size += ONE
    return int(np.int64(size)), int(np.int64(size))


@lean
def load(engine: Tuned, record: Record, n_entries: int, n_words: int) -> None:
    """Replace the configuration, as `core` describes."""
    lists, n_states = engine.lists, U64(engine.core.counts.size)
    for group in range(lists.ends.size):
        for place in range(lists.starts[group], lists.ends[group]):
            _flip(engine.taken, U64(lists.members[place]))
        lists.ends[group] = lists.starts[group]
    for position in range(n_entries):
        entry = U64(record[position])
        site = U64(engine.site_of[entry // n_states])
        if entry % n_states == INFECTED:
            _infect(engine, site)
        else:
            _flip(engine.taken, site)
            _append(lists, U64(engine.n_classes), site, ONE)
    _count_states(engine)
    engine.core.clock[NEXT] = math.nan
