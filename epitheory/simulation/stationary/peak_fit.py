"""The position of a peak in noisy values of the susceptibility, with its full uncertainty."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from epitheory._types import Floats
from epitheory.results import Estimate

_DEGREE, _CHECK_DEGREE = 3, 5
_CLEAR_MISFIT = 3.0

# A cubic misses the peak through the curve's term of order five. For a curve that falls as a power
# of the distance, that term is about twice the cubic one times the drop across the window, which
# moves the peak by this many times the cubic term, in half widths.
_MISS_PER_CUBIC_TERM = 0.33


class PeakFit(NamedTuple):
    """Positions and their errors are in the units of the positions that were fitted."""

    position: float
    sampling_error: float
    fit_error: float
    """How far the cubic may miss the peak."""
    lasting_error: float
    """The part of `fit_error` that more data will surely not remove."""
    curvature_to_noise: float
    height: Estimate

    @property
    def error(self) -> float:
        """The standard error of the position."""
        return math.hypot(self.sampling_error, self.fit_error)


def fit_peak(positions: Floats, values: Floats, errors: Floats) -> PeakFit | None:
    """Fit a cubic to the logarithm of the values; return None if it has no peak among them.

    The points count equally: weights taken from their own noisy errors would favour some.
    """
    if not (np.isfinite(errors).all() and (values > 0).all()):
        return None
    centre, half_width = (positions.max() + positions.min()) / 2, np.ptp(positions) / 2
    scaled, logs, noise = (positions - centre) / half_width, np.log(values), errors / values
    # Row k of a solver turns the data into the coefficient of order k.
    solver = np.linalg.pinv(polynomial.polyvander(scaled, _DEGREE))
    check = np.linalg.pinv(polynomial.polyvander(scaled, _CHECK_DEGREE))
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
    height = math.exp(response(check, 0) @ logs)
    return PeakFit(
        position=centre + half_width * peak,
        sampling_error=half_width * spread(response(solver, 1)) / curvature,
        fit_error=half_width * max(abs(float(misses[0] @ logs)), beyond_noise(misses[1], 1)),
        lasting_error=half_width * max(beyond_noise(miss, _CLEAR_MISFIT) for miss in misses),
        curvature_to_noise=curvature / spread(response(solver, 2)),
        height=Estimate(height, height * spread(response(check, 0))),
    )
