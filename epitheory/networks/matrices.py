"""Matrices over the nodes, or over the degrees, of a network. Entry [u, v] is for u -> v."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from epitheory._checks import whole_number
from epitheory._types import Floats, Ints
from epitheory.networks.convert import as_network
from epitheory.networks.network import Network, NetworkLike


def transition_matrix(network: NetworkLike) -> sparse.csr_array:
    """Return the chances of a random walk's step: each row of the adjacency matrix over its sum.

    This is Eq. (26) of :cite:t:`arruda2018`. A node with no edge out has a row of zeros.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> transition_matrix(star(2)).toarray().tolist()
    [[0.0, 0.5, 0.5], [1.0, 0.0, 0.0], [1.0, 0.0, 0.0]]
    """
    network = as_network(network)
    matrix = network.adjacency().copy()
    matrix.data /= np.repeat(network.strengths, np.diff(network.indptr))
    return matrix


def contact_matrix(network: NetworkLike, trials: int) -> sparse.csr_array:
    r"""Return the chance that u picks v at least once in `trials` steps of `transition_matrix`.

    This is :math:`1 - (1 - P_{uv})^\kappa`, Eq. (140) of :cite:t:`arruda2018`.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> contact_matrix(star(2), 2).toarray()[0].tolist()
    [0.0, 0.75, 0.75]
    """
    trials = whole_number("trials", trials, at_least=1)
    matrix = transition_matrix(network)
    with np.errstate(divide="ignore"):  # a certain pick
        matrix.data = -np.expm1(trials * np.log1p(-matrix.data))
    return matrix


def degree_class_matrix(network: NetworkLike) -> tuple[Ints, Floats]:
    """Return the degrees that occur, and the matrix :math:`k P(k' | k)` over them.

    Entry [a, b] is the mean number of edges from a node of the a-th degree to nodes of the b-th:
    Eq. (82) of :cite:t:`arruda2018`. Weights do not count.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> degree_class_matrix(star(4))[1].tolist()
    [[0.0, 1.0], [4.0, 0.0]]
    """
    network = as_network(network)
    degrees, members = _degree_classes(network)
    sizes = members.sum(axis=0)
    if network.is_annealed:
        return degrees, np.outer(degrees, degrees * sizes) / (degrees @ sizes)
    return degrees, (members.T @ network._edge_counts() @ members).toarray() / sizes[:, None]


def annealed_adjacency(network: NetworkLike, *, correlated: bool = False) -> LinearOperator:
    r"""Return the adjacency matrix averaged over nodes of equal degree, without forming it.

    This is Eq. (93) of :cite:t:`arruda2018`, diagonal included. Unless `correlated`, it is
    :math:`k_u k_v / \sum k`, with the in-degree for :math:`k_v`. Weights do not count.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> (annealed_adjacency(star(2)) @ np.eye(3))[0].tolist()
    [1.0, 0.5, 0.5]
    """
    network = as_network(network)
    if not correlated:
        shares = network.in_degrees / max(network.in_degrees.sum(), 1)
        return aslinearoperator(network.degrees[:, None] * 1.0) @ aslinearoperator(shares[None, :])
    members = _degree_classes(network)[1]
    per_pair = degree_class_matrix(network)[1] / members.sum(axis=0)
    return aslinearoperator(members) @ aslinearoperator(per_pair) @ aslinearoperator(members.T)


def membership(parts: Ints, n_parts: int) -> sparse.csr_array:
    """Return the matrix with a 1 in row i, column ``parts[i]``."""
    rows = (np.ones(parts.size), parts, np.arange(parts.size + 1))
    return sparse.csr_array(rows, shape=(parts.size, n_parts))


def laplacian_of(adjacency: sparse.csr_array) -> sparse.csr_array:
    """Return D - A, whose rows sum to zero."""
    return sparse.csr_array(sparse.diags_array(adjacency.sum(axis=1)) - adjacency)


def _degree_classes(network: Network) -> tuple[Ints, sparse.csr_array]:
    degrees, parts = np.unique(network.degrees, return_inverse=True)
    return degrees, membership(parts, degrees.size)
