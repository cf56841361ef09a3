"""The contract between engines, which make events, and drivers, which observe them.

An engine is a NamedTuple of arrays and numbers, with a field ``core``. Its module has three
kernels, which `dispatch` selects by the tuple's class, so that a driver is written once:

``advance(engine, until, max_steps) -> (outcome, steps)``
    Make events until the next one lies beyond the time `until` (`REACHED`), no node is active
    (`EXTINCT`, at the time ``clock[NOW]``) or about `max_steps` units of work are spent
    (`PAUSED`). The pending event's time stays in ``clock[NEXT]``, so stopping draws no random
    number and never changes a run. It is infinite where nothing more can happen. With
    ``core.stops_when_extinct`` false, inactive nodes go on changing and `EXTINCT` never comes.

``dump(engine, record) -> (n_entries, n_words)``
    Write an entry ``node * n_states + state`` for each node outside the first state, in time
    proportional to their number. An engine with more to remember, such as clocks, adds it after
    the entries, as of the time ``clock[NOW]``. `record` has room for ``core.record_words``.

``load(engine, record, n_entries, n_words) -> steps``
    Replace the configuration at the time ``clock[NOW]``, and set ``clock[NEXT]`` to NaN. That takes
    time in proportion to the old and new entries or, if the first state owns a transition, to all
    nodes. A record of entries alone starts every clock afresh. No node may have two entries.

A driver that observes at the time t sets ``clock[NOW]`` to t before it dumps.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from epitheory._jit import folded
from epitheory._types import Floats, Ints
from epitheory.processes import Process
from epitheory.simulation.engines.rng import Stream, new_stream
from epitheory.simulation.intrinsics import scale

Record: TypeAlias = NDArray[np.uint32]

REACHED, EXTINCT, PAUSED = 0, 1, 2
NOW, NEXT = 0, 1

_CACHE_LINE_BYTES = 128
_Scalar = TypeVar("_Scalar", bound=np.generic)

int64 = cast(Callable[[Any], int], np.int64)
"""In a kernel, ``int`` keeps the width of an integer, and this widens it."""


class Core(NamedTuple):
    """What every engine keeps, up to date whenever one of its kernels returns."""

    stream: Stream
    clock: Floats
    counts: Ints
    """The number of nodes in each state."""
    events: Ints
    """One number: the changes of state so far. Null events and `load` do not count."""
    stops_when_extinct: bool
    record_words: int


class Engine(Protocol):
    """Any of the engines."""

    @property
    def core(self) -> Core: ...


EngineMaker: TypeAlias = Callable[[np.random.SeedSequence], Engine]
"""Makes one more independent engine, all susceptible; they share their read-only arrays."""


def new_core(
    table: Process,
    n_nodes: int,
    seed: np.random.SeedSequence,
    *,
    stops_when_extinct: bool,
    extra_words: int = 0,
) -> Core:
    """Return the core of an engine in which every node is susceptible, at time zero."""
    counts = unshared(np.zeros(len(table.states), dtype=np.int64))
    counts[0] = n_nodes
    return Core(
        unshared(new_stream(seed)),
        unshared(np.array([0.0, math.nan])),
        counts,
        unshared(np.zeros(1, dtype=np.int64)),
        stops_when_extinct,
        n_nodes + extra_words,
    )


@folded
def split_entry(entry: np.uint32, n_states: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Return the node and the state. In a loop, only the reciprocal takes a division."""
    node = scale(np.uint64(2**64 - 1) // n_states + np.uint64(1), entry)[0]
    return node, entry - node * n_states


def unshared_zeros(size: int, dtype: type[_Scalar] | np.dtype[_Scalar]) -> NDArray[_Scalar]:
    """Return zeros on cache lines of their own.

    Short arrays are allocated side by side, and threads that write to one line stall each other.
    """
    margin = math.ceil(_CACHE_LINE_BYTES / np.dtype(dtype).itemsize)
    return np.zeros(size + 2 * margin, dtype=dtype)[margin:-margin]


def unshared(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Return a copy of a short array on cache lines of its own."""
    copy = unshared_zeros(values.size, values.dtype)
    copy[:] = values
    return copy


def shared(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """Return a contiguous read-only array, for all replicas, copying only if need be.

    Numba compiles a kernel again for each layout and writability of an array, so all get the same.
    """
    view = np.ascontiguousarray(values, dtype=dtype).view()
    view.setflags(write=False)
    return view


def joined(parts: list[NDArray[Any]], dtype: DTypeLike) -> NDArray[Any]:
    """Return the parts, of which there may be none, as one shared array."""
    return shared(np.concatenate([np.empty(0, dtype=dtype), *parts]), dtype)
