"""Locating one peak of the susceptibility: a cubic fit, and where to measure for it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from epitheory._types import Floats
from epitheory.results import Estimate
from epitheory.simulation.threshold.scan import Curve, Point, Window

_DEGREE, _CHECK_DEGREE = 3, 5
_CLEAR_MISFIT = 3.0

# A cubic misses the peak through the curve's term of order five, which grows with the cubic one.
# On the exact curves of cliques and stars the miss, in half widths, is up to 0.1 times that term.
_MISS_PER_CUBIC_TERM = 0.2
_TYPICAL_SKEW = 0.6  # on those curves, the cubic term over the quadratic one to the power 3 / 2

# The flanks locate a peak, so they get most of the effort; the edges measure its skew.
_PLACES = np.array([-1, -0.62, -0.36, 0, 0.36, 0.62, 1])
_SHARES = np.array([0.8, 2, 2, 0.7, 2, 2, 0.8])
_FIRST_RTOL = 0.21
_CLEAR_CURVATURE, _ROUGH_CURVATURE = 3.3, 2.0
_FINEST_ROUGH_RTOL = 0.15  # of the drop across the window
_OFF_CENTRE = 0.45
_NEAR_ENOUGH = 0.1  # half widths between a point that exists and one that is wanted
_LARGEST_DROP = 1.0
_MARGIN = 2.0  # a narrower window costs more for the same error
_MAX_WINDOWS, _MAX_WIDENINGS = 20, 2


class PeakFit(NamedTuple):
    """Positions and their errors are in the units of the positions that were fitted."""

    position: float
    sampling_error: float
    fit_error: float
    """How far the cubic may miss the peak."""
    lasting_error: float
    """The part of `fit_error` that more data will surely not remove."""
    typical_miss: float
    """What `fit_error` comes to, noise apart, for a window that reaches this far down a peak."""
    drop: float
    """How far the logarithm falls from the peak to the window's edges, on average."""
    curvature_to_noise: float
    height: Estimate

    @property
    def error(self) -> float:
        """The standard error of the position."""
        return math.hypot(self.sampling_error, self.fit_error)


def fit_peak(
    positions: Floats, values: Floats, errors: Floats, weights: Floats | None = None
) -> PeakFit | None:
    """Fit a cubic to the logarithm of the values; return None if it has no peak among them.

    Without `weights` the points count equally.
    """
    if not (np.isfinite(errors).all() and (values > 0).all()):
        return None
    centre, half_width = (positions.max() + positions.min()) / 2, np.ptp(positions) / 2
    scaled, logs, noise = (positions - centre) / half_width, np.log(values), errors / values
    solver, check = (_solver(scaled, weights, degree) for degree in (_DEGREE, _CHECK_DEGREE))
    cubic = polynomial.Polynomial(solver @ logs)
    roots = map(complex, cubic.deriv().roots())
    turns = [root.real for root in roots if root.imag == 0 and abs(root) <= 1]
    maxima = [turn for turn in turns if cubic.deriv(2)(turn) < 0]
    if not maxima:
        return None
    peak, curvature = maxima[0], -float(cubic.deriv(2)(maxima[0]))

    def response(rows: Floats, order: int) -> Floats:
        """How a derivative at the peak depends on each of the data."""
        return np.asarray(polynomial.polyval(peak, polynomial.polyder(rows, order)))

    def spread(weights: Floats) -> float:
        return float(np.linalg.norm(weights * noise))

    def beyond_noise(weights: Floats, errors: float) -> float:
        return math.sqrt(max(0.0, float(weights @ logs) ** 2 - (errors * spread(weights)) ** 2))

    # Two estimates of the miss: from the skew, and from where a quintic puts the peak.
    misses = (
        _MISS_PER_CUBIC_TERM * solver[3],
        (response(check, 1) - response(solver, 1)) / curvature,
    )
    height, drop = math.exp(response(check, 0) @ logs), abs(float(cubic.coef[2]))
    # Away from the window's centre, the term of order four moves the peak too. It is about this
    # large for a curve that falls as one over the distance.
    quartic = drop**2 / (1 + 3 * drop) * (scaled - peak) ** 4
    off_centre = abs(float(response(solver, 1) @ quartic)) / curvature
    from_skew = abs(float(misses[0] @ logs))
    return PeakFit(
        position=centre + half_width * peak,
        sampling_error=half_width * spread(response(solver, 1)) / curvature,
        fit_error=half_width * max(from_skew, off_centre, beyond_noise(misses[1], 1)),
        lasting_error=half_width * max(beyond_noise(miss, _CLEAR_MISFIT) for miss in misses),
        typical_miss=half_width * max(_MISS_PER_CUBIC_TERM * _TYPICAL_SKEW * drop**1.5, off_centre),
        drop=drop,
        curvature_to_noise=curvature / spread(response(solver, 2)),
        height=Estimate(height, height * spread(response(check, 0))),
    )


def steady_weights(positions: Floats, noise: Floats, lengths: Floats) -> Floats:
    """Return weights for measurements of these lengths, by a smooth law through their noise.

    A point's own error is noisy, and small just when the run has missed a rare excursion. Weights
    taken from it would favour such points.
    """
    if not (np.isfinite(noise).all() and (noise > 0).all()):
        return np.ones_like(positions)
    scaled = (positions - positions.mean()) / np.ptp(positions)
    law = _solver(scaled, None, 2) @ np.log(noise**2 * lengths)
    return np.asarray(lengths / np.exp(polynomial.polyval(scaled, law)))


def value_and_slope(
    position: float, positions: Floats, values: Floats, errors: Floats, weights: Floats
) -> tuple[Estimate, float]:
    """Return another quantity at a position among the points, and the slope of its logarithm."""
    scaled, logs = (positions - position) / np.ptp(positions), np.log(values)
    response = _solver(scaled, weights, _CHECK_DEGREE)[0]
    value = math.exp(response @ logs)
    slope = float(_solver(scaled, weights, _DEGREE)[1] @ logs / np.ptp(positions))
    return Estimate(value, value * float(np.linalg.norm(response * errors / values))), slope


def _solver(scaled: Floats, weights: Floats | None, degree: int) -> Floats:
    """Return the rows that turn data into the coefficients of their least-squares polynomial."""
    roots = np.ones_like(scaled) if weights is None else np.sqrt(weights)
    return np.asarray(
        np.linalg.pinv(polynomial.polyvander(scaled, degree) * roots[:, None]) * roots
    )


class Peak:
    """Points across the top of a peak, and the latest fit to them."""

    def __init__(self, curve: Curve, window: Window) -> None:
        self._curve, self._window, self._widenings = curve, window, 0
        self._rtol, self._windows = _FIRST_RTOL, 0
        self.fit: PeakFit | None = None
        self.has_converged = False
        self.points: list[Point] = []
        """Those that are still being measured."""
        self._fitted: list[Point] = []
        self._earlier = list(window.points)
        self._lay((window.low + window.high) / 2, (window.high - window.low) / 2)

    def refine(self, target: float, *, rough: bool) -> bool:
        """Work until the position has the error `target`; return whether that was reached.

        If the budget cannot buy that, the window stays as wide as suits the error that it can buy.
        """
        clear = _ROUGH_CURVATURE if rough else _CLEAR_CURVATURE
        while self._windows <= _MAX_WINDOWS:
            shares = self._shares()
            for point, share in zip(self.points, shares, strict=True):
                point.refine(self._rtol / math.sqrt(share), rough=rough)
                if not point.is_relaxed:
                    return False
            positions = np.array([point.position for point in self.points])
            values = np.array([point.susceptibility for point in self.points])
            errors = np.array([point.susceptibility.error for point in self.points])
            fit = self._fit()
            if rough and self.fit and self._rtol < _FINEST_ROUGH_RTOL * self._window.drop:
                return False
            centre, half_width = (positions[0] + positions[-1]) / 2, float(np.ptp(positions)) / 2
            if (fit is None or fit.curvature_to_noise < clear) and self._widen(values):
                continue
            if fit is None:
                self._lay(float(positions[values.argmax()]), 1.5 * half_width)
                self._rtol *= 0.8
                continue
            # Points are measured better than asked for, above all on small networks.
            reached = min(self._rtol, float(np.median(np.sqrt(shares) * errors / values)))
            if fit.curvature_to_noise < clear:
                self._windows += 1
                self._rtol = reached * max(0.65, 0.9 * fit.curvature_to_noise / clear)
            elif abs(fit.position - centre) > _OFF_CENTRE * half_width:
                self._lay(fit.position, half_width)
            elif (narrowing := _narrowing(fit, max(target, self._affordable(fit)))) < 1:
                self._lay(fit.position, narrowing * half_width)
                self._rtol = reached * narrowing
            elif fit.error <= target:
                self.has_converged = math.isfinite(target)
                return True
            elif rough:
                return False
            else:
                allowed = math.sqrt(max(target**2 - fit.fit_error**2, target**2 / 2))
                self._rtol = reached * float(np.clip(allowed / fit.sampling_error, 0.3, 0.9))
        return False

    def infected(self) -> tuple[Estimate, float]:
        """Return the number infected at the fitted position, and the slope of its logarithm."""
        assert self.fit is not None
        rows = [(p.position, p.infected, p.infected_scatter, p.weight) for p in self._fitted]
        positions, values, errors, lengths = np.array(rows).T
        weights = steady_weights(positions, errors / values, lengths)
        value, slope = value_and_slope(self.fit.position, positions, values, errors, weights)
        # Neighbours share this bias, so the fit does not average it away.
        bias = np.average([point.list_bias for point in self._fitted], weights=weights)
        return Estimate(value, math.hypot(value.error, bias * value)), slope

    @property
    def is_fitted(self) -> bool:
        """Whether there is a fit, with a curvature that is not noise."""
        return self.fit is not None and self.fit.curvature_to_noise >= _ROUGH_CURVATURE

    def _fit(self) -> PeakFit | None:
        """Fit all that has been measured in the window, and keep the result if there is one."""
        low, high = self.points[0].position, self.points[-1].position
        points = self.points + [
            point for point in self._earlier if point.is_relaxed and low <= point.position <= high
        ]
        rows = [(p.position, p.susceptibility, p.scatter, p.weight) for p in points]
        positions, values, errors, lengths = np.array(rows).T
        if not (values > 0).all():
            return None
        weights = steady_weights(positions, errors / values, lengths)
        fit = fit_peak(positions, values, errors, weights)
        # The first points of a new window may not show the peak yet.
        if fit and (fit.curvature_to_noise >= _ROUGH_CURVATURE or not self.is_fitted):
            self.fit, self._fitted = fit, points
        return fit

    def _affordable(self, fit: PeakFit) -> float:
        """Return about the least error that the rest of the budget can reach."""
        return _MARGIN * fit.sampling_error / math.sqrt(self._curve.repeats_left(self._fitted))

    def sharpen(self) -> None:
        """Halve the errors, at least roughly."""
        self._rtol /= 2
        self.refine(math.inf, rough=True)

    def _shares(self) -> Floats:
        """Return each point's share of the precision: less where many infected make it dear."""
        known = [(p.position, p.infected) for p in self._earlier + self.points if p.infected > 0]
        if not known:
            return _SHARES
        positions, infected = np.array(sorted(known)).T
        logs = np.interp([point.position for point in self.points], positions, np.log(infected))
        return np.asarray(_SHARES * np.clip(np.exp(0.6 * (logs.mean() - logs)), 0.5, 2))

    def _widen(self, values: Floats) -> bool:
        """Move out any edge that is still near the top; return whether there was one.

        The scan placed the edges from noisy values, and a flat window takes long to show a peak.
        """
        level = (1 - self._window.drop / 2) * np.sort(values)[-3:].mean()
        edges = np.array([self.points[0].position, self.points[-1].position])
        wider = edges + 0.3 * np.ptp(edges) * np.array([-1, 1]) * (values[[0, -1]] > level)
        if scanned := self._window.points:
            wider = np.clip(wider, scanned[0].position, scanned[-1].position)
        if self._widenings == _MAX_WIDENINGS or np.ptp(wider) < 1.1 * np.ptp(edges):
            return False
        self._widenings += 1
        self._lay(float(wider.mean()), float(np.ptp(wider)) / 2)
        return True

    def _lay(self, centre: float, half_width: float) -> None:
        """Place the points anew, keeping any that are close to where one is wanted."""
        low, high = np.clip([centre - half_width, centre + half_width], *self._curve.limits)
        old, self.points = self.points, []
        for position in np.interp(_PLACES, [-1, 1], [low, high]):
            near = [p for p in old if abs(p.position - position) < _NEAR_ENOUGH * (high - low) / 2]
            self.points.append(near[0] if near else self._curve.point(float(position)))
        for point in old:
            if point not in self.points:
                point.release()
                self._earlier.append(point)
        self._windows += 1


def _narrowing(fit: PeakFit, target: float) -> float:
    """Return the factor by which the window must shrink for a cubic to describe the peak."""
    if fit.drop > _LARGEST_DROP:
        return math.sqrt(0.5 * _LARGEST_DROP / fit.drop)
    miss = max(fit.typical_miss, fit.lasting_error)
    # New points are cheap while most of the work is still to come.
    if miss <= (0.3 if fit.sampling_error > 2 * target else 0.6) * target:
        return 1.0
    # The miss goes as the fourth power. A smaller change would leave every point where it is.
    return float(np.clip((0.22 * target / miss) ** 0.25, 0.5, 0.85))
