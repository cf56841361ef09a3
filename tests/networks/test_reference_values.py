"""Values computed independently, to ten digits, for the karate club and a small multiplex."""

import networkx as nx
import pytest

from epitheory import networks
from tests.networks.graphs import KARATE, cycle_and_star


def close_to(expected):
    return pytest.approx(expected, rel=1e-8)


def test_generalised_accessibility_of_the_karate_club():
    values = networks.accessibility(KARATE)
    assert values[[0, 33, 11]] == close_to([10.76040751, 10.94926374, 5.708993118])
    assert values.mean() == close_to(7.594123221)


def test_assortativity_clustering_and_pagerank_of_the_karate_club():
    assert networks.assortativity(KARATE) == close_to(-0.4756130977)
    assert networks.clustering(KARATE).mean() == close_to(0.5706384782)
    graph = networks.Network.from_networkx(KARATE).to_networkx()
    assert nx.pagerank(graph, tol=1e-13, max_iter=1000)[33] == close_to(0.1009191823)


def test_eigenvalues_of_the_karate_club():
    assert networks.spectral_radius(KARATE) == close_to(6.725697728)
    assert networks.nonbacktracking_radius(KARATE) == close_to(5.292780645)
    assert networks.eigenvalue_estimates(KARATE).nonbacktracking == close_to(4.746212121)
    assert networks.eigenvalue_estimates(KARATE).bulk == close_to(1 / 0.1287128713)
    assert networks.spectrum(KARATE, "laplacian")[-2] == close_to(0.4685252267)


def test_localisation_on_the_karate_club():
    assert networks.ipr(networks.eigenvector_centrality(KARATE).vector) == close_to(0.07299296433)
    assert networks.ipr(networks.nonbacktracking_centrality(KARATE).vector) == close_to(
        0.05857990278
    )


def test_eigenvalues_of_a_cycle_coupled_to_a_star():
    network = cycle_and_star(0.4)
    assert networks.spectral_radius(network) == close_to(2.516463815)
    assert networks.nonbacktracking_radius(network) == close_to(1.433207776)
    assert networks.spectrum(network, "nonbacktracking")[0] == close_to(1.433207776)
    assert networks.spectrum(network, "laplacian")[-2] == close_to(0.8)
