import subprocess
import sys

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import epitheory as et
from epitheory.networks.convert import as_network
from tests.networks.files.helpers import edges_of, noted

KARATE = nx.karate_club_graph()
FORMS_WITH_ATTRIBUTES = {
    "networkx": KARATE,
    "igraph": igraph.Graph.from_networkx(KARATE),
    "frame of edges": nx.to_pandas_edgelist(KARATE),
    "array of edges": nx.to_pandas_edgelist(KARATE).to_numpy(),
    "records": nx.to_pandas_edgelist(KARATE).to_records(index=False),
}
MATRICES = {
    "sparse": nx.to_scipy_sparse_array(KARATE),
    "array": nx.to_numpy_array(KARATE),
    "frame": nx.to_pandas_adjacency(KARATE),
    "frame with columns in another order": nx.to_pandas_adjacency(KARATE).iloc[:, ::-1],
}


@pytest.mark.parametrize("form", FORMS_WITH_ATTRIBUTES)
def test_a_question_never_uses_weights_unasked(form):
    rate = et.threshold(et.SIS(), FORMS_WITH_ATTRIBUTES[form], method="qmf").rate
    assert 1 / rate == pytest.approx(6.7257, abs=1e-4)


@pytest.mark.parametrize("form", MATRICES)
def test_a_question_takes_a_matrixs_entries_as_weights(form):
    rate = et.threshold(et.SIS(), MATRICES[form], method="qmf").rate
    assert 1 / rate == pytest.approx(21.69, abs=0.005)


@pytest.mark.parametrize("form", [*FORMS_WITH_ATTRIBUTES, *MATRICES])
def test_read_network_treats_an_object_like_a_file(form):
    value = (FORMS_WITH_ATTRIBUTES | MATRICES)[form]
    assert edges_of(et.read_network(value)) == sorted(KARATE.edges)
    assert noted(et.read_network(value), "weights=True")
    assert edges_of(et.read_network(value, weights=True)) == sorted(KARATE.edges(data="weight"))


@pytest.mark.parametrize("make", [np.array, sparse.csr_array, sparse.lil_matrix, pd.DataFrame])
def test_entry_u_v_is_the_edge_from_u_to_v(make):
    network = as_network(make([[0, 2], [0, 0]]))
    assert network.directed
    assert edges_of(network) == [(0, 1, 2)]


def test_the_callers_matrix_is_left_alone():
    matrix = sparse.csr_array(([0.0, 1.0, 1.0], [0, 1, 1], [0, 3, 3]), shape=(2, 2))
    as_network(matrix), et.read_network(matrix)
    assert matrix.data.tolist() == [0, 1, 1]


def test_an_igraph_graph_keeps_its_names_direction_and_parallel_edges():
    graph = igraph.Graph(3, [(1, 0), (1, 0)], directed=True, vertex_attrs={"name": list("zyx")})
    network = as_network(graph)
    assert (network.labels, edges_of(network)) == (("z", "y", "x"), [("y", "z")] * 2)


def test_labels_in_memory_keep_their_type():
    assert as_network(pd.DataFrame({"to": ["1", "2"], "from": ["2", "3"]})).labels == tuple("123")
    assert as_network(pd.DataFrame({"a": [(0, 1)], "b": [(1, 1)]})).labels == ((0, 1), (1, 1))
    assert as_network(np.array([["b", "a"], ["b", "c"]])).labels == tuple("abc")


def test_an_array_that_may_be_a_matrix_or_edges_is_refused_until_it_is_settled():
    array = np.array([[0, 1], [1, 2]])
    with pytest.raises(ValueError, match="format='matrix' or format='edgelist'"):
        as_network(array)
    assert et.read_network(array, format="edgelist").n_nodes == 3
    assert et.read_network(array, format="matrix").n_nodes == 2


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("graph.txt", "read_network"),
        (np.arange(4), "neither"),
        (np.array([[0, 1, 2, 3], [1, 2, 3, 0]]), "Transpose"),
        (np.eye(4)[:, :3], "neither"),
        (np.array([[0.5, 1], [1, 2], [2, 3]]), "fractions"),
        (np.array([[0, np.nan], [1, 0]]), "finite"),
        (np.ma.masked_equal([[0, 9], [9, 0]], 9), "masked"),
        (sparse.csr_array((2, 3)), "square"),
        (pd.DataFrame({"source": [1, 2], "target": [2, None]}), "row 1: column 'target' is empty"),
        (pd.DataFrame({"source": ["a", pd.NA], "target": ["b", "a"]}), "is empty"),
        (pd.DataFrame({"source": [1, 2], "target": ["2", "3"]}), "same type"),
        (pd.DataFrame({"source": [], "target": []}), "no edges"),
        (pd.DataFrame(1 - np.eye(3), columns=list("abc")), "may be a matrix"),
    ],
)
def test_what_is_no_network_is_refused(value, message):
    with pytest.raises(ValueError, match=message):
        as_network(value)


def test_reading_needs_no_compiler_and_none_of_the_other_libraries():
    script = (
        "import io, sys, epitheory; epitheory.read_network(io.StringIO('1 2'));"
        "print({'numba', 'pandas', 'igraph', 'openpyxl', 'networkx'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
