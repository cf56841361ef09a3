"""Small inputs that have broken other simulators."""

import math
from functools import partial

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import epitheory as et
from epitheory import Simulation
from tests.simulation.agreement import assert_estimate, assert_shares

PATH, RUNS = nx.path_graph(3), 20_000
SAMPLED = Simulation(rng=1, runs=RUNS)
course = partial(et.trajectory, times=[1])


def test_every_question_runs_with_its_required_arguments_only():
    assert 0 < course(et.SIS(1.0), PATH, method="simulation").prevalence[0] < 1
    assert et.lifespan(et.SIS(1.0), PATH, method="simulation").mean > 1
    assert 1 / 3 < et.final_size(et.SIR(1.0), PATH, method="simulation").mean < 1
    assert 1 / 3 < et.steady_state(et.SIS(1.0), PATH, method="simulation").prevalence < 1
    assert (
        0.005 < et.threshold(et.SIS(), et.networks.complete(100), method="simulation").rate < 0.02
    )


def test_the_broad_peak_of_three_nodes_is_found():
    rate = et.threshold(et.SIS(), PATH, method=et.Simulation(rng=1, rtol=0.04)).rate
    assert_estimate(rate, et.threshold(et.SIS(), PATH, method="exact").rate, rtol=0.045)


@pytest.mark.parametrize(("initial", "cause"), [([9], "no node 9"), (0.1, "rounds to nobody")])
def test_a_start_without_meaning_is_refused(initial, cause):
    with pytest.raises(ValueError, match=cause):
        et.lifespan(et.SIS(1.0), PATH, method=SAMPLED, initial=initial)


def test_a_seed_that_is_listed_twice_is_one_node():
    result = et.trajectory(et.SIS(1.0), PATH, method=SAMPLED, times=[0], initial=[0, 0])
    assert result.activity.tolist() == [[1, 0, 0]]


def test_random_seeds_are_distinct_and_uniform():
    result = et.trajectory(et.SIS(1.0), nx.star_graph(9), method=SAMPLED, times=[0], initial=0.3)
    assert result.prevalence_errors[0] == 0
    assert_shares(result.activity, 0.3, RUNS)


def test_doubling_all_rates_halves_the_lifespan_and_keeps_the_steady_state():
    graph, slow, fast = nx.complete_graph(4), et.SIS(0.6, 1.0), et.SIS(1.2, 2.0)
    samples = [et.lifespan(table, graph, method=SAMPLED).samples for table in (slow, fast)]
    np.testing.assert_allclose(samples[0], 2 * samples[1])
    exact = et.steady_state(slow, graph, method="exact").prevalence
    assert_estimate(
        et.steady_state(fast, graph, method=Simulation(rng=1)).prevalence, exact, rtol=0.011
    )


def test_a_well_mixed_outbreak_has_the_classical_final_size():
    mixed = et.networks.annealed(np.ones(100_000, dtype=int))
    sizes = et.final_size(et.SIR(2.0), mixed, method=Simulation(rng=1, runs=10), initial=0.0005)
    assert sizes.mean.error < 0.0015
    assert abs(sizes.mean - 0.7968) < 0.005  # the seeds add 0.0002, and one run varies by 0.003


@pytest.mark.parametrize("graph", [nx.DiGraph([(0, 1)]), sparse.csr_array([[0, 1], [0, 0]])])
def test_infection_follows_the_direction_of_an_edge(graph):
    size = partial(et.final_size, et.SIR(1.0), graph, method=SAMPLED)
    assert_estimate(size(initial=[0]).mean, 0.75, rtol=0.003)
    assert size(initial=[1]).mean == 0.5


@pytest.mark.parametrize(
    ("process", "chance"),
    [(et.SI(0.5), 1 - math.exp(-1.5)), (et.Synchronous(et.SI(0.5)), 0.875)],
)
def test_three_infected_leaves_put_the_right_hazard_on_the_hub(process, chance):
    result = course(process, nx.star_graph(3), method=SAMPLED, initial=[1, 2, 3])
    assert_shares(result.activity[0, 0], chance, RUNS)


def test_sis_takes_no_waning_rate():
    with pytest.raises(TypeError, match="waning"):
        et.SIS(1.0, waning=1.0)


@pytest.mark.parametrize(
    ("question", "option"),
    [
        (et.steady_state, {"runs": 10}),
        (et.steady_state, {"peak": "lifespan"}),
        (et.steady_state, {"max_time": 10}),
        (et.lifespan, {"restart": "hub"}),
        (et.lifespan, {"keep_runs": 1}),
        (course, {"max_time": 10}),
        (course, {"nodes": [0]}),
        (course, {"stored": 50}),
    ],
)
def test_an_option_that_the_question_would_ignore_is_refused(question, option):
    with pytest.raises(ValueError, match=f"option {next(iter(option))} is for"):
        question(et.SIS(1.0), PATH, method=Simulation(**option))


def test_a_weight_cannot_lift_a_probability_above_one():
    network = et.Network.from_edges([0], [1], labels="ab", weights=[3.0])
    with pytest.raises(ValueError, match=r"probability 1\.5"):
        course(et.Synchronous(et.SIS(0.5)), network, method=SAMPLED)


@pytest.mark.parametrize("recovery", [1.0, dict.fromkeys(range(100), 1.0)], ids=["fast", "general"])
def test_a_steady_state_averages_over_time_and_not_over_events(recovery):
    state = et.steady_state(
        et.SIS(0.012, recovery), nx.complete_graph(100), method=Simulation(rng=1)
    )
    assert_estimate(state.prevalence, 0.1430321969, rtol=0.011)


@pytest.mark.parametrize(
    "recovery", [1.0, dict.fromkeys(range(1001), 1.0)], ids=["fast", "general"]
)
def test_every_outbreak_on_a_large_star_ends(recovery):
    table, star, method = et.SIR(0.1, recovery), nx.star_graph(1000), Simulation(rng=1, runs=1000)
    assert et.lifespan(table, star, method=method).samples.max() < 50
    assert et.trajectory(table, star, method=method, times=[50]).prevalence[0] == 0


@pytest.mark.parametrize("rule", ["edge", "degree", "any", "broadcast"])
@pytest.mark.parametrize("network", [nx.empty_graph(2), et.networks.annealed([0, 2])], ids=str)
def test_a_node_without_edges_only_recovers(network, rule):
    rows = [et.Contact("S", "I", by="I", rate=0.5, rule=rule), et.Spontaneous("I", "R", rate=0.5)]
    table = et.Process("SIR", rows)
    for process in (table, et.Synchronous(table)):
        lifespans = et.lifespan(process, network, method=SAMPLED, initial=[0])
        assert_estimate(lifespans.mean, 2.0, rtol=0.008)
        assert lifespans.events == RUNS
