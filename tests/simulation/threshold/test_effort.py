"""Where the search for a threshold spends its work, and what it starts from."""

import gc
import math
import weakref

import networkx as nx
import pytest

import epitheory as et
from epitheory import Estimate, questions
from epitheory.simulation.quasistationary.components import Component
from epitheory.simulation.quasistationary.experiment import Experiment
from epitheory.simulation.threshold.curve import RateCurve
from epitheory.simulation.threshold.peak import Peak
from epitheory.simulation.threshold.scan import Window, find_windows, scan
from epitheory.simulation.threshold.search_run import N_REPLICAS
from epitheory.simulation.workers import Workers
from tests.simulation.threshold.test_scan_and_fit import NoisyCurve, skewed

SIZE = 1e8


class LargeNetwork:
    """A small clique that is active from position 0, in a bulk whose transition is at 1.

    Each part's number infected is the mean-field one, rounded off over its width. As on a complete
    graph, the susceptibility is the slope of the logarithm of their sum.
    """

    limits = (-4.0, 4.0)

    def __init__(self):
        self.positions = []

    def point(self, position):
        self.positions.append(position)
        return SmoothPoint(position)


def infected(x):
    def part(size, distance):
        return size * (distance + math.sqrt(distance**2 + 4 / size)) / 2

    return part(100, math.tanh(x)) + part(SIZE, math.tanh(x - 1))


class SmoothPoint:
    is_relaxed, is_saturated = True, False

    def __init__(self, position):
        self.position, self.infected = position, infected(position)
        self.is_dormant = self.infected < 3

    def refine(self, rtol):
        slope = math.log(infected(self.position + 1e-6) / self.infected) / 1e-6
        self.susceptibility = Estimate(slope, rtol * slope)

    def release(self):
        pass


def test_the_scan_finds_a_narrow_second_peak_and_ends_soon_after_it():
    curve = LargeNetwork()

    first, second = find_windows(curve, scan(curve, 0.0, 4 / math.sqrt(SIZE), SIZE))

    assert first.low < 0 < first.high
    assert 0.999 < second.low < 1 < second.high < 1.001
    assert max(curve.positions) < 1.3  # one step beyond it


def test_a_window_on_the_very_top_is_widened_rather_than_measured_for_long():
    peak = Peak(NoisyCurve(skewed(0.0, 0.2), 1), Window(-0.08, 0.08))

    peak.refine()

    assert peak.points[-1].position - peak.points[0].position > 1.5 * 0.16


def test_warm_starts_do_not_hide_that_replicas_are_stuck_apart():
    # At the upper rates a clique stays as it is, and the path between the two is too long to cross.
    network = et.Network.from_networkx(nx.barbell_graph(60, 40))
    method = et.Simulation(rng=1, workers=1)
    with Workers(method, "") as workers:
        whole = Component(Experiment(et.SIS(), network, method, N_REPLICAS))
        curve = RateCurve(whole, et.SIS(), workers, 0.1, budget=1e9)
        points = [curve.point(math.log(rate)) for rate in (0.08, 0.12, 0.1)]
        for point in points:
            point.refine(0.2)

    assert not any(point.is_relaxed for point in points)


def test_a_narrow_peak_is_resolved_well_enough_for_the_prevalence_there():
    clique = et.networks.complete(1000)
    exact = et.threshold(et.SIS(), clique, method="exact")

    result = et.threshold(et.SIS(), clique, method=et.Simulation(rng=1, rtol=0.01))

    # A rate that is off by 1% would move the prevalence by 16%.
    assert result.prevalence.error < 0.13 * result.prevalence
    for quantity in ("rate", "prevalence", "susceptibility", "ipr"):
        estimate = getattr(result, quantity)
        assert abs(estimate - getattr(exact, quantity)) < 4 * estimate.error


def test_degrees_alone_guide_the_search_on_a_large_network_but_not_on_a_star(monkeypatch):
    monkeypatch.setattr(questions, "_LARGE_NETWORK", 100)
    star, sparse = et.networks.star(400), et.networks.power_law(400, 2.7, rng=1)

    for network, theory in ((star, et.PairQMF()), (sparse, et.PairHMF())):
        expected = et.threshold(et.SIS(), network, method=theory).rate
        assert questions._theory_threshold(et.SIS(), network) == pytest.approx(expected)


def test_a_small_share_of_the_budget_is_raised_to_what_relaxing_takes():
    network, method = et.networks.complete(100), et.Simulation(rng=1, workers=1)
    with Workers(method, "") as workers:
        whole = Component(Experiment(et.SIS(), network, method, N_REPLICAS))
        curve = RateCurve(whole, et.SIS(), workers, 0.01, budget=1e8)
        curve.point(math.log(0.012)).refine(0.1)
        point = curve.point(math.log(0.0121))
        point.refine(0.3, events=(0, 10))

    exact = et.steady_state(et.SIS(0.0121), network, method="exact").susceptibility
    assert point.is_relaxed
    assert abs(point.susceptibility - exact) < 4 * point.susceptibility.error < exact


@pytest.mark.parametrize(
    ("question", "process"), [(et.threshold, et.SIS()), (et.steady_state, et.SIS(0.3))]
)
def test_a_simulated_network_is_freed_without_waiting_for_the_collector(question, process):
    def simulated():
        network = et.networks.power_law(500, 2.7, rng=1)
        question(process, network, method=et.Simulation(rng=1, rtol=0.05, workers=1))
        return weakref.ref(network)

    simulated()  # compiling keeps the frames of the first call
    gc.disable()
    try:
        assert simulated()() is None
    finally:
        gc.enable()
