import math

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import linalg, stats

from epitheory import networks
from tests.networks.graphs import KARATE, MULTI, matrix_of

DIRECTED = nx.gnp_random_graph(40, 0.08, seed=1, directed=True)
GRAPHS = [KARATE, nx.gnp_random_graph(60, 0.05, seed=1), nx.powerlaw_cluster_graph(200, 3, 0.5, 1)]


@pytest.mark.parametrize("graph", GRAPHS)
def test_measures_by_node_match_networkx(graph):
    assert networks.core_numbers(graph).tolist() == list(nx.core_number(graph).values())
    assert networks.clustering(graph) == pytest.approx(list(nx.clustering(graph).values()))
    expected = {k: mean for k, mean in nx.average_degree_connectivity(graph).items() if k}
    assert dict(zip(*networks.knn(graph), strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize("graph", [*GRAPHS, MULTI, DIRECTED])
def test_assortativity_is_the_correlation_over_the_ends_of_edges(graph):
    arcs = graph.to_directed()
    ends = np.array([(arcs.out_degree[u], arcs.in_degree[v]) for u, v in arcs.edges()]).T
    assert networks.assortativity(graph) == pytest.approx(stats.pearsonr(*ends)[0])
    assert networks.assortativity(graph, kind="spearman") == pytest.approx(
        stats.spearmanr(*ends)[0]
    )


def test_assortativity_is_undefined_where_degrees_do_not_vary():
    assert math.isnan(networks.assortativity(nx.cycle_graph(5)))
    assert math.isnan(networks.assortativity(nx.empty_graph(2)))


def test_cores_count_parallel_edges_and_both_directions():
    multi = networks.power_law(300, 2.1, k_min=1, k_max=200, multigraph=True, rng=1)
    peer = igraph.Graph(300, np.transpose(multi.edge_list()[:2]).tolist())
    assert networks.core_numbers(multi).tolist() == peer.coreness()
    assert networks.core_numbers(DIRECTED).tolist() == list(nx.core_number(DIRECTED).values())


def test_clustering_ignores_direction_and_parallel_edges():
    for graph in (DIRECTED, MULTI):
        assert networks.clustering(graph) == pytest.approx(
            list(nx.clustering(nx.Graph(graph)).values())
        )


def test_the_maximum_core_with_and_without_its_neighbours():
    core = set(nx.k_core(KARATE))
    wider = KARATE.subgraph(core | nx.node_boundary(KARATE, core))
    assert set(networks.k_core(KARATE).labels) == core
    assert nx.utils.edges_equal(
        networks.k_core(KARATE, neighbours=True).to_networkx().edges, wider.edges
    )
    assert set(networks.k_core(KARATE, 3).labels) == set(nx.k_core(KARATE, 3))
    with pytest.raises(ValueError, match="k=4"):
        networks.k_core(KARATE, 5)


def test_multi_edges_are_counted_in_three_ways():
    assert networks.multi_edges(MULTI) == (3 + 1, 2 + 1, 2)
    assert networks.multi_edges(MULTI.to_directed()) == (8, 6, 4)
    assert networks.multi_edges(KARATE) == (0, 0, 0)


@pytest.mark.parametrize("steps", [None, 0, 3])
def test_accessibility_matches_dense_algebra_block_by_block(steps, monkeypatch):
    monkeypatch.setattr("epitheory.networks.measures._BLOCK_ENTRIES", 130)
    walk = matrix_of(DIRECTED).toarray()
    walk += np.diag(~walk.any(axis=1))
    walk /= walk.sum(axis=1, keepdims=True)
    law = linalg.expm(walk).clip(0) if steps is None else np.linalg.matrix_power(walk, steps)
    expected = np.exp(stats.entropy(law, axis=1))

    assert networks.accessibility(DIRECTED, steps=steps) == pytest.approx(expected)
    assert networks.accessibility(DIRECTED, steps=steps, nodes=[5, 2]) == pytest.approx(
        expected[[5, 2]]
    )


def test_the_ipr_does_not_depend_on_scale_or_sign():
    assert networks.ipr([1e-200, -1e-200, 0]) == 0.5
    assert math.isnan(networks.ipr([0, 0]))
    with pytest.raises(ValueError, match="no mode"):
        networks.ipr(None)


def test_the_error_of_a_fitted_exponent_is_calibrated():
    samples = (stats.zipf(2.5).rvs(2000, random_state=seed) for seed in range(100))
    fits = [networks.fit_power_law(sample, k_min=2) for sample in samples]
    scores = np.array([(fit.exponent - 2.5) / fit.error for fit in fits])
    assert abs(scores.mean()) < 4 / np.sqrt(100)
    assert abs(scores.std() - 1) < 4 / np.sqrt(200)


def test_the_fit_finds_where_the_tail_starts():
    tail = networks.power_law_degrees(20_000, 2.5, k_min=10, k_max=10**6, rng=1)
    fit = networks.fit_power_law(np.concatenate((tail, np.tile(np.arange(10), 2000))))
    assert 10 <= fit.k_min < 30
    assert abs(fit.exponent - 2.5) < 4 * fit.error < 0.15
    with pytest.raises(ValueError, match="two different degrees"):
        networks.fit_power_law([6] * 100)
