"""The search on networks with several peaks, several components, or rates that never relax."""

import math
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import epitheory as et
from epitheory.processes import Fixed
from epitheory.simulation.quasistationary import statistics
from epitheory.simulation.quasistationary.experiment import Experiment
from epitheory.simulation.threshold.at_peak import describe_group
from epitheory.simulation.threshold.curve import RatePoint
from epitheory.simulation.threshold.jumps import jumps, steepest
from epitheory.simulation.threshold.search_run import SCAN, SearchRun
from epitheory.simulation.workers import Workers
from tests.simulation.agreement import assert_estimate
from tests.simulation.zoo import changed
from validation.crosschecks.peak_error_bars import clique_and_star

# Those of the clique and star, which take the exact chain half a minute.
EXACT_PEAKS = 0.0784016, 0.3736320


def simulate(network, process=None, **options):
    method = et.Simulation(**{"rng": 1, "rtol": 0.02, **options})
    return et.threshold(process or et.SIS(), network, method=method)


def exact(network):
    return et.threshold(et.SIS(), network, method="exact")


def test_each_of_two_peaks_is_that_of_the_exact_chain_and_is_named():
    network = clique_and_star()
    first, second = EXACT_PEAKS

    highest, lowest = simulate(network), simulate(network, peak="first")

    assert_estimate(highest.rate, second, rtol=0.021)
    assert_estimate(lowest.rate, first, rtol=0.021)
    assert highest.converged
    assert highest.peak_nodes[0].startswith("a clique of 18 nodes")
    assert highest.peak_nodes[1] == "the hub 'hub' and its neighbours"


@pytest.mark.parametrize("peak", ["highest", "first"])
def test_one_run_that_looks_dormant_neither_hides_the_peak_nor_makes_one(monkeypatch, peak):
    network, refine, missed = nx.complete_graph(12), RatePoint.refine, []

    def miss_once(point, rtol, **options):
        refine(point, rtol, **options)
        if not missed and point.position > point._curve.start and point.infected > 3:
            missed.append(point)
            point.infected, point.is_dormant = et.Estimate(1.01, 0.01), True
            point.susceptibility = point.pooled = et.Estimate(0.01, 0.002)

    monkeypatch.setattr(RatePoint, "refine", miss_once)

    result = simulate(network, peak=peak)

    assert missed
    assert len(result.peaks) == 1
    assert_estimate(result.rate, exact(network).rate, rtol=0.021)


def test_a_rough_run_that_starts_far_from_a_lone_hub_lasts_until_it_has_met_it():
    network = et.networks.random_regular(500_000, 6, hub_degree=1000, rng=1)
    process, method = et.SIRS(0.12, waning=0.5), et.Simulation(rng=1)
    experiment = Experiment(process, network, method)
    infected_node = np.array([3 * (network.hub + 1) + 1], dtype=np.uint32)

    def mean_infected(starts):
        run = SearchRun(experiment, process, starts, by_node=False)
        with Workers(method, "") as workers:
            run.refine(workers, 0.3, SCAN, (0, 4e6))
        return run.estimate(statistics.mean_infected)

    # Without the hub, an outbreak of branching 0.55 holds about two infected nodes.
    assert min(mean_infected(dict.fromkeys(range(8), infected_node)) for _ in range(8)) > 4


def test_the_first_peak_is_the_one_at_the_weakest_epidemic_also_when_recovery_is_unknown():
    network = clique_and_star()

    result = simulate(network, et.SIS(1.0, recovery=et.Unknown()), peak="first")

    assert_estimate(result.rate, 1 / EXACT_PEAKS[0], rtol=0.021)


@pytest.mark.parametrize(
    "parts",
    [
        (nx.complete_graph(30), nx.complete_graph(40), nx.empty_graph(5)),
        # The star is larger and has the higher peak, but the clique outlives it there.
        (nx.star_graph(14), nx.complete_graph(12)),
        (nx.star_graph(30), nx.complete_graph(8)),
    ],
)
def test_components_give_the_peak_of_the_exact_chain(parts):
    graph = nx.disjoint_union_all(parts)
    alone = exact(parts[1])

    result = simulate(graph)

    assert alone.rate == pytest.approx(exact(graph).peaks[0], rel=1e-4)
    assert_estimate(result.rate, alone.rate, rtol=0.021)
    assert_estimate(result.prevalence, alone.prevalence * len(parts[1]) / len(graph), rtol=0.2)
    assert np.flatnonzero(result.activity).tolist() == [len(parts[0]) + n for n in parts[1]]
    assert "not connected. This is about" in result.notes[-1]


def test_two_regular_graphs_side_by_side_have_the_threshold_of_the_larger():
    small, large = (nx.random_regular_graph(4, size, seed=1) for size in (300, 400))

    result = simulate(nx.disjoint_union(small, large), rtol=0.01)

    assert abs(result.rate - 0.368) < 3 * math.hypot(result.rate.error, 0.003)
    assert "the largest component (400 of 700 nodes)" in result.notes[0]


def test_a_detached_clique_keeps_its_peak_and_makes_no_other(real_networks):
    network = et.read_network(real_networks / "hep-th.gml")

    first, highest = simulate(network, peak="first"), simulate(network)
    far_above = et.steady_state(et.SIS(1.02), network, method=et.Simulation(rng=1))

    assert_estimate(first.rate, exact(nx.complete_graph(24)).rate, rtol=0.021)
    assert "the component of 24 nodes" in first.peak_nodes[0]
    assert "the largest component" in highest.peak_nodes[-1]
    assert highest.curve.susceptibility.max() < 30
    assert_estimate(far_above.susceptibility, 0.39, rtol=0.2)


def test_rates_that_never_relax_neither_make_a_peak_nor_cost_the_one_there_is():
    # Above their peak both cliques stay as they are, and the path is too long to cross.
    result = simulate(nx.barbell_graph(40, 40), max_events=2e8)

    assert_estimate(result.rate, exact(nx.lollipop_graph(40, 2)).rate, rtol=0.021)
    assert result.converged
    low, high = max(result.unresolved, key=lambda ends: ends[1] / ends[0])
    assert result.rate < low < 0.15 < high
    curve, stuck = result.curve, ~result.curve.relaxed
    assert curve.susceptibility[stuck].max() < result.susceptibility
    # The high starts have both cliques active, and the low ones only one.
    middle = np.abs(np.log(curve.rates / 0.15)).argmin()
    one_clique = (1 - 1 / (39 * curve.rates[middle])) / 3
    assert curve.high_starts[middle] == pytest.approx(2 * one_clique, rel=0.05)
    assert curve.low_starts[middle] == pytest.approx(one_clique, rel=0.05)
    assert "not relaxed" in [text.get_text() for text in result.plot().axes[0].get_legend().texts]


def test_a_budget_ends_the_search_at_the_same_place_with_any_number_of_workers():
    clique, results = et.networks.complete(100), []
    for workers in (1, 2):
        with pytest.warns(et.ConvergenceWarning, match="Raise max_events"):
            results.append(simulate(clique, rtol=1e-4, max_events=3e7, workers=workers))
    one, two = results

    assert (one.rate, one.rate.error, one.events) == (two.rate, two.rate.error, two.events)
    assert one.events < 3e7
    assert_estimate(one.rate, exact(clique).rate, rtol=0.02)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_shallow_peak_beyond_where_the_curve_looks_level_is_found(seed):
    sirs, clique = et.SIRS(waning=0.2), et.networks.complete(12)

    result = simulate(clique, sirs, rng=seed, rtol=0.1)

    assert_estimate(result.rate, et.threshold(sirs, clique, method="exact").rate, rtol=0.11)


def test_a_curve_too_noisy_to_show_its_peak_is_not_said_to_have_none():
    with pytest.warns(et.ConvergenceWarning, match="max_events"):
        result = simulate(et.networks.complete(40), et.SIRS(waning=0.05), max_events=1e7)

    assert result.rate != math.inf


def test_a_budget_too_small_for_the_scan_claims_nothing():
    with pytest.warns(et.ConvergenceWarning, match="could not end its scan"):
        assert math.isnan(simulate(et.networks.complete(100), max_events=10).rate)


@pytest.mark.filterwarnings("ignore::epitheory.ConvergenceWarning")
def test_a_search_ends_where_fixed_waits_keep_the_replicas_in_step():
    timed, paw = changed(et.SIS(), et.Spontaneous, wait=Fixed()), nx.lollipop_graph(3, 1)

    assert simulate(paw, timed, rtol=0.1, max_events=2e7).events < 2e7


def switching_group(position, centre):
    """A group of 200 nodes that switches on beside 50 active ones, with its exact odds."""
    return et.Estimate(50 + 200 / (1 + math.exp(-200 * (position - centre))), 0.5)


def test_a_jump_shows_a_peak_and_its_error_covers_both_kinds_of_start():
    # The high starts keep the group on 4% too far down, and the low ones find it 4% too late.
    points = [
        SimpleNamespace(
            position=position,
            by_start=(
                high := switching_group(position, -0.04),
                low := switching_group(position, 0.04),
            ),
            infected=et.Estimate((high + low) / 2, 0.5),
            susceptibility=et.Estimate(1.0, 0.1),
            is_relaxed=abs(position) > 0.09,
        )
        for position in np.linspace(-0.1, 0.1, 11)
    ]

    (jump,), place = jumps(SimpleNamespace(unresolved=[points])), steepest(points)

    true_height = 200**2 / (math.sqrt(50) + math.sqrt(250)) ** 2
    assert 1 < jump.susceptibility < true_height
    assert -0.04 < place < 0.04
    assert abs(place) / 2 < place.error < 0.04


def test_a_gentle_rise_across_unrelaxed_rates_shows_no_peak():
    points = [
        SimpleNamespace(
            position=x,
            infected=et.Estimate(50 * math.exp(x), 0.1),
            susceptibility=et.Estimate(1.0, 0.1),
            is_relaxed=x != 0.5,
        )
        for x in (0.0, 0.5, 1.0)
    ]

    assert jumps(SimpleNamespace(unresolved=[points])) == []


@pytest.mark.parametrize(
    ("gain", "name"),
    [(np.ones(400), "the bulk of the nodes"), (np.arange(400) < 20, "about 20 nodes")],
)
def test_a_region_is_told_from_the_bulk(gain, name):
    ring, gain = et.Network.from_networkx(nx.cycle_graph(400)), gain.astype(float)

    assert describe_group(ring, gain, gain).startswith(name)
