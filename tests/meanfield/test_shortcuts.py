"""The fast paths of the theories, against the general ones and against SciPy."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import epitheory as et
from epitheory.meanfield.solvers import trajectory
from epitheory.meanfield.solvers.trajectory import RungeKutta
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


def test_the_stepper_takes_the_steps_of_scipy_and_interpolates_as_it_does():
    def slope(variables, out):
        out[:] = variables[1], 3 * (1 - variables[0] ** 2) * variables[1] - variables[0]

    def derivative(_, variables):
        slope(variables, out := np.empty(2))
        return out

    problem = (0.0, np.array([2.0, 0.0]), 10.0)
    options = {"rtol": 1e-7, "atol": 1e-9, "first_step": 0.5}  # so long that it is rejected
    ours = RungeKutta(slope, *problem, **options)
    theirs = integrate.DOP853(derivative, *problem, **options)
    while theirs.status == "running":
        ours.step(), theirs.step()
        assert ours.t == pytest.approx(theirs.t, rel=1e-6)
        within = ours.t - 0.3 * ours.step_size
        found = ours.interpolant(np.array([1, 0]))(within)
        assert_allclose(found, theirs.dense_output()(within)[::-1], atol=1e-9)


def test_the_stepper_gives_up_at_a_singularity():
    stepper = RungeKutta(
        lambda y, out: np.square(y, out=out), 0.0, np.ones(1), 2.0, rtol=1e-6, atol=1e-6
    )
    while stepper.status == "running" and stepper.t < 2:
        stepper.step()
    assert (stepper.status, stepper.t) == ("failed", pytest.approx(1, rel=1e-5))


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
