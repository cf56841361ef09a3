"""Small graphs, and matrices over their edges written out from the definition."""

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from epitheory import networks

KARATE = nx.karate_club_graph()
MULTI = nx.MultiGraph([(0, 1)] * 3 + [(1, 2)] + [(2, 3)] * 2 + [(3, 0), (0, 2), (3, 4)])


def cycle_and_star(coupling=0.4):
    return networks.multiplex([nx.cycle_graph(6), nx.star_graph(5)], coupling=coupling)


def matrix_of(graph):
    return sparse.csr_array(nx.to_scipy_sparse_array(graph, weight=None, dtype=float))


def random_matrix(seed):
    """Sparse enough to be reducible; weighted or not; symmetric, one-way or in between."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 35))
    matrix = (rng.random((n, n)) < rng.uniform(0.5, 3) / n) * rng.lognormal(0, seed % 2, (n, n))
    np.fill_diagonal(matrix, 0)
    if seed % 3 == 0:
        return np.triu(matrix) + np.triu(matrix).T
    return matrix + matrix.T * (rng.random((n, n)) < 0.7) * (seed % 3 == 1)


def dense_walks(matrix):
    """Return the edges, and [e, f] = the weight of f where f continues e without going back."""
    tails, heads = np.nonzero(matrix)
    return (
        tails,
        heads,
        ((heads[:, None] == tails) & (tails[:, None] != heads)) * matrix[tails, heads],
    )


def rightmost(matrix):
    """Take each block alone, since LAPACK scatters the eigenvalues of a Jordan block."""
    if not matrix.size:
        return 0.0
    count, block = csgraph.connected_components(sparse.csr_array(matrix), connection="strong")
    blocks = (matrix[np.ix_(block == index, block == index)] for index in range(count))
    return max(np.linalg.eigvals(entries).real.max() for entries in blocks)
