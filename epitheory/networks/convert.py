"""Whatever takes a network also takes the objects in which other libraries keep one."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from epitheory.networks.network import Network, NetworkLike


def as_network(network: NetworkLike) -> Network:
    """Return `network` as a `Network`."""
    if isinstance(network, Network):
        return network
    if sparse.issparse(network):
        return _from_matrix(network)
    if "networkx" in sys.modules and isinstance(network, sys.modules["networkx"].Graph):
        return Network.from_networkx(network)
    raise ValueError(
        f"Expected a Network, a networkx graph or a SciPy sparse matrix; got "
        f"{type(network).__name__}. For a file, use read_network(path)."
    )


def _from_matrix(matrix: Any) -> Network:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"An adjacency matrix must be square and real; got shape {matrix.shape} and type "
            f"{matrix.dtype}."
        )
    entries = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    directed = bool((entries - entries.T).count_nonzero())
    edges = (entries if directed else sparse.triu(entries)).tocoo()
    weighted = bool((edges.data[edges.row != edges.col] != 1).any())
    network = Network.from_edges(
        edges.row,
        edges.col,
        labels=range(matrix.shape[0]),
        weights=edges.data if weighted else None,
        directed=directed,
    )
    notes = ("The matrix is not symmetric, so the network is directed.",) if directed else ()
    return replace(network, notes=notes + network.notes, origin="a matrix")
