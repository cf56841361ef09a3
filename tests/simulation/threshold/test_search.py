"""Simulated thresholds against the peak of the exact susceptibility, and published ones."""

import math

import networkx as nx
import numpy as np
import pytest

import epitheory as et
from epitheory import questions
from epitheory.processes import Weibull
from epitheory.simulation.threshold import curve as rate_curve
from epitheory.simulation.threshold import search
from epitheory.simulation.threshold.peak import Peak
from tests.simulation.zoo import changed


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


@pytest.mark.parametrize(("process", "known"), [(et.SIS(), 0.0578), (et.SIRS(waning=1), 0.0646)])
def test_the_email_network_has_the_peak_of_an_independent_simulator(real_networks, process, known):
    rate = simulate(process, et.read_network(real_networks / "out.arenas-email"), rtol=0.005).rate

    assert abs(rate - known) < 3 * math.hypot(rate.error, 0.0003)


def test_two_communities_give_two_peaks_and_each_rule_picks_its_own():
    # The small clique turns active near 1 / 30, and the sparse, larger part near 1 / 5.
    graph = nx.disjoint_union(nx.complete_graph(30), nx.random_regular_graph(6, 400, seed=1))
    graph.add_edges_from((node, 30 + node) for node in range(4))

    highest = simulate(et.SIS(), graph, rtol=0.03, restart="hub")
    first = simulate(et.SIS(), graph, rtol=0.03, restart="hub", peak="lifespan")

    clique = et.threshold(et.SIS(), nx.complete_graph(30), method=et.Exact(restart="hub")).rate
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
    assert result.converged


def test_no_peak_is_in_doubt_where_the_replicas_disagree(monkeypatch):
    refine = rate_curve.RatePoint.refine

    def never_relax_in_a_stretch(point, rtol, **options):
        refine(point, rtol, **options)
        point.is_relaxed = point.is_relaxed and not 0.3 < point.position - point._curve.start < 1.5

    monkeypatch.setattr(rate_curve.RatePoint, "refine", never_relax_in_a_stretch)

    with pytest.warns(et.ConvergenceWarning, match="no peak"):
        result = simulate(et.SIRS(waning=0.01), nx.path_graph(2), restart="hub", max_events=1e8)

    assert (result.rate, result.converged) == (math.inf, False)
    assert "did not agree" in result.notes[1]


def test_no_peak_is_not_asserted_of_a_scan_that_ended_early(monkeypatch):
    def stop_at_once(curve, start, *_):
        points = [curve.point(start + step) for step in (-2.0, -1.5, -1.0)]
        for point in points:
            point.refine(0.01)
        return points

    monkeypatch.setattr(search, "scan", stop_at_once)
    monkeypatch.setattr(search, "follow_high_ends", lambda *_: None)
    monkeypatch.setattr(search, "find_windows", lambda *_: [])

    with pytest.warns(et.ConvergenceWarning, match="no peak.*ended"):
        result = simulate(et.SIS(), nx.complete_graph(20))

    assert math.isnan(result.rate)
    assert not result.converged


def test_a_network_without_edges_has_no_threshold():
    assert simulate(et.SIS(), nx.empty_graph(1)).rate == math.inf


def test_a_search_that_runs_out_of_time_says_so():
    with pytest.warns(et.ConvergenceWarning, match="max_seconds"):
        result = simulate(et.SIS(), et.networks.complete(100), rtol=1e-6, max_seconds=0.3)

    assert not result.converged


def test_one_seed_gives_one_threshold_with_any_number_of_workers():
    one, two = (simulate(et.SIS(), et.networks.complete(60), rtol=0.03, workers=n) for n in (1, 2))

    assert (one.rate, one.rate.error, one.events) == (two.rate, two.rate.error, two.events)


def heavy(graph, weight):
    nx.set_edge_attributes(graph, weight, "weight")
    return et.Network.from_networkx(graph, weight="weight")


def test_weights_do_not_limit_a_probability_that_they_do_not_scale():
    process = et.Synchronous(et.SIS(0.003, et.Unknown()))
    network = heavy(nx.complete_graph(12), 10)

    rate = simulate(process, network, rtol=0.03).rate

    assert abs(rate - et.threshold(process, network, method="exact").rate) < 4 * rate.error < rate


def test_a_threshold_far_below_the_other_rates_is_found_without_a_theory_of_its_own():
    # Weibull's law of shape 1 is the exponential one, but no theory takes it.
    timed = changed(et.SIS(), et.Spontaneous, wait=Weibull(1.0))
    network = heavy(nx.complete_graph(12), 1000)

    rate = simulate(timed, network, rtol=0.05).rate

    assert abs(rate - et.threshold(et.SIS(), network, method="exact").rate) < 4 * rate.error < rate


def test_a_curve_that_still_rises_where_the_scan_ends_is_not_said_to_have_no_threshold(monkeypatch):
    monkeypatch.setattr(questions, "_theory_threshold", lambda *_: 0.02)
    monkeypatch.setattr(rate_curve, "_REACH", math.log(2))

    with pytest.warns(et.ConvergenceWarning, match="still rises at 0.04"):
        result = simulate(et.SIS(), et.networks.complete(20))

    assert math.isnan(result.rate)


def test_a_peak_that_cannot_be_fitted_is_still_located_and_says_so(monkeypatch):
    monkeypatch.setattr(Peak, "refine", lambda *_, **__: False)
    clique = et.networks.complete(100)

    with pytest.warns(et.ConvergenceWarning, match="No curve could be fitted"):
        result = simulate(et.SIS(), clique)

    exact = et.threshold(et.SIS(), clique, method="exact")
    assert abs(result.rate - exact.rate) < 3 * result.rate.error < 0.3 * exact.rate
    assert abs(result.prevalence - exact.prevalence) < 3 * result.prevalence.error
    assert result.susceptibility is None


def test_a_peak_that_the_scan_saw_twice_is_listed_once(monkeypatch):
    find = search.find_windows
    monkeypatch.setattr(search, "find_windows", lambda *arguments: 2 * find(*arguments))

    result = simulate(et.SIS(), et.networks.complete(20), rtol=0.05)

    assert result.peaks == (result.rate,)
    assert not any("peaks at" in note for note in result.notes)


def test_a_search_cut_short_after_its_fit_still_has_the_prevalence(monkeypatch):
    def run_out_of_time(*_):
        raise rate_curve.OutOfTimeError

    monkeypatch.setattr(search, "with_activity_at_peak", run_out_of_time)
    clique = et.networks.complete(100)
    peak = et.threshold(et.SIS(), clique, method="exact").rate
    exact = et.steady_state(et.SIS(peak), clique, method="exact").prevalence

    with pytest.warns(et.ConvergenceWarning, match="max_seconds"):
        prevalence = simulate(et.SIS(), clique, max_seconds=1000).prevalence

    assert abs(prevalence - exact) < 4 * prevalence.error < exact / 2


def test_a_fit_that_did_not_settle_claims_no_more_than_was_asked(monkeypatch):
    refine = Peak.refine
    monkeypatch.setattr(Peak, "refine", lambda peak, rtol=math.inf: refine(peak) and rtol > 1)
    method = et.Simulation(rng=1, rtol=0.2)

    with pytest.warns(et.ConvergenceWarning, match="could not reach rtol=0.2"):
        result = et.threshold(et.SIS(), et.networks.complete(100), method=method)

    assert result.rate.error == pytest.approx(0.2 * result.rate)
