"""A short buffer of changes of state, which an engine fills and its driver empties.

It gives a kept run its log of events, and tells a driver which nodes were ever infected.
"""

from typing import NamedTuple

import numpy as np

from epitheory._jit import folded
from epitheory._types import Floats, Indices, Ints
from epitheory.simulation.engines.interface import unshared

NODE, BEFORE, AFTER, BY = range(4)
_FULL = 4096


class EventBuffer(NamedTuple):
    """An engine pauses while it is full. One without room records nothing."""

    length: Ints
    times: Floats
    changes: Indices
    """By [change, one of `NODE`, `BEFORE`, `AFTER` and `BY`]."""


def new_event_buffer(most_changes_at_once: int | None) -> EventBuffer:
    """Return an empty buffer; with None, one that records nothing."""
    room = 0 if most_changes_at_once is None else _FULL + most_changes_at_once
    length = unshared(np.zeros(1, dtype=np.int64))
    return EventBuffer(length, np.empty(room), np.empty((room, 4), dtype=np.int32))


@folded
def is_full(event_log: EventBuffer) -> bool:
    """Tell whether the next event might not fit."""
    return bool(event_log.length[0] >= _FULL)


@folded
def log_change(
    event_log: EventBuffer, time: float, node: int, before: int, after: int, by: int
) -> None:
    """Record one change."""
    if event_log.times.size:
        line = event_log.length[0]
        event_log.times[line] = time
        event_log.changes[line, NODE] = node
        event_log.changes[line, BEFORE] = before
        event_log.changes[line, AFTER] = after
        event_log.changes[line, BY] = by
        event_log.length[0] = line + 1
