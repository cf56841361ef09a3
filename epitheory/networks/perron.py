"""The mode that grows fastest under a matrix of rates."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from epitheory._types import Floats
from epitheory.networks.eigen.operators import MatrixOperator
from epitheory.networks.eigen.reducible import leading_pair


@dataclass(frozen=True, eq=False)
class Mode:
    """A leading eigenvalue and the pattern over the nodes that goes with it.

    Attributes
    ----------
    value
        The eigenvalue.
    vector
        One entry for each node, none negative, with unit 2-norm; None if there is no pattern.
    notes
        What a reader should know before trusting `vector`.
    """

    value: float
    vector: Floats | None
    notes: tuple[str, ...] = ()


def perron_mode(matrix: sparse.csr_array, *, start: Floats | None = None) -> Mode:
    """Return the rightmost eigenvalue, with x such that ``value * x = x @ matrix``.

    Entries off the diagonal must not be negative. `start` is a guess at the vector.

    Examples
    --------
    >>> mode = perron_mode(sparse.csr_array([[-1.0, 4.0], [1.0, -1.0]]))
    >>> round(mode.value, 9), round(float(mode.vector[1] / mode.vector[0]), 9)
    (1.0, 2.0)
    """
    shifted = canonical(matrix)
    diagonal = shifted.diagonal()
    floor = float(diagonal.min())
    if floor:
        shifted = canonical(shifted - sparse.diags_array(np.full(diagonal.size, floor)))
    if shifted.data.min(initial=0) < 0:
        raise ValueError("The matrix has a negative entry off its diagonal; rates cannot be so.")
    operator = MatrixOperator(shifted, _is_symmetric(shifted))
    value, vector, sources = leading_pair(operator, None if start is None else np.abs(start))
    n_sources = int(np.count_nonzero(np.bincount(sources + 1)[1:]))
    notes = mode_notes(shifted, vector, n_sources) if sources.any() else ()
    return Mode(value + floor, vector, notes)


def canonical(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return `matrix` with sorted entries, none repeated or zero, leaving the original alone."""
    matrix = sparse.csr_array(matrix).astype(np.float64, copy=False)
    if matrix.shape[0] != matrix.shape[1] or not np.isfinite(matrix.data).all():
        raise ValueError("The matrix must be square, and its entries finite.")
    if not (matrix.has_canonical_format and matrix.data.all()):
        matrix = matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    return matrix


def mode_notes(matrix: sparse.csr_array, vector: Floats, n_sources: int) -> tuple[str, ...]:
    """Say if the eigenvector is one of many, or misses the giant component."""
    notes = []
    if n_sources > 1:
        notes.append(
            f"The leading eigenvalue is shared by {n_sources:,} parts of the network, so its "
            "eigenvector is not unique. The one given is spread over them all."
        )
    _, component = csgraph.connected_components(matrix, connection="weak")
    sizes = np.bincount(component)
    if (held := int(sizes[component[vector > 0]].max())) < sizes.max():
        notes.append(
            f"The leading eigenvector lies outside the giant component, on {held:,} of "
            f"{vector.size:,} nodes. Use the giant component alone to study the bulk."
        )
    return tuple(notes)


def _is_symmetric(matrix: sparse.csr_array) -> bool:
    """Compare with the transpose on one generic vector, which is far cheaper than transposing."""
    probe = np.random.default_rng(0).uniform(1, 2, matrix.shape[0])
    return bool(np.allclose(matrix @ probe, matrix.T @ probe, rtol=1e-14, atol=0))
