"""Values found independently of this package, to ten digits."""

import networkx as nx
import pytest

import epitheory as et
from epitheory import networks
from tests.exact.plain import lollipop


def ten_digits(expected):
    return pytest.approx(expected, rel=1e-9)


LOLLIPOP = {
    et.SIS(0.8): (
        (0.5089912131, 0.5665624403, 7.112482096, 8.343682647),
        (5.483482326, 0.4815231179, 0.4635569870, 0.1987413771),
    ),
    et.ThresholdSIS(0.8): (
        (0.4084239511, 0.5202726331, 4.454702264, 5.686253883),
        (3.738705045, 0.3877982539, 0.3691665401, 0.1871109423),
    ),
    et.BroadcastSIS(0.8): (
        (0.5063815565, 0.7727277235, 4.454702264, 5.686253883),
        (3.012462250, 0.4716796447, 0.4363632212, 0.1892687601),
    ),
    et.ContactProcess(2.0): (
        (0.4603877701, 0.5950141164, 5.322161219, 6.758073170),
        (3.726741951, 0.4182968378, 0.4115495062, 0.1965330195),
    ),
    et.SIRS(0.8, waning=0.5): (
        (0.2893099719, 0.4702036927, 1.974804802, 3.089092564),
        (2.310813019, 0.3210206635, 0.3030894008, 0.1856315574),
    ),
}


@pytest.mark.parametrize("lumping", [True, False])
@pytest.mark.parametrize("process", LOLLIPOP, ids=lambda process: process.name)
def test_the_lollipop(process, lumping):
    standard, hub, uniform = (
        et.steady_state(process, lollipop(), method=et.Exact(restart=restart, lumping=lumping))
        for restart in ("quasistationary", "hub", "random")
    )
    from_all, from_hub = (
        et.lifespan(process, lollipop(), method=et.Exact(lumping=lumping), initial=initial).mean
        for initial in ("all", "hub")
    )

    first, second = LOLLIPOP[process]
    found = standard.prevalence, standard.susceptibility, standard.lifetime, from_all
    assert found == ten_digits(first)
    assert (from_hub, hub.prevalence, uniform.prevalence, uniform.ipr) == ten_digits(second)
    assert hub.lifetime == ten_digits(from_hub)


@pytest.mark.parametrize("lumping", [True, False])
def test_the_lollipop_with_recovered_nodes_kept(lumping):
    method = et.Exact(restart="hub", keep_recovered=True, lumping=lumping)

    state = et.steady_state(et.SIRS(0.8, waning=0.5), lollipop(), method=method)

    assert state.prevalence == ten_digits(0.2724933380)


@pytest.mark.parametrize(
    ("process", "expected"),
    [
        (et.SIS(0.2), 11.88083852),
        (et.ThresholdSIS(0.2), 4.874983864),
        (et.BroadcastSIS(0.2), 2.031823919),
        (et.SIRS(1.0, waning=0.5), 10.61729233),
    ],
)
def test_the_lifespan_of_a_star_of_100_leaves(process, expected):
    assert et.lifespan(process, nx.star_graph(100), method="exact").mean == ten_digits(expected)


@pytest.mark.parametrize(
    ("graph", "rate", "expected"),
    [
        (nx.complete_graph(100), 0.012, (0.1430321969, 4.598708233, 37.28124979)),
        (nx.complete_graph(100), 0.02, (0.4893045167, 1.069548725, 1.280969703e8)),
        (nx.petersen_graph(), 0.5, (0.3345299789, 1.014756098, 5.610103471)),
    ],
)
def test_quasi_stationary_sis(graph, rate, expected):
    state = et.steady_state(et.SIS(rate), graph, method="exact")

    assert (state.prevalence, state.susceptibility, state.lifetime) == ten_digits(expected)


def test_the_quasi_stationary_law_of_one_edge():
    state = et.steady_state(et.SIS(1.0), nx.path_graph(2), method="exact")

    assert state.distribution == ten_digits([0, 2 - 2**0.5, 2**0.5 - 1])


def test_sis_on_the_petersen_graph_after_two_units_of_time():
    course = et.trajectory(
        et.SIS(0.5), nx.petersen_graph(), method="exact", times=[2], initial="all"
    )

    assert course.prevalence == ten_digits([0.4000147431])


@pytest.mark.parametrize(
    ("process", "graph", "expected"),
    [
        (et.SIR(0.8), nx.petersen_graph(), (4.728083712, 11.50594004)),
        (et.MakiThompson(1, 1), nx.petersen_graph(), (6.185268349, 6.447622159)),
        (et.MakiThompson(1, 0.5), nx.krackhardt_kite_graph(), (7.185942598, 3.502840434)),
    ],
)
def test_the_final_count_on_ten_nodes(process, graph, expected):
    size = et.final_size(process, graph, method="exact", initial=[0])

    assert (10 * size.mean, 100 * size.variance) == ten_digits(expected)


def test_the_final_count_of_sir_on_a_binary_tree():
    size = et.final_size(et.SIR(0.8), nx.balanced_tree(2, 3), method="exact", initial=[0])

    assert 15 * size.mean == ten_digits(3.381344307)


@pytest.mark.parametrize(
    ("n_nodes", "expected"),
    [(100, (0.2024887454, 0.2829529800)), (2000, (0.2031452109, 0.2731844392))],
)
def test_the_ignorants_that_maki_thompson_leaves_on_a_complete_graph(n_nodes, expected):
    size = et.final_size(et.MakiThompson(1, 1), networks.complete(n_nodes), method="exact")

    assert (1 - size.mean, n_nodes * size.variance) == ten_digits(expected)


@pytest.mark.parametrize(
    ("process", "expected"),
    [
        (et.SIR(1.0, between_layers=0.4), 3.027531268),
        (et.MakiThompson(1, 0.5, between_layers=0.4, stifling_between_layers=0.2), 5.849344759),
    ],
)
def test_the_final_count_on_two_layers(process, expected):
    network = networks.multiplex([nx.path_graph(4), nx.star_graph(3)])

    size = et.final_size(process, network, method="exact", initial=[network.labels[0]])

    assert 8 * size.mean == ten_digits(expected)


def test_the_susceptibility_of_a_star_peaks_just_above_the_pair_estimate():
    peak = et.threshold(et.SIS(), networks.star(999), method="exact")

    assert peak.rate / (2 / 999) ** 0.5 == pytest.approx(1.021, abs=5e-4)
    assert peak.susceptibility == pytest.approx(13.83, abs=5e-3)


def test_sis_t_from_everyone_is_dual_to_sis_a_from_one_node():
    graph, times = nx.krackhardt_kite_graph(), [0.3, 1.0, 4.0]
    infected = et.trajectory(
        et.ThresholdSIS(0.8), graph, method="exact", times=times, initial="all"
    ).activity

    for node in (0, 3, 9):
        course = et.trajectory(
            et.BroadcastSIS(0.8), graph, method="exact", times=times, initial=[node]
        )
        assert 1 - course.distribution[:, 0] == pytest.approx(infected[:, node], rel=1e-12)
