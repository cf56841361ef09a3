"""Degree correlations, parallel edges, power-law tails and accessibility, for large networks."""

import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse, special

from epitheory._checks import as_degrees, one_of, whole_number
from epitheory._progress import progress_bar
from epitheory._types import Floats, Ints
from epitheory.networks.convert import as_network
from epitheory.networks.matrices import transition_matrix
from epitheory.networks.network import NetworkLike

_EXPONENTS = (1.001, 25.0)
_MIN_TAIL = 50
_MAX_CANDIDATES = 200

_BLOCK_ENTRIES = 2_000_000
_TERMS = 18  # 1 / 18! is below rounding


class MultiEdges(NamedTuple):
    """Three counts of parallel edges, where m edges join a pair of nodes."""

    pairs_of_edges: int
    """The sum of m (m - 1) / 2."""
    surplus_edges: int
    """The sum of m - 1: what merging would remove."""
    pairs_of_nodes: int
    """The number of pairs with m > 1."""


def assortativity(network: NetworkLike, *, kind: str = "pearson") -> float:
    """Return the correlation between the degrees at the two ends of an edge.

    `kind` is ``"pearson"``, Eq. (15) of :cite:t:`arruda2018` with its missing factor of 1/2, or
    ``"spearman"``. Parallel edges count and weights do not. A directed edge pairs its source's
    out-degree with its target's in-degree. The result is NaN if either does not vary.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> round(assortativity(star(5)), 9)
    -1.0
    """
    network = as_network(network)
    one_of("kind", kind, ("pearson", "spearman"))
    counts = network._edge_counts()
    ends = []
    for degrees in (network.degrees, network.in_degrees):
        # A node stands at as many ends as its degree.
        ends_by_degree = np.bincount(degrees, degrees)
        if np.count_nonzero(ends_by_degree) < 2:
            return math.nan
        mean_ranks = np.cumsum(ends_by_degree) - ends_by_degree / 2
        values = degrees if kind == "pearson" else mean_ranks[degrees]
        centred = values - np.average(values, weights=degrees)
        ends.append(centred / np.sqrt(degrees @ centred**2))
    return float(np.clip(ends[0] @ (counts @ ends[1]), -1, 1))


def knn(network: NetworkLike) -> tuple[Ints, Floats]:
    r"""Return the positive degrees :math:`k` that occur, and :math:`k_{nn}(k)` for each.

    It is the mean degree at the far end of a node's edges, Eq. (2) of :cite:t:`arruda2018`,
    averaged over the nodes of degree :math:`k`. Without correlations it is flat, at
    :math:`\langle k^2 \rangle / \langle k \rangle`. Parallel edges count and weights do not. In a
    directed network, edges and degrees are those that lead out.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> knn(star(3))
    (array([1, 3]), array([3., 1.]))
    """
    network = as_network(network)
    sizes = np.bincount(network.degrees)
    degrees = np.flatnonzero(sizes[1:]) + 1
    k = network.degrees.astype(np.float64)
    far_ends = k * (k @ k) / k.sum() if network.is_annealed else network._edge_counts() @ k
    return degrees, np.bincount(network.degrees, far_ends)[degrees] / (degrees * sizes[degrees])


def multi_edges(network: NetworkLike) -> MultiEdges:
    r"""Count the parallel edges.

    In the configuration model the mean of ``pairs_of_edges`` is close to :math:`b^2 / 4`, with
    :math:`b = \langle k^2 \rangle / \langle k \rangle - 1`. :cite:t:`lorenzoni` print
    :math:`b^2 / 2`, which counts both edges of each pair.

    Examples
    --------
    >>> from epitheory.networks import configuration
    >>> multi_edges(configuration([4, 4], multigraph=True))
    MultiEdges(pairs_of_edges=6, surplus_edges=3, pairs_of_nodes=1)
    """
    network = as_network(network)
    counts = network._edge_counts().data
    m, listings = counts[counts > 1].astype(np.int64), 1 if network.directed else 2
    totals = (m * (m - 1) // 2).sum(), (m - 1).sum(), m.size
    return MultiEdges(*(int(total) // listings for total in totals))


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


def accessibility(
    network: NetworkLike, *, steps: int | None = None, nodes: Iterable[Hashable] | None = None
) -> Floats:
    r"""Return the exponential of the entropy of where a random walk from each node ends.

    Parameters
    ----------
    network
        The walk follows edges by their weight, and stays at a node that has no edge out.
    steps
        The length of the walk, for Eq. (9) of :cite:t:`arruda2018`. By default walks of all
        lengths are mixed by :math:`e^{P - I}`: the generalised accessibility, Eq. (12).
    nodes
        The labels of the nodes to start from; by default all. The generalised form costs 18
        passes over the edges for each.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> accessibility(star(3), steps=1).round(9).tolist()
    [3.0, 1.0, 1.0, 1.0]
    """
    network = as_network(network)
    steps = None if steps is None else whole_number("steps", steps, at_least=0)
    stuck = sparse.diags_array((network.degrees == 0).astype(np.float64))
    walk = sparse.csr_array(transition_matrix(network) + stuck)
    starts = np.arange(network.n_nodes) if nodes is None else network.positions(nodes)
    entropy, done, block = np.empty(starts.size), 0, max(1, _BLOCK_ENTRIES // network.n_nodes)
    with progress_bar("accessibility", starts.size, "node") as bar:
        while done < starts.size:
            part = slice(done, done + block)
            if steps is None:
                entropy[part] = _mixed_entropy(walk, starts[part])
            else:
                entropy[part], entries = _fixed_entropy(walk, starts[part], steps)
                block = min(2 * block, max(1, block * _BLOCK_ENTRIES // entries))
            done = part.stop
            bar.update(starts[part].size)
    return np.exp(entropy)


def _mixed_entropy(walk: sparse.csr_array, starts: Ints) -> Floats:
    term = np.zeros((walk.shape[0], starts.size))
    term[starts, np.arange(starts.size)] = 1 / np.e
    law = term.copy()
    for length in range(1, _TERMS + 1):
        term = walk.T @ term / length
        law += term
    return np.asarray(special.entr(law).sum(axis=0))


def _fixed_entropy(walk: sparse.csr_array, starts: Ints, steps: int) -> tuple[Floats, int]:
    """Also return the number of entries held, by which the caller sizes its next block."""
    rows = np.arange(starts.size, dtype=np.int32), starts.astype(np.int32)
    law = sparse.csr_array((np.ones(starts.size), rows), shape=(starts.size, walk.shape[0]))
    for _ in range(steps):
        law = law @ walk
    law.data = special.entr(law.data)
    return np.asarray(law.sum(axis=1)), law.nnz
