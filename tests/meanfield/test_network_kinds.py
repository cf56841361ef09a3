"""Theories of pairs on annealed, weighted and multi-edge networks."""

import networkx as nx
import numpy as np
import pytest

import epitheory as et
from tests.meanfield.graphs import KARATE, MULTI, WEIGHTED


@pytest.mark.parametrize("method", ["phmf", "pqmf", "rdmp"])
def test_an_annealed_network_has_no_pair_correlations(method):
    threshold = et.threshold(et.SIS(), et.networks.annealed([1, 2, 5]), method=method)
    assert threshold.rate == pytest.approx(8 / 30)

    regular = et.networks.annealed([4] * 6)
    steady = et.steady_state(et.SIS(0.5), regular, method=method)
    assert steady.prevalence == pytest.approx(1 - 1 / 2)
    course = et.trajectory(et.SIS(0.5), regular, method=method, times=[1], initial=0.25)
    assert course.prevalence == pytest.approx([0.5 / (1 + np.exp(-1))])
    for result in (threshold, steady, course):
        assert "not correlated" in result.notes[-1]


@pytest.mark.parametrize("method", ["phmf", "pqmf"])
def test_an_annealed_network_has_the_well_mixed_final_size(method):
    result = et.final_size(et.SIR(0.5), et.networks.annealed([4] * 6), method=method, initial=1e-9)
    assert result.mean == pytest.approx(0.7968121300)
    assert "not correlated" in result.notes[-1]


def test_pair_hmf_takes_equal_weights_as_a_factor_of_the_rate():
    halved = 0.5 * nx.to_scipy_sparse_array(KARATE, weight=None)
    assert et.threshold(et.SIS(), halved, method="phmf").rate == pytest.approx(2 * 0.1477272727)
    contact = et.threshold(et.ContactProcess(), halved, method="phmf")
    assert contact.rate == pytest.approx(1.258203978)


@pytest.mark.parametrize("process", [et.ThresholdSIS(), et.BroadcastSIS()])
@pytest.mark.parametrize(
    ("network", "plain"), [(MULTI, nx.Graph(MULTI)), (WEIGHTED, nx.krackhardt_kite_graph())]
)
def test_pair_hmf_counts_neighbours_under_rules_that_read_no_weights(process, network, plain):
    k = np.array([degree for _, degree in plain.degree])
    expected = k.sum() / (k @ k - k.sum())
    assert et.threshold(process, network, method="phmf").rate == pytest.approx(expected)
