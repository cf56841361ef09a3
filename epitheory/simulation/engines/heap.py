"""A binary heap of times, in which any slot can be rescheduled or cancelled."""

from typing import NamedTuple

import numpy as np

from epitheory._jit import folded, internal
from epitheory._types import Floats, Indices, Ints
from epitheory.simulation.engines.arrays import whole
from epitheory.simulation.engines.core import unshared


class Heap(NamedTuple):
    """The earliest time is first. Of equal times, that of the lower slot is."""

    size: Ints
    times: Floats
    slots: Indices
    place_of: Indices
    """For each slot, its place in the heap, or -1."""


def new_heap(n_slots: int) -> Heap:
    """Return a heap in which nothing is scheduled."""
    return Heap(
        unshared(np.zeros(1, dtype=np.int64)),
        np.empty(n_slots),
        np.empty(n_slots, dtype=np.int32),
        np.full(n_slots, -1, dtype=np.int32),
    )


@folded
def is_running(heap: Heap, slot: int) -> bool:
    """Tell whether the slot is scheduled."""
    return bool(heap.place_of[slot] >= 0)


@internal
def schedule(heap: Heap, slot: int, time: float) -> None:
    """Set the slot's time, whether or not it had one."""
    place = whole(heap.place_of[slot])
    if place < 0:
        place = heap.size[0]
        heap.size[0] += 1
    _settle(heap, place, slot, time)


@internal
def cancel(heap: Heap, slot: int) -> None:
    """Remove the slot, if it is scheduled."""
    place = whole(heap.place_of[slot])
    if place >= 0:
        heap.place_of[slot] = -1
        heap.size[0] -= 1
        last = heap.size[0]
        if place < last:
            _settle(heap, place, whole(heap.slots[last]), heap.times[last])


@folded
def empty(heap: Heap) -> None:
    """Remove every slot."""
    for place in range(heap.size[0]):
        heap.place_of[heap.slots[place]] = -1
    heap.size[0] = 0


@internal
def _settle(heap: Heap, hole: int, slot: int, time: float) -> None:
    """Move the hole up or down to where the slot belongs, and put it there."""
    times, slots = heap.times, heap.slots
    while True:
        other = (hole - 1) // 2
        if hole == 0 or _precedes(times[other], slots[other], time, slot):
            other = 2 * hole + 1
            if other + 1 < heap.size[0]:
                other += _precedes(times[other + 1], slots[other + 1], times[other], slots[other])
            if other >= heap.size[0] or _precedes(time, slot, times[other], slots[other]):
                break
        times[hole], slots[hole] = times[other], slots[other]
        heap.place_of[slots[hole]] = hole
        hole = other
    times[hole], slots[hole] = time, slot
    heap.place_of[slot] = hole


@folded
def _precedes(time: float, slot: int, other_time: float, other_slot: int) -> bool:
    return (time < other_time) | ((time == other_time) & (slot < other_slot))
