"""Published data sets, and the smallest files that show each of their quirks."""

import numpy as np
import pytest

import epitheory as et
from tests.networks.files.helpers import edges_of, noted, read

# Nodes and edges, the same for the giant component, and the two spectral radii.
FIGURES = {
    "out.arenas-email": (1133, 5451, 1133, 5451, 20.747000, 19.266250),
    "CA-GrQc.txt": (5242, 14484, 4158, 13422, 45.616648, 44.438378),
    "netzschleuder-GrQc-edges.csv": (5242, 14484, 4158, 13422, 45.616648, 44.438378),
    "ca-GrQc.mtx": (4158, 13422, 4158, 13422, 45.616648, 44.438378),
    "as20000102.txt": (6474, 12572, 6474, 12572, 46.317938, 35.043986),
    "power.gml": (4941, 6594, 4941, 6594, 7.483051, 6.226352),
    "hep-th.gml": (8361, 15751, 5835, 13815, 23.000000, 22.000000),
    "jazz.net": (198, 2742, 198, 2742, 40.027376, 38.817855),
    "airlines.graphml": (235, 1297, 235, 1297, 29.607524, 27.672943),
    "hospital_lyon_contacts.dat.gz": (75, 1139, 75, 1139, 37.045256, 35.910750),
    "workplace_InVS_tij.dat.zip": (92, 755, 92, 755, 19.889168, 18.719635),
    "CS-Aarhus_multiplex.edges": (61, 353, 61, 353, 14.974580, 13.776797),
}


@pytest.mark.parametrize("name", FIGURES)
def test_a_published_file_gives_its_known_figures_without_options(real_networks, name):
    network = et.read_network(real_networks / name)
    giant = network.giant()

    assert (network.n_nodes, network.n_edges, giant.n_nodes, giant.n_edges) == FIGURES[name][:4]
    radii = et.networks.spectral_radius(network), et.networks.nonbacktracking_radius(network)
    assert radii == pytest.approx(FIGURES[name][4:], abs=1e-6)
    assert network.origin == name


def test_two_publishers_forms_of_one_network_are_identical(real_networks):
    snap = et.read_network(real_networks / "CA-GrQc.txt")
    netzschleuder = et.read_network(real_networks / "netzschleuder-GrQc-edges.csv")
    assert snap.fingerprint == netzschleuder.fingerprint


def test_the_published_multiplex_has_its_five_layers(real_networks):
    network = et.read_network(real_networks / "CS-Aarhus_multiplex.edges", layers=True, coupling=0)
    tails, _, _ = network.edge_list()
    assert np.bincount(network.layers[tails]).tolist() == [193, 124, 21, 88, 194]


def test_the_weights_of_published_contacts_add_up_to_the_rows(real_networks):
    network = et.read_network(real_networks / "hospital_lyon_contacts.dat.gz", weights=True)
    assert network.edge_list()[2].sum() == 32424


def test_the_undirected_airports_are_not_acyclic_when_direction_is_asked_for(real_networks):
    network = et.read_network(real_networks / "airlines.graphml", directed=True)
    assert et.networks.spectral_radius(network) == pytest.approx(29.607524, abs=1e-6)


def test_a_repeated_gml_edge_is_one_edge_with_a_note():
    nodes = 'node [ id 1 label "1" ] node [ id 2 label "2" ]'
    network = read(f"graph [ {nodes} edge [ source 1 target 2 ] edge [ source 1 target 2 ] ]")
    assert edges_of(network) == [(1, 2)]
    assert noted(network, "1 repeated edge")


def test_gml_nodes_need_no_label():
    network = read("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]")
    assert (network.n_nodes, network.n_edges) == (2, 1)


def test_pajek_needs_no_vertex_lines():
    network = read("*Vertices 4\n*Edges\n1 2\n")
    assert (network.n_nodes, network.n_edges) == (4, 1)


def test_the_heading_after_an_empty_pajek_section_is_not_data():
    network = read("*Vertices 3\n*Arcs\n*Edges\n1 2\n2 3\n")
    assert edges_of(network) == [(1, 2), (2, 3)]
    assert et.networks.spectral_radius(network) == pytest.approx(2**0.5)


def test_a_comment_sign_inside_a_name_is_part_of_it():
    assert edges_of(read("bed#1 bed#2\nbed#2 desk\n")) == [("bed#1", "bed#2"), ("bed#2", "desk")]


def test_a_matrix_market_banner_may_have_one_percent_sign():
    network = read("%MatrixMarket matrix coordinate pattern symmetric\n4 4 1\n2 1\n")
    assert (network.n_nodes, edges_of(network), network.notes) == (4, [(1, 2)], ())


def test_column_names_are_not_nodes():
    assert edges_of(read("From;To\na;b\nb;c\n")) == [("a", "b"), ("b", "c")]


def test_ids_are_not_positions_in_an_array():
    assert read("10 9000000000\n9000000000 7\n").labels == (7, 10, 9000000000)


def test_the_two_sides_of_a_bipartite_konect_file_are_different_nodes():
    network = read("% bip unweighted\n% 3 2 2\n1 1\n1 2\n2 1\n")
    assert edges_of(network) == [(1, 3), (1, 4), (2, 3)]
    assert noted(network, "bipartite")


def test_konect_puts_the_nodes_first_whatever_the_other_columns_look_like():
    network = read("% asym posweighted\n7 1 2 1\n8 2 1 1\n", directed=True, weights=True)
    assert edges_of(network) == [(7, 1, 2), (8, 2, 1)]


@pytest.mark.parametrize("header", ["% sym unweighted", "# Undirected graph: x.txt"])
def test_edges_that_the_publisher_calls_undirected_run_both_ways(header):
    assert edges_of(read(f"{header}\n1 2\n", directed=True)) == [(1, 2), (2, 1)]


def test_fewer_edges_than_the_header_declares_are_noted_or_refused():
    text = "# Nodes: 40 Edges: 3\n10\t20\n20\t3"
    assert noted(read(text + "0\n"), "may be cut off")
    with pytest.raises(ValueError, match=r"net\.txt, line 3: .*cut off"):
        read(text)


def test_the_sizes_above_an_edge_list_are_not_an_edge():
    pairs = "1 2\n1 3\n1 4\n2 3\n2 4\n"
    assert read("4 5\n" + pairs).fingerprint == read(pairs).fingerprint
    assert read("4 4 5\n" + pairs).fingerprint == read(pairs).fingerprint
