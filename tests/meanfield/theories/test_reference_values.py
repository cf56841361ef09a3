"""Values that were computed by other programs, to ten digits unless fewer are given."""

import math

import networkx as nx
import numpy as np
import pytest

import epitheory as et
from tests.meanfield.graphs import KARATE, LAYERS, MULTI, RR6, STAR

PER_EDGE = et.PairQMF(parallel_edges="edge")


def close(value):
    return pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize(
    ("graph", "method", "sis", "sirs"),
    [
        (RR6, "pqmf", 0.2, 0.24),
        (RR6, "phmf", 0.2, 0.24),
        (RR6, "rdmp", 0.2, 0.2),
        (STAR, "pqmf", 0.1525932927, 0.5110323517),
        (KARATE, "pqmf", 0.1807421032, 0.2220365338),
        (KARATE, "rdmp", 0.1889366039, 0.1889366039),
        (KARATE, "qmf", 0.1486834587, 0.1486834587),
        (KARATE, "hmf", 0.1287128713, 0.1287128713),
        (MULTI, "pqmf", 0.4387660233, 1.049547598),
        (MULTI, PER_EDGE, 0.3199025572, 0.4428440114),
    ],
)
def test_thresholds_of_sis_and_sirs(graph, method, sis, sirs):
    assert et.threshold(et.SIS(), graph, method=method).rate == close(sis)
    assert et.threshold(et.SIRS(waning=0.2), graph, method=method).rate == close(sirs)


@pytest.mark.parametrize(
    ("process", "graph", "method", "expected"),
    [
        (et.SIS(), KARATE, "phmf", 0.1477272727),
        (et.ContactProcess(), KARATE, "phmf", 1.258203978),
        (et.ContactProcess(), KARATE, "pqmf", 1.266849130),
        (et.SIR(), KARATE, "pqmf", 0.2329492426),
        (et.SIS(), nx.star_graph(9), "pqmf", 0.6403882032),
        (et.SIS(between_layers=et.Unknown(0.4)), LAYERS, "pqmf", 0.6496745328),
        (et.SIS(between_layers=et.Unknown(0.4)), LAYERS, "qmf", 1 / 2.516463815),
        (et.SIS(between_layers=et.Unknown(0.4)), LAYERS, "rdmp", 1 / 1.433207776),
    ],
)
def test_other_thresholds(process, graph, method, expected):
    assert et.threshold(process, graph, method=method).rate == close(expected)


@pytest.mark.parametrize(
    ("process", "method", "expected"),
    [
        (et.SIS(), "pqmf", 0.06593505223),
        (et.SIRS(waning=0.2), "pqmf", 0.05984228665),
        (et.SIS(), "qmf", 0.07299296433),
        (et.SIS(), "rdmp", 0.05857990278),
    ],
)
def test_localisation_at_the_threshold(process, method, expected):
    result = et.threshold(process, KARATE, method=method)
    assert result.ipr == close(expected)
    assert np.linalg.norm(result.activity) == close(1.0)


def test_a_star_has_no_message_passing_threshold():
    result = et.threshold(et.SIS(), STAR, method="rdmp")
    assert result.rate == math.inf
    assert "cycles" in result.notes[-1]


@pytest.mark.parametrize(
    ("graph", "infection", "method", "sis", "sirs"),
    [
        (RR6, 0.4, "pqmf", 0.5454545455, 0.06616739818),
        (RR6, 0.4, "phmf", 0.5454545455, 0.06616739818),
        (RR6, 0.4, "rdmp", 0.5, 0.08333333333),
        (STAR, 0.8, "pqmf", 0.4422577385, 0.05232575767),
        (STAR, 0.8, "rdmp", 0.0, 0.0),
        (KARATE, 0.4, "pqmf", 0.4331878315, 0.05171493449),
        (KARATE, 0.4, "rdmp", 0.3912719278, 0.06521198797),
        (MULTI, 1.5, "pqmf", 0.7513034711, 0.03748875408),
    ],
)
def test_steady_prevalence_of_sis_and_sirs(graph, infection, method, sis, sirs):
    assert et.steady_state(et.SIS(infection), graph, method=method).prevalence == close(sis)
    waning = et.SIRS(infection, waning=0.2)
    assert et.steady_state(waning, graph, method=method).prevalence == close(sirs)


@pytest.mark.parametrize(
    ("process", "graph", "method", "expected"),
    [
        (et.SIS(0.3), KARATE, "hmf", 0.3414670520),
        (et.SIS(0.3), KARATE, "qmf", 0.3484909160),
        (et.SIS(0.3), KARATE, "pqmf", 0.3027848561),
        (et.SIS(0.3), KARATE, "rdmp", 0.2583344547),
        (et.SIS(1.0, between_layers=0.4), LAYERS, "qmf", 0.5532615862),
        (et.SIS(1.0, between_layers=0.4), LAYERS, "pqmf", 0.4346553473),
        (et.Synchronous(et.SIS(0.2, 0.5)), KARATE, "mmca", 0.6194087396),
        (et.Synchronous(et.SIS(0.2, 0.5), reinfection=False), KARATE, "mmca", 0.3771303764),
        (et.Synchronous(et.SIS(0.8, 0.3), trials=1), KARATE, "mmca", 0.5497961717),
        (et.Synchronous(et.SIS(0.3, 0.4, between_layers=0.12)), LAYERS, "mmca", 0.572598447),
    ],
)
def test_other_steady_states(process, graph, method, expected):
    assert et.steady_state(process, graph, method=method).prevalence == close(expected)


@pytest.mark.parametrize(
    ("process", "graph", "method", "expected", "tolerance"),
    [
        (et.SIR(0.8), nx.balanced_tree(2, 3), "pqmf", 3.381344307 / 15, 1e-9),
        (et.SIR(0.3), KARATE, "qmf", 0.55664614, 1e-8),
        (et.SIR(0.3), KARATE, "pqmf", 0.39978460, 1e-8),
        (et.MakiThompson(1, 1), KARATE, "qmf", 0.59426049, 1e-8),
        (et.MakiThompson(1, 1), KARATE, "pqmf", 0.48319384, 1e-8),
        (et.Synchronous(et.SIR(0.2, 0.5)), KARATE, "mmca", 0.6955477324, 1e-9),
        (et.Synchronous(et.MakiThompson(0.2, 0.1)), KARATE, "mmca", 0.8238619153, 1e-9),
    ],
)
def test_final_sizes(process, graph, method, expected, tolerance):
    result = et.final_size(process, graph, method=method, initial=[0])
    assert result.mean == pytest.approx(expected, abs=tolerance)
    assert math.isnan(result.variance)


@pytest.mark.parametrize(
    ("process", "expected"),
    [
        (et.SIS(), {"hmf": 0.05351, "qmf": 0.04820, "pqmf": 0.05125, "rdmp": 0.05190}),
        (et.SIRS(waning=1), {"hmf": 0.05351, "qmf": 0.04820, "pqmf": 0.05293, "rdmp": 0.05190}),
    ],
)
def test_thresholds_of_the_email_network(real_networks, process, expected):
    graph = nx.read_edgelist(real_networks / "out.arenas-email", comments="%", data=False)
    found = {key: round(et.threshold(process, graph, method=key).rate, 5) for key in expected}
    assert found == expected
