"""Degree sequences: checking one, and drawing one from a power law."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from epitheory._checks import one_of, positive_number, whole_number
from epitheory._types import Ints, Seed
from epitheory.networks.csr import check_size
from epitheory.networks.network import seeded


def as_degrees(degrees: ArrayLike, name: str = "degrees") -> Ints:
    """Return a copy of `degrees` as integers, refusing anything that is not a list of them."""
    array = np.asarray(degrees)
    if not (
        array.ndim == 1
        and array.size
        and array.dtype.kind in "iuf"
        and ((array >= 0) & (array < 2**31) & (array == np.floor(array))).all()
    ):
        raise ValueError(
            f"{name} must be a list of whole numbers, none negative, one for each node, such as "
            "network.degrees."
        )
    return array.astype(np.int64)


def why_not_graphical(degrees: Ints, *, multigraph: bool) -> str | None:
    """Return why no loop-free graph has these degrees, or None if one does."""
    total, largest = int(degrees.sum()), int(degrees.max())
    if total % 2:
        return f"their sum, {total:,}, is odd, but every edge has two ends. Change one by 1."
    if 2 * largest > total:
        return (
            f"the largest, {largest:,}, exceeds the sum of the others, {total - largest:,}, which "
            "forces a self-loop. Lower it."
        )
    if multigraph:
        return None
    # Erdos and Gallai: only the r largest nodes with degree at least r can be overfull.
    ascending = np.sort(degrees)
    sums = np.concatenate(([0], np.cumsum(ascending)))
    n = degrees.size
    r = np.arange(1, min(largest, n) + 1)
    n_small = np.minimum(np.searchsorted(ascending, r), n - r)
    overfull = total - sums[n - r] > r * (r - 1) + sums[n_small] + r * (n - r - n_small)
    if overfull.any():
        return (
            f"the largest {r[overfull][0]:,} of them ask for more distinct neighbours than there "
            "are. Lower them, or allow parallel edges with multigraph=True."
        )
    return None


def power_law_degrees(
    n: int, exponent: float, *, k_min: int = 3, k_max: float | str = "structural", rng: Seed = None
) -> Ints:
    r"""Draw degrees from :math:`P(k) \propto k^{-\gamma}` on the integers `k_min` to `k_max`.

    Parameters
    ----------
    n
        The number of nodes, :math:`N`.
    exponent
        :math:`\gamma`.
    k_min
        The smallest degree.
    k_max
        The largest degree allowed, rounded down, or a rule for it, which is kept below `n`:

        - ``"structural"``: :math:`\sqrt N`, which leaves a simple graph uncorrelated;
        - ``"natural"``: :math:`N^{1/(\gamma - 1)}`;
        - ``"rigid"``: where :math:`N P(k) = 1`, after :cite:t:`silvabridges`;
        - ``"hard"``: :math:`k_{\min} N^{0.75/(\gamma - 1)}`, the rigid cutoff of Sec. 11 of
          :cite:t:`arruda2018`.
    rng
        The seed.

    Notes
    -----
    If the sum is odd, one node's degree is drawn again among those of the other parity.

    Examples
    --------
    >>> degrees = power_law_degrees(10_000, 2.7, rng=1)
    >>> int(degrees.min()), bool(degrees.max() <= 100), int(degrees.sum() % 2)
    (3, True, 0)
    """
    return draw_degrees(n, exponent, k_min, cutoff(n, exponent, k_min, k_max), seeded(rng)[1])


def cutoff(n: int, exponent: float, k_min: int, k_max: float | str) -> int:
    """Check the parameters of a power law, and return the largest degree that it allows."""
    n, k_min = whole_number("n", n, at_least=2), whole_number("k_min", k_min, at_least=1)
    exponent = positive_number("exponent", exponent)
    check_size(n, n * k_min)
    if not isinstance(k_max, str):
        if not k_min <= positive_number("k_max", k_max) <= 10**8:
            raise ValueError(f"k_max must be from k_min={k_min} to 100,000,000; got {k_max:,}.")
        return int(k_max)
    one_of("k_max", k_max, ("structural", "natural", "rigid", "hard"))
    if k_max == "structural":
        logarithm = math.log(n) / 2
    elif exponent <= 1:
        raise ValueError(f"The {k_max} cutoff needs an exponent above 1. Give k_max as a number.")
    elif k_max == "natural":
        logarithm = math.log(n) / (exponent - 1)
    elif k_max == "hard":
        logarithm = math.log(k_min) + 0.75 * math.log(n) / (exponent - 1)
    else:
        logarithm = (math.log(n) - math.log(special.zeta(exponent, k_min))) / exponent
    largest = min(n - 1, math.floor(math.exp(min(logarithm, 30)) * (1 + 1e-12)))
    if largest < k_min:
        raise ValueError(
            f"The {k_max} cutoff for {n:,} nodes is {largest}, below k_min={k_min}. Use more "
            "nodes, a lower k_min, or a number for k_max."
        )
    return largest


def draw_degrees(n: int, exponent: float, k_min: int, k_max: int, rng: np.random.Generator) -> Ints:
    """Draw `n` degrees with an even sum."""

    def draw(values: Ints, count: int) -> Ints:
        weights = (values / values[0]) ** -float(exponent)
        return rng.choice(values, count, p=weights / weights.sum())

    values = np.arange(k_min, k_max + 1, dtype=np.int64)
    degrees = draw(values, n)
    if degrees.sum() % 2:
        if k_min == k_max:
            raise ValueError(
                f"{n:,} nodes of degree {k_min} have an odd sum of degrees. Change n or k_max."
            )
        node = rng.integers(n)
        degrees[node] = draw(values[(values - degrees[node]) % 2 == 1], 1)[0]
    return degrees
