import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import epitheory as et
from epitheory.networks.convert import as_network
from tests.meanfield import printed
from tests.meanfield.graphs import DIRECTED, KARATE, LAYERS, MULTI, WEIGHTED

TIMES = np.array([0.5, 2.0, 6.0])
KINDS = {"multi": as_network(MULTI), "weighted": WEIGHTED, "directed": DIRECTED, "layers": LAYERS}
every_kind = pytest.mark.parametrize("network", KINDS.values(), ids=KINDS)


def into(network):
    """The papers' adjacency matrix, whose rows are the nodes reached."""
    return network.adjacency().toarray().T


def course(process, network, method, times=TIMES):
    return et.trajectory(process, network, method=method, times=times, initial=0.2).activity


def seeds(network):
    return np.full(network.n_nodes, 0.2)


@every_kind
@pytest.mark.parametrize(
    ("method", "equations"), [("pqmf", printed.pair_sirs), ("rdmp", printed.messages_sirs)]
)
def test_sirs_follows_the_printed_equations(network, method, equations):
    expected = equations(1.3 * into(network), 1.7, 0.4, seeds(network), TIMES)
    assert_allclose(course(et.SIRS(1.3, 1.7, waning=0.4), network, method), expected, atol=1e-8)


@every_kind
@pytest.mark.parametrize("waning", [None, 3.0])
@pytest.mark.parametrize("rule", ["edge", "degree"])
def test_the_printed_pair_matrix_is_singular_at_the_threshold(network, waning, rule):
    rows = [et.Contact("S", "I", by="I", rate=et.Unknown(), rule=rule)]
    if waning is None:
        process = et.Process(("S", "I"), [*rows, et.Spontaneous("I", "S", rate=2.0)])
    else:
        rows += [et.Spontaneous("I", "R", rate=2.0), et.Spontaneous("R", "S", rate=waning)]
        process = et.Process(("S", "I", "R"), rows)
    result = et.threshold(process, network, method="pqmf")
    w = (
        result.rate
        * into(network)
        / (np.maximum(network.strengths, 1e-9) if rule == "degree" else 1)
    )

    matrix = printed.pair_matrix(w, 2.0, waning)
    assert np.linalg.eigvals(matrix).real.max() == pytest.approx(0, abs=1e-9)
    assert_allclose(matrix @ result.activity, 0, atol=1e-8)


@every_kind
def test_a_rumour_follows_the_printed_equations(network):
    rates = 1.2 * into(network), 0.5 * into(network), seeds(network), TIMES
    rumour = et.MakiThompson(1.2, 0.5)
    assert_allclose(course(rumour, network, "qmf"), printed.quenched_rumour(*rates), atol=1e-8)
    if not network.directed:
        assert_allclose(course(rumour, network, "pqmf"), printed.pair_rumour(*rates), atol=1e-8)


@every_kind
def test_any_and_broadcast_ignore_weights_and_parallel_edges(network):
    pattern = 1.0 * (into(network) > 0)
    expected = printed.quenched_any(pattern, 1.5, seeds(network), TIMES)
    assert_allclose(course(et.ThresholdSIS(1.5), network, "qmf"), expected, atol=1e-8)

    plain = nx.DiGraph(pattern.T)
    assert_allclose(course(et.BroadcastSIS(1.5), network, "qmf"), course(et.SIS(1.5), plain, "qmf"))
    for method in ("hmf", "qmf", "pqmf"):
        expected = et.threshold(et.SIS(), plain, method=method).rate
        for process in (et.ThresholdSIS(), et.BroadcastSIS()):
            if method != "hmf" or network.layers is None:
                assert et.threshold(process, network, method=method).rate == pytest.approx(expected)


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize(
    "process",
    [
        et.SIS(1.4),
        et.ThresholdSIS(1.4),
        et.ContactProcess(1.4),
        et.SIR(1.4),
        et.MakiThompson(1.4, 0.6),
    ],
    ids=lambda process: process.name,
)
def test_hmf_follows_the_printed_equations(process, correlated):
    k, of, sizes = np.unique(as_network(KARATE).degrees, return_inverse=True, return_counts=True)
    conditional = np.tile(k * sizes / (k @ sizes), (k.size, 1))
    if correlated:
        member = np.eye(k.size)[of]
        conditional = member.T @ into(as_network(KARATE)) @ member / (k * sizes)[:, None]
    start = np.full(k.size, 0.2)

    expected = printed.by_degree(process.name, k, conditional, 1.4, start, TIMES, stifling=0.6)
    found = course(process, KARATE, et.HMF(correlated=correlated))
    assert_allclose(found, expected[:, of], atol=1e-8)


def test_pair_hmf_of_sis_is_the_compact_pairwise_model():
    k, of, sizes = np.unique(as_network(KARATE).degrees, return_inverse=True, return_counts=True)
    expected = printed.compact_pairwise_sis(k, sizes, 0.4, 0.2, TIMES)
    assert_allclose(course(et.SIS(0.4), KARATE, "phmf"), expected[:, of], atol=1e-8)


def test_pair_hmf_of_sir_is_bond_percolation_on_the_configuration_model():
    k, transmissibility, seed = as_network(KARATE).degrees, 0.6 / 1.6, 0.01
    spared = 1.0
    for _ in range(500):
        spared = 1 - transmissibility * (1 - (1 - seed) * (k * spared ** (k - 1)).sum() / k.sum())

    result = et.final_size(et.SIR(0.6), KARATE, method="phmf", initial=seed)
    assert_allclose(result.activity, 1 - (1 - seed) * spared**k, atol=1e-8)
    critical = et.threshold(et.SIR(), KARATE, method="phmf").rate
    assert critical / (1 + critical) == pytest.approx(k.sum() / (k @ (k - 1)))


@pytest.mark.parametrize("trials", [None, 2])
@pytest.mark.parametrize("kind", ["reinfection", "SIS", "SIR", "rumour"])
def test_mmca_follows_the_printed_equations(kind, trials):
    table = {"SIR": et.SIR(0.7, 0.3), "rumour": et.MakiThompson(0.7, 0.2)}.get(
        kind, et.SIS(0.7, 0.3)
    )
    process = et.Synchronous(table, reinfection=kind == "reinfection", trials=trials)
    tried = into(WEIGHTED) * (1 if trials is None else 1 - (1 - 1 / WEIGHTED.degrees) ** trials)

    expected = printed.automaton(kind, 0.7 * tried, 0.3, seeds(WEIGHTED), 5, a=0.2 * tried)
    assert_allclose(course(process, WEIGHTED, "mmca", range(1, 6)), expected, atol=1e-13)


def test_the_homogeneous_closed_forms():
    graph = nx.petersen_graph()
    assert et.threshold(et.SIR(), KARATE, method="mf").rate == pytest.approx(34 / 156)
    assert et.steady_state(et.SIS(0.5), KARATE, method="mf").prevalence == pytest.approx(
        1 - 68 / 156
    )
    outbreak = et.final_size(et.SIR(2 / 3), graph, method="mf", initial=1e-12)
    assert outbreak.mean == pytest.approx(0.7968121300, abs=1e-9)
    rumour = et.final_size(et.MakiThompson(1, 1), graph, method="mf", initial=1e-12)
    assert 1 - rumour.mean == pytest.approx(0.2031878700, abs=1e-9)


def test_the_hmf_thresholds_from_the_moments():
    k = as_network(KARATE).degrees
    sir = et.threshold(et.SIR(), KARATE, method="hmf")
    assert sir.rate == pytest.approx(k.sum() / (k @ (k - 1)))
    assert_allclose(sir.activity, k / np.linalg.norm(k))
    # No edge of an annealed network leads back to the infector.
    for method in ("hmf", "qmf", et.HMF(correlated=True)):
        annealed = et.threshold(et.SIR(), et.networks.annealed(k), method=method)
        assert annealed.rate == pytest.approx(k.sum() / (k @ k))

    out, received = into(DIRECTED).sum(axis=0), into(DIRECTED).sum(axis=1)
    directed = et.threshold(et.SIS(), DIRECTED, method="hmf")
    assert directed.rate == pytest.approx(out.sum() / (out @ received))


@pytest.mark.parametrize("method", ["mf", "hmf", et.HMF(correlated=True), "qmf"])
def test_regular_layers_are_alike_in_all_theories_of_independent_nodes(method):
    layers = et.networks.multiplex([nx.cycle_graph(6), nx.complete_graph(6)])
    largest = np.linalg.eigvalsh([[2, 0.4], [0.4, 5]])[-1]
    result = et.threshold(et.SIS(between_layers=et.Unknown(0.4)), layers, method=method)
    assert result.rate == pytest.approx(1 / largest)
