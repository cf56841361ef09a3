"""Directed and disconnected networks, and nodes that never recover."""

import math

import networkx as nx
import numpy as np
import pytest

import epitheory as et
from tests.exact import plain


def conditioned_activity(table, graph, doublings):
    """Each node's probability of being infected after a long time, given survival."""
    active = plain.count(table, len(graph), table.active) > 0
    rates = plain.generator(table, graph)[np.ix_(active, active)]
    power = np.eye(len(rates)) + rates / (2 * np.abs(rates).max())
    for _ in range(doublings):
        power = power @ power
        power /= power.max()
    infected = np.array(plain.configurations(table, len(graph)))[active] == "I"
    law = power[infected.all(axis=1)][0]
    return law @ infected / law.sum()


def both_ways(*edges):
    return [*edges, *(edge[::-1] for edge in edges)]


GRAPHS = {
    "one arrow": nx.DiGraph([(0, 1)]),
    "a fork of unequal prongs": nx.DiGraph([(0, 1), (1, 2), (0, 3)]),
    "a source and two sinks, fed unequally": nx.DiGraph([(0, 1), (0, 2), (3, 2)]),
    "a pair that feeds a tail": nx.DiGraph([*both_ways((0, 1)), (1, 2), (2, 3)]),
    "a pair that feeds a pair": nx.DiGraph([*both_ways((0, 1), (2, 3)), (1, 2), (3, 4)]),
    "two pairs, one of them fed": nx.DiGraph([*both_ways((0, 1), (2, 3)), (4, 0)]),
    "two pairs, one with a tail": nx.DiGraph([*both_ways((0, 1), (2, 3)), (3, 4)]),
    "a triangle beside an edge": nx.Graph([(0, 1), (1, 2), (2, 0), (3, 4)]),
    "two triangles": nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(3)),
}


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("table", [et.SIS(0.7), et.BroadcastSIS(2.0)], ids=["SIS", "SIS-A"])
def test_the_quasi_stationary_law_is_the_limit_from_all_infected(table, name):
    state = et.steady_state(table, GRAPHS[name], method="exact")

    # Ties are approached as 1 / t, and rounding breaks them as 1e-16 t.
    assert state.activity == pytest.approx(conditioned_activity(table, GRAPHS[name], 30), abs=1e-5)
    assert "depend on the start" in state.notes[-1]


def test_two_equal_cliques_share_an_astronomical_lifetime_evenly():
    clique = nx.complete_graph(30)
    alone = et.steady_state(et.SIS(5.0), clique, method="exact")

    pair = et.steady_state(et.SIS(5.0), nx.disjoint_union(clique, clique), method="exact")

    assert pair.lifetime == pytest.approx(alone.lifetime, rel=1e-10)
    assert pair.activity == pytest.approx(np.full(60, alone.prevalence / 2), rel=1e-9)


def test_a_large_disconnected_network_settles_on_its_strongest_component():
    core = nx.petersen_graph()
    alone = et.steady_state(et.SIS(0.5), core, method="exact")

    state = et.steady_state(et.SIS(0.5), nx.disjoint_union(core, nx.path_graph(4)), method="exact")

    assert state.activity == pytest.approx([*alone.activity, 0, 0, 0, 0], rel=1e-10)


@pytest.mark.parametrize("restart", ["quasistationary", "hub", "random"])
def test_a_node_that_never_recovers_keeps_its_neighbour_infected_in_proportion(restart):
    process = et.SIS(3.0, {0: 1.0, 1: 0.0})

    state = et.steady_state(process, nx.path_graph(2), method=et.Exact(restart=restart))

    assert state.activity == pytest.approx([0.75, 1])
    assert state.lifetime == math.inf
    assert "never dies out" in state.notes[-1]


def test_a_chance_of_never_dying_makes_the_lifespan_infinite():
    span = et.lifespan(et.SIS(3.0, {0: 1.0, 1: 0.0}), nx.path_graph(2), method="exact", initial=[0])

    assert (span.mean, span.variance) == (math.inf, math.inf)
    assert span.distribution.probabilities[-1] == pytest.approx(0.75, abs=1e-5)


def test_one_node_lives_for_one_recovery():
    state = et.steady_state(et.SIS(1.0, 4.0), nx.empty_graph(1), method="exact")

    assert (state.prevalence, state.lifetime) == pytest.approx((1, 0.25))
