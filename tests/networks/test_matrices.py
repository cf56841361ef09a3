import networkx as nx
import numpy as np
import pytest
from scipy import linalg, sparse

from epitheory import networks
from tests.networks.graphs import KARATE, MULTI, dense_walks, matrix_of, random_matrix


@pytest.mark.parametrize("seed", range(6))
def test_matrices_over_edges_follow_their_definitions(seed):
    dense = random_matrix(seed)
    network = sparse.csr_array(dense)
    tails, heads, walks = dense_walks(dense)
    operator, identity = networks.nonbacktracking_operator(network), np.eye(tails.size)
    rivals = ((heads[:, None] == heads) & (tails[:, None] != tails)) * dense[tails, heads]

    assert np.array_equal(networks.directed_edges(network), (tails, heads))
    assert np.array_equal(networks.nonbacktracking_matrix(network).toarray(), walks)
    assert np.array_equal(networks.h_matrix(network).toarray(), rivals)
    assert np.allclose(operator @ (1j * identity), 1j * walks)
    assert np.allclose(operator.T @ identity, walks.T)


@pytest.mark.parametrize("graph", [nx.lollipop_graph(4, 2), MULTI])
def test_the_reduction_has_the_determinant_of_the_whole_matrix(graph):
    def characteristic(matrix, x=1.3):
        return np.linalg.det(x * np.eye(matrix.shape[0]) - matrix.toarray())

    excess = graph.number_of_edges() - len(graph)
    assert characteristic(networks.nonbacktracking_matrix(graph)) == pytest.approx(
        (1.3**2 - 1) ** excess * characteristic(networks.reduced_nonbacktracking_matrix(graph))
    )


def test_a_matrix_too_large_to_hold_is_refused_at_once():
    with pytest.raises(ValueError, match="nonbacktracking_operator"):
        networks.nonbacktracking_matrix(networks.star(20_000))
    with pytest.raises(ValueError, match="spectral_radius"):
        networks.spectrum(networks.star(20_000))


@pytest.mark.parametrize(
    "function", [networks.reduced_nonbacktracking_matrix, networks.eigenvalue_estimates]
)
def test_formulas_for_plain_graphs_refuse_direction_and_weights(function):
    for network in (nx.DiGraph([(0, 1)]), networks.Network.from_networkx(KARATE, "weight")):
        with pytest.raises(ValueError, match="undirected, unweighted"):
            function(network)


@pytest.mark.parametrize("graph", [KARATE, MULTI, nx.gnp_random_graph(12, 0.3, 1, directed=True)])
def test_powers_of_the_nonbacktracking_spectrum_count_closed_walks(graph):
    values, matrix = (
        networks.spectrum(graph, "nonbacktracking"),
        networks.nonbacktracking_matrix(graph),
    )
    for length in range(7):
        closed = np.trace(np.linalg.matrix_power(matrix.toarray(), length))
        assert (values**length).sum() == pytest.approx(closed, abs=1e-7)


def test_a_cycle_with_a_tail_has_roots_of_unity_and_exact_zeros():
    values = networks.spectrum(nx.tadpole_graph(5, 30), "nonbacktracking")
    assert np.count_nonzero(values) == 10
    assert values[values != 0] ** 5 == pytest.approx(np.ones(10), abs=1e-6)  # double roots
    assert not networks.spectrum(nx.path_graph(30), "nonbacktracking").any()
    assert not networks.spectrum(nx.empty_graph(3, nx.DiGraph), "nonbacktracking").size


def test_the_transition_spectrum_solves_the_normalised_cut_problem():
    adjacency = matrix_of(KARATE).toarray()
    degrees = np.diag(adjacency.sum(axis=1))
    cuts = linalg.eigvalsh(degrees - adjacency, degrees)
    assert 1 - networks.spectrum(KARATE, "transition") == pytest.approx(cuts, abs=1e-12)


def test_the_bulk_of_a_random_graph_is_a_semicircle():
    values = networks.spectrum(nx.gnm_random_graph(600, 6000, seed=1))[1:] / (2 * np.sqrt(20))
    inner_half = 1 / 3 + np.sqrt(3) / (2 * np.pi)
    assert np.mean(abs(values) < 0.5) == pytest.approx(inner_half, abs=0.03)  # O(1 / <k>)


def test_a_walker_picks_by_weight_and_trials_run_from_one_pick_to_all():
    network = sparse.csr_array([[0, 1, 3], [0, 0, 2], [0, 0, 0]])
    steps = [[0, 0.25, 0.75], [0, 0, 1], [0, 0, 0]]
    assert networks.transition_matrix(network).toarray().tolist() == steps
    assert np.allclose(networks.contact_matrix(network, 1).toarray(), steps)
    assert np.allclose(networks.contact_matrix(network, 500).toarray(), network.toarray() > 0)


def test_the_annealed_adjacency_averages_over_nodes_of_equal_degree():
    adjacency = matrix_of(KARATE).toarray()
    k = adjacency.sum(axis=1)
    mean = (k[:, None] == k) / (k[:, None] == k).sum(axis=1)
    correlated = networks.annealed_adjacency(KARATE, correlated=True) @ np.eye(34)

    assert np.allclose(correlated, mean @ adjacency @ mean)
    assert np.allclose(networks.annealed_adjacency(KARATE) @ np.eye(34), np.outer(k, k) / k.sum())
    degrees, classes = networks.degree_class_matrix(KARATE)
    assert classes.sum(axis=1) == pytest.approx(degrees)
    assert np.linalg.eigvals(classes).real.max() == pytest.approx(
        np.linalg.eigvalsh(correlated)[-1]
    )


def test_an_annealed_network_has_the_ratio_of_moments_as_its_eigenvalue():
    network = networks.annealed([4, 1, 1, 1, 1])
    assert networks.spectral_radius(network) == 20 / 8
    assert np.trace(networks.degree_class_matrix(network)[1]) == 20 / 8
    assert networks.knn(network)[1].tolist() == [20 / 8] * 2
    with pytest.raises(ValueError, match="no fixed edges"):
        networks.nonbacktracking_radius(network)
