"""The value of the unknown rate at which one generation of infections just replaces itself."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from epitheory._errors import ConvergenceError
from epitheory._types import Floats
from epitheory.meanfield.generation import EndlessInfectionError, Generation
from epitheory.networks.perron import Mode, perron_mode

RTOL = 1e-11
_NOISE = 1e-9
"""An eigenvalue must pass 1 by this much to show that there is a threshold at all."""
_MAX_SHORTCUTS = 10
_HUGE = 700.0


class Crossing(NamedTuple):
    """The threshold, each node's unscaled activity at it, and the eigensolver's remarks."""

    rate: float
    activity: Floats
    notes: tuple[str, ...]


def leading_mode(generation: Generation, start: Floats | None = None) -> Mode:
    """Return the growth factor of a generation, and its eigenvector."""
    if generation.backtracks:
        return perron_mode(generation.matrix, start=start)
    from epitheory.networks.nonbacktracking import nonbacktracking_mode  # loads Numba

    return nonbacktracking_mode(generation.matrix)


class Search:
    """Finds where the leading eigenvalue of `generation_at(rate)` is 1, with few eigenproblems.

    Rates and eigenvalues are held as logarithms, in which most problems are straight lines.
    """

    def __init__(
        self, generation_at: Callable[[float], Generation], lowest: float, highest: float
    ) -> None:
        self._generation_at = generation_at
        self._low, self._high = math.log(lowest), math.log(highest)
        self._growths: dict[float, float] = {}
        self._last: tuple[float, Generation, Mode] | None = None

    @property
    def always_grows(self) -> bool:
        """After a search that found nothing: whether the infection spread at the rates tried."""
        return max(self._growths.values()) > _NOISE

    def crossing(self, guess: float) -> Crossing | None:
        """Return the threshold, or None if the range holds none."""
        point = self._first_point(self._clip(math.log(guess)))
        step = 0.0
        for _ in range(_MAX_SHORTCUTS):
            proposal = self._shortcut(point)
            if proposal is None or (step and abs(proposal - point) > abs(step) / 3):
                break
            step = proposal - point
            if abs(step) < RTOL:
                return self._result(point, proposal)
            point = proposal
        bracket = self._bracket(point, step or 0.5)
        if bracket is None:
            return None
        root = optimize.brentq(self._growth, *bracket, xtol=RTOL)
        if abs(self._solve(root)) > 1e-6:
            raise ConvergenceError(
                f"The growth of a rare infection jumps at the rate {math.exp(root):.6g}, so no "
                "threshold was found. Check the table for rates that differ hugely."
            )
        return self._result(root, root)

    def _result(self, point: float, root: float) -> Crossing:
        if self._last is None or self._last[0] != point:
            self._solve(point)
        assert self._last is not None
        _, generation, mode = self._last
        assert mode.vector is not None  # the eigenvalue is 1
        return Crossing(math.exp(root), generation.activity(mode.vector), mode.notes)

    def _growth(self, point: float) -> float:
        return self._growths[point] if point in self._growths else self._solve(point)

    def _solve(self, point: float) -> float:
        try:
            generation = self._generation_at(math.exp(point))
        except EndlessInfectionError:
            self._last, self._growths[point] = None, _HUGE
            return _HUGE
        mode, start = None, None
        if self._last is not None and self._last[1].backtracks == generation.backtracks:
            _, before, known = self._last
            if factor := _proportion(generation.matrix, before.matrix):
                mode = replace(known, value=known.value * factor)
            elif before.matrix.shape == generation.matrix.shape and known.value > 0:
                start = known.vector
        mode = mode or leading_mode(generation, start)
        self._last, self._growths[point] = (point, generation, mode), _log(mode.value)
        return self._growths[point]

    def _first_point(self, point: float) -> float:
        """Improve a guess without solving anything, by taking the column sums as eigenvector."""
        try:
            matrix = self._generation_at(math.exp(point)).matrix
        except EndlessInfectionError:
            return point
        vector = np.abs(np.asarray(matrix.sum(axis=0)))
        if (quotient := _form(matrix, vector)) <= 0:
            return point
        growth = _log(quotient / (vector @ vector))
        better = self._frozen_root(point, growth, vector, quotient, xtol=0.05)
        return point if better is None else better

    def _shortcut(self, point: float) -> float | None:
        """Solve at `point`, and return where the threshold would be if the eigenvector stayed.

        That is exact if the unknown scales the matrix, and of second order if it is symmetric.
        """
        growth = self._solve(point)
        if self._last is None or abs(growth) == _HUGE:
            return None
        _, generation, mode = self._last
        if mode.vector is None:
            return None
        quotient = _form(generation.matrix, mode.vector)
        if quotient <= 0:
            return None
        return self._frozen_root(point, growth, mode.vector, quotient, xtol=RTOL / 10)

    def _frozen_root(
        self, point: float, growth: float, vector: Floats, quotient: float, xtol: float
    ) -> float | None:
        """Follow the Rayleigh quotient of a fixed vector by the secant method."""
        offset = growth - math.log(quotient)
        step = math.copysign(min(max(abs(growth), 1e-3), 1.0), -growth)
        for _ in range(20):
            moved = self._clip(point + step)
            matrix = self._generation_at(math.exp(moved)).matrix
            if moved == point or matrix.shape[0] != vector.size:
                return None
            new_growth = offset + _log(_form(matrix, vector))
            if abs(new_growth - growth) < 1e-5 * abs(moved - point) or new_growth < -_HUGE / 2:
                return None
            step = -new_growth * (moved - point) / (new_growth - growth)
            point, growth = moved, new_growth
            if abs(step) < xtol:
                return point + step
        return None

    def _bracket(self, centre: float, step: float) -> tuple[float, float] | None:
        """Walk outwards, first the way that `step` points, until the growth changes sign."""
        sign = math.copysign(1.0, self._growth(centre))
        for stride in (step, -step):
            point = inner = centre
            while point != (self._high if stride > 0 else self._low):
                point = self._clip(point + stride)
                growth = sign * self._growth(point)
                if growth < -_NOISE:
                    return inner, point
                inner = point if growth >= 0 else inner
                stride *= 2
        return None

    def _clip(self, point: float) -> float:
        return min(max(point, self._low), self._high)


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -_HUGE


def _form(matrix: sparse.csr_array, vector: Floats) -> float:
    return float(vector @ (matrix @ vector))


def _proportion(matrix: sparse.csr_array, other: sparse.csr_array) -> float:
    """Return the positive factor by which `other` gives `matrix`, or 0 if there is none."""
    if matrix.shape != other.shape or matrix.nnz != other.nnz or not other.data.any():
        return 0.0
    largest = np.argmax(other.data)
    factor = float(matrix.data[largest] / other.data[largest]) if other.data[largest] > 0 else 0.0
    same = (
        factor > 0
        and (np.abs(matrix.data - factor * other.data) <= 1e-14 * np.abs(matrix.data)).all()
        and np.array_equal(matrix.indices, other.indices)
        and np.array_equal(matrix.indptr, other.indptr)
    )
    return factor if same else 0.0
