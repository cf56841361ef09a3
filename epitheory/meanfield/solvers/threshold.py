"""The threshold: the value of the unknown at which the next-generation matrix has the eigenvalue 1.

An eigenproblem is the costly step, so the search solves few. After each it holds the eigenvector
fixed, and follows its Rayleigh quotient to 1 by the secant method. Where that does not converge,
it brackets the root and calls Brent's method.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from epitheory._errors import ConvergenceError, TooLargeError
from epitheory._types import Floats
from epitheory.meanfield.base.chains import ratio
from epitheory.meanfield.base.edges import known_rates, unknown_factors
from epitheory.meanfield.base.next_generation import EndlessInfectionError, NextGenerationMatrix
from epitheory.methods import Method
from epitheory.networks.eigen.irreducible import symmetric_guess
from epitheory.networks.eigen.perron import Mode, perron_mode
from epitheory.networks.network import Network
from epitheory.networks.spectra import ipr
from epitheory.processes import Process, Synchronous
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Estimate, Threshold

RTOL = 1e-11
_NOISE = 1e-9
"""An eigenvalue must pass 1 by this much to show that there is a threshold at all."""
_MAX_SHORTCUTS = _MAX_PREDICTIONS = 12
_HUGE = 700.0
"""Stands in for an infinite logarithm of an eigenvalue."""
_FAR = 1e7
"""The search goes this factor beyond the given rates."""


class Limits(NamedTuple):
    """Where a search for a threshold starts, and where it gives up."""

    guess: float
    lowest: float
    highest: float


def find_threshold(
    generation_at: Callable[[float], NextGenerationMatrix],
    limits: Limits,
    process: AnyProcess,
    method: Method,
) -> Threshold:
    """Return the value of the unknown at which a rare infection starts to grow."""
    guess, lowest, highest = limits
    search = Search(generation_at, lowest, highest)
    crossing = search.crossing(guess)
    if crossing is None:
        return no_threshold(process, method, search.always_grows, highest)
    return threshold_at(crossing.rate, crossing.activity, crossing.notes)


def threshold_at(rate: float, activity: Floats, notes: tuple[str, ...] = ()) -> Threshold:
    """Return the result, from the activity up to a factor."""
    activity = activity / (np.linalg.norm(activity) or 1.0)
    return Threshold(
        rate=Estimate(rate), activity=activity, ipr=Estimate(ipr(activity)), notes=notes
    )


def search_limits(table: Process, network: Network) -> Limits:
    """Return the limits that suit the sizes of the table's rates."""
    rates, factors = known_rates(table, network), unknown_factors(table, network)
    unit = rates.slowest / factors.fastest
    highest = rates.fastest / factors.slowest * _FAR
    return Limits(unit / neighbour_degree(network), unit / _FAR**2, highest)


def neighbour_degree(network: Network) -> float:
    """Return the mean degree at the end of an edge, or 1 if there are no edges."""
    degrees = network.degrees.astype(np.float64)
    return max(float(ratio(degrees @ degrees, degrees.sum())), 1.0)


def no_threshold(
    process: AnyProcess, method: Method, always_grows: bool, highest: float
) -> Threshold:
    """Return an infinite rate if the infection never spreads, and 0 if it always does."""
    unknown = "probability" if isinstance(process, Synchronous) else "rate"
    note = (
        f"There is no {method.title} threshold: a rare infection "
        f"{'grows' if always_grows else 'dies out'} for every positive value of the unknown "
        f"{unknown} up to {highest:.3g}."
    )
    return Threshold(rate=Estimate(0.0 if always_grows else math.inf), notes=(note,))


class Crossing(NamedTuple):
    """The threshold, each node's unscaled activity at it, and the eigensolver's remarks."""

    rate: float
    activity: Floats
    notes: tuple[str, ...]


def leading_mode(generation: NextGenerationMatrix, start: Floats | None = None) -> Mode:
    """Return the growth factor of a generation, and its eigenvector."""
    if generation.backtracks:
        return perron_mode(generation.matrix, start=start)
    from epitheory.networks.nonbacktracking import nonbacktracking_mode  # loads Numba

    return nonbacktracking_mode(generation.matrix)


class Search:
    """Finds where the leading eigenvalue of `generation_at(rate)` is 1, with few eigenproblems.

    A *point* is the logarithm of a rate, and a *growth* that of the eigenvalue. In these most
    problems are straight lines.
    """

    def __init__(
        self, generation_at: Callable[[float], NextGenerationMatrix], lowest: float, highest: float
    ) -> None:
        self._generation_at = generation_at
        self._low, self._high = math.log(lowest), math.log(highest)
        self._growths: dict[float, float] = {}
        self._last: tuple[float, NextGenerationMatrix, Mode] | None = None
        self._start: Floats | None = None

    @property
    def always_grows(self) -> bool:
        """After a search that found nothing: whether the infection spread at the rates tried."""
        return max(self._growths.values()) > _NOISE

    def crossing(self, guess: float) -> Crossing | None:
        """Return the threshold, or None if the range holds none."""
        point, tolerance = self._predicted(self._clip(math.log(guess)))
        step = 0.0
        for attempt in range(_MAX_SHORTCUTS):
            proposal = self._shortcut(point)
            if proposal is None or (attempt > 2 and abs(proposal - point) > abs(step) / 3):
                break
            step = proposal - point
            if abs(step) < tolerance:
                return self._result(point, proposal)
            point = proposal
        bracket = self._bracket(point, step or 0.5)
        if bracket is None:
            return None
        root = optimize.brentq(lambda point: round(self._growth(point), 13), *bracket, xtol=RTOL)
        if abs(self._growth(root)) > 1e-6:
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
        activity = generation.activity(mode.vector * generation.scales)
        # The eigensolver's notes speak of nodes, which the rows of a matrix of classes are not.
        return Crossing(
            math.exp(root), activity, mode.notes if generation.size >= activity.size else ()
        )

    def _growth(self, point: float) -> float:
        return self._growths[point] if point in self._growths else self._solve(point)

    def _solve(self, point: float) -> float:
        try:
            generation = self._generation_at(math.exp(point))
        except EndlessInfectionError:
            self._last, self._growths[point] = None, _HUGE
            return _HUGE
        mode, start, self._start = None, self._start, None
        if self._last is not None and self._last[1].backtracks == generation.backtracks:
            _, before, known = self._last
            if factor := _proportion(generation.matrix, before.matrix):
                mode = replace(known, value=known.value * factor)
            elif before.matrix.shape == generation.matrix.shape and known.value > 0:
                start = None if known.vector is None else known.vector * before.scales
        if start is not None:
            start = start / generation.scales
        mode = mode or leading_mode(generation, start)
        self._last, self._growths[point] = (point, generation, mode), _log(mode.value)
        return self._growths[point]

    def _predicted(self, point: float) -> tuple[float, float]:
        """Improve a guess by rough eigenvectors, so that one exact eigenproblem may be enough.

        Also return how small a last correction must be.
        """
        try:
            generation = self._generation_at(math.exp(point))
        except EndlessInfectionError:
            return point, RTOL
        if not generation.worth_predicting:
            return point, RTOL
        vector, step = np.abs(generation.times(np.ones(generation.size))), 1.0
        for sweep in range(_MAX_PREDICTIONS):
            if sweep:
                generation = self._generation_at(math.exp(point))
                tolerance, scales = min(max(step**2, 1e-6), 0.03), generation.scales
                vector = scales * symmetric_guess(generation.times, vector / scales, tolerance)
            was_accurate, better = step**2 <= 1e-6, self._nearer(point, generation, vector)
            point, step = better, abs(better - point)
            if was_accurate and sweep > 1:
                break
        self._start = vector
        # With symmetry, what the last correction leaves is of the order of its square.
        return point, 100 * RTOL

    def _nearer(self, point: float, generation: NextGenerationMatrix, vector: Floats) -> float:
        """Return where the Rayleigh quotient of `vector` is 1, or else a step towards that."""
        quotient, length = generation.form(vector), float(vector @ vector)
        if quotient > 0:
            root = self._frozen_root(point, _log(quotient / length), vector, quotient)
            if root is not None:
                return root
        return min(
            (self._clip(point + 0.5), self._clip(point - 0.5)),
            key=lambda moved: abs(self._generation_at(math.exp(moved)).form(vector) - length),
        )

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
        pattern = mode.vector * generation.scales
        quotient = generation.form(pattern)
        if quotient <= 0:
            return None
        return self._frozen_root(point, growth, pattern, quotient)

    def _frozen_root(
        self, point: float, growth: float, vector: Floats, quotient: float
    ) -> float | None:
        """Follow the Rayleigh quotient of a fixed vector by the secant method."""
        offset = growth - math.log(quotient)
        step = math.copysign(min(max(abs(growth), 1e-3), 1.0), -growth)
        for _ in range(20):
            moved = self._clip(point + step)
            try:
                generation = self._generation_at(math.exp(moved))
            except TooLargeError:  # a quotient that levels off below 1 has led to an extreme rate
                return None
            if moved == point or generation.size != vector.size:
                return None
            new_growth = offset + _log(generation.form(vector))
            if abs(new_growth - growth) < 1e-5 * abs(moved - point) or new_growth < -_HUGE / 2:
                return None
            step = -new_growth * (moved - point) / (new_growth - growth)
            point, growth = moved, new_growth
            if abs(step) < RTOL / 10:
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
