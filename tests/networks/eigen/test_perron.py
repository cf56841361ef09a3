import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from epitheory import networks
from epitheory._errors import ConvergenceError
from epitheory.networks.eigen.perron import perron_mode
from tests.networks.graphs import matrix_of, random_matrix, rightmost


def ring(weights):
    nodes = np.arange(len(weights))
    return sparse.csr_array((weights, (nodes, np.roll(nodes, -1))))


@pytest.mark.parametrize("seed", range(60))
def test_the_mode_of_a_random_matrix_matches_dense_algebra(seed):
    matrix = random_matrix(seed)
    matrix += np.diag(np.random.default_rng(seed).normal(size=len(matrix))) * (seed % 5 < 2)
    mode = perron_mode(sparse.csr_array(matrix))

    assert mode.value == pytest.approx(rightmost(matrix), abs=1e-11)
    assert mode.vector @ matrix == pytest.approx(mode.value * mode.vector, abs=1e-10)
    assert mode.vector.min() >= 0
    assert np.linalg.norm(mode.vector) == pytest.approx(1)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("unit", [1, 1e-30])
def test_a_large_matrix_with_a_diagonal_matches_dense_algebra_in_any_unit(symmetric, unit):
    matrix = networks.power_law(300, 2.5, rng=1).adjacency().toarray()
    rng = np.random.default_rng(1)
    matrix *= 1 if symmetric else rng.lognormal(size=matrix.shape)
    matrix -= np.diag(rng.uniform(0, 50, 300))
    value = perron_mode(sparse.csr_array(matrix * unit)).value / unit
    assert value == pytest.approx(rightmost(matrix), abs=1e-10)


def test_one_node_and_one_edge_need_no_sparse_solver():
    assert networks.spectral_radius(nx.empty_graph(1)) == 0
    assert networks.spectral_radius(nx.path_graph(2)) == 1


@pytest.mark.parametrize("leaves", [2, 9, 1000])
def test_a_star_gives_the_positive_root_on_every_call(leaves):
    (value,) = {networks.spectral_radius(networks.star(leaves)) for _ in range(50)}
    assert value == pytest.approx(np.sqrt(leaves), rel=1e-12)


def test_a_long_path_has_its_sine_wave():
    n = 5000
    mode = perron_mode(matrix_of(nx.path_graph(n)))
    wave = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    assert mode.value == pytest.approx(2 * np.cos(np.pi / (n + 1)), rel=1e-12)
    assert mode.vector == pytest.approx(wave / np.linalg.norm(wave), abs=1e-9)


@pytest.mark.parametrize(
    "weights",
    [np.random.default_rng(1).uniform(0.5, 1.5, 2000), np.repeat([2.0, 0.5], 150)],
    ids=["random", "far from normal"],
)
def test_a_directed_ring_grows_at_the_geometric_mean_of_its_weights(weights):
    assert perron_mode(ring(weights)).value == pytest.approx(
        np.exp(np.log(weights).mean()), rel=1e-12
    )


def test_a_vector_beyond_floating_point_is_an_error_and_not_a_wrong_value():
    with pytest.raises(ConvergenceError):
        perron_mode(ring(np.repeat([100.0, 0.01], 400)))


def test_two_triangles_share_the_eigenvalue_and_say_so():
    graph = nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(3))
    for _ in range(5):
        mode = networks.eigenvector_centrality(graph)
        assert (mode.value, networks.ipr(mode.vector)) == pytest.approx((2, 1 / 6))
    (note,) = mode.notes
    assert "shared by 2 parts" in note


def test_tied_components_mix_as_the_uniform_vector_does_whatever_their_order():
    parts = [nx.star_graph(4), nx.cycle_graph(3), nx.cycle_graph(7)] + [nx.star_graph(4)] * 12
    for order in (parts, parts[::-1]):
        matrix = matrix_of(nx.disjoint_union_all(order))
        limit = np.linalg.matrix_power((matrix.toarray() + np.eye(75)) / 3, 200).sum(axis=0)
        assert perron_mode(matrix).vector == pytest.approx(limit / np.linalg.norm(limit))


def test_an_eigenvector_off_the_giant_component_is_noted():
    mode = networks.eigenvector_centrality(
        nx.disjoint_union(nx.path_graph(20), nx.complete_graph(5))
    )
    assert mode.value == 4
    assert not mode.vector[:20].any()
    (note,) = mode.notes
    assert "outside the giant component, on 5 of 25" in note
    assert not networks.eigenvector_centrality(nx.Graph([(0, 1), (1, 2), (3, 4)])).notes


def test_of_two_equal_cycles_in_series_only_the_later_carries_the_mode():
    graph = nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 3), (3, 4), (4, 3)])
    assert perron_mode(matrix_of(graph)).vector ** 2 == pytest.approx([0, 0, 0, 0.5, 0.5])


def test_the_mode_flows_down_a_long_tail():
    graph = nx.path_graph(1000, nx.DiGraph)
    graph.add_edge(1, 0)
    assert perron_mode(matrix_of(graph)).vector ** 2 == pytest.approx(np.full(1000, 1e-3))


def test_a_small_source_feeds_a_large_component_that_nearly_ties():
    n = 8000
    bulk = networks.random_regular(n, 3, rng=1).adjacency()
    feed = sparse.csr_array(np.ones((1, n)))
    matrix = sparse.block_array([[sparse.csr_array([[3.001]]), feed], [None, bulk]]).tocsr()
    vector = perron_mode(matrix).vector
    assert vector[1:] / vector[0] == pytest.approx(np.full(n, 1000), rel=1e-8)


def test_explicit_zeros_join_nothing_and_are_left_in_place():
    matrix = matrix_of(nx.path_graph(4))
    matrix.data[2:4] = 0
    assert "shared by 2" in perron_mode(matrix).notes[0]
    assert matrix.nnz == 6


def test_a_start_on_the_wrong_hub_does_not_mislead():
    graph = nx.path_graph(200)
    graph.add_edges_from((0, ("a", leaf)) for leaf in range(100))
    graph.add_edges_from((199, ("b", leaf)) for leaf in range(101))
    values, vectors = np.linalg.eigh(matrix_of(graph).toarray())
    assert perron_mode(matrix_of(graph), start=vectors[:, -2]).value == pytest.approx(values[-1])


@pytest.mark.parametrize("entry", [-1.0, np.inf, np.nan])
def test_an_impossible_rate_is_refused(entry):
    with pytest.raises(ValueError, match=r"negative|finite"):
        perron_mode(sparse.csr_array([[0, entry], [1, 0]]))
