"""Finite-size scaling: exponents, local slopes and limits."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from epitheory._checks import positive_number, whole_number
from epitheory._output import PathLike
from epitheory._types import Floats
from epitheory.results import Estimate
from epitheory.studies.regression import Points, Solution, checked_points, least_squares

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXPONENTS = np.geomspace(0.02, 8.0, 121)
_FURTHER_TERMS = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class _Fit:
    chi_squared: float
    degrees_of_freedom: int
    p_value: float
    notes: tuple[str, ...]
    _points: Points = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class PowerLaw(_Fit):
    """A fit of ``amplitude * size ** exponent``. Call it with sizes for its values.

    Attributes
    ----------
    exponent, amplitude
        With their standard errors.
    chi_squared, degrees_of_freedom, p_value
        The goodness of the fit. The first and the last are NaN if the values have no errors.
    notes
        What a reader of the numbers should know.
    """

    exponent: Estimate
    amplitude: Estimate

    def __call__(self, sizes: ArrayLike) -> Floats:
        return self.amplitude * np.asarray(sizes, dtype=np.float64) ** self.exponent

    def plot(
        self, path: PathLike | None = None, *, size: str = "size", quantity: str = "value"
    ) -> "Figure":
        """Draw the points and the fit on logarithmic axes, which have these names."""
        from epitheory.studies.figures import power_law_figure

        return power_law_figure(self, size, quantity, path)


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalSlopes:
    """The exponent between each two neighbouring sizes.

    Attributes
    ----------
    sizes
        The geometric mean of the two.
    slopes, errors
        Neighbouring slopes share a point, so their errors are anticorrelated.
    """

    sizes: Floats
    slopes: Floats
    errors: Floats

    def plot(self, path: PathLike | None = None, *, size: str = "size") -> "Figure":
        """Draw the slopes against the size."""
        from epitheory.studies.figures import slopes_figure

        return slopes_figure(self, size, path)


@dataclass(frozen=True, eq=False, kw_only=True)
class Extrapolation(_Fit):
    """A fit of a limit and powers of ``size ** -exponent``. Call it with sizes for its values.

    Attributes
    ----------
    limit
        The value at infinite size. Its error joins the fit's own with `truncation`.
    truncation
        How far other numbers of terms move the limit, beyond what noise explains. NaN if none
        could be fitted.
    exponent
        With the error 0 if it was given.
    amplitudes
        Of the first power, the second and so on.
    chi_squared, degrees_of_freedom, p_value, notes
        As in `PowerLaw`.
    """

    limit: Estimate
    truncation: float
    exponent: Estimate
    amplitudes: tuple[float, ...]

    def __call__(self, sizes: ArrayLike) -> Floats:
        small = np.asarray(sizes, dtype=np.float64) ** -self.exponent
        return np.asarray(np.polyval([*self.amplitudes[::-1], self.limit], small), dtype=np.float64)

    def plot(
        self, path: PathLike | None = None, *, size: str = "size", quantity: str = "value"
    ) -> "Figure":
        """Draw the points, the fit and the limit against ``size ** -exponent``."""
        from epitheory.studies.figures import extrapolation_figure

        return extrapolation_figure(self, size, quantity, path)


def fit_exponent(sizes: ArrayLike, values: ArrayLike, errors: ArrayLike | None = None) -> PowerLaw:
    """Fit a power law to three or more positive values, weighted by their standard errors.

    The fit is a straight line in the logarithms, which needs errors well below the values. If
    chi-squared exceeds the degrees of freedom, the fit's errors grow by the root of the ratio.

    Examples
    --------
    >>> fit_exponent([100, 400, 1600], [0.4, 0.2, 0.1], [0.004, 0.002, 0.001]).exponent
    -0.500 ± 0.005
    """
    points = checked_points(sizes, values, errors, at_least=3)
    x, y, e = _logarithms(points)
    fit = least_squares(np.column_stack([np.ones_like(x), x]), y, e)
    (intercept, slope), spread = fit.coefficients, np.sqrt(np.diag(fit.covariance))
    return PowerLaw(
        exponent=Estimate(slope, spread[1]),
        amplitude=Estimate(math.exp(intercept), math.exp(intercept) * spread[0]),
        chi_squared=fit.chi_squared,
        degrees_of_freedom=fit.degrees_of_freedom,
        p_value=fit.p_value,
        notes=fit.notes,
        _points=points,
    )


def local_slopes(
    sizes: ArrayLike, values: ArrayLike, errors: ArrayLike | None = None
) -> LocalSlopes:
    """Return the exponent between each two neighbouring sizes. A drift means no pure power law.

    Examples
    --------
    >>> local_slopes([1, 10, 100], [1, 10, 1000]).slopes.round(6).tolist()
    [1.0, 2.0]
    """
    x, y, e = _logarithms(checked_points(sizes, values, errors, at_least=2))
    return LocalSlopes(
        sizes=np.exp((x[1:] + x[:-1]) / 2),
        slopes=np.diff(y) / np.diff(x),
        errors=np.hypot(e[1:], e[:-1]) / np.diff(x),
    )


def _logarithms(points: Points) -> tuple[Floats, Floats, Floats]:
    sizes, values, errors = points
    if (values <= 0).any():
        raise ValueError(
            f"A power law needs positive values, but the one at the size "
            f"{sizes[values <= 0][0]:g} is not. Leave that size out."
        )
    return np.log(sizes), np.log(values), errors / values


def extrapolate(
    sizes: ArrayLike,
    values: ArrayLike,
    errors: ArrayLike | None = None,
    *,
    exponent: float | None = None,
    terms: int = 1,
) -> Extrapolation:
    r"""Extrapolate a threshold, or any quantity that has a limit, to infinite size.

    Parameters
    ----------
    sizes, values, errors
        At least one more point than the fit has parameters.
    exponent
        The positive :math:`b` of :math:`y = y_\infty + a_1 N^{-b} + a_2 N^{-2b} + \dots`. By
        default it is fitted, which takes precise values over a wide range of sizes.
    terms
        How many powers to fit.

    Notes
    -----
    The error of an extrapolation is mostly that of its model. So the fit is repeated with one more
    term, and the part of the limit's shift that noise does not explain is added in quadrature.
    For values without errors, that is the largest shift with up to three more terms; where there
    are too few points for those, also with one term fewer.

    Examples
    --------
    >>> extrapolate([1, 2, 4, 8], [3, 2.5, 2.25, 2.125], [0.01] * 4, exponent=1).limit  # 2 + 1 / N
    2.000 ± 0.009
    """
    terms = whole_number("terms", terms, at_least=1)
    if exponent is not None:
        exponent = positive_number("exponent", exponent)
    points = checked_points(sizes, values, errors, at_least=terms + 2 + (exponent is None))
    if (series := _series(points, exponent, terms)) is None:
        raise ValueError(
            f"The values do not approach a limit as a power of the size between {_EXPONENTS[0]:g} "
            f"and {_EXPONENTS[-1]:g}. Give the exponent, or larger sizes."
        )
    fit, notes = series.fit, series.fit.notes
    if math.isnan(truncation := _truncation(points, exponent, series)):
        notes += ("No other number of terms could be fitted, so the error is the fit's own only.",)
    error = math.sqrt(fit.covariance[0, 0] + np.nan_to_num(truncation) ** 2)
    exponent_error = math.sqrt(fit.covariance[-1, -1]) if exponent is None else 0.0
    if exponent_error > series.exponent / 3:
        notes += ("The exponent is barely determined, so the limit's error is a rough guide only.",)
    scales = points.sizes[0] ** (series.exponent * np.arange(1, terms + 1))
    return Extrapolation(
        limit=Estimate(series.coefficients[0], error),
        truncation=truncation,
        exponent=Estimate(series.exponent, exponent_error),
        amplitudes=tuple((series.coefficients[1:] * scales).tolist()),
        chi_squared=fit.chi_squared,
        degrees_of_freedom=fit.degrees_of_freedom,
        p_value=fit.p_value,
        notes=notes,
        _points=points,
    )


class _Series(NamedTuple):
    exponent: float
    coefficients: Floats
    fit: Solution


def _truncation(points: Points, exponent: float | None, series: _Series) -> float:
    """Return the largest shift of the limit, beyond noise, among fits with other lengths."""
    terms = series.coefficients.size - 1
    lengths = [terms + 1]
    if not points.is_weighted:
        # Two lengths can agree by chance, where the limit turns as terms are added.
        spare = min(series.fit.degrees_of_freedom, _FURTHER_TERMS)
        lengths = [terms + more for more in range(1, spare + 1)]
        lengths += [terms - 1] if spare < _FURTHER_TERMS and terms > 1 else []
    shifts = []
    for other in filter(None, (_series(points, exponent, length) for length in lengths)):
        shift = other.coefficients[0] - series.coefficients[0]
        by_noise = max(0.0, other.fit.noise[0, 0] - series.fit.noise[0, 0])
        shifts.append(math.sqrt(max(0.0, shift**2 - by_noise)))
    return max(shifts, default=math.nan)


def _series(points: Points, exponent: float | None, terms: int) -> _Series | None:
    """Fit in sizes relative to the smallest; None if no exponent in the range is best."""
    sizes, orders = points.sizes / points.sizes[0], np.arange(terms + 1)

    def powers(b: float) -> Floats:
        return np.asarray(sizes[:, None] ** (-b * orders))

    def linear(b: float) -> Solution:
        return least_squares(powers(b), points.values, points.errors)

    if exponent is not None:
        return _Series(exponent, linear(exponent).coefficients, linear(exponent))
    best = int(np.argmin([linear(b).misfit for b in _EXPONENTS]))
    if best in (0, _EXPONENTS.size - 1) or np.ptp(points.values) == 0:
        return None
    b = optimize.minimize_scalar(
        lambda b: linear(b).misfit,
        bounds=(_EXPONENTS[best - 1], _EXPONENTS[best + 1]),
        options={"xatol": 1e-12},
    ).x
    coefficients = linear(b).coefficients
    # With the derivative by the exponent as one more column, the errors include the exponent's.
    derivative = -np.log(sizes) * (powers(b) @ (orders * coefficients))
    columns = np.column_stack([powers(b), derivative])
    return _Series(float(b), coefficients, least_squares(columns, points.values, points.errors))
