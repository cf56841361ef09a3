import json

import networkx as nx
import pytest

from epitheory.cli import main


@pytest.fixture
def info(tmp_path, capsys):
    def run(edges, *flags):
        path = tmp_path / "edges.txt"
        path.write_text("".join(f"{u} {v}\n" for u, v in edges))
        assert main(["info", str(path), *flags]) == 0
        return capsys.readouterr()

    return run


def facts(output):
    document = json.loads(output.out, parse_constant=pytest.fail)
    assert document["format"] == 1
    return document["network"]


def test_the_karate_club_has_its_known_figures(info):
    found = facts(info(nx.karate_club_graph().edges, "--json"))
    expected = {
        "nodes": 34,
        "edges": 78,
        "components": 1,
        "max_degree": 17,
        "mean_degree": 156 / 34,
        "mean_squared_degree": 1212 / 34,
        "assortativity": -0.4756130977,
        "spectral_radius": 6.725697728,
        "adjacency_ipr": 0.07299296433,
        "nonbacktracking_radius": 5.292780645,
        "nonbacktracking_ipr": 0.05857990278,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-8)


def test_what_is_undefined_is_null_in_json_and_a_word_in_the_table(info):
    found = facts(info([(1, 2)], "--json"))
    assert (found["assortativity"], found["nonbacktracking_ipr"]) == (None, None)
    assert ["Assortativity", "undefined"] in map(str.split, info([(1, 2)]).out.splitlines())


def test_notes_go_to_standard_error_and_into_the_json(info):
    edges = [*nx.path_graph(20).edges, *nx.complete_graph(range(20, 25)).edges, (0, 0)]
    output = info(edges, "--json")
    found = facts(output)
    assert (found["components"], found["giant_nodes"], found["spectral_radius"]) == (2, 20, 4)
    assert "Dropped 1 self-loop." in found["notes"]
    assert "outside the giant" in found["spectral_notes"][0]
    assert all(note in output.err for note in found["notes"] + found["spectral_notes"])
    assert facts(info(edges, "--json", "--giant"))["nodes"] == 20


def test_a_directed_network_shows_its_strong_components(info):
    rows = [
        line.split()
        for line in info([(1, 2), (2, 3), (3, 1), (3, 4)], "--directed").out.splitlines()
    ]
    assert ["Strong", "components", "2"] in rows
    assert ["Largest", "out-degree", "2"] in rows


def test_a_missing_file_is_one_message(tmp_path, capsys):
    assert main(["info", str(tmp_path / "absent.txt")]) == 2
    assert capsys.readouterr().err.count("\n") == 1
