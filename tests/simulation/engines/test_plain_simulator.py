"""The fast engines against the plain simulator, on networks too large for the exact chain."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import epitheory as et
from tests.simulation.agreement import CHANCE
from tests.simulation.zoo import RULES, tables
from validation import plain_simulator

UNTIL, PLAIN_RUNS = 1.5, 350


def tangled_graph():
    graph = nx.MultiDiGraph(nx.gnm_random_graph(25, 70, seed=1, directed=True))
    graph.add_edges_from(list(graph.edges())[::5])
    for place, (_, _, data) in enumerate(graph.edges(data=True)):
        data["weight"] = (0.2, 1.0, 2.5)[place % 3]
    return graph


@pytest.mark.parametrize(
    ("name", "rule", "tangled"),
    [
        *(("SIS", rule, False) for rule in RULES),
        *(("SEIS by node", rule, True) for rule in RULES),
        ("SIRS", "edge", False),
        ("Daley-Kendall", "edge", True),
    ],
)
def test_the_plain_simulator_agrees_with_the_fast_ones(name, rule, tangled):
    graph = tangled_graph() if tangled else nx.barabasi_albert_graph(25, 2, seed=1)
    network = et.Network.from_networkx(graph, weight="weight" if tangled else None)
    table, rng = tables(rule, network)[name], random.Random(1)
    start = dict.fromkeys(range(0, 25, 3), table.infected[0])

    def untouched():
        run = plain_simulator.run(table, graph, start, rng)
        *_, (_, states) = itertools.takewhile(lambda step: step[0] <= UNTIL, run)
        return list(states.values()).count(table.states[0]) / len(graph)

    plain = [untouched() for _ in range(PLAIN_RUNS)]
    method = et.Simulation(rng=1, runs=1000, keep_runs=1000, keep_logs=False, workers=1)
    single = et.trajectory(table, network, method=method, times=[UNTIL], initial=start).runs
    fast = [run.fractions[table.states[0]][0] for run in single]
    assert stats.ks_2samp(plain, fast, method="asymp").pvalue > CHANCE

    # Kept runs always use the general engine, and these use the fast one where it fits.
    method = et.Simulation(rng=2, runs=10_000)
    course = et.trajectory(table, network, method=method, times=[UNTIL], initial=start)
    error = np.hypot(stats.sem(plain), course.errors[table.states[0]][0])
    assert error < 0.012
    assert abs(np.mean(plain) - course.fractions[table.states[0]][0]) < 5 * error
