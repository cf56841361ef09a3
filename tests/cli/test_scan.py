import json

import pytest

import epitheory as et
from epitheory.cli import main


@pytest.fixture
def triangle(tmp_path):
    (tmp_path / "triangle.txt").write_text("a b\nb c\nc a\n")
    return str(tmp_path / "triangle.txt")


@pytest.mark.parametrize("rates", ["0.25:1:4", "0.25,0.5,0.75,1"])
def test_the_rates_are_listed_or_spaced_evenly(triangle, rates, capsys):
    assert main(["scan", triangle, "--rates", rates, "--methods", "qmf", "--json"]) == 0

    document = json.loads(capsys.readouterr().out)
    assert document["rates"] == [0.25, 0.5, 0.75, 1]
    assert document["curves"]["qmf"]["prevalence"] == pytest.approx([0, 0, 1 / 3, 1 / 2])


def test_what_it_saves_loads_and_is_cited(triangle, tmp_path, capsys):
    saved, plot = str(tmp_path / "phase.json"), tmp_path / "phase.pdf"
    flags = ["--methods", "qmf,simulation", "--rates", "1,2", "--seed", "1"]

    assert main(["scan", triangle, *flags, "--save", saved, "--plot", str(plot)]) == 0
    assert main(["cite", saved, "--describe"]) == 0

    assert "standard error of 2%" in capsys.readouterr().out
    assert et.load(saved).rates.tolist() == [1, 2]
    assert plot.read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    "flags", [["--rates", "a,b"], ["--rates", "0:1"], ["--rates", "0:1:1"], ["--infection", "1"]]
)
def test_a_mistake_gets_one_message_and_status_2(flags, capsys):
    assert main(["scan", *flags]) == 2

    (message,) = capsys.readouterr().err.splitlines()
    assert "--rates" in message
