"""The states of the chain: for each class of nodes, how many are in each state."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitheory._initial import Start
from epitheory._types import Floats, Indices, Ints, Mask
from epitheory.results.law import composition_rank, compositions, n_compositions


class Space:
    """States numbered in a mixed radix: one digit per class, the first the least significant.

    Nothing large is made before it is asked for, so a space can be measured and then refused.
    """

    def __init__(self, classes: Indices, n_node_states: int) -> None:
        self.classes = classes
        self.n_node_states = n_node_states
        self.sizes: list[int] = np.bincount(classes).tolist()
        self.radices = [n_compositions(size, n_node_states) for size in self.sizes]
        self.strides = [math.prod(self.radices[:group]) for group in range(len(self.sizes))]
        self.n_states = math.prod(self.radices)

    @cached_property
    def tables(self) -> list[Ints]:
        """For each class, the number of its nodes by [digit, node state]."""
        by_size = {size: compositions(size, self.n_node_states) for size in set(self.sizes)}
        return [by_size[size] for size in self.sizes]

    @cached_property
    def representatives(self) -> Ints:
        """The first node of each class."""
        return np.unique(self.classes, return_index=True)[1]

    def digits(self, group: int, positions: Ints) -> Ints:
        """Return the digit of one class in each of some states."""
        return positions // self.strides[group] % self.radices[group]

    def summed(self, by_digit: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Return, for every state, the sum of one value for each of its digits."""
        return reduce(lambda low, high: np.add.outer(high, low).ravel(), by_digit)

    def count(self, states: Iterable[int], groups: Mask | None = None) -> NDArray[Any]:
        """Return, for every state, how many nodes of `groups` are in one of `states`."""
        chosen, dtype = list(states), np.min_scalar_type(self.classes.size)
        return self.summed(
            [
                (table[:, chosen].sum(axis=1) * (groups is None or groups[group])).astype(dtype)
                for group, table in enumerate(self.tables)
            ]
        )

    def distribution(self, counts: NDArray[Any], law: Floats) -> Floats:
        """Return the probability of each number of nodes, given each state's number."""
        weights = np.bincount(counts, law, minlength=self.classes.size + 1)
        return np.asarray(weights / weights.sum(), dtype=np.float64)

    def shares(self, law: Floats) -> Floats:
        """Return the probability that a node is in a state, by [class, node state]."""
        rows = []
        for table, size in zip(self.tables[::-1], self.sizes[::-1], strict=True):
            by_digit = law.reshape(len(table), -1)
            rows.append((table.T * by_digit.sum(axis=1)).sum(axis=1) / size)
            law = by_digit.sum(axis=0)
        return np.array(rows[::-1])

    def start_law(self, start: Start) -> Floats:
        """Return the law of a start, in which all nodes of a class must be alike."""
        if start.fraction > 0:
            return self._random_seeds(start.seed_state, start.random_seeds)
        counts = np.zeros((len(self.sizes), self.n_node_states), dtype=np.int64)
        np.add.at(counts, (self.classes, start.states), 1)
        law = np.zeros(self.n_states)
        law[composition_rank(counts) @ self.strides] = 1
        return law

    def _random_seeds(self, seed_state: int, seeds: int) -> Floats:
        from scipy.stats import binom

        # Independent nodes, given how many are seeds, are a uniform choice of that many.
        share = seeds / self.classes.size
        by_digit = [
            binom.pmf(table[:, seed_state], size, share)
            * (table[:, 0] + table[:, seed_state] == size)
            for table, size in zip(self.tables, self.sizes, strict=True)
        ]
        law: Floats = reduce(lambda low, high: np.outer(high, low).ravel(), by_digit)
        law[self.count([seed_state]) != seeds] = 0
        return law / float(law.sum())
