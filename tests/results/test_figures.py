import networkx as nx
import pytest

import epitheory as et
from tests.results.examples import CALLS


@pytest.mark.parametrize("name", sorted(set(CALLS) - {"no_threshold"}))
def test_every_result_draws_a_labelled_figure(name, tmp_path):
    (axes,) = CALLS[name]().plot(tmp_path / "figure.png").axes

    assert "on a networkx graph" in axes.get_title()
    assert axes.get_xlabel()
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_a_result_with_nothing_to_draw_says_why():
    with pytest.raises(ValueError, match="nothing to plot"):
        CALLS["no_threshold"]().plot()


def test_a_final_size_of_which_no_run_ended_has_nothing_to_draw():
    method = et.Simulation(rng=1, runs=2, max_time=1e-9)
    with pytest.warns(et.ConvergenceWarning):
        result = et.final_size(et.SIR(1.0), nx.path_graph(3), method=method)

    with pytest.raises(ValueError, match=r"nothing to plot.*max_time"):
        result.plot()


def test_names_are_drawn_as_text_and_not_as_formulas(tmp_path):
    odd = r"$\notacommand$"
    rows = (et.Contact("_s", odd, by=odd, rate=1), et.Spontaneous(odd, "_s", rate=1))
    process = et.Process(("_s", odd), rows, name=odd)
    result = et.trajectory(process, nx.path_graph(2), method="exact", times=[0, 1])

    (axes,) = result.plot(tmp_path / "figure.png").axes

    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["_s", odd]
