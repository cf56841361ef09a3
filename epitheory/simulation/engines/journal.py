"""A short buffer of changes of state, which an engine fills and its driver empties."""

from typing import NamedTuple

import numpy as np

from epitheory._jit import folded
from epitheory._types import Floats, Indices, Ints
from epitheory.simulation.engines.core import unshared

NODE, BEFORE, AFTER, BY = range(4)
_FULL = 4096


class Journal(NamedTuple):
    """An engine pauses while it is full. One without room records nothing."""

    length: Ints
    times: Floats
    changes: Indices
    """By [change, one of `NODE`, `BEFORE`, `AFTER` and `BY`]."""


def new_journal(most_changes_at_once: int | None) -> Journal:
    """Return an empty journal; with None, one that records nothing."""
    room = 0 if most_changes_at_once is None else _FULL + most_changes_at_once
    length = unshared(np.zeros(1, dtype=np.int64))
    return Journal(length, np.empty(room), np.empty((room, 4), dtype=np.int32))


@folded
def is_full(journal: Journal) -> bool:
    """Tell whether the next event might not fit."""
    return bool(journal.length[0] >= _FULL)


@folded
def note(journal: Journal, time: float, node: int, before: int, after: int, by: int) -> None:
    """Record one change."""
    if journal.times.size:
        line = journal.length[0]
        journal.times[line] = time
        journal.changes[line, NODE] = node
        journal.changes[line, BEFORE] = before
        journal.changes[line, AFTER] = after
        journal.changes[line, BY] = by
        journal.length[0] = line + 1
