"""Whatever takes a network also takes the objects in which other libraries keep one."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from epitheory.networks.files import memory
from epitheory.networks.files.context import Options, Reading
from epitheory.networks.files.edges import to_network
from epitheory.networks.network import Network, NetworkLike


def as_network(network: NetworkLike) -> Network:
    """Return `network` as a `Network`.

    A graph keeps its direction and its parallel edges, but not its weights. A matrix's entries are
    its weights, and it is directed unless it is symmetric. Rows of edges give a simple undirected
    network.
    """
    if isinstance(network, Network):
        return network
    value: Any = network
    if (kind := memory.kind_of(value)) is None:
        raise ValueError(
            "Expected a Network, a networkx or igraph graph, a SciPy sparse matrix, a NumPy array "
            f"or a data frame; got {type(network).__name__}. For a file, use read_network(path)."
        )
    if kind == "a networkx graph":
        return Network.from_networkx(value)
    if sparse.issparse(value):
        return _from_matrix(value)
    reading = Reading(kind, Options())
    if kind == "an igraph graph":
        reading.options = Options(directed=value.is_directed(), multigraph=value.has_multiple())
    elif memory.is_matrix(value, reading):
        if kind == "an array":
            return _from_matrix(memory.unmasked(value, reading))
        return _from_matrix(*memory.frame_as_matrix(value, reading))
    return to_network(memory.edges_from_object(value, reading), reading)


def _from_matrix(matrix: Any, labels: Sequence[Hashable] | None = None) -> Network:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"An adjacency matrix must be square and real; got shape {matrix.shape} and type "
            f"{matrix.dtype}."
        )
    entries = sparse.csr_array(matrix.astype(np.float64))
    entries.sum_duplicates()
    entries.eliminate_zeros()
    directed = bool((entries - entries.T).count_nonzero())
    edges = (entries if directed else sparse.triu(entries)).tocoo()
    weighted = bool((edges.data[edges.row != edges.col] != 1).any())
    network = Network.from_edges(
        edges.row,
        edges.col,
        labels=range(matrix.shape[0]) if labels is None else labels,
        weights=edges.data if weighted else None,
        directed=directed,
    )
    notes = ("The matrix is not symmetric, so the network is directed.",) if directed else ()
    return replace(network, notes=notes + network.notes, origin="a matrix")
