import csv
import json
import sys
from importlib.metadata import version

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import epitheory as et
from epitheory import studies
from epitheory.studies import backends, sweeping
from tests.studies.helpers import study

STARS = {"model": "star", "leaves": [4, 9]}


@pytest.fixture
def sweep(tmp_path):
    return lambda study: studies.sweep(study, tmp_path / "store.db", workers=1)


@pytest.fixture
def performed(monkeypatch):
    calls, perform = [], backends.perform
    monkeypatch.setattr(backends, "perform", lambda *given: calls.append(given) or perform(*given))
    return calls


def rows_of(table, folder):
    studies.to_csv(table, folder / "table.csv")
    with (folder / "table.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_each_number_stands_at_its_own_labels(sweep):
    table = sweep(study(process={"name": "sis", "recovery": [2, 0.5]}, network=STARS, samples=2))

    assert table.rate.dims == ("recovery", "leaves", "sample", "by")
    assert abs(table.rate.sel(by="qmf") - table.recovery / np.sqrt(table.leaves)).max() < 1e-9
    assert (table.rate_error == 0).all()
    assert (table.n_nodes == table.leaves + 1).all()
    assert (table.version == version("epitheory")).all()
    provenance = json.loads(table.provenance.sel(recovery=2, leaves=9, sample=0, by="mf").item())
    assert provenance["network"]["origin"] == "star(9)"


@pytest.mark.parametrize(
    ("question", "process", "further", "quantity"),
    [
        ("steady_state", et.SIRS(2.0, waning=1.0), {}, "prevalence"),
        ("trajectory", et.SIR(2.0), {"times": [0, 1, 3], "initial": [1]}, "prevalence"),
        ("final_size", et.SIR(2.0), {"initial": 0.2}, "mean"),
    ],
)
def test_a_sweep_gives_what_the_question_gives(sweep, question, process, further, quantity):
    graph = nx.path_graph(5)
    asked = study(question=question, process=process, network=graph, methods="qmf", **further)
    direct = getattr(et, question)(process, graph, method="qmf", **further)
    table = sweep(asked).squeeze()

    assert table[quantity].values.tolist() == np.asarray(getattr(direct, quantity)).tolist()
    for state, fraction in getattr(direct, "fractions", {}).items():
        assert table[f"fraction_{state}"].values.tolist() == np.asarray(fraction).tolist()


def test_different_times_share_one_axis(sweep):
    asked = study(question="trajectory", process=et.SIS(0), times=[[0, 2], [1, 2]], network=STARS)
    course = sweep(asked).prevalence.sel(leaves=4, sample=0, by="qmf")
    expected = np.exp(-np.array([[0, np.nan, 2], [np.nan, 1, 2]])) / 5
    np.testing.assert_allclose(course, expected, rtol=1e-5)


def test_adding_a_size_computes_only_its_tasks_and_changes_no_number(sweep, performed, tmp_path):
    small = sweep(study(samples=2))
    performed.clear()
    network = {"model": "networkx.gnm_random_graph", "m": 25, "n": [20, 15, 10]}
    grown = study(samples=2, network=network, methods=["qmf", "mf"])
    table = sweep(grown)

    assert [network.n_nodes for _, network in performed] == [15] * 4
    assert len({id(network) for _, network in performed}) == 2  # each was built once
    xr.testing.assert_equal(table.rate.sel(n=[10, 20], by=["mf", "qmf"]), small.rate)
    afresh = studies.sweep(grown, tmp_path / "other.db", workers=1)
    xr.testing.assert_equal(afresh.rate, table.rate)


def test_a_failed_task_stops_nothing_and_is_tried_again(sweep, monkeypatch, performed):
    def flaky(process, network, method):
        if network.n_nodes == 5 and method.key == "mf":
            raise MemoryError("no room")
        return threshold(process, network, method=method)

    threshold = et.threshold
    with monkeypatch.context() as patch:
        patch.setattr("epitheory.questions.threshold", flaky)
        with pytest.warns(UserWarning, match="1 of 4 tasks failed.*MemoryError: no room"):
            table = sweep(study(network=STARS))
    assert table.status.values.ravel().tolist() == ["failed", "done", "done", "done"]
    assert np.isnan(table.rate.values.ravel()).tolist() == [True, False, False, False]

    performed.clear()
    table = sweep(study(network=STARS))
    assert len(performed) == 1
    assert (table.status == "done").all()
    assert (table.message == "").all()


def test_a_network_that_cannot_be_made_fails_only_its_own_tasks(sweep):
    with pytest.warns(UserWarning, match="2 of 4 tasks failed.*could not be made"):
        table = sweep(study(network={"model": "star", "leaves": [-1, 4]}))
    assert table.rate.sel(leaves=4, by="qmf").item() == pytest.approx(0.5)


def test_an_unconverged_result_is_marked_and_not_averaged_silently(sweep, monkeypatch, tmp_path):
    def hurried(process, network, method):
        result = threshold(process, network, method=method)
        return et.results.Threshold(**vars(result) | {"converged": network.n_nodes == 5})

    threshold = et.threshold
    monkeypatch.setattr("epitheory.questions.threshold", hurried)
    with pytest.warns(et.ConvergenceWarning, match="1 of 2 tasks did not converge"):
        table = sweep(study(network=STARS, methods="qmf"))

    marks = [(row["status"], row["converged"]) for row in rows_of(table, tmp_path)]
    assert marks == [("done", "true"), ("unconverged", "false")]
    with pytest.raises(ValueError, match="1 unconverged"):
        studies.average(table)
    assert np.isnan(studies.average(table, incomplete="drop").rate.sel(leaves=9))
    assert studies.average(table, incomplete="keep").rate.sel(leaves=9) == pytest.approx(1 / 3)


def test_the_csv_has_one_row_per_task_also_where_an_axis_does_not_apply(sweep, tmp_path):
    networks = [STARS, {"model": "complete", "n": 3}]
    asked = study(network=networks, methods=["qmf", {"name": "hmf", "correlated": [False, True]}])
    table = sweep(asked)
    rows = rows_of(table, tmp_path)

    assert list(rows[0])[:7] == [
        "network",
        "leaves",
        "correlated",
        "sample",
        "method",
        "rate",
        "rate_error",
    ]
    assert len(rows) == asked.n_tasks == 9
    assert [tuple(row.values())[:5] for row in rows[-3:]] == [
        ("complete", "", "", "0", "qmf"),
        ("complete", "", "false", "0", "hmf"),
        ("complete", "", "true", "0", "hmf"),
    ]
    assert float(rows[0]["rate"]) == table.rate.values.flat[0]
    assert len(rows_of(table.sel(leaves=9, by="hmf"), tmp_path)) == 4
    assert rows_of(studies.average(table), tmp_path)[0]["samples"] == "1"


def test_alternatives_may_have_sizes_of_their_own(sweep, tmp_path):
    networks = [{"model": "complete", "n": [3, 5]}, {"model": "networkx.cycle_graph", "n": [5, 7]}]
    table = sweep(study(network=networks, methods="qmf"))
    np.testing.assert_allclose(table.rate.squeeze(), [[0.5, 0.25, np.nan], [np.nan, 0.5, 0.5]])
    assert len(rows_of(table, tmp_path)) == 4
    assert studies.average(table).samples.values.ravel().tolist() == [1, 1, 0, 0, 1, 1]


def test_a_users_text_stays_text_in_a_spreadsheet(sweep, tmp_path):
    names = ["=1+1", "+x", "-x", "@x", " =x", "1-2", "007", 'é,"x"\n']
    network = {"values": dict.fromkeys(names, nx.path_graph(2))}
    rows = rows_of(sweep(study(network=network, methods="qmf")), tmp_path)
    assert [row["network"] for row in rows] == [f"'{name}" for name in names[:-1]] + names[-1:]


def test_netcdf_gives_the_table_back(sweep, tmp_path):
    network = {
        "model": "networkx.gnm_random_graph",
        "n": 9,
        "m": [0, 20],
        "directed": [False, True],
    }
    table = sweep(study(network=network, process=["sis", "contact"], methods="qmf", samples=2))
    studies.to_netcdf(table, tmp_path / "table.nc")

    assert np.isinf(table.rate).any()
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "table.nc"), table)


def test_whole_results_are_kept_on_request(sweep, tmp_path):
    task = sweep(study(network=STARS)).task.sel(leaves=4, sample=0, by="qmf")
    with pytest.raises(ValueError, match="keep_arrays"):
        studies.full_result(tmp_path / "store.db", task)

    sweep(study(network=STARS, keep_arrays=True))
    activity = studies.full_result(tmp_path / "store.db", task).activity
    np.testing.assert_allclose(activity**2, [0.5] + [0.125] * 4)


def test_a_log_gets_an_estimate_of_the_time_left(sweep, monkeypatch, capsys):
    monkeypatch.setattr(sweeping, "_SECONDS_BETWEEN_LINES", 0)
    sweep(study(network=STARS))
    assert capsys.readouterr().err.splitlines()[-1] == "4 of 4 tasks, about 00:00 left"


def test_a_missing_extra_names_the_command_that_installs_it(sweep, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[studies\]"'):
        sweep(study())


def test_a_task_keeps_to_its_one_core(sweep, monkeypatch):
    def watched(process, network, method):
        seen.append((method.workers, {pool["num_threads"] for pool in threadpool_info()}))
        return threshold(process, network, method="mf")

    seen, threshold = [], et.threshold
    monkeypatch.setattr("epitheory.questions.threshold", watched)
    with threadpool_limits(2):
        sweep(study(network=nx.path_graph(3), methods=["exact", et.Simulation(workers=8)]))
    assert seen == [(1, {1})] * 2
