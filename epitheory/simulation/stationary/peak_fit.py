"""The position of a peak in noisy values of the susceptibility, with its full uncertainty."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from epitheory._types import Floats
from epitheory.results import Estimate

_DEGREE, _CHECK_DEGREE = 3, 5


class PeakFit(NamedTuple):
    """Positions and their errors are in the units of the positions that were fitted."""

    position: float
    sampling_error: float
    fit_error: float
    """How much further a more flexible curve moves the peak than noise alone would."""
    misfit: float
    """That move, in units of its own noise."""
    curvature_to_noise: float
    height: Estimate

    @property
    def error(self) -> float:
        """The standard error of the position."""
        return math.hypot(self.sampling_error, self.fit_error)


def fit_peak(positions: Floats, values: Floats, errors: Floats) -> PeakFit | None:
    """Fit a cubic to one over the values; return None if it has no peak among the positions.

    On either side of a transition the susceptibility falls as one over the distance, so its
    inverse is much nearer to a polynomial than it is itself. The points count equally: weights
    taken from their own noisy errors would favour those that came out low.
    """
    if not (np.isfinite(errors).all() and (values > 0).all()):
        return None
    centre, half_width = (positions.max() + positions.min()) / 2, np.ptp(positions) / 2
    scaled, inverses, noise = (positions - centre) / half_width, 1 / values, errors / values**2
    # Row k of a solver turns the data into the coefficient of order k.
    solver, check = (
        np.linalg.pinv(polynomial.polyvander(scaled, d)) for d in (_DEGREE, _CHECK_DEGREE)
    )
    cubic = polynomial.Polynomial(solver @ inverses)
    turns = [root.real for root in cubic.deriv().roots() if root.imag == 0 and abs(root) <= 1]
    minima = [turn for turn in turns if cubic.deriv(2)(turn) > 0 and cubic(turn) > 0]
    if not minima:
        return None
    peak, curvature = minima[0], cubic.deriv(2)(minima[0])

    def response(rows: Floats, order: int) -> Floats:
        """How a derivative at the peak depends on each of the data."""
        return np.asarray(polynomial.polyval(peak, polynomial.polyder(rows, order)))

    def spread(weights: Floats) -> float:
        return float(np.linalg.norm(weights * noise))

    def beyond_noise(weights: Floats) -> float:
        return math.sqrt(max(0.0, (weights @ inverses) ** 2 - spread(weights) ** 2))

    shift = (response(check, 1) - response(solver, 1)) / curvature
    height = 1 / (response(check, 0) @ inverses)
    return PeakFit(
        position=centre + half_width * peak,
        sampling_error=half_width * spread(response(solver, 1)) / curvature,
        fit_error=half_width * beyond_noise(shift),
        misfit=abs(shift @ inverses) / spread(shift),
        curvature_to_noise=curvature / spread(response(solver, 2)),
        height=Estimate(height, height**2 * spread(response(check, 0))),
    )
