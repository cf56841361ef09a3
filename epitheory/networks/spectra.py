"""Leading eigenvalues and eigenvectors of a network."""

import math
from typing import NamedTuple

import numpy as np

from epitheory.networks.convert import as_network
from epitheory.networks.network import NetworkLike
from epitheory.networks.perron import Mode, perron_mode


class EigenvalueEstimates(NamedTuple):
    """What the degrees alone suggest for the two leading eigenvalues."""

    hub: float
    r""":math:`\sqrt{k_{\max}}`: the adjacency eigenvalue of the largest star."""
    bulk: float
    r""":math:`\langle k^2 \rangle / \langle k \rangle`: that of the annealed network."""
    nonbacktracking: float
    r""":math:`\sum (k_i - 1) A_{ij} (k_j - 1) / \sum k_i (k_i - 1)`."""


def eigenvector_centrality(network: NetworkLike) -> Mode:
    r"""Return the leading eigenvalue of the adjacency matrix, with its eigenvector and notes.

    Solves :math:`\Lambda x_v = \sum_u x_u A_{uv}`, Eq. (6) of :cite:t:`arruda2018`, with weights
    and parallel edges counted. A node scores by the edges into it. For an annealed network the
    matrix is :math:`k_u k_v / \sum k`, Eq. (93).

    Examples
    --------
    >>> from epitheory.networks import star
    >>> (eigenvector_centrality(star(4)).vector ** 2).round(9).tolist()
    [0.5, 0.125, 0.125, 0.125, 0.125]
    """
    network = as_network(network)
    if network.is_annealed:
        k = network.strengths
        return Mode(float(k @ k / k.sum()), k / np.linalg.norm(k))
    return perron_mode(network.adjacency())


def spectral_radius(network: NetworkLike) -> float:
    """Return the largest eigenvalue of the adjacency matrix; see `eigenvector_centrality`.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> round(spectral_radius(star(100)), 9)
    10.0
    """
    return eigenvector_centrality(network).value


def nonbacktracking_centrality(network: NetworkLike) -> Mode:
    """Return the leading eigenvalue of the non-backtracking matrix, with node values and notes.

    The matrix is Eq. (29) of :cite:t:`arruda2018`, each step multiplied by its edge's weight, and
    is never formed. A node's value is the weighted sum of the eigenvector over the edges into it.
    Without a cycle the eigenvalue is 0 and the vector is None.

    Notes
    -----
    Parallel undirected edges are distinct, so a walk may leave by one and return by another. The
    rDMP theory instead keeps one message for each ordered pair of nodes, so on a multigraph its
    threshold is not the inverse of this eigenvalue. In a directed network, v -> u never follows
    u -> v.

    Examples
    --------
    >>> from epitheory.networks import complete
    >>> nonbacktracking_centrality(complete(4)).vector.tolist()
    [0.5, 0.5, 0.5, 0.5]
    """
    from epitheory.networks.nonbacktracking import nonbacktracking_mode  # loads Numba

    network = as_network(network)
    parallel = None if network.directed else network.multiplicities
    return nonbacktracking_mode(network.adjacency(), parallel=parallel)


def nonbacktracking_radius(network: NetworkLike) -> float:
    """Return the largest non-backtracking eigenvalue; see `nonbacktracking_centrality`.

    Examples
    --------
    >>> from epitheory.networks import complete, star
    >>> nonbacktracking_radius(complete(4)), nonbacktracking_radius(star(9))
    (2.0, 0.0)
    """
    return nonbacktracking_centrality(network).value


def eigenvalue_estimates(network: NetworkLike) -> EigenvalueEstimates:
    """Estimate the leading eigenvalues of an undirected, unweighted and uncorrelated network.

    For a power law, the adjacency eigenvalue scales as ``hub`` above the exponent 5/2 and as
    ``bulk`` below it: Eq. (22) of :cite:t:`arruda2018`. ``nonbacktracking`` is Eq. (18) of
    :cite:t:`silvabridges`.

    Examples
    --------
    >>> from epitheory.networks import complete
    >>> eigenvalue_estimates(complete(5))
    EigenvalueEstimates(hub=2.0, bulk=4.0, nonbacktracking=3.0)
    """
    network = as_network(network)
    if network.directed or network.weights is not None:
        raise ValueError(
            "These estimates hold only for undirected, unweighted networks. Use spectral_radius "
            "and nonbacktracking_radius."
        )
    k = network.strengths
    onward = (k - 1) @ (network.adjacency() @ (k - 1)) / max(k @ (k - 1), 1)
    return EigenvalueEstimates(math.sqrt(k.max()), float(k @ k / max(k.sum(), 1)), float(onward))
