"""The next-generation matrix of a rare infection, whose leading eigenvalue is 1 at threshold."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epitheory._types import Floats
from epitheory.meanfield.base.chains import FOREVER, Moves, Values, occupation
from epitheory.meanfield.base.indexed_process import IndexedProcess


class NextGenerationMatrix:
    """The mean number of infections that one at u causes at v, near the disease-free state.

    Parameters
    ----------
    matrix
        Entry [u, v]. Its leading eigenvalue exceeds 1 exactly where the infection can spread.
    activity
        Turns the leading pattern into each node's probability of being infected, unscaled.
    backtracks
        False if the eigenvalue is that of the non-backtracking matrix with these weights.
    """

    worth_predicting = False
    """Whether rough eigenproblems pay: the matrix is large, symmetric and not linear in rate."""
    scales: Values = 1.0
    """The eigenvector times these is the *pattern*, which moves less with the rate."""

    def __init__(
        self,
        matrix: sparse.csr_array,
        activity: Callable[[Floats], Floats],
        *,
        backtracks: bool = True,
    ) -> None:
        self._matrix, self.activity, self.backtracks = matrix, activity, backtracks

    @property
    def matrix(self) -> sparse.csr_array:
        """Entry [u, v]."""
        return self._matrix

    @property
    def size(self) -> int:
        """The length of the eigenvector."""
        return int(self._matrix.shape[0])

    def times(self, vector: Floats) -> Floats:
        """Return the matrix times a vector."""
        return np.asarray(self.matrix @ vector)

    def form(self, pattern: Floats) -> float:
        """Return the Rayleigh quotient of the matrix, times the squared length of `pattern`."""
        return float(pattern @ (self._matrix @ pattern))


class EndlessInfectionError(Exception):
    """A lone infection never ends, so there is no next generation to count."""


class SojournTimes:
    """The mean time in each active state, for a lone infection that begins in each entry state."""

    def __init__(self, indexed: IndexedProcess, moves: Moves) -> None:
        self.times = [occupation(moves, indexed.active, {entry: 1.0}) for entry in indexed.entries]
        self._infected = indexed.infected
        if any(np.any(time > FOREVER) for times in self.times for time in times.values()):
            raise EndlessInfectionError

    def infected(self, inflows: Floats) -> Floats:
        """Return the probability of being infected, given the inflows by [entry, chain]."""
        return sum(
            (
                inflow * times[state]
                for inflow, times in zip(inflows, self.times, strict=True)
                for state in self._infected
            ),
            start=np.zeros(inflows.shape[1]),
        )


class Coupling(NamedTuple):
    """The matrix ``left @ right``, or `left` alone; factors keep one of low rank small."""

    left: sparse.csr_array
    right: sparse.csr_array | None = None

    def forward(self, senders: Floats) -> Floats:
        """Sum, for each v, entry [u, v] times the value at u."""
        middle: Floats = self.left.T @ senders
        return middle if self.right is None else self.right.T @ middle

    def backward(self, receivers: Floats) -> Floats:
        """Sum, for each u, entry [u, v] times the value at v."""
        return np.asarray(self.left @ (receivers if self.right is None else self.right @ receivers))

    def transposed(self) -> "Coupling":
        """Swap senders and receivers."""
        if self.right is None:
            return Coupling(self.left.T.tocsr())
        return Coupling(self.right.T.tocsr(), self.left.T.tocsr())


class Pathway(NamedTuple):
    """An active node in `state` puts others in the entry state numbered `entry`."""

    state: int
    entry: int
    coupling: Coupling
    senders: Values
    receivers: Values


def next_generation(
    sojourns: SojournTimes, pathways: Sequence[Pathway], sizes: Floats
) -> tuple[sparse.csr_array, Callable[[Floats], Floats]]:
    """Return the matrix for independent nodes, and the activity of each class as a function."""
    n_entries, n = len(sojourns.times), sizes.size
    if not pathways:
        return sparse.csr_array((1, 1)), lambda _: np.zeros(n)

    def sending(path: Pathway, times: Mapping[int, Values]) -> Values:
        return times[path.state] * path.senders

    if pathways[0].coupling.right is None:
        blocks = [
            [
                _total(
                    [
                        scaled(path.coupling.left, sending(path, times), path.receivers * sizes)
                        for path in pathways
                        if path.entry == entry
                    ],
                    (n, n),
                )
                for entry in range(n_entries)
            ]
            for times in sojourns.times
        ]
        return stacked(blocks), lambda vector: sojourns.infected(vector.reshape(-1, n) / sizes)

    # The product of two factors has the same leading eigenvalue in either order.
    left = stacked(
        [[scaled(p.coupling.left, sending(p, t), 1.0) for p in pathways] for t in sojourns.times]
    )
    right = stacked(
        [
            [
                scaled(p.coupling.right, float(p.entry == entry), p.receivers * sizes)
                for entry in range(n_entries)
            ]
            for p in pathways
            if p.coupling.right is not None
        ]
    )
    return right @ left, lambda vector: sojourns.infected((right.T @ vector).reshape(-1, n) / sizes)


def scaled(matrix: sparse.csr_array, rows: Values, columns: Values) -> sparse.csr_array:
    """Multiply each row and each column by its own factor, keeping every entry in place."""
    data = matrix.data
    if np.ptp(rows) > 0:
        data, rows = data * np.repeat(rows, np.diff(matrix.indptr)), 1.0
    if np.ptp(columns) > 0:
        data, columns = data * np.take(columns, matrix.indices), 1.0
    data = data * (np.max(rows) * np.max(columns))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def stacked(blocks: Sequence[Sequence[sparse.csr_array]]) -> sparse.csr_array:
    """Join blocks into one matrix, without a copy if there is just one."""
    if len(blocks) == len(blocks[0]) == 1:
        return blocks[0][0]
    return sparse.csr_array(sparse.block_array(blocks, format="csr"))


def _total(matrices: Sequence[sparse.csr_array], shape: tuple[int, int]) -> sparse.csr_array:
    return sum(matrices[1:], start=matrices[0]) if matrices else sparse.csr_array(shape)
