import tracemalloc

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, sparse

from epitheory import networks
from epitheory.networks.nonbacktracking import nonbacktracking_mode
from tests.networks.graphs import MULTI, dense_walks, matrix_of, random_matrix, rightmost


@pytest.mark.parametrize(
    ("graph", "radius"),
    [
        (nx.empty_graph(1), 0),
        (nx.path_graph(2), 0),
        (nx.path_graph(5), 0),
        (nx.balanced_tree(3, 5), 0),
        (nx.cycle_graph(6), 1),
        (nx.cycle_graph(5000), 1),
        (nx.lollipop_graph(3, 1000), 1),
        (nx.complete_graph(4), 2),
        (nx.complete_bipartite_graph(3, 4), np.sqrt(6)),
        (nx.complete_bipartite_graph(2, 50), 7),
        (nx.disjoint_union(nx.cycle_graph(30), nx.complete_graph(4)), 2),
        (nx.MultiGraph([(0, 1)] * 2), 1),
        (nx.MultiGraph([(0, 1)] * 5), 4),
        (nx.cycle_graph(5, nx.DiGraph), 1),
        (nx.DiGraph([(0, 1), (1, 0)]), 0),
        (nx.transitive_closure(nx.path_graph(9, nx.DiGraph)), 0),
        (nx.MultiDiGraph([(0, 1), (1, 2), (2, 0)] * 2), 2),
    ],
)
def test_the_radius_has_its_closed_form(graph, radius):
    assert networks.nonbacktracking_radius(graph) == pytest.approx(radius, rel=1e-11, abs=0)


@pytest.mark.parametrize("seed", range(60))
def test_the_mode_of_a_random_matrix_matches_the_dense_operator(seed):
    matrix = random_matrix(seed)
    tails, heads, walks = dense_walks(matrix)
    mode = nonbacktracking_mode(sparse.csr_array(matrix))

    assert mode.value == pytest.approx(rightmost(walks), rel=1e-11)
    assert (mode.vector is None) == (mode.value == 0)
    if mode.value:
        # The node values come from some eigenvector; there can be several.
        _, singular, rows = np.linalg.svd(walks.T - mode.value * np.eye(tails.size))
        basis = np.array([np.bincount(heads, row, len(matrix)) for row in rows[singular < 1e-9]]).T
        assert basis @ np.linalg.lstsq(basis, mode.vector)[0] == pytest.approx(
            mode.vector, abs=1e-8
        )


def test_a_hub_with_one_triangle_takes_memory_linear_in_the_edges():
    leaves = 100_000
    network = networks.Network.from_edges(
        [1] + [0] * leaves, [2, *range(1, leaves + 1)], labels=range(leaves + 1)
    )
    networks.nonbacktracking_radius(nx.complete_graph(4))  # compile first
    tracemalloc.start()
    mode = networks.nonbacktracking_centrality(network)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert (mode.value, mode.notes) == (1, ())
    assert peak < 2000 * leaves  # the matrix would take 1,200,000 bytes per leaf


def test_three_long_paths_between_two_nodes_branch_once_per_path():
    lengths = np.array([200, 301, 400])
    graph = nx.Graph()
    for length in lengths:
        nx.add_path(graph, ["a", *((length, step) for step in range(length - 1)), "b"])
    root = optimize.brentq(lambda x: (1 / (1 + x**lengths)).sum() - 1, 1, 1.1, xtol=1e-15)
    assert networks.nonbacktracking_radius(graph) == pytest.approx(root, rel=1e-12)


def test_a_heavy_dangling_edge_cancels_no_digits():
    matrix = matrix_of(nx.lollipop_graph(4, 2)).toarray()
    matrix[3, 4] = matrix[4, 3] = matrix[4, 5] = matrix[5, 4] = 1e9
    assert nonbacktracking_mode(sparse.csr_array(matrix)).value == pytest.approx(2, rel=1e-12)


@pytest.mark.parametrize(
    "graph", [nx.grid_2d_graph(9, 12), networks.power_law(150, 2.2, k_min=1, rng=1).to_networkx()]
)
def test_the_radius_matches_the_reduced_matrix(graph):
    reduced = networks.reduced_nonbacktracking_matrix(graph).toarray()
    assert networks.nonbacktracking_radius(graph) == pytest.approx(rightmost(reduced), rel=1e-11)


def test_parallel_edges_are_distinct_in_the_radius_but_not_among_messages():
    reduced = networks.reduced_nonbacktracking_matrix(MULTI).toarray()
    assert networks.nonbacktracking_radius(MULTI) == pytest.approx(rightmost(reduced), rel=1e-11)
    doubled = nx.MultiGraph(list(nx.complete_graph(4).edges) * 2)
    assert networks.nonbacktracking_radius(doubled) == pytest.approx(6 - 1)
    assert nonbacktracking_mode(matrix_of(doubled)).value == pytest.approx(2 * (3 - 1))


def test_two_cycles_are_two_parts_and_one_cycle_is_one():
    assert not networks.nonbacktracking_centrality(nx.cycle_graph(6)).notes
    pair = nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(4))
    assert "shared by 2 parts" in networks.nonbacktracking_centrality(pair).notes[0]


def test_a_mode_off_the_giant_component_is_noted():
    graph = nx.disjoint_union(nx.path_graph(20), nx.complete_graph(5))
    assert "outside the giant" in networks.nonbacktracking_centrality(graph).notes[0]
