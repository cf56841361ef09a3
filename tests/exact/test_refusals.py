import networkx as nx
import pytest

import epitheory as et
from epitheory import networks
from epitheory.exact import gauss_seidel
from epitheory.exact.route import why_unsupported
from epitheory.networks.convert import as_network
from epitheory.processes import Asynchronous


@pytest.mark.parametrize(
    ("process", "graph", "size"),
    [
        (et.SIS(1.0), nx.cycle_graph(40), "1,099,511,627,776 states"),
        (et.SIS(1.0), nx.cycle_graph(5000), r"up to 2\^5000 states"),
        (et.SIRS(1.0, waning=1.0), networks.star(100_000), "15,000,450,003 states"),
        (et.Synchronous(et.SIS(0.5, 0.5)), nx.cycle_graph(20), "1,048,576 states"),
    ],
)
def test_a_chain_that_will_not_fit_is_refused_with_its_size_and_a_cure(process, graph, size):
    with pytest.raises(ValueError, match=f"{size}.*simulation"):
        et.steady_state(process, graph, method="exact")


def test_the_memory_limit_decides_what_fits():
    inputs = "steady_state", et.SIS(1.0), as_network(nx.cycle_graph(26))

    assert why_unsupported(*inputs, et.Exact(max_memory=128 * 2**26)) is None
    assert "max_memory allows 4" in why_unsupported(*inputs, et.Exact(max_memory=4e9))


def test_a_start_that_breaks_too_much_symmetry_is_refused_too():
    method, seeds = et.Exact(max_memory=1e9), range(500)

    with pytest.raises(ValueError, match="15,813,314,001 states"):
        et.final_size(et.SIR(1.0), networks.complete(1000), method=method, initial=seeds)


def test_an_automaton_in_which_nodes_take_turns_is_refused():
    with pytest.raises(ValueError, match="not Asynchronous"):
        et.steady_state(Asynchronous(et.SIS(0.5, 0.5)), nx.path_graph(3), method="exact")


def test_a_restart_is_not_ignored_by_a_question_that_has_none():
    with pytest.raises(ValueError, match="restart is for"):
        et.lifespan(et.SIS(1.0), nx.path_graph(3), method=et.Exact(restart="hub"))


@pytest.mark.parametrize(
    "options",
    [{"workers": 0}, {"max_memory": "8 GB"}, {"lumping": "no"}, {"keep_recovered": True}],
)
def test_bad_options_are_refused_when_the_method_is_made(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        et.Exact(**options)


def test_sweeps_that_do_not_settle_give_way_to_elimination_or_an_error(monkeypatch):
    monkeypatch.setattr(gauss_seidel, "_TOLERANCE", 1e-99)
    monkeypatch.setattr(gauss_seidel, "_PATIENCE", 1)

    small = et.steady_state(et.SIS(0.5), nx.petersen_graph(), method="exact")

    assert small.lifetime == pytest.approx(5.610103471, rel=1e-9)
    with pytest.raises(RuntimeError, match="settled only"):
        et.steady_state(et.SIS(0.5), nx.cycle_graph(14), method="exact")
