"""The asynchronous automaton, against an enumeration of all that can happen in a step."""

import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import epitheory as et
from epitheory.processes import Asynchronous, Fixed
from tests.simulation.agreement import assert_estimate, assert_shares
from tests.simulation.zoo import changed

RUNS = 100_000
GRAPH = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3)])


def after_contacts(process, states, node, role, partners):
    """Yield the probability of each outcome; no two rows of these tables share an edge."""
    if not partners or (process.truncated and states[node] != role):
        yield 1.0, states
        return
    rows = [r for r in process.table.contacts if (r.by, r.source) == (role, states[partners[0]])]
    branches = [(1 - sum(row.rate for row in rows), states)]
    for row in rows:
        new = list(states)
        new[partners[0]] = row.target
        new[node] = row.by_becomes or states[node]
        branches.append((row.rate, tuple(new)))
    for chance, new in branches:
        for rest, last in after_contacts(process, new, node, role, partners[1:]):
            yield chance * rest, last


def after_turn(process, states, node):
    role, trials = states[node], process.trials
    draws = itertools.product(GRAPH[node], repeat=trials) if trials else None
    orders = [tuple(dict.fromkeys(d)) for d in draws or itertools.permutations(GRAPH[node])]
    for partners in orders:
        for chance, new in after_contacts(process, states, node, role, partners):
            moves = [row for row in process.table.spontaneous if row.source == role == new[node]]
            yield chance * (1 - sum(row.rate for row in moves)) / len(orders), new
            for row in moves:
                yield chance * row.rate / len(orders), (*new[:node], row.target, *new[node + 1 :])


def after_step(process, law):
    result = Counter()
    for states, weight in law.items():
        acting = [node for node in GRAPH if states[node] != process.table.states[0]]
        orders = [acting] if process.order == "sequential" else [*itertools.permutations(acting)]
        for order in orders:
            partial = {states: weight / len(orders)}
            for node in order:
                before, partial = partial, Counter()
                for now, chance in before.items():
                    plays = now[node] == states[node]
                    for share, new in after_turn(process, now, node) if plays else [(1, now)]:
                        partial[new] += chance * share
            result.update(partial)
    return result


@pytest.mark.parametrize(
    "process",
    [
        Asynchronous(et.SIS(0.4, 0.7)),
        Asynchronous(et.SIS(0.4, 0.7), order="sequential"),
        Asynchronous(et.SIRS(0.6, 0.7, waning=0.5), trials=2),
        Asynchronous(et.MakiThompson(0.6, 0.5)),
        Asynchronous(et.MakiThompson(0.6, 0.5), truncated=True),
        Asynchronous(et.MakiThompson(0.6, 0.5), trials=1),
        Asynchronous(et.DaleyKendall(0.6, 0.5), order="sequential"),
        Asynchronous(et.DaleyKendall(0.6, 0.5), truncated=True),
        Asynchronous(et.DaleyKendall(0.6, 0.5), trials=1),
    ],
    ids=lambda process: f"{process.name}-{process.order}-{process.truncated}-{process.trials}",
)
def test_steps_follow_the_enumeration(process):
    first, infected = process.table.states[:2]
    method = et.Simulation(rng=1, runs=RUNS)
    course = et.trajectory(process, GRAPH, method=method, times=[1, 2, 3], initial=[2, 0])
    law = {(infected, first, infected, first): 1.0}
    for activity in course.activity:
        law = after_step(process, law)
        expected = sum(chance * (np.array(states) == infected) for states, chance in law.items())
        assert_shares(activity, expected, RUNS)


def test_sequential_turns_follow_the_labels_however_the_nodes_were_infected():
    process = Asynchronous(et.SIR(0.0, 1.0), order="sequential")
    method = et.Simulation(rng=1, runs=2, keep_runs=1)
    course = et.trajectory(process, nx.path_graph(500), method=method, times=[1], initial=0.5)
    nodes = course.runs[0].log.nodes
    assert nodes.size == 250
    assert (np.diff(nodes) > 0).all()


def test_the_final_size_of_sir_does_not_depend_on_the_order_of_updates():
    table = et.SIR(0.3, 0.6)
    exact = et.final_size(et.Synchronous(table), GRAPH, method="exact")
    sizes = et.final_size(Asynchronous(table), GRAPH, method=et.Simulation(rng=1, runs=RUNS))
    assert_shares(sizes.distribution, exact.distribution, RUNS)


def test_the_steady_state_is_the_leading_eigenvector_of_the_enumerated_step():
    process = Asynchronous(et.SIS(0.4, 0.5))
    active = list(itertools.product("SI", repeat=4))[1:]
    steps = [after_step(process, {states: 1.0}) for states in active]
    values, vectors = np.linalg.eig([[step[to] for step in steps] for to in active])
    law = vectors[:, values.real.argmax()].real
    expected = law @ [states.count("I") / 4 for states in active] / law.sum()
    state = et.steady_state(process, GRAPH, method=et.Simulation(rng=1, rtol=0.003))
    assert_estimate(state.prevalence, expected, rtol=0.0033)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (et.SIS(1.5), {}, "probability"),
        (et.ThresholdSIS(0.5), {}, "one edge after another"),
        (et.SIS(0.5), {"truncated": True}, "nothing to truncate"),
        (et.SIS(0.5), {"order": "sorted"}, "order"),
        (et.SIS(0.5), {"trials": 0}, "trials"),
        (changed(et.SIS(0.5), et.Contact, wait=Fixed()), {}, "waiting-time"),
        ("sis", {}, "takes a Process"),
    ],
)
def test_an_automaton_without_meaning_is_refused(table, options, cause):
    with pytest.raises(ValueError, match=cause):
        Asynchronous(table, **options)
