import csv
import json
import socket

import pytest

from epitheory.cli import main

STUDY = """question = "threshold"
methods = ["mf", "qmf"]   # café
seed = 1
samples = 2
[process]
name = "sirs"
waning = [0.1, 1.0]
[network]
file = "path.txt"
"""


@pytest.fixture
def sweep(tmp_path, capsys):
    (tmp_path / "path.txt").write_text("0 1\n1 2\n2 1\n")

    def run(*flags, text=STUDY, encoding="utf-8"):
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        files = [str(tmp_path / "s.toml"), "--store", str(tmp_path / "s.db")]
        workers = [] if {"--workers", "--scheduler"} & set(flags) else ["--workers", "1"]
        return main(["sweep", *files, *workers, *map(str, flags)]), *capsys.readouterr()

    return run


def test_a_dry_run_counts_the_tasks_and_makes_no_store(sweep, tmp_path):
    status, out, err = sweep("--dry-run", "--json")
    assert (status, json.loads(out)) == (0, {"tasks": 8, "done": 0})
    assert "note: path.txt: Merged 1 repeated edge" in err
    assert sweep("--show")[1].count("pending") == 8
    assert not (tmp_path / "s.db").exists()


def test_the_csv_has_the_axes_then_each_quantity_and_its_error(sweep, tmp_path):
    assert sweep("--csv", tmp_path / "s.csv")[:2] == (0, "")
    header, *rows = csv.reader((tmp_path / "s.csv").read_text().splitlines())

    assert header[:7] == ["waning", "sample", "method", "rate", "rate_error", "ipr", "ipr_error"]
    assert [row[:3] for row in rows] == [
        [waning, sample, method]
        for waning in ("0.1", "1")
        for sample in "01"
        for method in ("mf", "qmf")
    ]
    assert [float(row[3]) for row in rows] == pytest.approx([3 / 4, 2**-0.5] * 4)


def test_a_changed_file_is_computed_again(sweep, tmp_path):
    assert "0.7071067812" in sweep()[1]
    (tmp_path / "path.txt").write_text("0 1\n1 2\n2 0\n")
    assert sweep("--dry-run")[1] == "0 of 8 tasks are done.\n"
    assert sweep()[1].splitlines()[2].split() == ["0.1", "0", "qmf", "0.5", "done"]


def test_a_failed_task_gives_status_1_and_the_rest_of_the_table(sweep):
    status, out, err = sweep("--json", text=STUDY.replace('"mf"', '"mmca"'))
    assert (status, json.loads(out)) == (1, {"tasks": 8, "done": 4, "failed": 4, "unconverged": 0})
    assert "The method 'mmca' cannot" in err


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("cp1252", "\r")],
)
def test_a_study_reads_the_same_however_it_was_saved(sweep, encoding, newline):
    sweep()
    saved = sweep("--dry-run", "--json", text=STUDY.replace("\n", newline), encoding=encoding)
    assert json.loads(saved[1]) == {"tasks": 8, "done": 8}


def test_numbered_nodes_can_be_keys_of_a_table(sweep):
    text = STUDY.replace("[0.1, 1.0]", "1\nrecovery = {0 = 2, 1 = 2, 2 = 2}").replace('"mf", ', "")
    assert "1.414213562" in sweep(text=text)[1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("samples", "sampels", "'sampels'. Did you mean 'samples'?"),
        ("[network]", "[netwrok]", "'netwrok'. Did you mean 'network'?"),
        ("waning", "wanning", "'wanning'. Did you mean 'waning'?"),
        ('question = "threshold"', "", "'question' is missing"),
        ("[network]", "seed = 2\n[network]", "Move it to the top"),
        ("[network]", "[simulation]\nrtol = 0.1\n[network]", "options go into 'methods'"),
        ('"sirs"', "\u201csirs\u201d", "straight quotes"),
        ('"sirs"', "sirs", "Put text in quotes"),
        ("[0.1, 1.0]", "0,1", "decimals with a point"),
        ("[0.1, 1.0]", "2020-01-01", "waning rate must be a finite number"),
        ("path.txt", r"C:\data\path.txt", "backslash"),
        ("path.txt", "missing.txt", "missing.txt"),
        (STUDY, "", "empty"),
    ],
)
def test_a_mistake_in_the_file_is_one_message_before_any_work(sweep, tmp_path, old, new, message):
    status, out, err = sweep(text=STUDY.replace(old, new))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not (tmp_path / "s.db").exists()


@pytest.mark.parametrize("name", ["s.db", "s.toml", "path.txt", "nowhere/s.csv"])
def test_an_output_that_would_be_lost_or_do_harm_is_refused_at_once(sweep, tmp_path, name):
    assert sweep("--csv", tmp_path / name)[0] == 2
    assert not (tmp_path / "s.db").exists()


@pytest.mark.parametrize("flags", [("--workers", "0"), ("--workers", "2", "--scheduler", "")])
def test_a_way_to_run_that_has_no_meaning_is_refused(sweep, flags):
    assert sweep(*flags)[0] == 2


def test_a_scheduler_that_does_not_answer_is_one_message(sweep):
    import dask.distributed  # first, or undoing the setting would remove all its defaults

    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        status, _, err = sweep("--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert status == 2
    assert "Cannot reach a Dask scheduler" in err
