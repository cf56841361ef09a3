"""The networkx and SciPy calls that the manual gives do compute the review's definitions."""

import networkx as nx
import numpy as np
import pytest
from scipy import linalg
from scipy.sparse import csgraph
from scipy.sparse.linalg import expm_multiply

from epitheory import networks
from tests.networks.graphs import KARATE, cycle_and_star

NETWORK = networks.Network.from_networkx(KARATE)
GRAPH, ADJACENCY = NETWORK.to_networkx(), NETWORK.adjacency()


def test_closeness_and_betweenness_have_the_stated_normalisation():
    distances = csgraph.shortest_path(ADJACENCY)
    closeness = np.array(list(nx.closeness_centrality(GRAPH).values())) * 34 / 33
    assert closeness == pytest.approx(34 / distances.sum(axis=1))
    # Each unordered pair at distance d spreads d - 1 over the nodes between.
    betweenness = sum(nx.betweenness_centrality(GRAPH, normalized=False).values())
    assert betweenness == pytest.approx((distances[np.triu_indices(34, 1)] - 1).sum())


def test_communicability_is_the_exponential_of_the_adjacency_matrix():
    assert nx.communicability_exp(GRAPH)[0][33] == pytest.approx(
        linalg.expm(ADJACENCY.toarray())[0, 33]
    )


def test_diffusion_on_a_multiplex_fades_along_the_fiedler_vector():
    network = cycle_and_star(0.4)
    graph, laplacian = network.to_networkx(), csgraph.laplacian(network.adjacency())
    fiedler = nx.fiedler_vector(graph, seed=1)
    assert nx.algebraic_connectivity(graph, seed=1) == pytest.approx(0.8)
    assert expm_multiply(-2 * laplacian, fiedler) == pytest.approx(np.exp(-1.6) * fiedler, abs=1e-6)
