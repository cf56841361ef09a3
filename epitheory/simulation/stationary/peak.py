"""Closing in on one peak of the susceptibility."""

import math

import numpy as np

from epitheory._types import Floats
from epitheory.results import Estimate
from epitheory.simulation.stationary.peak_fit import (
    PeakFit,
    fit_peak,
    steady_weights,
    value_and_slope,
)
from epitheory.simulation.stationary.scan import Curve, Point, Window

# The flanks locate a peak, so they get most of the effort; the edges measure its skew.
_PLACES = np.array([-1, -0.62, -0.36, 0, 0.36, 0.62, 1])
_SHARES = np.array([0.8, 2, 2, 0.7, 2, 2, 0.8])
_FIRST_RTOL = 0.21
_CLEAR_CURVATURE, _ROUGH_CURVATURE = 3.3, 2.0
_FINEST_ROUGH_RTOL = 0.15  # of the drop across the window
_OFF_CENTRE = 0.45
_NEAR_ENOUGH = 0.1  # half widths between a point that exists and one that is wanted
_LARGEST_DROP = 1.0
_MAX_WINDOWS, _MAX_WIDENINGS = 20, 2


class Peak:
    """Points across the top of a peak, and the latest fit to them."""

    def __init__(self, curve: Curve, window: Window) -> None:
        self._curve, self._window, self._widenings = curve, window, 0
        self._rtol, self._windows = _FIRST_RTOL, 0
        self.fit: PeakFit | None = None
        self.points: list[Point] = []
        """Those that are still being measured."""
        self._fitted: list[Point] = []
        self._earlier = list(window.points)
        self._lay((window.low + window.high) / 2, (window.high - window.low) / 2)

    def refine(self, target: float, *, rough: bool) -> bool:
        """Work until the position has the error `target`; return whether that was reached."""
        clear = _ROUGH_CURVATURE if rough else _CLEAR_CURVATURE
        while self._windows <= _MAX_WINDOWS:
            shares = self._shares()
            for point, share in zip(self.points, shares, strict=True):
                point.refine(self._rtol / math.sqrt(share), rough=rough)
            positions = np.array([point.position for point in self.points])
            values = np.array([point.susceptibility for point in self.points])
            errors = np.array([point.susceptibility.error for point in self.points])
            fit = self._fit()
            if not all(point.is_relaxed for point in self.points):
                return False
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
            elif (narrowing := _narrowing(fit, target)) < 1:
                self._lay(fit.position, narrowing * half_width)
                self._rtol = reached * narrowing
            elif fit.error <= target:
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

    def coincides_with(self, other: "Peak") -> bool:
        """Tell whether each top lies among the points to which the other was fitted."""
        return self._spans(other) and other._spans(self)

    def _spans(self, other: "Peak") -> bool:
        assert other.fit is not None
        positions = [point.position for point in self._fitted]
        return min(positions) <= other.fit.position <= max(positions)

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
        if fit := fit_peak(positions, values, errors, weights):
            self.fit, self._fitted = fit, points
        return fit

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
