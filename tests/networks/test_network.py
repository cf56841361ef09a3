import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epitheory import networks
from epitheory.networks import Network
from tests.networks.graphs import KARATE, MULTI, cycle_and_star

EDGES = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(1, 9)), max_size=25)


@given(EDGES, st.booleans())
def test_a_weighted_multigraph_has_the_degrees_and_matrix_that_networkx_gives(edges, directed):
    graph = nx.empty_graph(7, nx.MultiDiGraph if directed else nx.MultiGraph)
    graph.add_weighted_edges_from(edges)
    network = Network.from_networkx(graph, weight="weight")
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    out, into = (graph.out_degree, graph.in_degree) if directed else (graph.degree,) * 2

    assert network.n_edges == graph.number_of_edges()
    assert network.degrees.tolist() == [k for _, k in out()]
    assert network.in_degrees.tolist() == [k for _, k in into()]
    assert network.strengths.tolist() == [s for _, s in out(weight="weight")]
    assert np.array_equal(network.adjacency().toarray(), nx.to_numpy_array(graph))
    assert np.allclose(nx.to_numpy_array(network.to_networkx()), nx.to_numpy_array(graph))


def test_what_is_dropped_or_merged_is_noted():
    network = Network.from_edges([0, 1, 2, 0], [1, 0, 2, 2], labels="abc", weights=[2, 2, 1, 0])
    assert network.notes == (
        "Dropped 1 self-loop.",
        "Dropped 1 edge of weight 0.",
        "Merged 1 repeated edge.",
    )
    assert network.weights.tolist() == [2, 2]


@pytest.mark.parametrize(
    ("sources", "targets", "options", "message"),
    [
        ([0], [3], {}, "positions of nodes"),
        ([0.5], [1], {}, "positions of nodes"),
        ([0, 1], [1], {}, "one entry for each edge"),
        ([0], [1], {"weights": [-1]}, "not negative"),
        ([0], [1], {"weights": [np.nan]}, "finite"),
        ([0, 1], [1, 0], {"weights": [1, 2]}, "multigraph=True"),
        ([0], [1], {"labels": "aa"}, "same label"),
        ([], [], {"labels": ""}, "no nodes"),
    ],
)
def test_bad_edges_are_refused(sources, targets, options, message):
    with pytest.raises(ValueError, match=message):
        Network.from_edges(sources, targets, **{"labels": "abc", **options})


def test_weights_count_only_when_asked_for():
    assert networks.spectral_radius(KARATE) == pytest.approx(6.7257, abs=5e-5)
    weighted = Network.from_networkx(KARATE, weight="weight")
    assert networks.spectral_radius(weighted) == pytest.approx(21.69, abs=5e-3)
    with pytest.raises(ValueError, match="'length'"):
        Network.from_networkx(KARATE, weight="length")


def test_from_networkx_refuses_what_is_not_a_graph():
    with pytest.raises(ValueError, match="takes a networkx graph; got ndarray"):
        Network.from_networkx(np.eye(2))


def test_a_pickled_network_is_the_same_and_still_immutable():
    copy = pickle.loads(pickle.dumps(cycle_and_star()))
    assert copy.fingerprint == cycle_and_star().fingerprint
    for array in (copy.indices, copy.weights, copy.layers, copy.degrees):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_the_fingerprint_follows_the_content_and_not_the_route():
    assert (
        networks.complete(4).fingerprint == Network.from_networkx(nx.complete_graph(4)).fingerprint
    )
    variants = [{}, {"directed": True}, {"weights": [1, 2]}, {"labels": "abc"}]
    made = [Network.from_edges([0, 1], [1, 2], **{"labels": range(3), **v}) for v in variants]
    assert len({network.fingerprint for network in made}) == len(variants)


def test_the_giant_component_keeps_labels_weights_and_parallel_edges():
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from([("x", "y", 9), ("a", "b", 1), ("a", "b", 2), ("b", "c", 4)])
    giant = Network.from_networkx(graph, weight="weight").giant()
    assert giant.labels == ("a", "b", "c")
    assert (giant.degrees.tolist(), giant.strengths.tolist()) == ([2, 3, 1], [3, 7, 4])
    assert giant.notes == ("Kept the giant component: 3 of 5 nodes.",)


def test_a_subgraph_keeps_what_is_known_of_each_node():
    spatial = networks.waxman(20, 3, rng=1)
    assert np.array_equal(spatial.subgraph([7, 2]).coordinates, spatial.coordinates[[2, 7]])
    bridged = networks.add_bridges(nx.path_graph(4), 0.5, rng=1).subgraph([1, 2, 5])
    assert (bridged.core.tolist(), bridged.hub) == ([True, True, False], 0)
    assert Network.from_networkx(MULTI).subgraph([0, 2, 4]).multiplicities is None


def test_an_unknown_label_is_named():
    with pytest.raises(ValueError, match="no node 'z'"):
        networks.star(2).positions(["z"])
