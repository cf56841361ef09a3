import networkx as nx
import numpy as np
import pytest

import epitheory as et
from epitheory import networks
from epitheory.processes import Asynchronous, Gamma
from tests.exact import plain
from tests.exact.examples import NETWORKS, TABLES


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("table", TABLES)
def test_the_generator_is_the_one_written_out_by_hand(table, network):
    matrix, states = et.exact.generator(TABLES[table], NETWORKS[network])

    assert list(states) == plain.configurations(TABLES[table], 3)
    expected = plain.generator(TABLES[table], NETWORKS[network])
    np.testing.assert_allclose(matrix.toarray(), expected, atol=1e-14)


def test_the_generator_uses_the_rates_between_layers():
    network = networks.multiplex([nx.path_graph(2)] * 2, coupling=0.5)
    rumour = et.DaleyKendall(1.0, 0.5, between_layers=0.4, stifling_between_layers=0.2)

    matrix, _ = et.exact.generator(rumour, network)

    np.testing.assert_allclose(matrix.toarray(), plain.generator(rumour, network), atol=1e-14)


@pytest.mark.parametrize("table", [et.BroadcastSIS(0.3), et.ThresholdSIS(0.3), et.SIS(0.3)])
def test_the_generator_is_right_where_events_span_both_kronecker_factors(table):
    graph = nx.gnm_random_graph(10, 14, seed=1)
    counts = plain.count(table, 10, "I")
    infected = np.array(plain.configurations(table, 10)) == "I"
    adjacency = nx.to_numpy_array(graph)
    forces = infected @ adjacency
    gains = (~infected * (forces > 0 if table.contacts[0].rule == "any" else forces)).sum(axis=1)

    matrix, _ = et.exact.generator(table, graph)

    np.testing.assert_allclose(matrix @ counts, 0.3 * gains - counts, atol=1e-12)


@pytest.mark.parametrize("network", ["path", "tangle", "annealed"])
@pytest.mark.parametrize("table", TABLES)
def test_the_transition_matrix_is_the_one_found_by_listing_every_draw(table, network):
    process = et.Synchronous(TABLES[table])

    matrix, _ = et.exact.transition_matrix(process, NETWORKS[network])

    expected = plain.transition_matrix(process, NETWORKS[network])
    np.testing.assert_allclose(matrix.toarray(), expected, atol=1e-14)


@pytest.mark.parametrize("network", ["tangle", "annealed"])
@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("SIS by node", {"reinfection": False}),
        ("SIS by node", {"trials": 1}),
        ("SIS by node", {"trials": 3, "reinfection": False}),
        ("Daley-Kendall", {"trials": 2}),
    ],
)
def test_trials_and_reinfection_give_the_matrix_found_by_listing(table, options, network):
    process = et.Synchronous(TABLES[table], **options)

    matrix, _ = et.exact.transition_matrix(process, NETWORKS[network])

    expected = plain.transition_matrix(process, NETWORKS[network])
    np.testing.assert_allclose(matrix.toarray(), expected, atol=1e-14)


def test_three_infected_leaves_add_their_rates_but_not_their_probabilities():
    rates, states = et.exact.generator(et.SI(0.5), nx.star_graph(3))
    chances, _ = et.exact.transition_matrix(et.Synchronous(et.SI(0.5)), nx.star_graph(3))
    before, after = states.index(tuple("SIII")), states.index(tuple("IIII"))

    assert (rates[before, after], chances[before, after]) == pytest.approx((1.5, 0.875))


def test_configurations_behave_as_a_list():
    _, states = et.exact.generator(et.SIR(1.0), nx.path_graph(2))

    assert (len(states), states[-1], states[1:3]) == (9, ("R", "R"), [("I", "S"), ("R", "S")])
    assert [states.index(state) for state in states] == list(range(9))
    with pytest.raises(ValueError, match="not a configuration"):
        states.index(("S", "X"))


WAITING = et.Process(
    "SI",
    (et.Contact("S", "I", by="I", rate=1), et.Spontaneous("I", "S", rate=1, wait=Gamma(2))),
)


@pytest.mark.parametrize(
    ("process", "nodes", "message"),
    [
        (et.SIS(), 3, "needs every rate"),
        (et.Synchronous(et.SIS(0.2, 0.5)), 3, "transition_matrix"),
        (Asynchronous(et.SIS(0.2, 0.5)), 3, "not Asynchronous"),
        ("sis", 3, "not str"),
        (WAITING, 3, "exponential waits"),
        (et.SIS(1.0, between_layers=2.0), 3, "no layers"),
        (et.SIS(1.0), 40, "1,099,511,627,776 states"),
    ],
)
def test_a_generator_that_cannot_be_made_is_refused(process, nodes, message):
    with pytest.raises(ValueError, match=message):
        et.exact.generator(process, nx.path_graph(nodes))


def test_a_weight_cannot_lift_a_probability_above_one():
    with pytest.raises(ValueError, match=r"probability 1\.08"):
        et.exact.transition_matrix(et.Synchronous(et.SIS(0.9, 0.5)), NETWORKS["tangle"])
