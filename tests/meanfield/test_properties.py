"""What must hold for every theory, table and network."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import epitheory as et
from tests.meanfield.graphs import (
    DIRECTED,
    KARATE,
    LAYERS,
    MULTI,
    WEIGHTED,
    partial_immunity,
    random_table,
    seis,
    sirs,
    two_courses,
    vaccination,
)

PER_EDGE, CORRELATED = et.PairQMF(parallel_edges="edge"), et.HMF(correlated=True)
ANY_TABLE = ["mf", "hmf", CORRELATED, "phmf", "qmf", "pqmf", PER_EDGE]
THEORIES = st.sampled_from([*ANY_TABLE, "rdmp"])
ANNEALED = et.networks.annealed([1, 2, 2, 3, 3, 3, 4, 8])
SEEDS = st.integers(0, 10**6)
few = settings(max_examples=16)


def multigraph(seed):
    graph = nx.MultiGraph(nx.gnm_random_graph(8, 11, seed=seed))
    graph.add_edges_from(list(graph.edges())[:3])
    return graph


@few
@given(SEEDS, THEORIES)
def test_relabelling_changes_nothing(seed, method):
    graph, order = multigraph(seed), np.random.default_rng(seed).permutation(8)
    shuffled = nx.MultiGraph()
    shuffled.add_nodes_from(f"node {node}" for node in order)
    shuffled.add_edges_from((f"node {u}", f"node {v}") for u, v in graph.edges())

    for ask in (
        lambda g, _: et.threshold(et.SIRS(waning=2.0), g, method=method),
        lambda g, _: et.steady_state(sirs(2.0), g, method=method),
        lambda g, first: et.trajectory(sirs(2.0), g, method=method, times=[1], initial=[first]),
    ):
        assert_allclose(
            ask(shuffled, "node 0").activity, ask(graph, 0).activity[..., order], atol=1e-8
        )


@few
@given(SEEDS, THEORIES, st.sampled_from([1e-9, 0.3, 7.0, 1e9]))
def test_scaling_all_rates_rescales_time(seed, method, factor):
    graph = multigraph(seed)

    def answers(scale):
        process = et.SIRS(recovery=scale, waning=2 * scale)
        given = process.at(2 * scale)
        return [
            et.threshold(process, graph, method=method).rate / scale,
            et.steady_state(given, graph, method=method).prevalence,
            *et.trajectory(given, graph, method=method, times=[0.5 / scale, 2 / scale]).prevalence,
        ]

    assert_allclose(answers(factor), answers(1.0), rtol=1e-7)


@few
@given(SEEDS, st.sampled_from(ANY_TABLE))
def test_probabilities_stay_between_0_and_1_without_being_clipped(seed, method):
    table, times = random_table(seed), [0.01, 1, 5]
    result = et.trajectory(table, multigraph(seed), method=method, times=times, initial=[0, 1])
    fractions = np.array(list(result.fractions.values()))
    assert 0 <= result.activity.min() <= result.activity.max() <= 1
    # Clipping a probability that had left the range would spoil this sum.
    assert_allclose(fractions.sum(axis=0), 1, atol=1e-9)


def synchronous(infection):
    return et.Synchronous(et.SIRS(infection, 0.3, waning=0.4), trials=2)


def synchronous_vaccination(infection):
    rows = [replace(row, rate=row.rate / 4) for row in vaccination(0.1).spontaneous]
    table = et.Process(("S", "I", "V"), [*vaccination(infection).contacts, *rows])
    return et.Synchronous(table)


def by_node(infection):
    return et.SIRS(infection, {node: 0.5 + node / 10 for node in range(10)}, waning=1.0)


def one_rate_between_layers(infection):
    return et.SIS(0.2, between_layers=infection)


def asking(infection):
    """The susceptible node starts the contact that infects it."""
    rows = (
        et.Contact("I", "I", by="S", by_becomes="I", rate=infection, rule="degree"),
        et.Spontaneous("I", "S", rate=1.0),
    )
    return et.Process(("S", "I"), rows, infected="I")


def exhausting(infection):
    """Infecting somebody moves the infector on to a milder state."""
    rows = (
        et.Contact("S", "I", by="I", by_becomes="M", rate=infection),
        et.Contact("S", "I", by="M", rate=0.1),
        et.Spontaneous("I", "S", rate=1.0),
        et.Spontaneous("M", "S", rate=1.0),
    )
    return et.Process(("S", "I", "M"), rows)


CASES = [
    *(
        (sirs, KARATE, method)
        for method in ("mf", "hmf", CORRELATED, "phmf", "qmf", "pqmf", "rdmp")
    ),
    *((make, KARATE, "phmf") for make in (et.ContactProcess, seis, vaccination, asking)),
    *((make, WEIGHTED, "pqmf") for make in (seis, vaccination, two_courses, by_node, asking)),
    *((make, DIRECTED, "pqmf") for make in (et.ContactProcess, seis)),
    *((make, DIRECTED, "qmf") for make in (et.ThresholdSIS, two_courses, asking)),
    *((make, KARATE, "hmf") for make in (two_courses, exhausting, asking)),
    *((one_rate_between_layers, LAYERS, method) for method in ("hmf", "qmf", "pqmf")),
    (by_node, WEIGHTED, "rdmp"),
    (by_node, WEIGHTED, CORRELATED),
    (sirs, MULTI, PER_EDGE),
    (two_courses, MULTI, PER_EDGE),
    (et.ThresholdSIS, ANNEALED, "qmf"),
    (synchronous, MULTI, "mmca"),
    (synchronous, ANNEALED, "mmca"),
    (synchronous_vaccination, WEIGHTED, "mmca"),
]
every_case = pytest.mark.parametrize(("make", "graph", "method"), CASES)


@every_case
def test_a_rare_infection_dies_out_just_below_the_threshold_and_grows_just_above(
    make, graph, method
):
    critical = et.threshold(make(et.Unknown()), graph, method=method).rate
    times = [100, 150] if method == "mmca" else [30, 45]
    for factor in (0.99, 1.01):
        process = make(factor * critical)
        early, late = et.trajectory(
            process, graph, method=method, times=times, initial=1e-9
        ).prevalence
        assert (late > early) == (factor > 1)


@every_case
def test_the_steady_state_is_zero_below_the_threshold_and_rises_linearly_above(make, graph, method):
    critical = et.threshold(make(et.Unknown()), graph, method=method)
    below, near, further = (
        et.steady_state(make(factor * critical.rate), graph, method=method)
        for factor in (0.999, 1.001, 1.002)
    )
    assert below.prevalence == 0
    assert not below.activity.any()
    assert further.prevalence / near.prevalence == pytest.approx(2, rel=0.01)
    assert_allclose(near.activity / np.linalg.norm(near.activity), critical.activity, atol=2e-3)


@pytest.mark.parametrize(
    ("make", "graph", "method"),
    [*CASES[::2], *((partial_immunity, KARATE, m) for m in ("phmf", "pqmf"))],
)
def test_the_steady_state_is_where_the_trajectory_ends(make, graph, method):
    process, end = make(0.9 if method == "mmca" else 3.0), 300 if method == "mmca" else 50
    end *= 3 if make is one_rate_between_layers else 1  # it stays near its threshold
    steady = et.steady_state(process, graph, method=method)
    course = et.trajectory(process, graph, method=method, times=[end], initial=0.5)
    assert steady.prevalence > 0.01
    assert_allclose(steady.activity, course.activity[0], atol=1e-7)
    for state, fraction in steady.fractions.items():
        assert fraction == pytest.approx(course.fractions[state][0], abs=1e-7)


@pytest.mark.parametrize("make", [seis, vaccination, et.ContactProcess, partial_immunity])
def test_pair_hmf_is_pqmf_on_a_regular_graph(make):
    by_degree, by_edge = (
        et.trajectory(make(1.5), nx.petersen_graph(), method=method, times=[1, 4], initial=0.1)
        for method in ("phmf", "pqmf")
    )
    assert_allclose(by_degree.prevalence, by_edge.prevalence, atol=1e-9)


@pytest.mark.parametrize("method", ["qmf", "rdmp"])
def test_waning_only_rescales_the_prevalence_without_pairs(method):
    plain = et.steady_state(et.SIS(0.4), KARATE, method=method).activity
    assert_allclose(et.steady_state(sirs(0.4), KARATE, method=method).activity, plain / 3)
