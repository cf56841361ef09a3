import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.spatial import distance

from epitheory import networks
from tests.networks.graphs import KARATE, cycle_and_star

ALPHA = 1e-4  # of each test of a law


@pytest.mark.parametrize("nu", [0, 1, 2])
def test_bridges_attach_by_a_power_of_the_original_degree(nu):
    core = networks.Network.from_networkx(nx.lollipop_graph(3, 2))
    bridged = networks.add_bridges(core, 1000, nu=nu, rng=1)
    ends = bridged.indices[bridged.indptr[5] :].reshape(5000, 2)
    q = core.degrees**nu / (core.degrees**nu).sum()
    ordered = np.outer(q / (1 - q), q)
    pairs = np.triu_indices(5, 1)
    seen = np.bincount(ends @ [5, 1], minlength=25).reshape(5, 5)
    assert stats.chisquare(seen[pairs], 5000 * (ordered + ordered.T)[pairs]).pvalue > ALPHA


def test_drawbridges_have_the_attachments_of_the_bridges():
    whole, split = (networks.add_bridges(KARATE, 0.5, drawbridges=d, rng=1) for d in (False, True))
    assert whole.degrees[:34].tolist() == split.degrees[:34].tolist()
    assert whole.degrees[~whole.core].tolist() == [2] * 17
    assert split.degrees[~split.core].tolist() == [1] * 34
    assert whole.subgraph(range(34)).n_edges == 78


def test_the_hub_is_that_of_the_core_before_the_bridges():
    made = [networks.add_bridges(nx.path_graph("abcd"), 5, nu=0, rng=seed) for seed in range(10)]
    assert {network.labels[network.hub] for network in made} == {"b"}
    assert {network.degrees.argmax() for network in made} != {1}
    assert made[0].labels[4] == ("bridge", 0)


def test_a_hub_with_nearly_all_the_weight_takes_one_end_of_each_bridge():
    assert networks.add_bridges(networks.star(99), 1, nu=30, rng=1).degrees[0] == 199


@pytest.mark.parametrize(("n", "decay"), [(600, 0.3), (601, 3), (1500, 60)])
def test_waxman_joins_pairs_at_the_stated_chance_at_every_distance(n, decay):
    network = networks.waxman(n, decay, rng=1)
    lengths = distance.pdist(network.coordinates)
    chance = np.minimum(1, decay * np.exp(-decay * lengths))
    joined = distance.squareform(network.adjacency().toarray())
    band = np.digitize(lengths, [0.03, 0.08, 0.11, 0.14, 0.17, 0.4, 0.8])
    spread = np.sqrt(np.bincount(band, chance * (1 - chance)))
    assert (abs(np.bincount(band, joined - chance)) <= 4 * spread).all()
    assert not network.notes


@pytest.mark.parametrize("reach", [0.03, 1])  # mostly by the race, and mostly by rejection
def test_a_new_spatial_node_prefers_the_near_and_the_well_connected(reach):
    gaps, variances = np.zeros(2), np.zeros(2)
    for seed in range(30):
        network = networks.spatial_scale_free(60, 1, reach=reach, rng=seed)
        k, lengths = np.zeros(60), distance.squareform(distance.pdist(network.coordinates))
        for node in range(1, 60):
            chosen = network.indices[network.indptr[node]]
            law = (k[:node] + 1) * np.exp(-lengths[node, :node] / reach)
            traits, law = np.stack((k[:node], lengths[node, :node])), law / law.sum()
            gaps += traits[:, chosen] - traits @ law
            variances += traits**2 @ law - (traits @ law) ** 2
            k[[node, chosen]] += 1
    assert (abs(gaps) < 4 * np.sqrt(variances)).all()


def test_with_a_tiny_reach_each_node_joins_its_nearest_elders():
    network = networks.spatial_scale_free(50, 2, reach=1e-9, rng=1)
    lengths = distance.squareform(distance.pdist(network.coordinates))
    for node in range(2, 50):
        elders = network.indices[network.indptr[node] :][:2]
        assert set(elders) == set(np.argsort(lengths[node, :node])[:2])


def test_a_clustered_network_keeps_its_degrees_and_has_its_triangles():
    degrees = networks.power_law_degrees(3000, 2.7, rng=1)
    planted = degrees // 3
    planted[: planted.sum() % 3] -= 1
    network = networks.clustered(degrees, planted, rng=1)
    found = np.array(list(nx.triangles(network.to_networkx()).values()))

    assert network.degrees.tolist() == degrees.tolist()
    assert (found >= planted).all()
    assert found.sum() < 1.2 * planted.sum()  # about b^3 / 6 = 100 form by chance


@pytest.mark.parametrize("target", [-0.39, 0.3])
@pytest.mark.parametrize("temperature", [0, 5])
def test_rewiring_reaches_the_target_and_keeps_every_degree(target, temperature):
    network = networks.power_law(2000, 2.7, k_max=20, rng=1)
    rewired = networks.rewire(network, target, tolerance=1e-3, temperature=temperature, rng=1)
    assert rewired.degrees.tolist() == network.degrees.tolist()
    assert rewired.multiplicities is None
    assert nx.degree_assortativity_coefficient(rewired.to_networkx()) == pytest.approx(
        target, abs=1e-3
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: networks.rewire(KARATE, 0.9, rng=1), "went from -0.4756 to"),
        (lambda: networks.rewire(KARATE, 2), "from -1 to 1"),
        (lambda: networks.rewire(KARATE, -0.4, cooling=2), "at most 1"),
        (lambda: networks.rewire(nx.cycle_graph(9), 0.1), "no assortativity"),
        (lambda: networks.rewire(cycle_and_star(), 0.1), "one layer"),
        (lambda: networks.add_bridges(nx.DiGraph([(0, 1)]), 1), "undirected"),
        (lambda: networks.add_bridges(nx.empty_graph(3), 1), "two different core nodes"),
        (lambda: networks.add_bridges(KARATE, -1), "fraction"),
        (lambda: networks.clustered([2, 2, 2], [1, 1, 0]), "multiple of 3"),
        (lambda: networks.clustered([4, 2, 2, 2, 2], [2, 1, 0, 0, 0], rng=1), "may be none"),
        (lambda: networks.spatial_scale_free(2, 2), "at least 3"),
        (lambda: networks.waxman(10**6, 1), "at most"),
    ],
)
def test_impossible_requests_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
