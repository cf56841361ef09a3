"""Simulated thresholds against the peak of the exact susceptibility, and published ones."""

import math

import networkx as nx
import numpy as np
import pytest

import epitheory as et


def simulate(process, network, **options):
    return et.threshold(process, network, method=et.Simulation(**{"rng": 1, **options}))


@pytest.mark.parametrize(
    ("process", "network", "restart"),
    [
        (et.SIS(), et.networks.complete(100), "quasistationary"),
        (et.SIRS(waning=1.0), et.networks.complete(40), "hub"),
        (et.SIS(0.05, recovery=et.Unknown()), et.networks.complete(50), "quasistationary"),
    ],
)
def test_the_peak_and_the_state_there_are_those_of_the_exact_chain(process, network, restart):
    exact = et.threshold(process, network, method=et.Exact(restart=restart))
    result = simulate(process, network, restart=restart)

    assert result.rate.error <= 0.01 * result.rate
    for quantity in ("rate", "susceptibility", "prevalence"):
        estimate = getattr(result, quantity)
        assert abs(estimate - getattr(exact, quantity)) < 4 * estimate.error < 0.2 * estimate
    assert np.linalg.norm(result.activity) == pytest.approx(1)
    assert result.peaks == (result.rate,)


@pytest.mark.parametrize(("process", "peak"), [(et.SIS(), 0.0578), (et.SIRS(waning=1), 0.0646)])
def test_the_email_network_has_the_peak_of_an_independent_simulator(real_networks, process, peak):
    rate = simulate(process, et.read_network(real_networks / "out.arenas-email"), rtol=0.005).rate

    assert abs(rate - peak) < 3 * math.hypot(rate.error, 0.0003)


def test_two_communities_give_two_peaks_and_each_rule_picks_its_own():
    # The small clique turns active near 1 / 40, and the sparse, larger part near 1 / 5.
    graph = nx.disjoint_union(nx.complete_graph(40), nx.random_regular_graph(6, 600, seed=1))
    graph.add_edge(0, 40)

    highest = simulate(et.SIS(), graph, rtol=0.03, restart="hub")
    first = simulate(et.SIS(), graph, rtol=0.03, restart="hub", peak="lifespan")

    clique = et.threshold(et.SIS(), nx.complete_graph(40), method=et.Exact(restart="hub")).rate
    assert highest.peaks == pytest.approx((clique, 0.21), rel=0.12)
    assert (highest.rate, first.rate) == (highest.peaks[1], first.peaks[0])
    assert "peaks at" in highest.notes[0]


def test_a_susceptibility_that_only_rises_is_said_to_have_no_peak():
    # Immunity is so long that a second infection is rare, and a faster one only helps.
    process, edge = et.SIRS(waning=0.01), nx.path_graph(2)
    method = {"restart": "hub"}
    assert et.threshold(process, edge, method=et.Exact(**method)).rate == math.inf

    result = simulate(process, edge, **method)

    assert result.rate == math.inf
    assert "no peak" in result.notes[0]


def test_a_network_without_edges_has_no_threshold():
    assert simulate(et.SIS(), nx.empty_graph(1)).rate == math.inf


def test_a_search_that_runs_out_of_time_says_so():
    with pytest.warns(et.ConvergenceWarning, match="max_seconds"):
        result = simulate(et.SIS(), et.networks.complete(100), rtol=1e-6, max_seconds=0.3)

    assert not result.converged


def test_one_seed_gives_one_threshold_with_any_number_of_workers():
    one, two = (simulate(et.SIS(), et.networks.complete(60), rtol=0.03, workers=n) for n in (1, 2))

    assert (one.rate, one.rate.error, one.events) == (two.rate, two.rate.error, two.events)
