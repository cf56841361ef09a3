"""The rates between distinct states, stored as a sparse matrix or applied from their factors."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from epitheory._types import Floats, Mask
from epitheory.exact import kernels

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

NO_SOURCE = np.zeros(0)
_TASK_STATES = 2**16
"""The fewest states that are worth handing to a thread."""


class Threads:
    """Runs tasks on a pool, whose threads end when it is no longer referred to."""

    def __init__(self, workers: int) -> None:
        self._pool = ThreadPoolExecutor(workers) if workers > 1 else None

    def map(self, task: Callable[[_Item], _Value], items: Sequence[_Item]) -> list[_Value]:
        pool = self._pool if len(items) > 1 else None
        return list(pool.map(task, items) if pool else map(task, items))


class Balance(NamedTuple):
    """The equations (outflow - decay) x = inflow + gain * source, where outflow is positive."""

    outflow: Floats
    source: Floats = NO_SOURCE
    gain: float = 0.0
    decay: float = 0.0


class Stored:
    """Rates in a sparse matrix, by [from, to]."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix
        self.n_entries = matrix.nnz

    @cached_property
    def _columns(self) -> sparse.csr_array:
        return self.matrix.T.tocsr()

    def reversed(self) -> "Stored":
        """Return the rates with every arrow turned round."""
        return Stored(self._columns)

    def inflow(self, law: Floats) -> Floats:
        """Return the flow into each state."""
        return np.asarray(self._columns @ law)

    def rates_into(self, targets: Mask) -> Floats:
        """Return each state's total rate of jumps to the marked ones."""
        return np.asarray(self.matrix @ targets.astype(np.float64))

    def sweep(self, law: Floats, balance: Balance) -> None:
        """Make one Gauss-Seidel sweep, in place."""
        columns = self._columns
        kernels.sweep_stored(columns.indptr, columns.indices, columns.data, law, *balance)

    def reachable(self, seeds: Mask, within: Mask) -> Mask:
        """Return the states that the seeds lead to without leaving `within`."""
        found = seeds & within
        kernels.spread(self.matrix.indptr, self.matrix.indices, found, within)
        return found


class MatrixFree:
    """Rates that are a sum of Kronecker products, applied one block of low states at a time."""

    def __init__(
        self,
        terms: Iterable[tuple[sparse.csr_array, sparse.csr_array]],
        strides: Sequence[int],
        threads: Threads,
    ) -> None:
        self._terms, self._strides, self._threads = list(terms), strides, threads
        self.n_entries = sum(high.nnz * low.nnz for high, low in self._terms)
        self._blocks = _blocks(self._terms)
        n_blocks, width = (side.shape[0] for side in self._terms[0])
        # Each task is a run of blocks that share their top digits.
        least = max(_TASK_STATES, n_blocks * width // 1024)
        span = next((stride // width for stride in strides if stride >= least), n_blocks)
        self._waves = _waves([high for high, _ in self._terms], max(span, 1))

    @cached_property
    def _reversed(self) -> "MatrixFree":
        terms = ((high.T.tocsr(), low.T.tocsr()) for high, low in self._terms)
        return MatrixFree(terms, self._strides, self._threads)

    def reversed(self) -> "MatrixFree":
        """Return the rates with every arrow turned round."""
        return self._reversed

    def inflow(self, law: Floats) -> Floats:
        """Return the flow into each state."""
        flow = np.empty_like(law)
        self._threads.map(
            lambda task: kernels.sweep_blocks(
                self._blocks, task, False, law, flow, *Balance(NO_SOURCE)
            ),
            [task for wave in self._waves for task in wave],
        )
        return flow

    def rates_into(self, targets: Mask) -> Floats:
        """Return each state's total rate of jumps to the marked ones."""
        return self._reversed.inflow(targets.astype(np.float64))

    def sweep(self, law: Floats, balance: Balance, *, backwards: bool = False) -> None:
        """Make one Gauss-Seidel sweep, in place, with the result that one thread would give."""
        for wave in self._waves[::-1] if backwards else self._waves:
            self._threads.map(
                lambda task: kernels.sweep_blocks(
                    self._blocks, task, backwards, law, law, *balance
                ),
                wave,
            )

    def reachable(self, seeds: Mask, within: Mask) -> Mask:
        """Return the states that the seeds lead to without leaving `within`."""
        # Dividing by a large outflow keeps the marks from overflowing in the course of a sweep.
        largest = float(sum(high.max() * low.max() for high, low in self._terms))
        outflow = np.where(within, largest, 0.0)
        found, backwards, size = seeds & within, True, np.count_nonzero(within)
        while (before := np.count_nonzero(found)) < size:
            marks = found.astype(np.float64)
            self.sweep(marks, Balance(outflow, marks, largest), backwards=backwards)
            found, backwards = marks > 0, not backwards
            if np.count_nonzero(found) == before:
                break
        return found


Operator: TypeAlias = Stored | MatrixFree


def _blocks(terms: Sequence[tuple[sparse.csr_array, sparse.csr_array]]) -> kernels.Blocks:
    highs, lows = [high.tocoo() for high, _ in terms], [low.tocoo() for _, low in terms]
    n_blocks, width = highs[0].shape[0], lows[0].shape[0]
    diagonal = np.array([(low.row == low.col).all() for low in lows])

    def by_target(parts: list[sparse.coo_array], size: int, moves_only: bool) -> kernels.Links:
        term = np.repeat(np.arange(len(parts), dtype=np.uint16), [part.nnz for part in parts])
        sources, targets, values = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("row", "col", "data")
        )
        order = np.argsort(targets, kind="stable")
        if moves_only:
            order = order[sources[order] != targets[order]]
        starts = np.searchsorted(targets[order], np.arange(size + 1)).astype(np.uint64)
        return kernels.Links(starts, sources[order].astype(np.uint32), term[order], values[order])

    return kernels.Blocks(
        by_target(highs, n_blocks, False),
        by_target(lows, width, True),
        diagonal,
        np.array([low.diagonal() for low in lows]),
        np.cumsum([0, *(low.nnz for low in lows)]).astype(np.uint64),
        np.concatenate([low.row for low in lows]).astype(np.uint32),
        np.concatenate([low.col for low in lows]).astype(np.uint32),
        np.concatenate([low.data for low in lows]),
    )


def _waves(highs: Sequence[sparse.csr_array], span: int) -> list[list[tuple[int, int]]]:
    """Group runs of `span` blocks so that each comes after all earlier runs that it touches."""
    n_tasks = highs[0].shape[0] // span
    touch = np.zeros((n_tasks, n_tasks), dtype=bool)
    for high in highs:
        entries = high.tocoo()
        touch[entries.row // span, entries.col // span] = True
    touch |= touch.T
    wave = np.zeros(n_tasks, dtype=int)
    for task in range(n_tasks):
        wave[task] = wave[:task][touch[task, :task]].max(initial=-1) + 1
    return [
        [(task * span, (task + 1) * span) for task in np.flatnonzero(wave == number).tolist()]
        for number in range(wave.max() + 1)
    ]
