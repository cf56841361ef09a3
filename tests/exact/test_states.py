import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import epitheory as et
from epitheory import networks, processes
from epitheory.exact.route import n_states
from epitheory.exact.states import find_classes
from epitheory.networks.convert import as_network
from epitheory.results.law import composition_rank, compositions
from tests.exact import plain
from tests.exact.examples import TABLES

BRIDGED_HUBS = nx.Graph([(0, 2), (1, 2), (0, 3), (1, 3), (0, 4), (0, 5)])
SYMMETRIC = {
    "star": nx.star_graph(4),
    "complete": nx.complete_graph(4),
    "bipartite": nx.complete_bipartite_graph(2, 3),
    "annealed": networks.annealed([1, 1, 3, 3]),
}
RECURRENT = [TABLES[name] for name in ("SIRS", "contact process", "crowding")] + [
    et.ThresholdSIS(0.7, 0.4),
    et.BroadcastSIS(0.7, 0.4),
    et.Synchronous(et.SIS(0.3, 0.4)),
    processes.KawachiRumour(1.0, stifling=0.5, forgetting=0.2, waning=0.3, hearsay=0.4),
]


def both_ways(question, process, network, *, options=None, **arguments):
    return [
        question(process, network, method=et.Exact(lumping=lumping, **options or {}), **arguments)
        for lumping in (True, False)
    ]


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        (networks.star(1000), 2 * 1001),
        (networks.complete(300), 301),
        (nx.complete_bipartite_graph(20, 30), 21 * 31),
        (BRIDGED_HUBS, 2 * 2 * 3 * 3),
        (networks.annealed([2] * 50 + [10] * 5), 51 * 6),
        (nx.cycle_graph(20), 2**20),
        (nx.cycle_graph(20_000), math.inf),
    ],
)
def test_the_size_of_the_lumped_sis_chain(network, expected):
    assert n_states(et.SIS(), as_network(network), et.Exact()) == expected


@given(st.lists(st.sampled_from([0, 0, 1, 1, 2]), min_size=25, max_size=25), st.booleans())
def test_nodes_share_a_class_just_when_swapping_them_changes_nothing(weights, directed):
    # Blowing up three nodes into six makes twins, and the last weight may spoil some.
    groups = [0, 0, 0, 1, 1, 2]
    matrix = np.reshape(weights[:9], (3, 3))[np.ix_(groups, groups)]
    matrix[0, 4] += weights[-1]
    matrix = (matrix if directed else matrix + matrix.T) * (1 - np.eye(6))

    classes = find_classes(et.SIS(), as_network(sparse.csr_array(matrix)))

    for one, other in itertools.combinations(range(6), 2):
        swap = np.arange(6)
        swap[[one, other]] = other, one
        assert (classes[one] == classes[other]) == (matrix[np.ix_(swap, swap)] == matrix).all()


def test_rates_layers_and_the_hub_split_classes():
    clique = networks.complete(6)
    layers = networks.multiplex([nx.path_graph(2)] * 2)
    by_node = et.SIS(1.0, {node: 1 + node % 2 for node in range(6)})

    assert n_states(by_node, clique, et.Exact()) == 4 * 4
    assert n_states(et.SIS(), clique, et.Exact(restart="hub")) == 2 * 6
    assert n_states(et.SIS(), layers, et.Exact()) == 3 * 3
    assert n_states(et.SIS(1.0, between_layers=0.5), layers, et.Exact()) == 2**4


@pytest.mark.parametrize("network", SYMMETRIC)
@pytest.mark.parametrize("process", RECURRENT, ids=lambda process: process.name)
def test_lumping_keeps_the_steady_state(process, network):
    restarts = {}, {"restart": "hub"}, {"restart": "random", "keep_recovered": True}
    for options in restarts:
        lumped, whole = both_ways(et.steady_state, process, SYMMETRIC[network], options=options)

        assert lumped.lifetime == pytest.approx(whole.lifetime, rel=1e-10)
        assert lumped.activity == pytest.approx(whole.activity, rel=1e-10)
        assert lumped.distribution == pytest.approx(whole.distribution, rel=1e-10)


@pytest.mark.parametrize("initial", [[4], 0.34, {2: "spreader", 5: "stifler"}])
@pytest.mark.parametrize(
    "process",
    [TABLES["Daley-Kendall"], TABLES["apathy"], et.Synchronous(TABLES["Maki-Thompson"])],
    ids=lambda process: process.name,
)
def test_lumping_keeps_the_course_of_an_outbreak(process, initial):
    inputs = process, BRIDGED_HUBS
    lumped, whole = both_ways(et.final_size, *inputs, initial=initial)
    assert lumped.activity == pytest.approx(whole.activity, rel=1e-11)
    assert lumped.distribution == pytest.approx(whole.distribution, rel=1e-11)

    lumped, whole = both_ways(et.trajectory, *inputs, initial=initial, times=[1, 3])
    assert lumped.activity == pytest.approx(whole.activity, rel=1e-11)


def test_a_lumped_law_gives_the_probability_of_each_configuration():
    process = TABLES["SIRS"]
    lumped, whole = both_ways(et.trajectory, process, nx.star_graph(3), times=[0.5, 2])

    found = [lumped.law.probability(states) for states in plain.configurations(process, 4)]

    assert np.transpose(found) == pytest.approx(whole.law.probabilities, rel=1e-10)
    infected = lumped.law.counts()[:, :, 1].sum(axis=1)
    assert lumped.law.probabilities @ infected / 4 == pytest.approx(lumped.prevalence)


@pytest.mark.parametrize(("size", "n_node_states"), [(1, 4), (7, 2), (6, 3), (4, 5)])
def test_every_composition_is_listed_once_at_its_rank(size, n_node_states):
    table = compositions(size, n_node_states)

    every = itertools.product(range(size + 1), repeat=n_node_states)
    assert sorted(map(tuple, table)) == [counts for counts in every if sum(counts) == size]
    assert composition_rank(table).tolist() == list(range(len(table)))
