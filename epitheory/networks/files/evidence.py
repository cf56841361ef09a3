"""What the values in a column say about its role."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitheory.networks.files.columns import Column, numbered

SOLID = 10
"""With fewer distinct values than this, two columns may well share them by chance."""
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
    if first.integers is not None and second.integers is not None:
        labels, (left, right) = numbered([first.integers, second.integers])
        distinct = len(labels)
    elif any(column.texts is None and column.integers is None for column in (first, second)):
        return Overlap()
    else:
        code_of: dict[str, int] = {}
        left, right = (
            np.array([code_of.setdefault(t, len(code_of)) for t in c.texts or ()])[c.values]
            for c in (first.as_text, second.as_text)
        )
        distinct = len(code_of)
    in_left, in_right = np.zeros((2, distinct), dtype=np.bool_)
    in_left[left] = in_right[right] = True
    shared = np.count_nonzero(in_left & in_right) / distinct
    return Overlap(float(shared), distinct, float(np.mean(left == right)))


def repeated_share(first: Column, second: Column) -> float:
    """Return the share of the first rows that repeat an earlier row's pair of values."""
    pairs = list(zip(first.values[:10_000].tolist(), second.values[:10_000].tolist(), strict=True))
    return 1 - len(set(pairs)) / len(pairs)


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
