"""What the values in a column say about its role."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitheory._types import Indices
from epitheory.networks.files.columns import Column, numbered

SOLID = 10
"""With fewer distinct values than this, two columns may well share them by chance."""
_SAMPLE = 20_000
_BEYOND_CHANCE = 6
"""Chance gives none of something that it gives this often on average in 1 case of 400."""
_UNIX_TIMES = (3e8, 3e12)
"""From 1979 in seconds to 2065 in milliseconds."""


class Overlap(NamedTuple):
    """How much two columns look like the two ends of edges."""

    shared: float = 0.0
    """The share of their distinct values that both have."""
    distinct: int = 0
    loops: float = 0.0
    """The share of the rows in which they are equal."""


def overlap(first: Column, second: Column) -> Overlap:
    """Compare two columns."""
    if any(column.texts is None and column.integers is None for column in (first, second)):
        return Overlap()
    distinct, left, right = _coded(first, second)
    in_left, in_right = np.zeros((2, distinct), dtype=np.bool_)
    in_left[left] = in_right[right] = True
    shared = np.count_nonzero(in_left & in_right) / distinct
    return Overlap(float(shared), distinct, float(np.mean(left == right)))


class Flaws(NamedTuple):
    """What keeps two columns from being a simple graph, and what they would have if shuffled.

    The ends of edges avoid loops, and either avoid repeats or, as contacts, have many. A column of
    weights or times meets its neighbour's values by chance.
    """

    loops: int
    loops_by_chance: float
    repeats: int
    """The number of pairs of rows that are equal."""
    repeats_by_chance: float
    repeated_share: float
    """The share of the rows that repeat an earlier one."""

    @property
    def are_avoided(self) -> bool:
        """Whether there are none, although chance would have made some."""
        expected = self.loops_by_chance + self.repeats_by_chance
        return not self.loops and not self.repeats and expected >= _BEYOND_CHANCE

    @property
    def lacks_loops(self) -> bool:
        """Whether there is no loop, although chance would probably have made one."""
        return not self.loops and self.loops_by_chance >= _BEYOND_CHANCE / 2

    @property
    def fit_chance(self) -> bool:
        """Whether the columns may well be independent."""
        is_avoiding = self.are_avoided or self.lacks_loops
        return not is_avoiding and self.repeats <= 1.5 * self.repeats_by_chance + 2


def flaws(first: Column, second: Column) -> Flaws:
    """Count the loops and the repeats among the first rows."""
    size, left, right = _coded(first.take(slice(_SAMPLE)), second.take(slice(_SAMPLE)))
    in_left, in_right = (np.bincount(codes, minlength=size) for codes in (left, right))
    _, in_both = np.unique(left.astype(np.int64) * size + right, return_counts=True)
    equal_left, equal_right, repeats = (int(c @ (c - 1)) // 2 for c in (in_left, in_right, in_both))
    return Flaws(
        int(np.count_nonzero(left == right)),
        int(in_left @ in_right) / left.size,
        repeats,
        equal_left * equal_right / max(1, left.size * (left.size - 1) // 2),
        1 - in_both.size / left.size,
    )


def _coded(first: Column, second: Column) -> tuple[int, Indices, Indices]:
    """Return the number of values in two columns, and each cell's position among them."""
    if first.integers is not None and second.integers is not None:
        labels, (left, right) = numbered([first.integers, second.integers])
        return len(labels), left, right
    code_of: dict[str, int] = {}
    left, right = (
        np.array([code_of.setdefault(t, len(code_of)) for t in c.texts or ()], np.int32)[c.values]
        for c in (first.as_text, second.as_text)
    )
    return len(code_of), left, right


def count_distinct(column: Column) -> int:
    """Return the number of different values."""
    if column.texts is not None:
        return len(column.texts)
    return 1 + int(np.count_nonzero(np.diff(np.sort(column.values))))


def _as_numbers(column: Column) -> NDArray[Any] | None:
    if column.texts is None or column.integers is not None:
        return column.values if column.integers is None else column.integers
    try:
        numbers = np.array([float(text.replace(",", ".")) for text in column.texts])
    except ValueError:
        return None
    return numbers.take(column.values)


def has_fractions(column: Column) -> bool:
    """Tell whether the column is numbers, not all whole."""
    return column.integers is None and _as_numbers(column) is not None


def counts_up(column: Column) -> bool:
    """Tell whether the column numbers the rows, from 0 or from 1."""
    values = column.integers
    return values is not None and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def never_falls(column: Column) -> bool:
    """Tell whether the column rises, as times do, and as the first column of a sorted list does."""
    values = _as_numbers(column)
    return values is not None and bool(values[0] < values[-1] and (values[1:] >= values[:-1]).all())


def is_unix_time(column: Column) -> bool:
    """Tell whether the column could be seconds or milliseconds since 1970."""
    values = _as_numbers(column)
    if values is None:
        return False
    first, last = float(values.min()), float(values.max())
    return _UNIX_TIMES[0] < first <= last < min(_UNIX_TIMES[1], 3 * first)


def is_a_clock(column: Column) -> bool:
    """Tell whether the column is dates, Unix times, fractions, or the ticks of a slow clock."""
    if _as_numbers(column) is None:
        return all(text[:1].isdigit() and set(text) & set(":-/") for text in column.texts or ())
    if column.integers is None:
        return never_falls(column)
    ticks = np.diff(column.integers[:10_000].astype(np.int64))
    return is_unix_time(column) or (ticks.size > 1 and np.gcd.reduce(ticks) >= 5)


def looks_like_counts(column: Column) -> bool:
    """Tell whether the column is like whole weights: few different ones, or most often 1."""
    values = column.integers
    if values is None:
        return count_distinct(column) < SOLID
    distinct, counts = np.unique(values[:100_000], return_counts=True)
    return distinct.size < SOLID or distinct[counts.argmax()] in (0, 1)


def numbers_few_layers(column: Column, ends: Overlap) -> bool:
    """Tell whether the column numbers a few layers from 0 or 1, as in ``layer i j weight``."""
    values = column.integers
    if values is None or values.min() not in (0, 1):
        return False
    count = int(values.max() - values.min()) + 1
    return (
        count > 1
        and 2 * count < min(ends.distinct, values.size)
        and count_distinct(column) == count
    )
