"""The supra-matrix of a multilayer network, its tensor, and the coarser matrices within it."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from epitheory._checks import one_of, positive_number
from epitheory._types import Floats, Ints
from epitheory.networks.convert import as_network
from epitheory.networks.generators.origin import call
from epitheory.networks.matrices import laplacian_of, membership
from epitheory.networks.multilayer.parts import layers_of, node_numbers, per_node
from epitheory.networks.network import Network, NetworkLike
from epitheory.networks.whole_spectra import eigenvalues

# The powers of the sizes of the row's part and the column's part by which each kind divides.
_KINDS = {"left": (1, 0), "right": (0, 1), "symmetric": (0.5, 0.5), "sum": (0, 0)}


def supra_adjacency(
    network: Network, *, within: float = 1.0, between: float = 1.0
) -> sparse.csr_array:
    """Return the adjacency matrix, with one factor within layers and another between them.

    With the two spreading rates as factors it is the supra-contact matrix, Eqs. (47) and (151) of
    :cite:t:`arruda2018`. ``between=0`` leaves the layers, and ``within=0`` the coupling.

    Examples
    --------
    >>> from epitheory.networks import multiplex, star
    >>> supra_adjacency(multiplex([star(1), star(1)]), between=0.4).toarray()[0].tolist()
    [0.0, 1.0, 0.4, 0.0]
    """
    layers = layers_of(network)
    within = positive_number("within", within, or_zero=True)
    between = positive_number("between", between, or_zero=True)
    matrix = network.adjacency().copy()
    crossing = np.repeat(layers, np.diff(matrix.indptr)) != layers[matrix.indices]
    matrix.data *= np.where(crossing, between, within)
    matrix.eliminate_zeros()
    return matrix


def adjacency_tensor(
    network: Network, *, within: float = 1.0, between: float = 1.0
) -> sparse.coo_array:
    """Return `supra_adjacency` as a sparse tensor: [i, a, j, b] is for (i, a) -> (j, b).

    These are Eqs. (46) and (47) of :cite:t:`arruda2018`. Nodes follow `supra_nodes`.

    Examples
    --------
    >>> from epitheory.networks import complete, multiplex, star
    >>> adjacency_tensor(multiplex([complete(3), star(2)])).shape
    (3, 2, 3, 2)
    """
    entries = supra_adjacency(network, within=within, between=between).tocoo()
    (names, node), layers = node_numbers(network), layers_of(network)
    places = (node[entries.row], layers[entries.row], node[entries.col], layers[entries.col])
    return sparse.coo_array(
        (entries.data, places), shape=(len(names), len(network.layer_names)) * 2
    )


def quotient(
    network: NetworkLike, by: str | ArrayLike, *, kind: str = "left", matrix: str = "adjacency"
) -> sparse.csr_array:
    """Merge the nodes of each part, and return the matrix over the parts, diagonal included.

    Parameters
    ----------
    network
        Any network, but one with layers for the two named partitions.
    by
        ``"nodes"`` merges the copies of each node, in the order of `supra_nodes`: the aggregate
        network or projection. ``"layers"`` gives the network of layers. Otherwise give each
        node's part; the parts are then in sorted order.
    kind
        The total weight from one part to another is divided by the size of the first (``"left"``),
        of the second (``"right"``), by their geometric mean (``"symmetric"``), or not at all
        (``"sum"``).
    matrix
        ``"adjacency"`` or ``"laplacian"``.

    Notes
    -----
    These are Eqs. (39) to (44), (49), (50), (53) and (55) of :cite:t:`arruda2018`, always of the
    whole supra-matrix, coupling included.

    Examples
    --------
    >>> from epitheory.networks import complete, multiplex
    >>> quotient(multiplex([complete(4), complete(4)], coupling=0.5), "layers").toarray().tolist()
    [[3.0, 0.5], [0.5, 3.0]]
    """
    network = as_network(network)
    one_of("kind", kind, _KINDS)
    return _merged(_matrix(network, matrix), *_partition(network, by), kind)


def overlay(network: Network) -> Network:
    """Return the sum of the layers as one weighted network: Eq. (51) of :cite:t:`arruda2018`.

    Examples
    --------
    >>> from epitheory.networks import complete, multiplex, star
    >>> overlay(multiplex([complete(3), star(2)])).strengths.tolist()
    [4.0, 3.0, 3.0]
    """
    names, node = node_numbers(network)
    total = _merged(supra_adjacency(network, between=0), node, len(names), "sum")
    edges = sparse.coo_array(total if network.directed else sparse.triu(total))
    flat = Network.from_edges(
        edges.row, edges.col, labels=names, weights=edges.data, directed=network.directed
    )
    return replace(flat, notes=network.notes, origin=call("overlay", network))


def interlacing_bounds(network: Network, *, matrix: str = "adjacency") -> tuple[Floats, Floats]:
    """Bound each eigenvalue of the supra-matrix, from the largest down, by smaller matrices.

    The eigenvalues of the network of layers, of the aggregate network and of each layer's block
    all interlace those of the whole: Eqs. (45), (54), (56) and (57) of :cite:t:`arruda2018`.
    `matrix` is ``"adjacency"`` or ``"laplacian"``. The network must be undirected.

    Returns
    -------
    lower, upper
        The tightest of those bounds; infinite where there is none.

    Examples
    --------
    >>> from epitheory.networks import complete, multiplex
    >>> lower, upper = interlacing_bounds(multiplex([complete(4), complete(4)], coupling=0.5))
    >>> round(float(lower[0]), 9)
    3.5
    """
    present, layers = np.unique(layers_of(network), return_inverse=True)
    if network.directed:
        raise ValueError("Eigenvalues interlace only in an undirected network.")
    whole = _matrix(network, matrix)
    blocks = [whole[layers == index][:, layers == index] for index in range(present.size)]
    blocks += [
        _merged(whole, *partition, "symmetric")
        for partition in ((layers, present.size), _partition(network, "nodes"))
    ]
    lower, upper = np.full(network.n_nodes, -np.inf), np.full(network.n_nodes, np.inf)
    for block in blocks:
        values = np.sort(eigenvalues(block, symmetric=True))[::-1]
        lower[: values.size] = np.maximum(lower[: values.size], values)
        upper[-values.size :] = np.minimum(upper[-values.size :], values)
    return lower, upper


def _matrix(network: Network, name: str) -> sparse.csr_array:
    one_of("matrix", name, ("adjacency", "laplacian"))
    return network.adjacency() if name == "adjacency" else laplacian_of(network.adjacency())


def _partition(network: Network, by: str | ArrayLike) -> tuple[Ints, int]:
    if not isinstance(by, str):
        names, parts = np.unique(per_node(network, by), return_inverse=True)
        return parts, names.size
    one_of("partition", by, ("nodes", "layers"))
    if by == "layers":
        return layers_of(network).astype(np.int64), len(network.layer_names)
    nodes, parts = node_numbers(network)
    return parts, len(nodes)


def _merged(matrix: sparse.csr_array, parts: Ints, n_parts: int, kind: str) -> sparse.csr_array:
    members = membership(parts, n_parts)
    sizes = np.maximum(members.sum(axis=0), 1)  # `giant` can leave a layer empty
    left, right = (sparse.diags_array(1 / sizes**power) for power in _KINDS[kind])
    return sparse.csr_array(left @ (members.T @ matrix @ members) @ right)
