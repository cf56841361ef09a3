"""The fast paths of the theories, against the general ones and closed forms."""

import weakref

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import epitheory as et
from epitheory.meanfield.solvers import trajectory
from epitheory.meanfield.theories.qmf import IndependentNodes
from tests.meanfield import printed
from tests.meanfield.graphs import DIRECTED, KARATE, LAYERS, WEIGHTED

MULTI = nx.MultiGraph([(0, 1), (0, 1), (1, 2), (2, 3), (2, 3), (3, 0), (0, 2), (3, 4)])
BY_NODE = {node: 0.5 + node / 10 for node in range(10)}
BY_DEGREE = et.Process(
    ("S", "I", "R"),
    (et.Contact("S", "I", by="I", rate=3.0, rule="degree"), et.Spontaneous("I", "R", rate=0.7)),
)


@pytest.mark.parametrize(
    ("process", "network", "method", "initial"),
    [
        (et.SIR(0.6, 2.0), KARATE, "hmf", 0.05),
        (et.SIR(0.6, 2.0), KARATE, et.HMF(correlated=True), 0.05),
        (et.SIR(BY_NODE, BY_NODE), WEIGHTED, "qmf", {0: "I", 2: "R"}),
        (et.SIR(0.9, BY_NODE), WEIGHTED, "pqmf", {0: "I", 2: "R"}),
        (et.SIR(BY_NODE, 0.4), DIRECTED, "pqmf", 0.1),
        (et.SIR(0.9, between_layers=0.2), LAYERS, "pqmf", "hub"),
        (et.SIR(0.9), MULTI, "pqmf", 0.1),
        (et.SIR(0.9), MULTI, et.PairQMF(parallel_edges="edge"), 0.1),
        (BY_DEGREE, KARATE, "pqmf", 1e-9),
    ],
)
def test_the_fixed_point_of_sir_is_where_its_equations_end(
    process, network, method, initial, monkeypatch
):
    found = et.final_size(process, network, method=method, initial=initial)
    monkeypatch.setattr(trajectory, "_MAX_SWEEPS", 0)
    integrated = et.final_size(process, network, method=method, initial=initial)
    assert_allclose(found.activity, integrated.activity, atol=1e-9)
    assert not np.array_equal(found.activity, integrated.activity)  # two routes were taken


def test_an_outbreak_grows_from_the_little_that_crosses_a_weak_edge():
    graph = nx.complete_graph(5)
    nx.set_edge_attributes(graph, 1.0, "weight")
    graph.add_edge("seed", 0, weight=1e-30)
    network = et.Network.from_networkx(graph, weight="weight")
    ever = et.final_size(et.SIR(0.5), network, method="qmf", initial=["seed"]).activity
    assert_allclose(ever[:5], 0.7968121300, rtol=1e-9)  # the root of z = 1 - exp(-2 z)


def test_many_times_within_one_step_lie_on_the_logistic_curve():
    times = np.linspace(0, 12, 2001)
    found = et.trajectory(et.SIS(0.5), nx.complete_graph(5), method="mf", times=times, initial=0.01)
    assert_allclose(found.prevalence, 0.5 / (1 + 49 * np.exp(-times)), atol=1e-9)


def test_the_integrator_gives_up_at_a_singularity(monkeypatch):
    monkeypatch.setattr(IndependentNodes, "derivative", lambda _, law: (law**2, {}))
    with pytest.raises(et.ConvergenceError, match="beyond the time 1\\."):
        et.trajectory(et.SIS(1.0), KARATE, method="mf", times=[2], initial="all")


def test_a_replaced_solver_frees_its_arrays_without_the_garbage_collector(monkeypatch):
    arrays, most = [], []

    class Watched(integrate.DOP853):
        def __init__(self, *problem, **options):
            super().__init__(*problem, **options)
            self.array = np.zeros(1)
            arrays.append(weakref.ref(self.array))
            most.append(sum(array() is not None for array in arrays))

    monkeypatch.setattr(integrate, "DOP853", Watched)
    et.trajectory(et.SIS(0.01), KARATE, method="qmf", times=[30], initial="all")
    assert len(arrays) > 3  # the tolerance follows the infection down, each time with a new solver
    assert max(most) == 1


@pytest.mark.parametrize("weighted", [False, True])
def test_pairs_in_several_blocks_follow_the_printed_equations(weighted):
    adjacency = nx.to_numpy_array(nx.gnm_random_graph(60, 1100, seed=1))
    if weighted:
        adjacency *= np.add.outer(*[np.linspace(0.2, 1, 60)] * 2)
    graph, times = nx.from_numpy_array(adjacency), np.array([0.5, 2.0])
    network = et.Network.from_networkx(graph, weight="weight")
    process = et.SIRS(0.08, waning=0.5)
    found = et.trajectory(process, network, method="pqmf", times=times, initial=0.1)
    expected = printed.pair_sirs(0.08 * adjacency, 1.0, 0.5, np.full(60, 0.1), times)
    assert_allclose(found.activity, expected, atol=1e-8)
