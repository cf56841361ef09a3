"""Steady states on several components, beside traps for the stored list, and within a budget."""

import networkx as nx
import numpy as np
import pytest

import epitheory as et
from tests.simulation.agreement import assert_estimate


def simulate(process, network, **options):
    return et.steady_state(process, network, method=et.Simulation(**{"rng": 1, **options}))


def exact(process, network, **options):
    return et.steady_state(process, network, method=et.Exact(**options))


@pytest.mark.parametrize("restart", ["quasistationary", "hub"])
def test_every_part_of_the_state_on_two_components_is_that_of_the_exact_chain(restart):
    # The clique lives longer, and the star has the hub.
    graph = nx.disjoint_union(nx.star_graph(11), nx.complete_graph(8))
    truth = exact(et.SIS(0.5), graph, restart=restart)

    result = simulate(et.SIS(0.5), graph, restart=restart, rtol=0.003)

    assert_estimate(result.prevalence, truth.prevalence, rtol=0.0035)
    assert_estimate(result.fractions["S"], truth.fractions["S"], rtol=0.003)
    assert_estimate(result.susceptibility, truth.susceptibility, rtol=0.02)
    assert result.activity == pytest.approx(truth.activity, abs=0.02)
    assert result.distribution == pytest.approx(truth.distribution, abs=0.01)


def test_components_that_never_die_out_are_not_pooled():
    graph = nx.disjoint_union(nx.complete_graph(60), nx.complete_graph(80))
    truth = exact(et.SIS(0.1), nx.complete_graph(80))

    result = simulate(et.SIS(0.1), graph, rtol=0.002)

    assert result.converged
    assert_estimate(result.prevalence, truth.prevalence * 80 / 140, rtol=0.0025)
    assert_estimate(result.susceptibility, truth.susceptibility, rtol=0.1)
    both = (60 * (1 - 1 / 5.9) + 80 * (1 - 1 / 7.9)) / 140
    assert float(result.notes[0].split()[-1].rstrip(".")) == pytest.approx(both, rel=0.01)


def test_a_rate_by_node_can_make_the_smallest_of_many_components_the_longest_lived():
    graph = nx.disjoint_union_all([*[nx.complete_graph(4)] * 8, nx.path_graph(2)])
    recovery = {node: 0.05 if node >= 32 else 1.0 for node in graph}

    result = simulate(et.SIS(0.3, recovery), graph, rtol=0.003)

    truth = exact(et.SIS(0.3, 0.05), nx.path_graph(2)).prevalence * 2 / 34
    assert_estimate(result.prevalence, truth, rtol=0.0035)


def test_only_components_with_measured_nodes_are_considered():
    graph = nx.disjoint_union(nx.complete_graph(10), nx.complete_graph(5))

    result = simulate(et.SIS(0.5), graph, nodes=[10, 11], rtol=0.003)

    assert_estimate(
        result.prevalence, exact(et.SIS(0.5), nx.complete_graph(5)).prevalence, rtol=0.0035
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_lists_that_are_trapped_far_from_a_clique_are_led_to_it(seed):
    # No outbreak gets three nodes along the tail, so a short one is as good for the exact chain.
    truth = exact(et.SIS(0.12), nx.lollipop_graph(12, 4))

    result = simulate(et.SIS(0.12), nx.lollipop_graph(12, 200), rng=seed)

    assert result.converged
    assert_estimate(result.prevalence, truth.prevalence * 16 / 212, rtol=0.011)


def test_replicas_that_stay_apart_report_what_each_kind_of_start_gave():
    with pytest.warns(et.ConvergenceWarning, match="high starts gave"):
        result = simulate(et.SIS(0.1), nx.barbell_graph(60, 40), max_events=5e7)

    one = exact(et.SIS(0.1), nx.complete_graph(60))
    assert result.high_starts == pytest.approx(2 * one.prevalence * 60 / 160, rel=0.01)
    assert result.low_starts < 1.01 * one.prevalence * 60 / 160
    assert result.susceptibility < 2 * one.susceptibility  # pooled, it would be about 10


def test_a_budget_that_ends_a_relaxed_run_leaves_an_error_that_holds():
    lollipop = nx.lollipop_graph(4, 2)
    with pytest.warns(et.ConvergenceWarning, match="budget of events"):
        result = simulate(et.SIS(0.8), lollipop, rtol=1e-6, max_events=2e7)

    assert_estimate(result.prevalence, exact(et.SIS(0.8), lollipop).prevalence, rtol=0.003)
    assert result.events < 2e7


@pytest.mark.parametrize(
    ("process", "network"),
    [
        (et.SIS(1e12), et.networks.complete(5)),  # nearly every event is a null one
        (et.SIRS(0.1, waning=0.01), et.networks.power_law(1000, 2.7, rng=1)),
    ],
)
def test_a_run_ends_although_it_makes_few_changes_of_state(process, network):
    with pytest.warns(et.ConvergenceWarning, match="max_events"):
        result = simulate(process, network, max_events=3e7)

    assert np.isfinite(result.prevalence)
