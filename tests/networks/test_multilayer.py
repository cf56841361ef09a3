import networkx as nx
import numpy as np
import pytest
from scipy import stats

from epitheory import networks
from tests.networks.graphs import MULTI, cycle_and_star, matrix_of

CYCLE, STAR = (matrix_of(graph).toarray() for graph in (nx.cycle_graph(6), nx.star_graph(5)))
ONE = np.eye(6)


def unaligned(**options):
    layers = {"x": nx.path_graph("abc"), "y": nx.path_graph("dcb"), "z": nx.path_graph("ac")}
    return networks.multiplex(layers, **options)


def test_the_supra_matrix_has_the_layers_on_its_diagonal():
    network = cycle_and_star(0.4)
    assert network.labels[6] == (0, 1)
    assert np.allclose(
        network.adjacency().toarray(), np.block([[CYCLE, 0.4 * ONE], [0.4 * ONE, STAR]])
    )
    assert np.allclose(
        networks.supra_adjacency(network, within=2, between=5).toarray(),
        2 * np.block([[CYCLE, ONE], [ONE, STAR]]),
    )


def test_copies_are_matched_by_label_and_need_not_be_in_every_layer():
    assert networks.supra_nodes(unaligned()) == {"a": [0, 6], "b": [1, 5], "c": [2, 4, 7], "d": [3]}
    assert networks.as_tensor(unaligned(), np.ones(8)).tolist() == [
        [1, 0, 1],
        [1, 1, 0],
        [1, 1, 1],
        [0, 1, 0],
    ]
    assert unaligned().n_edges == 5 + (1 + 1 + 3)
    assert unaligned(layout="line").n_edges == 5 + (0 + 1 + 2)
    assert (unaligned(coupling=0).n_edges, unaligned(coupling=0).notes) == (5, ())
    assert "share no node" in networks.multiplex([nx.path_graph("ab"), nx.path_graph(2)]).notes[0]


def test_a_layer_comes_back_as_it_went_in():
    weighted = networks.Network.from_networkx(nx.karate_club_graph(), "weight")
    layers = [networks.Network.from_networkx(MULTI), weighted, networks.star(3)]
    network = networks.multiplex(layers, coupling=0.3)
    for index, original in enumerate(layers):
        assert networks.layer(network, index).fingerprint == original.fingerprint


def test_beside_a_directed_layer_the_other_edges_act_both_ways():
    network = networks.multiplex([nx.DiGraph([(0, 1)]), nx.Graph([(0, 1)])])
    expected = [[0, 1, 1, 0], [0, 0, 0, 1], [1, 0, 0, 1], [0, 1, 1, 0]]
    assert network.adjacency().toarray().tolist() == expected


def test_interconnected_layers_are_joined_by_the_given_edges_alone():
    edges = [((0, 0), (1, 1)), ((0, 1), (2, 0), 4)]
    network = networks.interconnected([nx.path_graph(3), nx.path_graph(2)], edges, coupling=0.5)
    assert dict(networks.supra_adjacency(network, within=0).todok()) == {
        (0, 4): 0.5, (4, 0): 0.5, (2, 3): 2, (3, 2): 2,
    }  # fmt: skip
    assert networks.interconnected([nx.path_graph(3)] * 2, []).n_edges == 4


@pytest.mark.parametrize(
    ("by", "sign"), [("assortative", 1), ("random", 0), ("disassortative", -1)]
)
def test_matching_sets_the_correlation_between_the_degrees_of_copies(by, sign):
    first, second = (networks.power_law(400, 1.1, rng=seed) for seed in (1, 2))
    second = networks.match_nodes(second, first, by=by, rng=1)
    both = networks.multiplex([first, second], coupling=0)
    correlation = stats.spearmanr(networks.as_tensor(both, both.degrees))[0]
    assert correlation == pytest.approx(sign, abs=0.03 if sign else 4 / np.sqrt(400))


@pytest.mark.parametrize(
    ("count", "layout", "shifts"),
    [(2, "line", [-1, 1]), (3, "line", [-np.sqrt(2), 0, np.sqrt(2)]), (3, "complete", [-1, -1, 2])],
)
def test_the_network_of_layers_has_the_published_spectrum(count, layout, shifts):
    layers = [networks.random_regular(10, 4, rng=seed) for seed in range(count)]
    matrix = networks.quotient(networks.multiplex(layers, coupling=0.3, layout=layout), "layers")
    assert np.linalg.eigvalsh(matrix.toarray()) == pytest.approx(4 + 0.3 * np.array(shifts))


def test_projections_are_contractions_of_the_tensor():
    network = cycle_and_star(0.4)
    tensor = networks.adjacency_tensor(network).toarray()
    plain, normalised = (
        networks.quotient(network, "nodes", kind=k).toarray() for k in ("sum", "left")
    )

    assert np.array_equal(tensor[:, 1, :, 1], STAR)
    assert np.allclose(tensor.transpose(1, 0, 3, 2).reshape(12, 12), network.adjacency().toarray())
    assert np.allclose(plain, np.einsum("iajb->ij", tensor))
    assert np.allclose(
        networks.quotient(network, "layers", kind="sum").toarray(), [[12, 2.4], [2.4, 10]]
    )
    assert np.allclose(networks.overlay(network).adjacency().toarray(), CYCLE + STAR)
    assert np.linalg.eigvalsh(plain)[-1] == pytest.approx(4.851, abs=5e-4)
    assert np.linalg.eigvalsh(normalised)[-1] == pytest.approx(2.426, abs=5e-4)


def test_the_folded_eigenvector_is_an_eigentensor():
    mode = networks.eigenvector_centrality(unaligned())
    folded, tensor = (
        networks.as_tensor(unaligned(), mode.vector),
        networks.adjacency_tensor(unaligned()),
    )
    assert np.allclose(np.einsum("iajb,ia->jb", tensor.toarray(), folded), mode.value * folded)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("left", [4, 1]), ("right", [1, 4]), ("symmetric", [2, 2]), ("sum", [4, 4])],
)
def test_quotients_of_a_star_by_hub_and_leaves(kind, expected):
    matrix = networks.quotient(networks.star(4), ["hub"] + ["leaf"] * 4, kind=kind)
    assert [matrix[0, 1], matrix[1, 0]] == expected


def test_the_laplacian_of_the_layers_of_an_aligned_multiplex_is_part_of_the_whole():
    small = networks.quotient(cycle_and_star(0.4), "layers", matrix="laplacian").toarray()
    assert np.allclose(small, [[0.4, -0.4], [-0.4, 0.4]])
    assert np.isclose(networks.spectrum(cycle_and_star(0.4), "laplacian"), 0.8).any()


@pytest.mark.parametrize("network", [cycle_and_star(), unaligned(coupling=2)])
@pytest.mark.parametrize("matrix", ["adjacency", "laplacian"])
def test_every_eigenvalue_lies_within_its_interlacing_bounds(network, matrix):
    lower, upper = networks.interlacing_bounds(network, matrix=matrix)
    values = networks.spectrum(network, matrix)
    assert (lower - 1e-12 <= values).all()
    assert (values <= upper + 1e-12).all()
    assert lower[0] > 0.6 * values[0]
    assert np.isfinite(upper[-3:]).all()


def test_values_split_by_layer_along_their_last_axis():
    parts = networks.by_layer(unaligned(), np.arange(16).reshape(2, 8))
    assert parts["z"].tolist() == [[6, 7], [14, 15]]


def test_at_weak_coupling_the_mode_sits_on_the_dominant_layer():
    network = cycle_and_star(1e-4)
    parts = networks.ipr_by_layer(network, networks.eigenvector_centrality(network).vector)
    assert parts == pytest.approx({0: 0, 1: 1 / 4 + 1 / 20}, abs=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: networks.multiplex([]), "list of networks"),
        (lambda: networks.multiplex(nx.path_graph(3)), "list of networks"),
        (lambda: networks.multiplex([cycle_and_star()]), "layers of its own"),
        (lambda: unaligned(coupling=-1), "coupling"),
        (lambda: unaligned(layout="ring"), "complete, line"),
        (lambda: networks.interconnected([MULTI] * 2, [((0, 0), (9, 1))]), r"no node \(9, 1\)"),
        (lambda: networks.interconnected([MULTI] * 2, [((0, 0), (1, 0))]), "within a layer"),
        (lambda: networks.match_nodes(MULTI, networks.star(2)), "one size"),
        (lambda: networks.layer(unaligned(), "w"), "no layer 'w'"),
        (lambda: networks.by_layer(unaligned(), [1, 2]), "each of the 8 nodes"),
        (lambda: networks.overlay(networks.star(2)), "with layers"),
    ],
)
def test_mistakes_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
