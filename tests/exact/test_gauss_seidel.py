import networkx as nx
import numpy as np
import pytest

import epitheory as et
from epitheory.exact import gauss_seidel
from epitheory.exact.chain import Chain, model_or_refusal
from epitheory.exact.continuous_time import rate_matrix
from epitheory.networks.convert import as_network
from tests.exact.examples import TABLES


def chain_of(table, graph, **options):
    method = et.Exact(**options)
    return Chain(model_or_refusal(table, as_network(graph), method), method, "steady_state")


@pytest.mark.parametrize(
    "table",
    [et.SIS(0.3), et.ThresholdSIS(0.3), et.BroadcastSIS(0.3)]
    + [TABLES[name] for name in ("SIRS", "Daley-Kendall", "crowding")],
    ids=lambda table: table.name,
)
def test_the_matrix_free_operator_acts_as_the_stored_matrix(table, monkeypatch):
    monkeypatch.setattr(gauss_seidel, "_TASK_STATES", 500)
    graph = nx.gnm_random_graph(26 - 6 * len(table.states), 20, seed=2, directed=True)
    graph.add_edges_from([(0, "a"), (0, "b")])  # twins, so that one class is lumped
    chain = chain_of(table, graph, workers=3)
    free, stored = chain.rates, gauss_seidel.Stored(rate_matrix(chain.model))
    law, outflow, source = np.random.default_rng(1).random((3, chain.space.n_states))
    balance = gauss_seidel.Balance((20 + outflow) * (outflow > 0.1), source, gain=0.3, decay=0.2)
    swept, expected = law.copy(), law.copy()

    free.sweep(swept, balance)
    stored.sweep(expected, balance)

    assert isinstance(free, gauss_seidel.MatrixFree)
    np.testing.assert_allclose(swept, expected, rtol=1e-12)
    np.testing.assert_allclose(free.inflow(law), stored.inflow(law), rtol=1e-12)
    np.testing.assert_allclose(free.rates_into(law > 0.5), stored.rates_into(law > 0.5), rtol=1e-12)
    seeds, within = law > 0.9999, outflow > 0.3
    np.testing.assert_array_equal(free.reachable(seeds, within), stored.reachable(seeds, within))


def test_the_number_of_workers_changes_no_bit(monkeypatch):
    monkeypatch.setattr(gauss_seidel, "_TASK_STATES", 4096)
    graph = nx.cycle_graph(17)

    one, three = (
        et.steady_state(et.SIS(1.5), graph, method=et.Exact(workers=workers)) for workers in (1, 3)
    )

    np.testing.assert_array_equal(one.law.probabilities, three.law.probabilities)


@pytest.mark.parametrize("process", [et.BroadcastSIS(0.4), et.SIRS(0.9, waning=0.5)])
def test_sweeps_of_the_whole_chain_agree_with_elimination_of_the_lumped_one(process):
    graph = nx.complete_bipartite_graph(3, 18 - 4 * len(process.states))
    lumped, whole = (
        et.lifespan(process, graph, method=et.Exact(lumping=lumping)) for lumping in (True, False)
    )

    assert (whole.mean, whole.variance) == pytest.approx((lumped.mean, lumped.variance), rel=1e-10)
    assert whole.distribution.probabilities == pytest.approx(
        lumped.distribution.probabilities, rel=1e-8
    )
