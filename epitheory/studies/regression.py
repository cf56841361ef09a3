"""Weighted least squares, with errors that grow when the model does not fit."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from epitheory._types import Floats

_ROUNDING = 1e-12
_POOR_FIT = 0.01


class Points(NamedTuple):
    """Values and their standard errors in order of size. The errors are all 0 if there are none."""

    sizes: Floats
    values: Floats
    errors: Floats

    @property
    def is_weighted(self) -> bool:
        """Whether the values have errors."""
        return bool(self.errors.any())


def checked_points(
    sizes: ArrayLike, values: ArrayLike, errors: ArrayLike | None, *, at_least: int
) -> Points:
    """Return the points in order, or refuse them."""
    x, y = np.asarray(sizes, dtype=float).squeeze(), np.asarray(values, dtype=float).squeeze()
    e = np.zeros_like(y) if errors is None else np.asarray(errors, dtype=float).squeeze()
    if x.ndim > 1 or not x.shape == y.shape == e.shape:
        raise ValueError(
            f"Give one value and error for each size; got the shapes {x.shape}, {y.shape} and "
            f"{e.shape}. Average over the samples, and select one label on each other axis."
        )
    if x.size < at_least:
        raise ValueError(f"This needs at least {at_least} sizes; got {x.size}.")
    if not (np.isfinite(x) & (x > 0)).all() or np.unique(x).size < x.size:
        raise ValueError("The sizes must be positive and all different. Average over the samples.")
    if not np.isfinite(y).all():
        raise ValueError(f"The value at the size {x[~np.isfinite(y)][0]:g} is not a finite number.")
    if not (np.isfinite(e) & (e >= 0)).all():
        raise ValueError(
            "An error is unknown or negative; one random network at a size has no known error. "
            "Raise samples, or leave out the errors for an unweighted fit."
        )
    e = np.where(e > _ROUNDING * np.abs(y), e, 0.0)  # the spread of equal numbers
    if e.any() and not e.all():
        raise ValueError(
            f"The error at the size {x[e == 0][0]:g} is 0, which would outweigh all the rest. "
            "Leave out that size, or all the errors."
        )
    order = np.argsort(x)
    return Points(x[order], y[order], e[order])


@dataclass(frozen=True)
class Solution:
    """The coefficients of a linear model, and how well it fits.

    `noise` is their covariance from the stated errors alone: zero where there are none.
    """

    coefficients: Floats
    noise: Floats
    covariance: Floats
    misfit: float
    degrees_of_freedom: int
    is_weighted: bool

    @property
    def chi_squared(self) -> float:
        """NaN without errors."""
        return self.misfit if self.is_weighted else math.nan

    @property
    def p_value(self) -> float:
        """The chance of so large a misfit if the model and the errors are right."""
        if self.degrees_of_freedom == 0:
            return math.nan
        return float(special.chdtrc(self.degrees_of_freedom, self.chi_squared))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the coefficients should know."""
        if not self.is_weighted:
            return ("The values have no errors, so the fit's errors come from its residuals.",)
        if self.p_value < _POOR_FIT:
            return (
                f"The fit is poor (p = {self.p_value:.2g}), and its errors were widened to match. "
                "Look at the local slopes, and leave out the smallest sizes.",
            )
        return ()


def least_squares(columns: Floats, values: Floats, errors: Floats) -> Solution:
    """Fit `values` by a sum of the columns."""
    is_weighted = bool(errors.any())
    scale = errors if is_weighted else np.ones_like(values)
    design, target = columns / scale[:, None], values / scale
    lengths = np.linalg.norm(design, axis=0)
    inverse = np.linalg.pinv(design / lengths, rcond=1e-15) / lengths[:, None]
    coefficients, unscaled = inverse @ target, inverse @ inverse.T
    misfit = float(np.sum((design @ coefficients - target) ** 2))
    freedom = values.size - coefficients.size
    scatter = misfit / freedom if freedom else 0.0
    covariance = unscaled * (max(1.0, scatter) if is_weighted else scatter)
    return Solution(coefficients, unscaled * is_weighted, covariance, misfit, freedom, is_weighted)
