import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy import linalg, stats

import epitheory as et
from epitheory import networks, processes
from epitheory.exact import transient, uniformisation
from tests.exact import plain
from tests.exact.examples import NETWORKS, TABLES


@pytest.fixture(params=["dense", "ticks"])
def either_way(request, monkeypatch):
    """Force one of the two ways of following a law in time."""
    work = 0.0 if request.param == "dense" else math.inf
    monkeypatch.setattr(uniformisation.PoissonClock, "dense_work", lambda self, gaps: work)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("discrete", [False, True])
def test_the_law_in_time_is_the_power_or_exponential_of_the_matrix(discrete):
    table, network, times = TABLES["SIRS"], NETWORKS["tangle"], [0, 1, 2, 7, 60]
    process = et.Synchronous(table) if discrete else table
    if discrete:
        step = plain.transition_matrix(process, network)
    else:
        step = linalg.expm(plain.generator(table, network))

    course = et.trajectory(process, network, method="exact", times=times, initial=[0])

    laws = np.array([np.linalg.matrix_power(step, time)[1] for time in times])
    states = np.array(plain.configurations(table, 3))
    np.testing.assert_allclose(course.law.probabilities, laws, atol=1e-13)
    np.testing.assert_allclose(course.activity, laws @ (states == "I"), atol=1e-13)
    np.testing.assert_allclose(
        course.fractions["R"], laws @ (states == "R").mean(axis=1), atol=1e-13
    )
    counts = plain.count(table, 3, "I")
    np.testing.assert_allclose(course.distribution, laws @ np.eye(4)[counts], atol=1e-13)


def test_a_trajectory_reaches_the_time_scale_of_an_astronomical_lifetime():
    inputs = et.SIS(0.05), networks.complete(100)
    state = et.steady_state(*inputs, method="exact")

    course = et.trajectory(*inputs, method="exact", times=[state.lifetime], initial="all")

    assert state.lifetime > 1e30
    assert course.prevalence[0] == pytest.approx(state.prevalence / math.e, rel=1e-10)


@pytest.mark.parametrize("process", [et.SIS(0.05), et.Synchronous(et.SIS(0.02, 0.5))])
def test_a_long_lifespan_is_an_early_death_or_an_exponential_wait(process):
    network = networks.complete(100)
    curve = et.lifespan(process, network, method="exact").distribution

    course = et.trajectory(process, network, method="exact", times=curve.times[[0, 1, 20]])

    alive = course.distribution[:, 1:].sum(axis=1)
    assert curve.probabilities[[0, 1, 20]] == pytest.approx(alive, rel=1e-10)


def test_a_law_too_large_to_keep_is_left_out_with_a_note(monkeypatch):
    monkeypatch.setattr(transient, "MAX_LAW_ENTRIES", 20)

    course = et.trajectory(et.SIS(1.0), nx.path_graph(4), method="exact", times=[1, 2])

    assert course.law is None
    assert course.distribution.sum(axis=1) == pytest.approx(1)
    assert "too large to keep" in course.notes[0]


def test_a_trajectory_that_would_take_days_is_refused():
    with pytest.raises(ValueError, match="earlier times"):
        et.trajectory(et.SIS(1.0), nx.cycle_graph(13), method="exact", times=[1e9])


def test_a_fraction_is_a_uniform_choice_of_that_many_seeds():
    inputs = et.SIR(0.8), plain.lollipop()
    pairs = itertools.combinations(range(6), 2)

    sizes = [et.final_size(*inputs, method="exact", initial=pair).distribution for pair in pairs]

    found = et.final_size(*inputs, method="exact", initial=0.3).distribution
    assert found == pytest.approx(np.mean(sizes, axis=0), rel=1e-12)


@pytest.mark.usefixtures("either_way")
def test_without_infection_the_lifespan_is_the_longest_of_the_recoveries():
    span = et.lifespan(et.SIS(0.0, 2.0), nx.path_graph(5), method="exact", initial="all")

    stages = 1 / (2 * np.arange(1, 6))
    assert (span.mean, span.variance) == pytest.approx((stages.sum(), stages @ stages), rel=1e-12)
    expected = 1 - (1 - np.exp(-2 * span.distribution.times)) ** 5
    assert span.distribution.probabilities == pytest.approx(expected, rel=1e-9)
    assert expected[-1] < 1e-4


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("discrete", [False, True])
def test_the_lifespan_follows_from_the_matrix_among_active_states(discrete):
    table, graph = et.SIS(0.6, 0.1), nx.path_graph(3)
    process = et.Synchronous(table) if discrete else table
    if discrete:
        rates = (plain.transition_matrix(process, graph) - np.eye(8))[1:, 1:]
    else:
        rates = plain.generator(table, graph)[1:, 1:]
    means = np.linalg.solve(-rates, np.ones(7))
    squares = 2 * np.linalg.solve(-rates, means) - discrete * means

    span = et.lifespan(process, graph, method="exact", initial=[0])

    assert span.mean == pytest.approx(means[0], rel=1e-9)
    assert span.variance == pytest.approx(squares[0] - means[0] ** 2, rel=1e-9)
    for place in (0, 1, 30, -1):
        time = span.distribution.times[place]
        later = np.linalg.matrix_power(rates + np.eye(7), int(time))
        later = later if discrete else linalg.expm(rates * time)
        assert span.distribution.probabilities[place] == pytest.approx(later[0].sum(), rel=1e-8)


def test_a_certain_recovery_after_one_step_has_no_variance():
    process = et.Synchronous(et.SIR(1.0, 1.0))

    span = et.lifespan(process, nx.path_graph(4), method="exact", initial=[0])

    assert (span.mean, span.variance) == pytest.approx((4, 0), abs=1e-14)


def test_a_survival_curve_that_costs_too_much_is_left_out_with_a_note(monkeypatch):
    monkeypatch.setattr(uniformisation, "_SURVIVAL_WORK", 1e5)

    span = et.lifespan(et.SIS(1.0), nx.path_graph(5), method="exact")

    assert span.distribution is None
    assert "left out" in span.notes[0]


@pytest.mark.parametrize(("seed", "expected"), [("a", 0.75), ("b", 0.5)])
def test_infection_follows_the_direction_of_an_edge(seed, expected):
    size = et.final_size(et.SIR(1.0), nx.DiGraph([("a", "b")]), method="exact", initial=[seed])

    assert size.mean == pytest.approx(expected)


def test_si_ends_with_all_that_the_seed_can_reach():
    size = et.final_size(et.SI(1.0), nx.DiGraph([(0, 1), (1, 2)]), method="exact", initial=[1])

    assert size.activity == pytest.approx([0, 1, 1])


def test_a_node_that_starts_immune_is_not_counted_as_infected():
    initial = {0: "I", 2: "R"}

    size = et.final_size(et.SIR(3.0), nx.path_graph(4), method="exact", initial=initial)

    assert size.activity == pytest.approx([1, 0.75, 0, 0])


def test_apathetic_stiflers_are_not_counted_as_infected():
    rumour = processes.ApathyRumour(1.0, 0.0, interest=0.3)

    size = et.final_size(rumour, nx.star_graph(6), method="exact")

    assert size.distribution[1:] == pytest.approx(stats.binom.pmf(range(7), 6, 0.3))


def test_vaccinated_nodes_are_not_counted_though_the_recovered_join_them():
    process = et.Process(
        ("S", "I", "R", "V"),
        (
            et.Contact("S", "I", by="I", rate=2.0),
            et.Spontaneous("I", "R", rate=1.0),
            et.Spontaneous("R", "V", rate=5.0),
            et.Spontaneous("S", "V", rate=3.0),
        ),
    )

    size = et.final_size(process, nx.path_graph(2), method="exact", initial=[0])

    assert size.activity == pytest.approx([1, 2 / 6])


def test_a_final_size_exists_where_active_states_cycle_for_ever():
    process = et.Process(
        ("S", "I", "latent", "V"),
        (
            et.Contact("S", "I", by="I", rate=2.0),
            et.Spontaneous("I", "latent", rate=1.0),
            et.Spontaneous("latent", "I", rate=1.0),
            et.Spontaneous("S", "V", rate=1.0),
        ),
    )

    size = et.final_size(process, nx.path_graph(2), method="exact", initial=[0])

    # With the seed infectious the chance p solves 4 p = 2 + p / 2.
    assert size.activity == pytest.approx([1, 4 / 7])


def test_the_reed_frost_epidemic_among_three():
    p, q = 0.3, 0.7

    size = et.final_size(et.Synchronous(et.SIR(p, 1.0)), nx.complete_graph(3), method="exact")

    assert size.distribution == pytest.approx([0, q**2, 2 * p * q**2, p**2 * (1 + 2 * q)])


def test_a_lifespan_without_its_survival_curve_keeps_its_mean():
    span = et.lifespan(et.SIS(0.2), et.networks.star(100), method=et.Exact(survival=False))
    assert span.mean == pytest.approx(11.88083852, rel=1e-8)
    assert span.distribution is None


def test_times_with_uneven_gaps_give_the_laws_that_each_gives_alone():
    process, graph, times = et.SIS(3.0), nx.lollipop_graph(4, 1), np.geomspace(1e-3, 1e6, 19)
    together = et.trajectory(process, graph, method="exact", times=[0, *times]).distribution
    for time, found in zip([0, *times], together, strict=True):
        (alone,) = et.trajectory(process, graph, method="exact", times=[time]).distribution
        assert found == pytest.approx(alone, abs=1e-11)
