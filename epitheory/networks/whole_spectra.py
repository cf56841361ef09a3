"""All the eigenvalues of a network's matrices, by dense algebra."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epitheory._checks import one_of
from epitheory.networks.convert import as_network
from epitheory.networks.eigen.operators import strong_components
from epitheory.networks.matrices import laplacian_of, transition_matrix
from epitheory.networks.network import Network, NetworkLike

_MAX_ROWS = 12_000


def spectrum(network: NetworkLike, matrix: str = "adjacency") -> NDArray[Any]:
    """Return all eigenvalues, from the largest real part down.

    Parameters
    ----------
    network
        It may have some thousands of nodes: the cost grows as their cube.
    matrix
        ``"adjacency"``; ``"laplacian"``, D - A; ``"transition"``; or ``"nonbacktracking"``, with
        one eigenvalue for each of `directed_edges`. The last, and all four of a directed network,
        are complex.

    Examples
    --------
    >>> from epitheory.networks import complete
    >>> spectrum(complete(3)).round(9).tolist()
    [2.0, -1.0, -1.0]
    """
    network = as_network(network)
    one_of("matrix", matrix, ("adjacency", "laplacian", "transition", "nonbacktracking"))
    if matrix == "nonbacktracking":
        return np.sort(_nonbacktracking_spectrum(network))[::-1]
    entries = transition_matrix(network) if matrix == "transition" else network.adjacency()
    if matrix == "laplacian":
        entries = laplacian_of(entries)
    elif matrix == "transition" and not network.directed:
        entries = sparse.csr_array(entries.multiply(entries.T).sqrt())  # similar, and symmetric
    return np.sort(eigenvalues(entries, symmetric=not network.directed))[::-1]


def eigenvalues(matrix: sparse.csr_array, *, symmetric: bool) -> NDArray[Any]:
    """Return the eigenvalues in no order, taking each strongly connected block alone.

    The acyclic parts then give exact zeros, where rounding would scatter them over a disc.
    """
    block = strong_components(matrix)
    sizes = np.bincount(block)
    if sizes.max(initial=0) > _MAX_ROWS:
        raise ValueError(
            f"A whole spectrum needs a dense matrix, here of {sizes.max():,} rows; the limit is "
            f"{_MAX_ROWS:,}. Use spectral_radius, nonbacktracking_radius or scipy.sparse.linalg."
        )
    values = matrix.diagonal().astype(np.float64 if symmetric else np.complex128)
    solve = np.linalg.eigvalsh if symmetric else np.linalg.eigvals
    for rows in np.split(np.argsort(block, kind="stable"), np.cumsum(sizes)):
        if rows.size > 1:
            values[rows] = solve(matrix[rows][:, rows].toarray())
    return values


def _nonbacktracking_spectrum(network: Network) -> NDArray[Any]:
    # These load Numba, which the other spectra do without.
    from epitheory.networks import edge_matrices
    from epitheory.networks.measures.cores import core_numbers

    if network.directed or network.weights is not None:
        return eigenvalues(edge_matrices.nonbacktracking_matrix(network), symmetric=False)
    values = np.zeros(2 * network.n_edges, dtype=np.complex128)
    if (in_core := core_numbers(network) >= 2).any():
        core = network._restricted(in_core, "the 2-core")
        reduced = eigenvalues(edge_matrices.reduced_nonbacktracking_matrix(core), symmetric=False)
        values[: 2 * core.n_edges] = np.append(reduced, [1, -1] * (core.n_edges - core.n_nodes))
    return values
