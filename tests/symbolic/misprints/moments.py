"""Means and their exact time derivatives, from the generator of the whole chain."""

import networkx as nx
import numpy as np

import epitheory as et

KARATE = nx.convert_node_labels_to_integers(nx.Graph(nx.karate_club_graph().edges))


class Moments:
    """A law on the configurations: independent nodes with these marginals, or else a random one."""

    def __init__(self, process, graph, marginals=None):
        self.generator, configurations = et.exact.generator(process, graph)
        self.states = np.array(list(configurations))
        if marginals is None:
            self.law = np.random.default_rng(1).dirichlet(np.ones(len(self.states)))
        else:
            self.law = sum(
                (self.states == state) * np.asarray(values) for state, values in marginals.items()
            ).prod(axis=1)

    def mean(self, *nodes):
        """Return the probability that each (state, node) holds."""
        return self.law @ self._holds(nodes)

    def slope(self, *nodes):
        """Return the time derivative of that probability."""
        return self.law @ (self.generator @ self._holds(nodes))

    def _holds(self, nodes):
        return np.prod([self.states[:, i] == state for state, i in nodes], axis=0, dtype=float)


def largest_eigenvalue(matrix):
    dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    return np.linalg.eigvals(dense).real.max()


def only_corrected(truth, *, corrected, printed, rel=1e-6, abs=1e-12):
    """Check that the corrected value is the truth, and that the printed one is far from it."""
    np.testing.assert_allclose(corrected, truth, rtol=rel, atol=abs)
    assert not np.allclose(printed, truth, rtol=2 * rel, atol=2 * abs)
