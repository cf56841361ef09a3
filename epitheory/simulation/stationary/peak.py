"""Closing in on one peak of the susceptibility."""

import numpy as np

from epitheory.simulation.stationary.peak_fit import PeakFit, fit_peak
from epitheory.simulation.stationary.scan import Curve, Point, Window

_POINTS = 9
_FIRST_RTOL = 0.04
_SHARE_OF_WINDOW = 0.8
_CLEAR_CURVATURE = 5.0
_OFF_CENTRE = 0.4
_MAX_WINDOWS = 12


class Peak:
    """Evenly spaced points across the top of a peak, and the latest fit to them."""

    def __init__(self, curve: Curve, window: Window) -> None:
        self._curve = curve
        self._rtol, self._windows = _FIRST_RTOL, 0
        self.fit: PeakFit | None = None
        self.points: list[Point] = []
        self._lay((window.low + window.high) / 2, _SHARE_OF_WINDOW * (window.high - window.low) / 2)

    def refine(self, target: float, *, rough: bool) -> bool:
        """Work until the position has the error `target`; return whether that was reached."""
        while self._windows <= _MAX_WINDOWS:
            for point in self.points:
                point.refine(self._rtol, rough=rough)
            positions = np.array([point.position for point in self.points])
            values = np.array([point.susceptibility for point in self.points])
            errors = np.array([point.susceptibility.error for point in self.points])
            fit = fit_peak(positions, values, np.array([point.scatter for point in self.points]))
            self.fit = fit or self.fit
            if not all(point.is_relaxed for point in self.points):
                return False
            centre, half_width = float(positions.mean()), float(np.ptp(positions)) / 2
            if fit is None:
                self._lay(float(positions[values.argmax()]), 1.5 * half_width)
                self._rtol *= 0.7
                continue
            # Small networks are measured better than asked for.
            reached = min(self._rtol, float(np.median(errors / values)))
            if fit.curvature_to_noise < _CLEAR_CURVATURE:
                self._windows += 1
                self._rtol = 0.6 * reached
            elif abs(fit.position - centre) > _OFF_CENTRE * half_width:
                self._lay(fit.position, half_width)
            elif fit.lasting_error > 0.5 * target:
                self._lay(fit.position, 0.7 * half_width)
            elif fit.error <= target:
                return True
            elif rough:
                return False
            else:
                self._rtol = reached * float(np.clip(0.95 * target / fit.sampling_error, 0.3, 0.85))
        return False

    def _lay(self, centre: float, half_width: float) -> None:
        for point in self.points:
            point.release()
        low, high = np.clip([centre - half_width, centre + half_width], *self._curve.limits)
        self.points = [self._curve.point(position) for position in np.linspace(low, high, _POINTS)]
        self._windows += 1
