"""The numbers behind a figure, and the statistics that claims are made of."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from epitheory import Estimate, studies

Floats: TypeAlias = NDArray[np.float64]

_STEADY_SAMPLES = 5  # from here on, Student's factor is below 1.5


@dataclass(frozen=True, eq=False)
class Curve:
    """Values with their standard errors. Points at the same `x` are independent samples.

    `unconverged` marks the points that the library warned of. They stay in every statistic, with
    their wider errors, and are drawn hollow.
    """

    x: Floats
    y: Floats
    error: Floats
    unconverged: NDArray[np.bool_]

    @classmethod
    def of(
        cls,
        x: ArrayLike,
        y: Iterable[float],
        error: ArrayLike | None = None,
        unconverged: ArrayLike = False,
    ) -> Self:
        """Make a curve. Without `error`, values that are estimates bring their own."""
        values = list(y)
        if error is None:
            error = [getattr(value, "error", 0.0) for value in values]
        numbers = [np.asarray(part, dtype=float) for part in (x, values, error)]
        return cls(*np.broadcast_arrays(*numbers, np.asarray(unconverged, dtype=bool)))

    @classmethod
    def from_table(cls, table: Any, quantity: str, along: str = "n") -> Self:
        """Take every sample of a quantity from a study's table, selected down to one axis."""
        axes = {name for name, size in table.sizes.items() if size > 1}
        if others := sorted(axes - {along, "sample"}):
            raise ValueError(f"Select one label of {', '.join(others)} first.")
        points = table[[quantity, f"{quantity}_error", "status"]].to_dataframe().reset_index()
        # The largest sizes may have fewer samples than the table has room for.
        points = points.dropna(subset="status").sort_values([along, "sample"])
        return cls.of(
            points[along],
            points[quantity],
            points[f"{quantity}_error"],
            points["status"] == "unconverged",
        )

    def between(self, low: float = -math.inf, high: float = math.inf) -> Self:
        """Return the points from `low` to `high`, both included."""
        return self._taking((low <= self.x) & (self.x <= high))

    def last(self, count: int) -> Self:
        """Return the points at the `count` largest values of `x`."""
        return self.between(np.unique(self.x)[-count:][0])

    def last_decade(self) -> Self:
        """Return the points from a tenth of the largest `x` on, which show best where it tends."""
        return self.between(self.x.max() / 10)

    def __truediv__(self, other: "Curve") -> "Curve":
        """Divide sample by sample, wherever both curves have the same `x`.

        On the same networks, the spread between them cancels.
        """
        a, b = self._taking(np.isin(self.x, other.x)), other._taking(np.isin(other.x, self.x))
        if not np.array_equal(a.x, b.x):
            raise ValueError("The curves have different samples. Divide their means instead.")
        with np.errstate(divide="ignore", invalid="ignore"):  # a theory may give 0 at some x
            error = np.hypot(a.error / b.y, a.y * b.error / b.y**2)
            return Curve(a.x, a.y / b.y, error, a.unconverged | b.unconverged)

    def means(self) -> "Curve":
        """Return the mean at each `x`, with an error that includes the spread between samples.

        That spread carries Student's factor. Fewer than five samples say little about it, so they
        pool their relative spread with the `x` up to ten times smaller or larger, and no further:
        small networks scatter far more than large ones. A point's own spread or noise is used if
        it is larger.
        """
        x, group, counts = np.unique(self.x, return_inverse=True, return_counts=True)
        with np.errstate(invalid="ignore", divide="ignore"):  # a threshold may be infinite
            centre = np.bincount(group, self.y) / counts
            squares = np.bincount(group, (self.y - centre[group]) ** 2)
            relative = squares / centre**2
        variance = np.bincount(group, self.error**2) / counts
        usable = np.isfinite(relative) & (counts > 1)
        for i in range(x.size) if usable.any() else ():
            pool = usable & (x == x[i])
            if counts[i] < _STEADY_SAMPLES:
                pool |= usable & (x <= 10 * x[i]) & (x[i] <= 10 * x)
            if freedom := int((counts[pool] - 1).sum()):
                pooled = _student(freedom) ** 2 * relative[pool].sum() / freedom
                own = squares[i] / max(counts[i] - 1, 1)
                variance[i] = np.fmax.reduce([variance[i], pooled * centre[i] ** 2, own])
        return Curve(
            x, centre, np.sqrt(variance / counts), np.bincount(group, self.unconverged) > 0
        )

    def at(self, x: float) -> Estimate:
        """Return the mean at one of the curve's `x`."""
        means = self.means()
        (index,) = np.flatnonzero(np.isclose(means.x, x, rtol=1e-6, atol=0))
        return Estimate(means.y[index], means.error[index])

    def final(self) -> Estimate:
        """Return the mean at the largest `x`."""
        return self.at(self.x.max())

    def mean(self) -> Estimate:
        """Return the mean of all points, with the error from their spread or their noise."""
        count = self.y.size
        spread = _student(count - 1) * self.y.std(ddof=1) if count > 1 else 0.0
        noise = math.sqrt(np.mean(self.error**2))
        return Estimate(self.y.mean(), max(spread, noise) / math.sqrt(count))

    def logarithm(self) -> "Curve":
        """Return the natural logarithms."""
        return Curve(self.x, np.log(self.y), self.error / self.y, self.unconverged)

    def geometric_mean(self) -> Estimate:
        """Return the mean of values that scatter by factors, which one of them cannot dominate."""
        mean = self.logarithm().mean()
        return Estimate(math.exp(mean), math.exp(mean) * mean.error)

    def exponent(self) -> Estimate:
        """Return the slope of the means on logarithmic axes; NaN if one is infinite or missing."""
        means = self.means()
        if not (np.isfinite(means.y) & np.isfinite(means.error) & (means.y > 0)).all():
            return Estimate(math.nan, math.nan)
        if means.x.size == 2:
            local = studies.local_slopes(means.x, means.y, means.error)
            return Estimate(local.slopes[0], local.errors[0])
        return studies.fit_exponent(means.x, means.y, means.error).exponent

    def overall_exponent(self) -> Estimate:
        """Return the slope from the first mean to the last. A bend does not widen its error."""
        means = self.means()
        return means._taking(np.isin(means.x, means.x[[0, -1]])).exponent()

    def _taking(self, chosen: NDArray[np.bool_]) -> Self:
        parts = (self.x, self.y, self.error, self.unconverged)
        return type(self)(*(part[chosen] for part in parts))  # type: ignore[arg-type]


Data: TypeAlias = dict[str, Curve]
"""All that a figure's verdict and its plot need."""


def difference(a: float, b: float) -> Estimate:
    """Return ``a - b`` for independent estimates."""
    return Estimate(a - b, math.hypot(getattr(a, "error", 0.0), getattr(b, "error", 0.0)))


def ratio(a: float, b: float) -> Estimate:
    """Return ``a / b`` for independent estimates."""
    errors = getattr(a, "error", 0.0) / b, a * getattr(b, "error", 0.0) / b**2
    return Estimate(a / b, math.hypot(*errors))


@cache
def _student(freedom: int) -> float:
    """Return the factor with which two errors from this many degrees of freedom cover 95%."""
    return float(stats.t.ppf(stats.norm.cdf(2), freedom) / 2)
