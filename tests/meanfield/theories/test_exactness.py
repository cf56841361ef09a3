"""Where a theory is exact, and how fast it departs from the exact chain where it is not."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import epitheory as et
from tests.meanfield.graphs import random_table, seis, sirs, weighted

TIMES = [0.5, 2.0, 8.0]
TREE = nx.balanced_tree(2, 2)
LOOPS = et.networks.multiplex([nx.path_graph(3), nx.cycle_graph(3)])
RUMOUR = et.MakiThompson(1.0, 0.5)


def errors(process, graph, method, initial, times=TIMES):
    """The largest error in a node's probability of being infected, at each time."""
    theory, exact = (
        et.trajectory(process, graph, method=how, times=times, initial=initial)
        for how in (method, "exact")
    )
    return np.abs(theory.activity - exact.activity).max(axis=1)


@pytest.mark.parametrize(
    "process",
    [et.SIS(0.8), et.SIR(0.8), RUMOUR, et.DaleyKendall(1.0, 0.5), seis(0.8), sirs(0.8)],
    ids=lambda process: process.name,
)
def test_pairs_are_exact_on_two_nodes(process):
    assert errors(process, nx.MultiGraph([(0, 1)] * 2), "pqmf", [0]).max() < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_pairs_are_exact_on_two_nodes_for_any_table(seed):
    both_ways = weighted(nx.DiGraph([(0, 1), (1, 0)]))
    assert errors(random_table(seed, nodes=(0, 1)), both_ways, "pqmf", [0]).max() < 1e-9


@pytest.mark.parametrize("initial", [[0], [3], [3, 6]])
def test_pair_sir_is_exact_on_a_tree(initial):
    assert errors(et.SIR(0.8), weighted(TREE), "pqmf", initial).max() < 1e-9


def test_pair_sir_is_exact_on_a_tree_of_two_layers():
    comb = et.networks.multiplex([nx.path_graph(3), nx.empty_graph(3)])
    assert errors(et.SIR(0.8, between_layers=0.3), comb, "pqmf", [comb.labels[0]]).max() < 1e-9


@pytest.mark.parametrize(
    ("process", "graph"), [(et.SIS(0.8), TREE), (RUMOUR, TREE), (et.SIR(0.8), nx.cycle_graph(4))]
)
def test_pairs_are_not_exact_with_reinfection_or_loops(process, graph):
    assert 1e-3 < errors(process, graph, "pqmf", [0]).max() < 0.1


@pytest.mark.parametrize(("method", "order"), [("qmf", 3), ("pqmf", 4)])
@pytest.mark.parametrize(
    "process",
    [
        et.SIS(1.0, between_layers=0.4),
        et.SIR(1.0, between_layers=0.4),
        et.MakiThompson(1.0, 0.5, between_layers=0.4, stifling_between_layers=0.2),
    ],
    ids=lambda process: process.name,
)
def test_the_order_of_the_error_at_short_times(process, method, order):
    early, later = errors(process, LOOPS, method, [LOOPS.labels[3]], times=[0.01, 0.02])
    # The next power of the time shifts the slope by about 0.05 here.
    assert np.log2(later / early) == pytest.approx(order, abs=0.15)


def test_qmf_bounds_the_true_sis_from_above():
    theory, exact = (
        et.trajectory(et.SIS(0.8), TREE, method=method, times=TIMES).activity
        for method in ("qmf", "exact")
    )
    assert (theory > exact).all()


def one_step(process, graph, method, initial):
    result = et.trajectory(process, graph, method=method, times=[1], initial=initial)
    return np.concatenate([result.activity[0], *result.fractions.values()])


@pytest.mark.parametrize("trials", [None, 2])
@pytest.mark.parametrize("reinfection", [False, True])
@pytest.mark.parametrize("table", [et.SIS(0.6, 0.3), et.SIR(0.6, 0.3), et.MakiThompson(0.6, 0.3)])
def test_one_step_of_mmca_is_exact_from_independent_nodes(table, reinfection, trials):
    process = et.Synchronous(table, reinfection=reinfection, trials=trials)
    graph, share = nx.MultiGraph([(0, 1), (0, 1), (1, 2), (2, 0)]), 0.3
    # A spreader's draws tie its edges together, which the theory leaves out.
    if trials and table.name == "Maki-Thompson":
        graph = nx.MultiGraph([(0, 1), (0, 1)])
    n = len(graph)
    expected = (1 - share) ** n * np.eye(n + len(table.states))[n]
    for code in range(1, 2**n):
        seeds = [node for node in graph if code >> node & 1]
        chance = share ** len(seeds) * (1 - share) ** (n - len(seeds))
        expected = expected + chance * one_step(process, graph, "exact", seeds)

    assert_allclose(one_step(process, graph, "mmca", share), expected, atol=1e-13)


@pytest.mark.parametrize("seed", range(8))
def test_one_step_of_mmca_is_exact_for_any_table(seed):
    graph = weighted(nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 0), (3, 1), (0, 3)]))
    table = random_table(seed, ("edge", "degree", "any", "broadcast"), nodes=range(4))
    process = et.Synchronous(table, reinfection=False)
    initial = dict(zip(range(4), np.roll(list("SIAB"), seed).tolist(), strict=True))
    found, expected = (one_step(process, graph, how, initial) for how in ("mmca", "exact"))
    assert_allclose(found, expected, atol=1e-13)


def test_mmca_on_a_large_annealed_network_has_poisson_contacts():
    network, y = et.networks.annealed([2, 6] * 500), 0.1
    k, tried = network.degrees, network.degrees * (1 - (1 - 1 / network.degrees) ** 2)
    process = et.Synchronous(et.SIS(0.3, 0.5), reinfection=False, trials=2)
    expected = 0.5 * y + (1 - y) * -np.expm1(-0.3 * y * k * tried.sum() / k.sum())
    assert_allclose(one_step(process, network, "mmca", y)[:1000], expected)

    told = (1 - y) * -np.expm1(-0.3 * y * k) + y * (1 - 0.2 * y) ** k
    assert_allclose(
        one_step(et.Synchronous(et.MakiThompson(0.3, 0.2)), network, "mmca", y)[:1000], told
    )


@pytest.mark.parametrize("make", [et.SIS, et.SIR, et.MakiThompson])
def test_mmca_tends_to_qmf_with_an_error_of_the_order_of_the_step(make):
    limit = et.trajectory(make(0.8, 0.5), TREE, method="qmf", times=[2]).activity

    def error(step):
        process = et.Synchronous(make(0.8 * step, 0.5 * step), reinfection=False)
        result = et.trajectory(process, TREE, method="mmca", times=[round(2 / step)])
        return np.abs(result.activity - limit).max()

    assert error(0.04) / error(0.02) == pytest.approx(2, abs=0.1)
