"""The clustering coefficient."""

import numpy as np
from scipy import sparse

from epitheory._jit import lean
from epitheory._types import Floats, Indices, Ints
from epitheory.networks.convert import as_network
from epitheory.networks.network import NetworkLike

_ENTRIES_PER_CALL = 200_000


def clustering(network: NetworkLike) -> Floats:
    """Return for each node the fraction of its pairs of neighbours that are joined.

    This is Eq. (5) of :cite:t:`arruda2018` without its stray factor of 3. Direction, weights and
    parallel edges are ignored. A node with fewer than two neighbours scores 0.

    Examples
    --------
    >>> import networkx as nx
    >>> clustering(nx.lollipop_graph(4, 1)).tolist()
    [1.0, 1.0, 1.0, 0.5, 0.0]
    """
    network = as_network(network)
    n, counts = network.n_nodes, network._edge_counts()
    joined = sparse.csr_array(counts + counts.T) if network.directed else counts
    k = np.diff(joined.indptr).astype(np.int64)
    # Pointing each edge at its larger end keeps every row short, even a hub's.
    rank = k * n + np.arange(n)
    upwards = np.repeat(rank, k) < rank[joined.indices]
    indptr = np.concatenate(([0], np.cumsum(upwards)))[joined.indptr].astype(np.int32)
    indices = joined.indices[upwards].astype(np.int32)
    triangles, marks, node = np.zeros(n, dtype=np.int64), np.full(n, -1, dtype=np.int32), 0
    while node < n:
        node = _count(indptr, indices, node, _ENTRIES_PER_CALL, marks, triangles)
    return np.asarray(2 * triangles / np.maximum(k * (k - 1), 1))


@lean
def _count(
    indptr: Indices, indices: Indices, node: int, entries: int, marks: Indices, triangles: Ints
) -> int:
    while node < marks.size and entries > 0:
        for entry in range(indptr[node], indptr[node + 1]):
            marks[indices[entry]] = node
        for entry in range(indptr[node], indptr[node + 1]):
            second = indices[entry]
            for onward in range(indptr[second], indptr[second + 1]):
                if marks[indices[onward]] == node:
                    triangles[node] += 1
                    triangles[second] += 1
                    triangles[indices[onward]] += 1
            entries -= 1
        node += 1
    return node
