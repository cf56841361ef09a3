"""The theory with memory, against pQMF, the exact chain and the general pair equations."""

import math

import networkx as nx
import numpy as np
import pytest

import epitheory as et
from epitheory.comparison import choice
from epitheory.meanfield.base.indexed_process import IndexedProcess
from epitheory.meanfield.theories.memory import stationary
from epitheory.meanfield.theories.memory.clock import Clock
from tests.meanfield.graphs import DIRECTED, KARATE, LAYERS, MULTI, WEIGHTED

SIS, SIRS = et.SIS(), et.SIRS(waning=0.4, recovery=1.3)
PIECES = nx.disjoint_union_all(
    [nx.cycle_graph(9), nx.empty_graph(2), nx.path_graph(2), *[nx.lollipop_graph(4, 2)] * 2]
)
COPIES = nx.disjoint_union_all([nx.complete_graph(4), *[nx.lollipop_graph(4, 1)] * 2])
BY_NODE = et.SIS({node: 0.5 + 0.4 * node for node in MULTI})
CASES = {
    "SIS": (SIS, KARATE),
    "SIRS": (SIRS, KARATE),
    "tree": (SIS, nx.balanced_tree(3, 2)),
    "pieces": (SIRS, PIECES),
    "weights": (SIRS, WEIGHTED),
    "parallel edges": (SIS, MULTI),
    "layers": (et.SIS(between_layers=0.2), LAYERS),
    "contact process": (et.ContactProcess(), nx.krackhardt_kite_graph()),
}
every_case = pytest.mark.parametrize(("process", "graph"), CASES.values(), ids=CASES)


def refined(process, stages, clock=None):
    return Clock.of(IndexedProcess(process), stages, clock).table


def summed(fractions, state):
    return sum(share for name, share in fractions.items() if name.split()[0] == state)


def prevalence(process, graph, method="memory"):
    return et.steady_state(process, graph, method=method).prevalence


@every_case
def test_one_stage_is_pqmf(process, graph):
    methods = et.Memory(stages=1), "pqmf"
    ours, theirs = (et.threshold(process, graph, method=method) for method in methods)
    assert ours.rate == pytest.approx(theirs.rate, rel=1e-8)
    assert ours.stage_change is None
    if graph is not PIECES:  # whose two lollipops may share the activity in any way
        assert ours.activity == pytest.approx(theirs.activity, abs=1e-7)
    for factor in (0.9, 1.01, 2):
        given = process.at(factor * theirs.rate)
        first, second = (et.steady_state(given, graph, method=method) for method in methods)
        assert first.activity == pytest.approx(second.activity, abs=1e-8)
    first, second = (et.trajectory(given, graph, method=m, times=[0, 1, 3]) for m in methods)
    for state in process.states:
        assert first.fractions[state] == pytest.approx(second.fractions[state], abs=1e-8)


@pytest.mark.parametrize("process", [SIS.at(0.9), SIRS.at(0.9)], ids=["SIS", "SIRS"])
@pytest.mark.parametrize("clock", [None, 1.7])
def test_the_clock_leaves_the_exact_chain_as_it_is(process, clock):
    graph, table = nx.path_graph(3), refined(process, 3, clock)
    plain, timed = (et.trajectory(p, graph, method="exact", times=[1, 4]) for p in (process, table))
    assert timed.distribution == pytest.approx(plain.distribution, abs=1e-10)
    for state in process.states:
        assert summed(timed.fractions, state) == pytest.approx(plain.fractions[state], abs=1e-10)


@pytest.mark.parametrize(
    ("process", "graph"),
    [(SIS.at(0.3), KARATE), (SIRS.at(1.5), WEIGHTED), (BY_NODE, MULTI), (SIRS.at(2), COPIES)],
    ids=["SIS", "SIRS", "rates by node", "copies"],
)
def test_the_steady_state_is_the_general_pair_closure_of_the_refined_table(process, graph):
    fast = et.steady_state(process, graph, method=et.Memory(stages=3))
    general = et.steady_state(refined(process, 3), graph, method="pqmf")
    assert fast.prevalence > 0.01
    assert fast.activity == pytest.approx(general.activity, abs=1e-8)
    for state in process.states:
        assert fast.fractions[state] == pytest.approx(summed(general.fractions, state), abs=1e-8)


def test_a_trajectory_starts_as_asked_and_ends_in_the_steady_state():
    process, method, initial = SIRS.at(3), et.Memory(stages=4), {0: "I", 1: "R", 2: "R"}
    course = et.trajectory(process, MULTI, method=method, times=[0, 160], initial=initial)
    steady = et.steady_state(process, MULTI, method=method)
    assert [course.fractions[state][0] for state in "SIR"] == pytest.approx([0.4, 0.2, 0.4])
    assert course.activity[-1] == pytest.approx(steady.activity, abs=1e-8)
    assert course.stage_change == pytest.approx([0, steady.stage_change], abs=1e-5)


@every_case
def test_the_threshold_is_where_the_steady_state_vanishes(process, graph):
    found = et.threshold(process, graph, method="memory")
    near, nearer = (
        et.steady_state(process.at(found.rate * (1 + step)), graph, method="memory")
        for step in (2e-5, 1e-5)
    )
    assert prevalence(process.at(found.rate * (1 - 1e-5)), graph) == 0
    # A threshold that was off by 1e-7 would change this ratio by 0.01.
    assert near.prevalence / nearer.prevalence == pytest.approx(2, abs=0.005)
    shape = nearer.activity / np.linalg.norm(nearer.activity)
    assert shape == pytest.approx(found.activity, abs=1e-3)


def test_a_long_tail_converges_to_the_threshold_of_pqmf():
    graph = nx.lollipop_graph(3, 150)
    rate = et.threshold(SIS, graph, method=et.Memory(stages=1)).rate
    assert rate == pytest.approx(et.threshold(SIS, graph, method="pqmf").rate, rel=1e-8)


@pytest.mark.parametrize(
    ("degree", "waning", "rate", "expected"),
    [(6, 0.2, 0.26, 0.01207), (3, 0.2, 0.95, 0.00542), (3, 1, 0.75, 0.02787)],
)
def test_regular_graphs_match_an_independent_implementation(degree, waning, rate, expected):
    process, method = et.SIRS(rate, waning=waning), et.Memory(stages=16, clock=2.5)
    found = prevalence(process, nx.complete_graph(degree + 1), method)
    assert found == pytest.approx(expected, abs=5e-6)


def test_a_hub_that_pqmf_keeps_active_for_ever_dies_out():
    process, star = et.SIRS(0.5, waning=1), nx.star_graph(100)
    assert prevalence(process, star, "pqmf") > 0.01
    assert prevalence(process, star) == 0


def test_the_default_clock_follows_the_unit_of_time():
    slow, fast = (
        et.threshold(et.SIRS(recovery=unit, waning=0.3 * unit), KARATE, method="memory").rate
        for unit in (1e-3, 1e3)
    )
    assert fast == pytest.approx(1e6 * slow, rel=1e-8)


def test_the_result_tells_the_change_from_half_the_stages(tmp_path):
    results = [et.threshold(SIRS, KARATE, method=et.Memory(stages=k)) for k in (4, 8, 16)]
    changes = [result.stage_change for result in results]
    assert changes[1:] == pytest.approx(np.diff([result.rate for result in results]), rel=1e-2)
    assert changes[0] > changes[1] > changes[2] > 0
    assert "From 4 to 8 stages the threshold changes by +" in results[1].notes[-1]
    results[1].save(tmp_path / "result.json")
    assert et.load(tmp_path / "result.json").stage_change == changes[1]
    assert "Cantwell" in results[1].cite()
    assert "more stages" in et.threshold(SIS, nx.star_graph(60), method="memory").notes[-1]


@pytest.mark.parametrize("graph", [nx.empty_graph(3), nx.path_graph(2)], ids=["no edge", "one"])
def test_without_a_third_node_there_is_no_threshold(graph):
    assert et.threshold(SIS, graph, method="memory").rate == math.inf
    assert prevalence(SIS.at(5), graph) == 0


def test_an_unstable_steady_state_is_flagged():
    with pytest.warns(et.ConvergenceWarning, match="unstable"):
        result = et.steady_state(et.SIRS(2.5, waning=0.01), nx.complete_graph(5), method="memory")
    assert not result.converged


def test_an_unconverged_iteration_gives_no_number(monkeypatch):
    monkeypatch.setattr(stationary, "_MAX_SWEEPS", 3)
    with pytest.raises(et.ConvergenceError, match="did not converge"):
        prevalence(SIS.at(0.3), KARATE)


def test_a_table_is_taken_by_its_shape_whatever_its_names_and_order():
    rows = (
        et.Spontaneous("b", "a", rate=0.4),
        et.Contact("a", "a 1", by="a 1", rate=0.6),
        et.Spontaneous("a 1", "b", rate=1.3),
    )
    own = et.Process(("a", "b", "a 1"), rows)
    assert prevalence(own, KARATE) == pytest.approx(prevalence(SIRS.at(0.6), KARATE), rel=1e-8)


@pytest.mark.parametrize(
    ("process", "graph", "reason"),
    [
        (et.SIR(), KARATE, "like SIS and SIRS"),
        (et.processes.SEIS(onset=1), KARATE, "like SIS and SIRS"),
        (et.ThresholdSIS(), KARATE, "like SIS and SIRS"),
        (et.SIS(1, et.Unknown()), KARATE, "one number"),
        (et.SIS(recovery=dict.fromkeys(KARATE, 1.0)), KARATE, "one number"),
        (SIS, DIRECTED, "undirected"),
    ],
    ids=["SIR", "SEIS", "SIS-T", "unknown recovery", "recovery by node", "directed"],
)
def test_a_refusal_names_the_reason_and_other_methods(process, graph, reason):
    with pytest.raises(ValueError, match=f"{reason}.*methods apply.*pqmf"):
        et.threshold(process, graph, method="memory")


def test_a_trajectory_too_large_for_the_memory_is_refused():
    with pytest.raises(ValueError, match="Fewer stages"):
        et.trajectory(SIRS.at(1), KARATE, method=et.Memory(stages=400), times=[1])


@pytest.mark.parametrize("options", [{"stages": 0}, {"stages": 2.5}, {"clock": 0}], ids=str)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        et.Memory(**options)


def test_compare_says_when_it_leaves_the_theory_out(monkeypatch):
    monkeypatch.setattr(choice, "_CHEAP_MEMORY", 10)
    monkeypatch.setattr(choice, "METHODS", {"qmf": et.QMF, "memory": et.Memory})
    table = et.compare(SIS, KARATE)
    assert list(table) == ["qmf"]
    assert any("memory is left out" in note for note in table.notes)
