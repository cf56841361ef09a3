"""Every format, as other libraries write it."""

import datetime
import sys

import igraph
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

import epitheory as et
from tests.networks.files.helpers import edges_of, noted, read


def matrix_of(graph):
    return nx.to_scipy_sparse_array(graph, nodelist=sorted(graph))


def as_igraph(graph):
    other = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
    other.vs["id"] = other.vs["name"]
    return other


NAMED_WRITERS = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
    "igraph graphml": lambda graph, path: as_igraph(graph).write_graphml(str(path)),
    "igraph pajek": lambda graph, path: as_igraph(graph).write_pajek(str(path)),
    "labelled matrix": lambda graph, path: nx.to_pandas_adjacency(graph).to_csv(path),
    "matrix with a header": lambda g, path: nx.to_pandas_adjacency(g).to_csv(path, index=False),
    "matrix with row names": lambda g, path: nx.to_pandas_adjacency(g).to_csv(path, header=False),
    "workbook": lambda g, path: nx.to_pandas_adjacency(g).to_excel(path, engine="openpyxl"),
}
NUMBERED_WRITERS = {
    "npz": lambda matrix, file: sparse.save_npz(file, matrix),
    "coo npz": lambda matrix, file: sparse.save_npz(file, matrix.tocoo()),
    "npy": lambda matrix, file: np.save(file, matrix.toarray()),
    "dense npz": lambda matrix, file: np.savez(file, matrix.toarray()),
    "savetxt": lambda matrix, file: np.savetxt(file, matrix.toarray()),
    "frame": lambda matrix, file: pd.DataFrame(matrix.toarray()).to_csv(file),
    "bare frame": lambda matrix, file: pd.DataFrame(matrix.toarray()).to_csv(file, index=False),
    "mtx": lambda matrix, file: scipy.io.mmwrite(file, matrix),
    "general mtx": lambda matrix, file: scipy.io.mmwrite(file, matrix, symmetry="general"),
    "dense mtx": lambda matrix, file: scipy.io.mmwrite(file, matrix.toarray()),
}


@pytest.fixture(params=[nx.Graph, nx.DiGraph])
def graph(request):
    graph = request.param()
    graph.add_weighted_edges_from([("Zoë", "Al B", 0.5), ("Al B", "NA", 2.0), ("NA", "Zoë", 1.0)])
    graph.add_edge("Cy", "NA", weight=3.0)
    graph.add_node("Alone")
    return graph


@pytest.mark.parametrize("writer", NAMED_WRITERS)
def test_a_format_with_names_gives_the_graph_that_was_saved(graph, writer, tmp_path):
    NAMED_WRITERS[writer](graph, tmp_path / "saved.xlsx")
    network = et.read_network(tmp_path / "saved.xlsx", directed=graph.is_directed(), weights=True)
    plain = et.read_network(tmp_path / "saved.xlsx")

    assert network.labels == plain.labels == tuple(sorted(graph))
    assert (network.adjacency() != matrix_of(graph)).nnz == 0
    assert (plain.directed, plain.weights, plain.n_edges) == (False, None, 4)
    assert noted(plain, "weights=True")
    assert noted(plain, "directed=True") == graph.is_directed()


@pytest.mark.parametrize("writer", NUMBERED_WRITERS)
def test_a_format_without_names_gives_the_matrix_that_was_saved(graph, writer, tmp_path):
    with (tmp_path / "saved").open("wb") as file:
        NUMBERED_WRITERS[writer](matrix_of(graph), file)
    network = et.read_network(tmp_path / "saved", directed=graph.is_directed(), weights=True)

    assert (network.adjacency() != matrix_of(graph)).nnz == 0
    assert network.labels[0] == ("mtx" in writer)
    assert et.read_network(tmp_path / "saved").weights is None


@pytest.mark.parametrize(
    "text",
    [
        ";a;b;c\na;0;1;0\nb;1;0;1\nc;0;1;0\n",
        "Name,c,a,b\na,0,0,1\nb,1,1,0\nc,0,0,1\n",
        ",a,b,c\na,,,\nb,1,,\nc,,1,\n",
        '"a" "b" "c"\n"a" 0 1 0\n"b" 1 0 1\n"c" 0 1 0\n',
        "a b c\na 0 1 0\nb 1 0 1\nc 0 1 0\n",
        "Our matrix\n\n,a,b,c\na,FALSE,TRUE,FALSE\nb,TRUE,FALSE,TRUE\nc,FALSE,TRUE,FALSE\n",
        '"","V1","V2","V3"\n"a",0,1,0\n"b",1,0,1\n"c",0,1,0\n',
        "a: b\nb: a c\nc: b\n",
        "a: b\nb: a, c\nc:\n",
        "b a c\na b\nc\n",
        "# script.py\n# GMT Mon Jan  1 00:00:00 2024\n#\na b\nb c\nc\n",
    ],
)
def test_matrices_and_adjacency_lists_are_told_from_edge_lists(text):
    assert edges_of(read(text)) == [("a", "b"), ("b", "c")]


def test_an_adjacency_list_keeps_its_isolated_nodes(tmp_path):
    graph = nx.gnm_random_graph(30, 25, seed=3)
    nx.write_adjlist(graph, tmp_path / "saved")
    network = et.read_network(tmp_path / "saved")
    assert (network.n_nodes, edges_of(network)) == (30, sorted(graph.edges))


def test_rows_of_two_lengths_are_an_adjacency_list_only_when_told():
    with pytest.raises(ValueError, match="format='adjlist'"):
        read("a;b\nb;c;d\n")
    assert read("a;b\nb;c;d\n", format="adjlist").n_edges == 3


def test_whole_entries_of_a_matrix_count_parallel_edges_when_asked():
    network = read("0 2 0\n2 0 1\n0 1 0\n", multigraph=True)
    assert edges_of(network) == [(0, 1), (0, 1), (1, 2)]


@pytest.mark.parametrize(
    "text",
    [
        "0 1 0 1\n1 0 1 0\n0 1 0 1\n",
        "0 1 0\n1 0 1\n0 1 0\n1 1 0\n",
        "0 5 0 2\n5 0 3 0\n0 3 0 4\n",
        ",a,b,c\na,0,1,0\nb,1,0,1\n",
        ",x,y,z\na,0,1,0\nb,1,0,1\nc,1,0,0\nd,0,0,1\n",
    ],
)
def test_a_matrix_that_is_not_square_is_not_read_as_edges(text):
    with pytest.raises(ValueError, match="not square"):
        read(text)


def test_gml_allows_comments_accents_entities_and_nested_attributes():
    network = read(
        'Creator "x"\n# remark\ngraph [ directed 1 edge [ source 7 target 3 value 2 ]\n'
        'node [ id 7 label "Zoë [1] &amp; co" graphics [ id 9 label "no" ] ]\n'
        'node [ id 3 label "C:\\" ] ]',
        directed=True,
        weights=True,
    )
    assert edges_of(network) == [("Zoë [1] & co", "C:\\", 2)]


def test_nodes_that_share_a_name_stay_apart():
    network = read('graph [ node [ id 1 label "a" ] node [ id 2 label "a" ] ]')
    assert network.labels == (1, 2)
    assert noted(network, "share a name")


def test_graphml_mixes_directions_and_has_default_weights():
    network = read(
        '<graphml><key id="w" for="edge" attr.name="weight"><default>4</default></key>'
        '<graph edgedefault="directed"><node id="a"/><node id="b"/><node id="c"/>'
        '<edge source="a" target="b"><data key="w">2</data></edge>'
        '<edge source="b" target="c" directed="false"/></graph></graphml>',
        directed=True,
        weights=True,
    )
    assert edges_of(network) == [("a", "b", 2), ("b", "c", 4), ("c", "b", 4)]


def test_xml_is_read_in_the_encoding_that_it_declares():
    text = '<?xml version="1.0" encoding="KOI8-R"?><graphml><graph><node id="Ж"/></graph></graphml>'
    assert read(text.encode("koi8-r")).labels == ("Ж",)


def test_pajek_has_lists_matrices_and_relations():
    text = '*Vertices 3\n*Arcslist :1 "x"\n1 2 3\n*Matrix :2 "y"\n0 0 0\n0 0 5\n0 0 0\n'
    network = read(text, directed=True, weights=True, layers=True, coupling=0)
    expected = [((1, "x"), (2, "x"), 1), ((1, "x"), (3, "x"), 1), ((2, "y"), (3, "y"), 5)]
    assert edges_of(network) == expected
    assert edges_of(read("*Vertices 3 1\n*Matrix\n0 1\n")) == [(1, 3)]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_sheet_may_have_a_title_a_margin_and_empty_cells(tmp_path):
    rows = [["Our class"], [], [None, "From", "To", "Weight", "Remark"]]
    rows += [[None, 1, 2, 0.5], [], [None, 2.0, "3", 2, datetime.date(2024, 1, 1)]]
    path = workbook(tmp_path / "book", Nodes=[["id"], [1]], Data=rows)
    assert edges_of(et.read_network(path, weights=True)) == [(1, 2, 0.5), (2, 3, 2)]


def test_a_choice_of_sheets_is_left_to_the_user(tmp_path):
    path = workbook(tmp_path / "book", May=[[1, 2]], June=[[3, 4], [4, "#REF!"]])
    with pytest.raises(ValueError, match="sheet='May'"):
        et.read_network(path)
    assert et.read_network(path, sheet="may").labels == (1, 2)
    with pytest.raises(ValueError, match=r"book, row 2: .*#REF!"):
        et.read_network(path, sheet="June")


def test_a_missing_extra_names_the_command_that_installs_it(tmp_path, monkeypatch):
    path = workbook(tmp_path / "book", Edges=[[1, 2]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[xlsx\]"'):
        et.read_network(path)
