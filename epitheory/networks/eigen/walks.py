"""The non-backtracking operator, which acts on one number per directed edge."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epitheory._jit import kernel
from epitheory._types import Floats, Indices, Ints, Mask
from epitheory.networks.eigen.operators import strong_components


@dataclass(frozen=True)
class WalkOperator:
    """Each edge receives the weighted messages of all edges into its tail but its own reverse."""

    n_nodes: int
    tails: Indices
    heads: Indices
    weights: Floats
    reverse: Indices
    """The edge that undoes each edge, or -1."""
    symmetric: bool = False

    @classmethod
    def of(cls, matrix: sparse.csr_array, parallel: Indices | None = None) -> "WalkOperator":
        """Make an edge of each entry of a canonical matrix, in order.

        With `parallel`, an entry of a symmetric matrix is split into that many equal edges.
        """
        n_nodes = matrix.shape[0]
        tails = np.repeat(np.arange(n_nodes, dtype=np.int32), np.diff(matrix.indptr))
        heads, weights, reverse = matrix.indices.astype(np.int32), matrix.data, _reverses(matrix)
        if parallel is not None:
            first = np.cumsum(parallel) - parallel
            entry = np.repeat(np.arange(parallel.size), parallel)
            reverse = (first[reverse[entry]] + np.arange(entry.size) - first[entry]).astype(
                np.int32
            )
            tails, heads, weights = tails[entry], heads[entry], (weights / parallel)[entry]
        return cls(n_nodes, tails, heads, weights, reverse)

    @property
    def size(self) -> int:
        return self.tails.size

    def forwards(self, vector: Floats) -> Floats:
        return self._step(self.tails, self.heads, self.weights * vector)

    def backwards(self, vector: Floats) -> Floats:
        return self.weights * self._step(self.heads, self.tails, vector)

    def _step(self, tails: Indices, heads: Indices, flow: Floats) -> Floats:
        image = np.empty(self.size)
        _pass_on(tails, heads, self.reverse, np.ascontiguousarray(flow), self.n_nodes, image)
        return image

    def node_values(self, messages: Floats) -> Floats:
        """Return the sum of the weighted messages into each node."""
        return np.asarray(np.bincount(self.heads, self.weights * messages, self.n_nodes), float)

    def classes(self) -> Indices:
        bulk = self._bulk()
        classes = np.zeros(self.size, dtype=np.int32)
        if (others := np.flatnonzero(~bulk)).size:
            components = strong_components(self.restricted(others).graph())[: others.size]
            classes[others] = np.unique(components, return_inverse=True)[1] + bulk.any()
        return classes

    def _bulk(self) -> Mask:
        """Find one large class without building `graph`, or else none.

        If every edge has a reverse, each component of the 2-core is a class unless it is a cycle.
        """
        bulk = np.zeros(self.size, dtype=np.bool_)
        if (self.reverse < 0).any():
            return bulk
        degrees = np.bincount(self.tails, minlength=self.n_nodes)
        _prune_trees(self.tails, self.heads, self.reverse, degrees)
        in_core = degrees > 0
        core = in_core[self.tails] & in_core[self.heads]
        ends = (self.tails[core], self.heads[core])
        links = sparse.csr_array((np.ones(ends[0].size), ends), shape=(self.n_nodes,) * 2)
        component = strong_components(links)
        branching = np.bincount(component, degrees > 2)
        return core & (component == branching.argmax())[self.tails] if branching.any() else bulk

    def restricted(self, kept: Ints) -> "WalkOperator":
        position = np.full(self.size + 1, -1, dtype=np.int32)  # the last stands for "no reverse"
        position[kept] = np.arange(kept.size)
        tails, heads = self.tails[kept], self.heads[kept]
        used = np.zeros(self.n_nodes, dtype=np.bool_)
        used[tails] = used[heads] = True
        node = np.cumsum(used, dtype=np.int32) - np.int32(1)
        reverse = position[self.reverse[kept]]
        return WalkOperator(int(used.sum()), node[tails], node[heads], self.weights[kept], reverse)

    def separated(self, classes: Indices) -> "WalkOperator":
        # Each class gets its own copy of every node that it touches.
        keys = classes.astype(np.int64) * self.n_nodes + np.stack((self.tails, self.heads))
        copies, ends = np.unique(keys, return_inverse=True)
        tails, heads = ends.reshape(keys.shape).astype(np.int32)
        reverse = np.where(classes[self.reverse] == classes, self.reverse, np.int32(-1))
        return WalkOperator(copies.size, tails, heads, self.weights, reverse)

    def graph(self) -> sparse.csr_array:
        """Lay out the two running sums of `_pass_on` as junctions, in linear memory."""
        edges = np.argsort(self.tails, kind="stable").astype(np.int32)
        before, after, node = self.size, 2 * self.size, 3 * self.size
        same_tail = self.tails[edges[1:]] == self.tails[edges[:-1]]
        earlier, later = edges[:-1][same_tail], edges[1:][same_tail]
        one_way = np.flatnonzero(self.reverse < 0).astype(np.int32)
        links = [
            (before + edges, edges),
            (after + edges, edges),
            (node + self.tails[edges], edges),
            (before + earlier, before + later),
            (after + later, after + earlier),
            (one_way, node + self.heads[one_way]),
            (self.reverse[earlier], before + later),
            (self.reverse[later], after + earlier),
        ]
        sources, targets = np.concatenate(links, axis=1)
        sources, targets = sources[sources >= 0], targets[sources >= 0]
        size = node + self.n_nodes
        weights = np.concatenate((self.weights, np.ones(size - self.size)))
        return sparse.csr_array((weights[sources], (sources, targets)), shape=(size, size))


def _reverses(matrix: sparse.csr_array) -> Indices:
    def filled(data: Indices) -> sparse.csr_array:
        return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)

    ones = filled(np.ones(matrix.nnz, dtype=np.int32))
    numbers = filled(np.arange(1, matrix.nnz + 1, dtype=np.int32)).T.tocsr()
    return np.asarray(sparse.csr_array(ones.multiply(numbers) + ones).data - 2, dtype=np.int32)


@kernel
def _pass_on(
    tails: Indices, heads: Indices, reverse: Indices, flow: Floats, n_nodes: int, image: Floats
) -> None:
    # The total into a node less the reverse edge's share would cancel where that share dominates,
    # so add what arrives before an edge to what arrives after it.
    before, after = np.zeros(n_nodes), np.zeros(n_nodes)
    for edge in range(flow.size):
        if reverse[edge] < 0:
            before[heads[edge]] += flow[edge]
            image[edge] = 0.0
        else:
            image[edge] = flow[reverse[edge]]
    later = np.empty(flow.size)
    for edge in range(flow.size - 1, -1, -1):
        later[edge] = after[tails[edge]]
        after[tails[edge]] += image[edge]
    for edge in range(flow.size):
        returning = image[edge]
        image[edge] = before[tails[edge]] + later[edge]
        before[tails[edge]] += returning


@kernel
def _prune_trees(tails: Indices, heads: Indices, reverse: Indices, degrees: Ints) -> None:
    """Lower `degrees` to those within the 2-core."""
    edge_sums = np.zeros(degrees.size, dtype=np.int64)  # of a leaf, this is its only edge
    for edge in range(tails.size):
        edge_sums[tails[edge]] += edge
    for start in range(degrees.size):
        node = start
        while degrees[node] == 1:
            edge = edge_sums[node]
            degrees[node] = 0
            node = heads[edge]
            degrees[node] -= 1
            edge_sums[node] -= reverse[edge]
