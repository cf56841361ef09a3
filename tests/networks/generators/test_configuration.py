import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from epitheory import networks
from epitheory.networks.generators import sampling
from epitheory.networks.generators.configuration import cutoff, why_not_graphical

ALPHA = 1e-4  # of each test of a law


def edges_of(network):
    return tuple(zip(*(ends.tolist() for ends in network.edge_list()[:2]), strict=True))


def all_graphs(degrees, multigraph):
    """Map each graph with these degrees to its relative probability, by brute force."""
    choose = itertools.combinations_with_replacement if multigraph else itertools.combinations
    pairs = itertools.combinations(range(len(degrees)), 2)
    return {
        edges: 1 / math.prod(map(math.factorial, Counter(edges).values()))
        for edges in choose(pairs, sum(degrees) // 2)
        if Counter(itertools.chain(*edges)) == dict(enumerate(degrees))
    }


@pytest.fixture(params=["counting", "rejection", "switching", "from a built graph"])
def sampler(request, monkeypatch):
    """Force each of the samplers that only larger inputs reach."""
    if request.param != "counting":
        monkeypatch.setattr(sampling, "is_countable", lambda *_: False)
    if request.param not in ("counting", "rejection"):
        monkeypatch.setattr(sampling, "_by_rejection", lambda *_: None)
        monkeypatch.setattr(sampling, "_FULLY_SWEPT_STUBS", 12)
        monkeypatch.setattr(sampling, "_RENEWALS", 1)
    if request.param == "from a built graph":
        monkeypatch.setattr(sampling, "_repair", lambda *_: False)


@pytest.mark.parametrize(
    ("degrees", "multigraph", "count"), [((3, 3, 2, 2, 1, 1), False, 17), ((3, 2, 2, 1), True, 3)]
)
def test_every_sampler_draws_from_the_stated_law(sampler, degrees, multigraph, count):
    law, n = all_graphs(degrees, multigraph), 1000
    made = (networks.configuration(degrees, multigraph=multigraph, rng=seed) for seed in range(n))
    seen = Counter(map(edges_of, made))
    expected = n * np.array(list(law.values())) / sum(law.values())

    assert len(law) == count
    assert seen.keys() == law.keys()
    assert stats.chisquare([seen[edges] for edges in law], expected).pvalue > ALPHA


def test_graphical_sequences_are_those_that_networkx_accepts():
    for n in range(1, 7):
        for degrees in itertools.combinations_with_replacement(range(7), n):
            for multigraph, accepts in ((False, nx.is_graphical), (True, nx.is_multigraphical)):
                reason = why_not_graphical(np.array(degrees), multigraph=multigraph)
                assert (reason is None) == accepts(degrees), degrees


@given(st.text("di", min_size=2, max_size=40), st.floats(0, 0.3), st.booleans())
def test_even_the_tightest_sequences_keep_every_degree(creation, noise, multigraph):
    graph = nx.gnp_random_graph(len(creation), noise, seed=1)
    graph.add_edges_from((i, j) for i, kind in enumerate(creation) for j in range(i) if kind == "d")
    degrees = [degree for _, degree in graph.degree]
    network = networks.configuration(degrees, multigraph=multigraph, rng=1)
    adjacency = network.adjacency().toarray()

    assert adjacency.sum(axis=1).tolist() == degrees
    assert np.array_equal(adjacency, adjacency.T)
    assert not adjacency.diagonal().any()
    assert multigraph or adjacency.max() <= 1


def test_a_sequence_with_one_graph_gives_that_graph():
    assert networks.configuration([4] * 5).fingerprint == networks.complete(5).fingerprint
    assert networks.random_regular(60, 59).fingerprint == networks.complete(60).fingerprint
    for multigraph in (False, True):
        made = networks.configuration([500] + [1] * 500, multigraph=multigraph, rng=1)
        assert made.fingerprint == networks.star(500).fingerprint
    assert networks.configuration([0, 0]).n_edges == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: networks.configuration([3, 3, 1, 1]), "not graphical"),
        (lambda: networks.configuration([1, 1, 1]), "not graphical.*odd"),
        (lambda: networks.configuration([4, 1, 1], multigraph=True), "not graphical.*self-loop"),
        (lambda: networks.configuration([1.5, 1.5]), "whole numbers"),
        (lambda: networks.configuration([-1, 1]), "none negative"),
        (lambda: networks.configuration([]), "one for each node"),
        (lambda: networks.random_regular(5, 3), "not graphical"),
        (lambda: networks.random_regular(4, 4), "not graphical"),
        (lambda: networks.power_law(8, 2.5), "below k_min"),
        (lambda: networks.power_law(100, 2.5, k_max=100), "multigraph=True"),
        (lambda: networks.power_law(100, 2.5, k_max="natrual"), "Did you mean 'natural'"),
        (lambda: networks.power_law(100, -2.5), "exponent"),
        (lambda: networks.power_law(11, 2.5), "odd sum"),
        (lambda: networks.power_law(10**10, 2.5), "at most"),
        (lambda: networks.complete(10**6), "at most"),
        (lambda: networks.annealed([0, 0]), "positive degree"),
    ],
)
def test_impossible_requests_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("rule", "exponent", "largest"),
    [
        ("structural", 2.7, 1000),
        ("natural", 2.5, 10**4),
        ("natural", 1.5, 10**6 - 1),
        ("rigid", 3.5, 131),
        ("hard", 3.5, 189),
        (50.7, 2.7, 50),
    ],
)
def test_cutoffs_at_a_million_nodes(rule, exponent, largest):
    assert cutoff(10**6, exponent, 3, rule) == largest


def test_degrees_follow_the_discrete_power_law():
    counts = np.bincount(networks.power_law_degrees(100_000, 2.7, k_max=30, rng=1))
    law = np.arange(3, 31) ** -2.7
    assert stats.chisquare(counts[3:], 100_000 * law / law.sum()).pvalue > ALPHA


def test_with_a_natural_cutoff_only_the_simple_graph_is_disassortative():
    options = {"n": 20_000, "exponent": 2.4, "k_max": "natural", "rng": 1}
    k = networks.power_law_degrees(**options)
    simple, multi = (networks.power_law(**options, multigraph=m) for m in (False, True))
    hubs = np.argsort(k)[-5:]

    assert simple.degrees.tolist() == multi.degrees.tolist() == k.tolist()
    assert simple.multiplicities is None
    flat = k @ k / k.sum()
    # The hubs' 4,000 neighbours have a relative spread of about 2.5, hence 4% on their mean.
    assert (multi.adjacency() @ k / k)[hubs].mean() == pytest.approx(flat, rel=0.2)
    assert (simple.adjacency() @ k / k)[hubs].mean() < 0.7 * flat


def test_parallel_edges_number_a_quarter_of_the_squared_branching():
    k = networks.power_law_degrees(5000, 2.7, rng=1)
    made = (networks.configuration(k, multigraph=True, rng=seed) for seed in range(20))
    mean = np.mean([networks.multi_edges(network).pairs_of_edges for network in made])
    expected = (k @ k / k.sum() - 1) ** 2 / 4
    assert abs(mean - expected) < 4 * np.sqrt(expected / 20) < expected / 3  # Poisson


def test_an_immersed_hub_leaves_the_other_degrees_alone():
    network = networks.random_regular(2000, 6, hub_degree=1000, rng=1)
    assert network.degrees.tolist() == [1000] + [6] * 1999
    assert network.multiplicities is None


@pytest.mark.parametrize("rng", [None, 7, np.random.default_rng(7), np.random.SeedSequence(7)])
def test_the_origin_is_a_call_that_makes_the_network_again(rng):
    network = networks.power_law(200, 2.5, rng=rng)
    again = eval(network.origin, {"power_law": networks.power_law})
    assert (
        again.fingerprint == network.fingerprint != networks.power_law(200, 2.5, rng=8).fingerprint
    )


def test_an_annealed_network_holds_a_copy_of_its_degrees_and_no_edges():
    degrees = np.full(10**6, 6)
    network = networks.annealed(degrees)
    degrees[0] = 1
    assert (network.n_edges, network.is_annealed) == (3 * 10**6, True)
