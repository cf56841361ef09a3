import json
import subprocess
import sys

import networkx as nx
import pytest

from epitheory import _progress
from epitheory.cli import main


@pytest.fixture
def karate(tmp_path):
    nx.write_edgelist(nx.karate_club_graph(), tmp_path / "karate.txt", data=False)
    return str(tmp_path / "karate.txt")


def test_the_table_has_each_theory_and_its_distance_from_the_simulation(karate, tmp_path, capsys):
    plot = tmp_path / "sirs.pdf"
    flags = ["--process", "sirs", "--waning", "5", "--seed", "1", "--rtol", "0.05"]

    assert main(["compare", karate, *flags, "--plot", str(plot)]) == 0

    rows = {line.split()[0]: line.split()[1:] for line in capsys.readouterr().out.splitlines()}
    simulated, plus_minus, _ = rows["simulation"]
    assert (rows["QMF"][0], rows["rDMP"][0], plus_minus) == ("0.14868", "0.18894", "±")
    assert float(rows["rDMP"][1][:-1]) == pytest.approx(18.894 / float(simulated) - 100, abs=1)
    assert plot.read_bytes().startswith(b"%PDF")


def test_json_has_null_for_no_threshold_and_notes_go_to_standard_error(tmp_path, capsys):
    (tmp_path / "tree.txt").write_text("a b\nb c\nc c\n")

    assert main(["compare", str(tmp_path / "tree.txt"), "--methods", "qmf,rdmp", "--json"]) == 0

    output = capsys.readouterr()
    document = json.loads(output.out)
    assert document["format"] == 1
    assert document["network"] == {"nodes": 3, "edges": 2, "notes": ["Dropped 1 self-loop."]}
    assert document["thresholds"] == {
        "qmf": {"rate": pytest.approx(2**-0.5), "error": 0.0},
        "rdmp": {"rate": None, "error": 0.0},
    }
    assert output.err.count("self-loop") == 1


def test_with_no_file_it_uses_a_seeded_example_and_says_so(capsys):
    outputs = []
    for _ in range(2):
        assert main(["compare", "--methods", "hmf"]) == 0
        outputs.append(capsys.readouterr())

    assert outputs[0].out == outputs[1].out
    assert "10,000 nodes" in outputs[0].out
    assert "No FILE was given" in outputs[0].err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["nowhere.txt"], "nowhere.txt"),
        (["--methods", "qmf,pqnf"], "Did you mean 'pqmf'"),
        (["--recovery", "-1"], "recovery rate must be"),
        (["--recovery", "nan"], "recovery rate must be"),
        (["--waning", "1"], "no waning rate"),
        (["--process", "sirs"], "--waning"),
        (["--rtol", "0"], "rtol"),
        (["--seed", "-1"], "--seed"),
        (["--plot", "figure.docx"], ".png"),
        (["--plot", "nowhere/figure.png"], "no folder"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(flags, message, capsys):
    assert main(["compare", *flags]) == 2

    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert message in output.err


def test_an_unknown_flag_gets_one_message_and_status_2(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["compare", "--wanning", "1"])

    assert (stop.value.code, capsys.readouterr().err.count("\n")) == (2, 1)


def test_importing_and_asking_for_help_load_no_heavy_library():
    code = (
        "import contextlib, sys, epitheory.cli\n"
        "with contextlib.suppress(SystemExit): epitheory.cli.main(['--help'])\n"
        "print(sorted({'numba', 'sympy', 'matplotlib', 'xarray', 'scipy'} & set(sys.modules)))"
    )
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )

    assert output.stdout.splitlines()[-1] == "[]"


def test_theories_come_first_then_progress_the_table_its_notes_and_the_conclusion(
    tmp_path, capsys, monkeypatch
):
    (tmp_path / "paw.txt").write_text("a b\nb c\nc a\nc d\nd d\n")
    monkeypatch.setattr(_progress, "_SECONDS_BETWEEN_LINES", 1e-9)
    monkeypatch.setattr(sys, "stderr", sys.stdout)  # one pipe for both

    assert main(["compare", str(tmp_path / "paw.txt"), "--methods", "simulation,mf"]) == 0

    output = capsys.readouterr().out
    parts = ["So far: MF 0.5\n", " left", "\nmethod ", "note: Dropped 1 self-loop", "conclusion:"]
    assert sorted(parts, key=output.index) == parts
    assert "\r" not in output


def test_the_flags_of_the_search_reach_it(karate, capsys):
    flags = ["--methods", "simulation", "--peak", "first", "--max-events", "1e5", "--json"]

    assert main(["compare", karate, *flags, "--seed", "1"]) == 0

    output = capsys.readouterr()
    document = json.loads(output.out)
    assert document["provenance"]["method"]["simulation"]["peak"] == "first"
    assert document["thresholds"]["simulation"]["converged"] is False
    assert output.err.count("budget of 1e+05 events") == output.err.count("warning:") == 1
