"""Each node's own generator or transition matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epitheory as et
from epitheory.meanfield import node_matrices

NETWORK = et.Network.from_edges([0, 1, 2, 2, 3], [1, 2, 0, 3, 2], labels=range(4), directed=True)
LAW = np.random.default_rng(1).dirichlet([1, 1, 1], 4)


@pytest.mark.parametrize(
    ("process", "whole"),
    [
        (et.SIRS(0.7, waning=0.3), et.exact.generator),
        (et.MakiThompson(0.7, 0.4), et.exact.generator),
        (et.Synchronous(et.SIRS(0.7, 0.5, waning=0.3)), et.exact.transition_matrix),
    ],
    ids=["sirs", "rumour", "synchronous"],
)
def test_a_node_moves_as_in_the_exact_chain_among_independent_nodes(process, whole):
    states = process.table.states
    matrix, configurations = whole(process, NETWORK)
    numbers = np.array([[states.index(state) for state in each] for each in configurations])
    weights = LAW[np.arange(4), numbers].prod(axis=1)
    found = node_matrices(process, NETWORK, dict(zip(states[1:], LAW.T[1:], strict=True)))
    for node in range(4):
        is_in = np.eye(3)[numbers[:, node]]
        flows = (is_in.T * weights) @ (matrix @ is_in)
        assert_allclose(found[node], flows / LAW[node, :, None], atol=1e-12)


def test_an_annealed_node_feels_the_mean_over_stubs():
    degrees, infected = np.array([1, 2, 2, 5]), np.array([0.1, 0.2, 0.3, 0.4])
    found = node_matrices(et.SIS(0.7), et.networks.annealed(degrees), {"I": infected})
    assert_allclose(found[:, 0, 1], 0.7 * degrees * np.average(infected, weights=degrees))


@pytest.mark.parametrize(
    ("process", "probabilities", "reason"),
    [
        (et.SIS(), {"I": 0.1}, "unknown rate"),
        (et.SIS(1.0), [0.1] * 4, "must map states"),
        (et.SIS(1.0), {"R": 0.1}, "state"),
        (et.SIS(1.0), {"I": [0.1, 0.2]}, "each of the 4 nodes"),
        (et.SIS(1.0), {"I": 1.2}, "between 0 and 1"),
        (et.SIS(1.0), {"I": np.nan}, "between 0 and 1"),
        (et.SIS(1.0), {"S": 0.5, "I": 0.2}, "sum to 1"),
    ],
)
def test_bad_input_is_refused(process, probabilities, reason):
    with pytest.raises(ValueError, match=reason):
        node_matrices(process, NETWORK, probabilities)
