"""What the eigensolvers ask of a non-negative operator, and a sparse matrix as one."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from epitheory._types import Floats, Indices, Ints, Mask


class Operator(Protocol):
    """A linear map with no negative entry, seen as a flow along the edges of a graph."""

    @property
    def size(self) -> int:
        """The length of the vectors."""

    @property
    def symmetric(self) -> bool:
        """Whether `forwards` and `backwards` are the same."""

    def forwards(self, vector: Floats) -> Floats:
        """Apply the operator without subtracting, so that tiny entries keep their digits."""

    def backwards(self, vector: Floats) -> Floats:
        """Apply the transpose."""

    def classes(self) -> Indices:
        """Number the strongly connected classes from 0, and return the class of each entry."""

    def restricted(self, kept: Ints) -> "Operator":
        """Return the operator among the entries `kept`, which ascend."""

    def separated(self, classes: Indices) -> "Operator":
        """Return the operator without the flow from one class to another."""

    def graph(self) -> sparse.csr_array:
        """Return the flow as a matrix, [u, v] for u -> v.

        Its first `size` vertices are the entries. Any others are junctions, which pass on what
        they receive within the same step, and form no cycle among themselves.
        """


@dataclass(frozen=True)
class MatrixOperator:
    """The map from x to x M."""

    matrix: sparse.csr_array
    symmetric: bool

    @property
    def size(self) -> int:
        return int(self.matrix.shape[0])

    def forwards(self, vector: Floats) -> Floats:
        return self.backwards(vector) if self.symmetric else np.asarray(self.matrix.T @ vector)

    def backwards(self, vector: Floats) -> Floats:
        return np.asarray(self.matrix @ vector)

    def classes(self) -> Indices:
        if self.symmetric and self.size:  # one search shows far sooner that there is a single class
            found = csgraph.breadth_first_order(self.matrix, 0, return_predecessors=False)
            if found.size == self.size:
                return np.zeros(self.size, dtype=np.int32)
        return strong_components(self.matrix)

    def restricted(self, kept: Ints) -> "MatrixOperator":
        return MatrixOperator(self.matrix[kept][:, kept], self.symmetric)

    def separated(self, classes: Indices) -> "MatrixOperator":
        matrix = self.matrix.copy()
        matrix.data[np.repeat(classes, np.diff(matrix.indptr)) != classes[matrix.indices]] = 0
        matrix.eliminate_zeros()
        return MatrixOperator(matrix, self.symmetric)

    def graph(self) -> sparse.csr_array:
        return self.matrix


def strong_components(graph: sparse.csr_array) -> Indices:
    """Return the strongly connected component of each vertex."""
    return np.asarray(csgraph.connected_components(graph, connection="strong")[1], dtype=np.int32)


def reached_from(graph: sparse.csr_array, sources: Ints) -> Mask:
    """Return which vertices a walk from any of `sources` can reach, themselves included."""
    size = graph.shape[0]
    indices = np.concatenate((graph.indices, sources)).astype(np.int32)
    indptr = np.append(graph.indptr, indices.size).astype(np.int32)
    rooted = sparse.csr_array((np.ones(indices.size), indices, indptr), shape=(size + 1, size + 1))
    reached = np.zeros(size + 1, dtype=np.bool_)
    reached[csgraph.breadth_first_order(rooted, size, return_predecessors=False)] = True
    return reached[:size]


def collatz_wielandt(vector: Floats, image: Floats) -> tuple[float, float]:
    """Return the Collatz-Wielandt bounds on the leading eigenvalue from a positive vector."""
    ratios = image / vector
    return float(ratios.min()), float(ratios.max())


def positive(vector: Floats) -> Floats:
    """Scale to a largest entry of 1, and lift entries that underflowed so that ratios exist."""
    return np.asarray(np.maximum(vector / vector.max(), 1e-250))
