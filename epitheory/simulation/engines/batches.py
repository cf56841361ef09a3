"""Drawing the steps of the tuned engine ahead of time.

Nodes that can act are kept in lists, each of which gives all its members one total rate. For the
length of a batch, a list counts as filled up to a *cap* a little above its end, and a step that
falls on an empty place is a null event. The draws then do not depend on the configuration, so the
processor overlaps them, and can fetch what they will need. A list that outgrows its cap ends the
batch; the unused draws are independent of all that happened, and are thrown away.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epitheory._jit import inlined
from epitheory._types import Floats
from epitheory.simulation.engines.core import unshared_zeros
from epitheory.simulation.stream import Stream, next_uniform, read_words, write_words

# Indices are unsigned, which spares Numba its checks for negative ones.
Words: TypeAlias = NDArray[np.uint32]
Longs: TypeAlias = NDArray[np.uint64]
U64 = np.uint64
ZERO, ONE = U64(0), U64(1)

_MAX_STEPS = 256


class Lists(NamedTuple):
    """Lists side by side in `members`. List g runs from ``starts[g]`` to ``ends[g]``."""

    members: Words
    starts: Longs
    ends: Longs
    caps: Longs
    limits: Longs
    """Where a list would end if it held every node that can belong to it."""
    rates: Floats
    """The total rate that each list gives a place."""
    slots: Floats
    """The same in units of one slot; 0 for a list whose members can only leave it."""
    leaving_slots: float
    """The rate of recovery in those units."""


class Batch(NamedTuple):
    """Steps drawn ahead. Slot 0 means leaving the list, and the others are attempts to infect."""

    groups: Words
    places: Words
    slots: Words
    waits: Floats
    """The time from the step before."""
    cursor: Longs
    """The next step, and the number of steps."""
    rate_before: Floats
    """The total rate of the lists before each one."""
    places_per_rate: Floats


def new_batch(rates: Floats) -> Batch:
    """Return an empty batch for lists with these rates."""
    room = _MAX_STEPS + 1  # each step is read while the one before is carried out
    return Batch(
        groups=unshared_zeros(room, np.uint32),
        places=unshared_zeros(room, np.uint32),
        slots=unshared_zeros(room, np.uint32),
        waits=unshared_zeros(room, np.float64),
        cursor=unshared_zeros(2, np.uint64),
        rate_before=unshared_zeros(rates.size, np.float64),
        places_per_rate=np.divide(1, rates, out=np.zeros_like(rates), where=rates > 0),
    )


@inlined
def draw_batch(lists: Lists, batch: Batch, stream: Stream, exact_waits: bool) -> U64:
    """Set the caps, draw the steps, and return their number."""
    size, total = _set_caps(lists, batch)
    if total == 0:
        batch.waits[0] = math.inf
        return ONE
    words, positions = read_words(stream), batch.waits
    for step in range(size):
        draw, words = next_uniform(words)
        positions[step] = draw * total
        batch.groups[step] = 0
    for later in range(ONE, U64(lists.ends.size)):
        before = batch.rate_before[later]
        for step in range(size):
            batch.groups[step] += np.uint32(positions[step] >= before)
    # One number picks the list, the place in it, and what the node there does.
    for step in range(size):
        group = U64(batch.groups[step])
        place = (positions[step] - batch.rate_before[group]) * batch.places_per_rate[group]
        whole = np.int64(place)
        slot = (place - whole) * lists.slots[group] + (1.0 - lists.leaving_slots)
        batch.places[step] = lists.starts[group] + U64(whole)
        batch.slots[step] = np.int64(max(slot, 0.0))

    mean_wait = 1.0 / total
    for step in range(size):
        batch.waits[step] = mean_wait
    if exact_waits:
        for step in range(size):
            draw, words = next_uniform(words)
            batch.waits[step] *= -math.log(1.0 - draw)
    write_words(stream, words)
    return size


@inlined
def _set_caps(lists: Lists, batch: Batch) -> tuple[U64, float]:
    """Return the number of steps and the total rate, summed afresh so that it cannot drift.

    Any caps at or above the ends are exact. These balance null events against batches cut short:
    a list's end makes a random walk, and the slack is about as far as it goes in one batch.
    """
    needed, occupied = 0.0, 1
    for group in range(U64(lists.ends.size)):
        length = int(np.int64(lists.ends[group] - lists.starts[group]))
        needed += length * lists.rates[group]
        occupied += length
    size = min(_MAX_STEPS, (int(5 * math.sqrt(occupied)) + 7) // 8 * 8)
    steps_per_member, total = size / occupied, 0.0
    for group in range(U64(lists.ends.size)):
        start, end, cap = lists.starts[group], lists.ends[group], lists.limits[group]
        if lists.rates[group] > 0:
            walk = 1 + 1.5 * math.sqrt(0.5 + steps_per_member * np.int64(end - start))
            affordable = 0.4 * needed * batch.places_per_rate[group]
            cap = min(cap, end + U64(np.int64(min(walk, affordable))))
        lists.caps[group] = cap
        batch.rate_before[group] = total
        total += np.int64(cap - start) * lists.rates[group]
    return U64(size), total
