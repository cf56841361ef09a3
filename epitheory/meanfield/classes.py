"""Grouping nodes or edges that a theory cannot tell apart, so that each is computed once."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitheory._types import Floats, Ints


@dataclass(frozen=True)
class Classes:
    """The class of each item, one member of each class, and the number of members."""

    of: Ints
    members: Ints
    sizes: Floats

    def __len__(self) -> int:
        return self.sizes.size

    def means(self, values: Floats) -> Floats:
        """Average [row, item] over each class."""
        return np.array([np.bincount(self.of, row, len(self)) / self.sizes for row in values])

    def spread(self, values: Floats) -> Floats:
        """Give each item the value of its class, along the last axis."""
        return values[..., self.of]


def singletons(n_items: int) -> Classes:
    """Put each item in a class of its own."""
    items = np.arange(n_items)
    return Classes(items, items, np.ones(n_items))


def classify(n_items: int, columns: Iterable[NDArray[Any]]) -> Classes:
    """Group the items that agree in every column."""
    of = None
    for column in columns:
        if n_items and column.min() != column.max():
            rank = _ranks(column)
            of = rank if of is None else _ranks(of * (rank.max() + 1) + rank)
    if of is None:
        first = np.arange(min(n_items, 1))
        return Classes(np.zeros(n_items, np.int64), first, np.full(first.size, float(n_items)))
    members = np.empty(of.max() + 1, np.int64)
    members[of] = np.arange(n_items)
    return Classes(of, members, np.bincount(of).astype(np.float64))


def _ranks(column: NDArray[Any]) -> Ints:
    if column.dtype.kind in "iu" and column.max() <= column.size:  # counting beats sorting
        return (np.cumsum(np.bincount(column) > 0) - 1)[column]  # type: ignore[no-any-return]
    return np.unique(column, return_inverse=True)[1].astype(np.int64, copy=False)
