"""Who is joined to whom, by degree."""

import math
from typing import NamedTuple

import numpy as np

from epitheory._checks import one_of
from epitheory._types import Floats, Ints
from epitheory.networks.convert import as_network
from epitheory.networks.network import NetworkLike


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
