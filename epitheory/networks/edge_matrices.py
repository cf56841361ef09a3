"""Matrices over the directed edges of a network, in the order of `directed_edges`."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from epitheory._types import Floats, Indices
from epitheory.networks.convert import as_network
from epitheory.networks.eigen.walks import WalkOperator
from epitheory.networks.matrices import membership
from epitheory.networks.network import NetworkLike

_MAX_ENTRIES = 10**8


def directed_edges(network: NetworkLike) -> tuple[Indices, Indices]:
    """Return the source and the target, as positions, of each row of the matrices over edges.

    An undirected edge appears once in each direction, and parallel ones each have their own.
    Parallel edges of a directed network share a row, and their weights add.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> [ends.tolist() for ends in directed_edges(star(2))]
    [[0, 0, 1, 2], [1, 2, 0, 0]]
    """
    walks = walks_on(network)
    return walks.tails, walks.heads


def nonbacktracking_operator(network: NetworkLike) -> LinearOperator:
    """Return `nonbacktracking_matrix` as an operator, in memory linear in the edges.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> (nonbacktracking_operator(star(3)) @ np.ones(6)).tolist()  # the ways to go on
    [0.0, 0.0, 0.0, 2.0, 2.0, 2.0]
    """
    walks = walks_on(network)
    against = WalkOperator(walks.n_nodes, walks.heads, walks.tails, walks.weights, walks.reverse)

    def product(vector: Floats, transposed: bool = False) -> Floats:
        if np.iscomplexobj(vector):
            return product(vector.real, transposed) + 1j * product(vector.imag, transposed)
        apply = against.backwards if transposed else against.forwards
        return apply(np.array(vector, dtype=np.float64).ravel())

    return LinearOperator(
        (walks.size, walks.size),
        matvec=product,
        rmatvec=lambda vector: product(vector, transposed=True),
        dtype=np.float64,
    )


def nonbacktracking_matrix(network: NetworkLike) -> sparse.csr_array:
    """Return B, whose entry [e, f] is the weight of f if f continues e and is not its reverse.

    This is Eq. (29) of :cite:t:`arruda2018`, and with layers Eq. (152), whose two weights are
    printed the wrong way round. It has about the sum of the squared degrees as entries.

    Examples
    --------
    >>> from epitheory.networks import complete
    >>> nonbacktracking_matrix(complete(4)).sum(axis=1).tolist() == [2] * 12
    True
    """
    walks = walks_on(network)
    return _meeting(walks, walks.tails, walks.reverse)


def h_matrix(network: NetworkLike) -> sparse.csr_array:
    """Return H, whose entry [e, f] is the weight of f if it is another edge into e's target.

    This is Eq. (112) of :cite:t:`arruda2018`, and with layers Eq. (153), whose two weights are
    printed the wrong way round.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> h_matrix(star(2)).toarray()[2:, 2:].tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """
    walks = walks_on(network)
    return _meeting(walks, walks.heads, np.arange(walks.size, dtype=np.int32))


def reduced_nonbacktracking_matrix(network: NetworkLike) -> sparse.csr_array:
    """Return the 2N by 2N matrix [[0, D - I], [-I, A]], Eq. (30) of :cite:t:`arruda2018`.

    It has the eigenvalues of B, but for how often 1 and -1 occur. So on a tree its largest is 1,
    where that of B is 0. The network must be undirected and unweighted.

    Examples
    --------
    >>> from epitheory.networks import complete
    >>> values = np.linalg.eigvals(reduced_nonbacktracking_matrix(complete(4)).toarray())
    >>> round(float(values.real.max()), 9)
    2.0
    """
    network = as_network(network)
    if network.directed or network.weights is not None:
        raise ValueError(
            "The 2N by 2N reduction holds only for undirected, unweighted networks. Use "
            "nonbacktracking_operator or nonbacktracking_matrix."
        )
    excess, one = sparse.diags_array(network.degrees - 1.0), sparse.eye_array(network.n_nodes)
    blocks: list[list[sparse.csr_array | None]] = [
        [None, excess.tocsr()],
        [-one.tocsr(), network.adjacency()],
    ]
    return sparse.csr_array(sparse.block_array(blocks))


def walks_on(network: NetworkLike) -> WalkOperator:
    """Return the operator whose entries are `directed_edges`."""
    network = as_network(network)
    return WalkOperator.of(
        network.adjacency(), None if network.directed else network.multiplicities
    )


def _meeting(walks: WalkOperator, ends: Indices, barred: Indices) -> sparse.csr_array:
    """Link each edge e to the edges, but ``barred[e]``, whose end in `ends` is e's target."""
    n_entries = int(np.bincount(ends, minlength=walks.n_nodes)[walks.heads].sum())
    if n_entries > _MAX_ENTRIES:
        raise ValueError(
            f"This matrix would have about {n_entries:,} entries, more than {_MAX_ENTRIES:,}. "
            "nonbacktracking_operator and nonbacktracking_radius need no matrix."
        )
    into, at = (membership(nodes.astype(np.int64), walks.n_nodes) for nodes in (walks.heads, ends))
    matrix = sparse.csr_array(into @ at.T)
    allowed = matrix.indices != np.repeat(barred, np.diff(matrix.indptr))
    matrix.data = walks.weights[matrix.indices] * allowed
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix
