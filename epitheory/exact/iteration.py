"""Solving a large chain by Gauss-Seidel sweeps, with reduced-rank extrapolation.

What leaves the chain is put back at the start, so the sweeps seek a stationary law, which is
well conditioned however long the chain lives. Every probability converges in relative terms,
and the mean time is one over the flow out, a sum of positive terms.
"""

import math
from collections.abc import Callable

import numpy as np

from epitheory._errors import ConvergenceError
from epitheory._progress import progress_bar
from epitheory._types import Floats
from epitheory.exact.elimination import Stay
from epitheory.exact.operators import Balance, Operator, Threads

_TOLERANCE = 5e-11
_ROUNDING = 1e-16
_TINY = 1e-280
_CHUNK = 2**13
_PATIENCE = 40
"""How many cycles may pass without halving the change in a sweep."""


def cycle_length(n_states: int) -> int:
    """Return the number of sweeps between extrapolations, each of which costs a vector."""
    return 8 if n_states > 2**17 else 16


class Iteration:
    """The states where `outflow` is positive, which the chain leaves at the rates `exits`."""

    def __init__(
        self, rates: Operator, outflow: Floats, exits: Floats, threads: Threads, *, acyclic: bool
    ) -> None:
        self._rates, self._outflow, self._threads, self._acyclic = rates, outflow, threads, acyclic
        self._doors = np.flatnonzero(exits)
        self._exits = exits[self._doors]

    def stay(self, source: Floats, log_shift: float = -math.inf) -> Stay:
        """Solve x (-Q - shift) = source, for a source that sums to one."""
        shift = math.exp(log_shift)
        if self._acyclic and shift == 0:
            return self._one_way(source)

        def sweep(law: Floats) -> None:
            total, leaving = float(law.sum()), self._leaving(law)
            decay = min(shift, leaving / total)
            self._rates.sweep(law, Balance(self._outflow, source, leaving - decay * total, decay))

        law = self._settle(sweep)
        return Stay(law, _log_time(self._leaving(law) - shift))

    def quasistationary(self) -> Stay:
        """Return the law given survival, and the lifetime."""

        def sweep(law: Floats) -> None:
            decay = self._leaving(law) / float(law.sum())
            self._rates.sweep(law, Balance(self._outflow, decay=decay))

        law = self._settle(sweep)
        return Stay(law, _log_time(self._leaving(law)) if self._doors.size else math.inf)

    def _leaving(self, law: Floats) -> float:
        return float((law[self._doors] * self._exits).sum())

    def _one_way(self, source: Floats) -> Stay:
        """Solve a chain without cycles: in one sweep, if its states are listed in order."""
        times = np.zeros(source.size)
        while True:
            before = times.copy()
            self._rates.sweep(times, Balance(self._outflow, source, 1.0))
            if np.array_equal(times, before):
                total = float(times.sum())
                return Stay(times / total, math.log(total))

    def _settle(self, sweep: Callable[[Floats], None]) -> Floats:
        size = self._outflow.size
        laws = np.empty((cycle_length(size) + 1, size))
        laws[0] = self._outflow > 0
        best, stalled, slowness = math.inf, 0, 1.0
        with progress_bar("solving", -math.log10(_TOLERANCE), "digit") as bar:
            while stalled < _PATIENCE:
                laws[0] /= laws[0].sum()
                for step in range(1, len(laws)):
                    laws[step] = laws[step - 1]
                    sweep(laws[step])
                    bar.update(0)
                # Plain sweeps always make headway, so they take over when extrapolation stalls.
                change, jump = self._extrapolate(laws, keep=stalled % 4 != 3)
                # A slow mode makes the error many times the change in one sweep. Once it has
                # shown itself in a jump, it is assumed to hide under every later change.
                if 0 < change < 1e-3:
                    slowness = max(slowness, min(jump, 1.0) / change)
                error = max(jump, slowness * max(change, _ROUNDING))
                if error < _TOLERANCE:
                    law: Floats = laws[0] / laws[0].sum()
                    return law
                best, stalled = (change, 0) if change < best / 2 else (best, stalled + 1)
                bar.update(max(0.0, -math.log10(max(error, _TOLERANCE)) - bar.n))
        raise ConvergenceError(
            f"The exact chain of {size:,} states settled only to a relative error of {error:.0e}. "
            "Its rates differ too widely, or it lingers in several places. Use a smaller network "
            "or method='simulation'."
        )

    def _extrapolate(self, laws: Floats, *, keep: bool) -> tuple[float, float]:
        """Put first the mixture of iterates that has the least residual.

        Return the largest relative change in the last sweep, and from there to the mixture.
        """
        size = laws.shape[1]
        span = _CHUNK * max(8, size // _CHUNK // 64)
        tasks = [
            [
                slice(first, first + _CHUNK)
                for first in range(start, min(start + span, size), _CHUNK)
            ]
            for start in range(0, size, span)
        ]

        def products(chunks: list[slice]) -> Floats:
            total = np.zeros((len(laws) - 1,) * 2)
            for chunk in chunks:
                steps = laws[1:, chunk] - laws[:-1, chunk]
                steps *= 1 / (np.maximum(laws[-1, chunk], 1e-30 * laws[0, chunk]) + _TINY)
                np.clip(steps, -1e30, 1e30, out=steps)
                total += steps @ steps.T
            return total

        weights = _least_residual(np.sum(self._threads.map(products, tasks), axis=0))

        def mix(chunks: list[slice]) -> Floats:
            largest = np.zeros(2)
            for chunk in chunks:
                last = laws[-1, chunk]
                jump = weights[:-1] @ (laws[1:-1, chunk] - last)
                changes = np.abs([last - laws[-2, chunk], jump]) / (last + _TINY)
                largest = np.maximum(largest, changes.max(axis=1))
                laws[0, chunk] = np.maximum(last + jump, last / 10) if keep else last
            return largest

        change, jump = np.max(self._threads.map(mix, tasks), axis=0)
        return float(change), float(jump)


def _least_residual(products: Floats) -> Floats:
    """Return the weights, of sum one, that minimise a quadratic form."""
    lengths = np.sqrt(np.diag(products))
    if not lengths.all():
        return np.append(np.zeros(lengths.size - 1), 1.0)
    scaled = products / np.outer(lengths, lengths) + 1e-14 * np.eye(lengths.size)
    weights = np.linalg.solve(scaled, lengths.min() / lengths) / lengths
    return np.asarray(weights / weights.sum())


def _log_time(leaving: float) -> float:
    if leaving < 1e30 * _TINY:
        raise ConvergenceError(
            "The lifetime is beyond 1e250, too long for a chain of this size to resolve. Use "
            "milder rates, or a network with more interchangeable nodes."
        )
    return -math.log(leaving)
