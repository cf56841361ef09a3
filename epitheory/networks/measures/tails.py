"""Fitting a power law to the tail of a degree sequence."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from epitheory._checks import whole_number
from epitheory._types import Floats, Ints
from epitheory.networks.generators.degrees import as_degrees

_EXPONENTS = (1.001, 25.0)
_MIN_TAIL = 50
_MAX_CANDIDATES = 200


class PowerLawFit(NamedTuple):
    """A power law fitted to the degrees from `k_min` up."""

    exponent: float
    error: float
    """One standard error of the exponent, for this `k_min`."""
    k_min: int
    n_tail: int
    """The number of nodes in the fit."""
    distance: float
    """The largest gap between their cumulative distribution and the fitted one."""


def fit_power_law(
    degrees: ArrayLike, *, k_min: int | None = None, k_max: int | None = None
) -> PowerLawFit:
    r"""Fit :math:`P(k) \propto k^{-\gamma}` on the integers, by maximum likelihood.

    A fit does not show that the degrees follow a power law: look at ``distance`` and at a plot.

    Parameters
    ----------
    degrees
        The degree of each node.
    k_min
        Where the tail starts. By default, the start with the least Kolmogorov-Smirnov distance,
        among the smallest degree and those that leave 50 nodes in the tail.
    k_max
        A known cutoff. Leaving one out biases the exponent upwards.

    Examples
    --------
    >>> from epitheory.networks import power_law_degrees
    >>> fit = fit_power_law(power_law_degrees(100_000, 2.7, rng=1), k_min=3, k_max=316)
    >>> abs(fit.exponent - 2.7) < 4 * fit.error < 0.03
    True
    """
    sequence = as_degrees(degrees)
    top = math.inf if k_max is None else whole_number("k_max", k_max, at_least=2)
    values, counts = np.unique(sequence[(sequence > 0) & (sequence <= top)], return_counts=True)
    if k_min is None:
        long_enough = np.cumsum(counts[::-1])[::-1] >= _MIN_TAIL
        starts = values[: min(max(1, int(long_enough.sum())), _MAX_CANDIDATES)].tolist()
    else:
        starts = [whole_number("k_min", k_min, at_least=1)]
    tails = ((values[values >= start], counts[values >= start], start) for start in starts)
    fits = [fit for tail in tails if (fit := _fit(*tail, top))]
    if not fits:
        raise ValueError(
            "No power law with an exponent from 1 to 25 fits these degrees. The tail needs at "
            "least two different degrees, and must fall off."
        )
    return min(fits, key=lambda fit: fit.distance)


def _fit(values: Ints, counts: Ints, k_min: int, k_max: float) -> PowerLawFit | None:
    if values.size < 2:
        return None
    n_tail = int(counts.sum())
    mean_logarithm = np.average(np.log(values), weights=counts)

    def mass_from(exponent: float, start: int | Ints) -> Floats:
        beyond = 0.0 if math.isinf(k_max) else special.zeta(exponent, k_max + 1)
        return np.asarray(special.zeta(exponent, start) - beyond)

    def cost(exponent: float) -> float:
        return float(exponent * mean_logarithm + np.log(mass_from(exponent, k_min)))

    exponent = float(optimize.minimize_scalar(cost, bounds=_EXPONENTS, options={"xatol": 1e-9}).x)
    if not _EXPONENTS[0] + 1e-3 < exponent < _EXPONENTS[1] - 1e-3:
        return None
    step = 1e-3
    information = (cost(exponent + step) - 2 * cost(exponent) + cost(exponent - step)) / step**2
    # The gap is largest at a degree that occurs, or just after one.
    fitted = mass_from(exponent, np.stack((values, values + 1))) / mass_from(exponent, k_min)
    above = n_tail - np.cumsum(counts)
    distance = float(np.abs(fitted - np.stack((above + counts, above)) / n_tail).max())
    return PowerLawFit(exponent, 1 / math.sqrt(n_tail * information), k_min, n_tail, distance)
