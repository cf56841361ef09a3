"""Which columns hold the nodes: contacts, layers, and tables that only look like them."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

import epitheory as et
from tests.networks.files.helpers import edges_of, noted, read

PAIRS = [(u + 1, v + 1) for u, v in nx.gnm_random_graph(30, 90, seed=1).edges]
CONTACTS = [PAIRS[i] for i in np.random.default_rng(2).integers(90, size=400)]


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        lines((20 * t + 100, i, j) for t, (i, j) in enumerate(CONTACTS)),
        lines((20 * (t // 3), j, i, "MED", "NUR") for t, (i, j) in enumerate(CONTACTS)),
        lines((i, j, 1_600_000_000 - t) for t, (i, j) in enumerate(CONTACTS)),
        lines((f"2024-01-01T10:{t % 60:02}", i, j) for t, (i, j) in enumerate(CONTACTS)),
        "time a b\n" + lines((t % 7, i, j) for t, (i, j) in enumerate(CONTACTS)),
        "# t i j\n" + lines((t % 7, i, j) for t, (i, j) in enumerate(CONTACTS)),
    ],
    ids=range(6),
)
def test_timed_contacts_are_aggregated_with_counts_as_optional_weights(text):
    counts = sorted((*pair, count) for pair, count in Counter(CONTACTS).items())
    assert edges_of(read(text, weights=True)) == counts
    assert edges_of(read(text)) == sorted(set(CONTACTS))
    assert noted(read(text), "Aggregated 400 contacts")
    assert read(text, multigraph=True).n_edges == 400


def test_any_repeated_rows_can_be_counted():
    network = read("a b\nb a\nb c\n", format="contacts", weights=True)
    assert edges_of(network) == [("a", "b", 2), ("b", "c", 1)]


def test_named_weights_of_contacts_are_added():
    text = "time,source,target,duration\n1,a,b,20\n2,b,a,40\n"
    assert edges_of(read(text, weights="Duration")) == [("a", "b", 60)]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("largest", [1, 3, 30, 1000])
def test_whole_weights_are_not_mistaken_for_nodes(seed, largest):
    weights = np.random.default_rng(seed).integers(1, largest + 1, len(PAIRS)).tolist()
    rows = sorted((*pair, weight) for pair, weight in zip(PAIRS, weights, strict=True))
    assert edges_of(read(lines(rows), weights=True)) == rows


@pytest.mark.parametrize(
    "rows",
    [
        [(1, 2, 3), (2, 3, 2)],
        [(0, 1, 2), (1, 2, 1)],
        [(0, 1, 2), (0, 2, 3), (0, 3, 1)],
        [(1, 2, 1), (1, 3, 2), (2, 3, 3)],
        [(0, 1, 1), (0, 2, 1), (1, 2, 1)],
        [(1, 2, 1), (1, 3, 1), (2, 3, 1), (3, 4, 2)],
    ],
)
def test_a_tiny_weighted_list_is_read_as_one(rows):
    assert edges_of(read(lines(rows), weights=True)) == rows
    assert edges_of(read(lines(rows))) == [row[:2] for row in rows]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (lines((t // 16 + 1, i, j) for t, (i, j) in enumerate(CONTACTS)), (1, 2)),
        (lines((("work", "home")[t % 2], i, j) for t, (i, j) in enumerate(CONTACTS)), (1, 2)),
        (lines((f"p{i}", "binds", f"p{j}") for i, j in CONTACTS), (0, 2)),
        (lines((t, t + 0.5, i, j) for t, (i, j) in enumerate(CONTACTS)), (2, 3)),
    ],
    ids=["times like ids", "named layers", "relation between", "start and end"],
)
def test_a_doubt_about_the_columns_is_refused_with_the_option_that_settles_it(text, columns):
    with pytest.raises(ValueError, match=rf"columns=\({columns[0]}, {columns[1]}\)"):
        read(text)
    assert read(text, columns=columns).n_edges == len(set(CONTACTS))


def test_contacts_between_two_groups_are_not_read_from_the_first_two_columns():
    text = lines((20 * t, i, j + 100) for t, (i, j) in enumerate(CONTACTS))
    with pytest.raises(ValueError, match=r"columns=\(1, 2\)"):
        read(text)
    assert read(text, columns=(1, 2), weights=True).edge_list()[2].sum() == 400


def test_an_index_without_a_header_is_skipped_or_asked_about():
    assert edges_of(read(lines((n, *pair) for n, pair in enumerate(PAIRS * 3)))) == sorted(PAIRS)
    karate = list(nx.karate_club_graph().edges)
    assert edges_of(read(lines((n, *pair) for n, pair in enumerate(karate)))) == karate
    with pytest.raises(ValueError, match=r"columns=\(1, 2\)"):
        read("0,1,2\n1,3,1\n2,2,3\n3,1,4\n")


@pytest.mark.parametrize("lead", ["index", "times", "shuffled times"])
@pytest.mark.parametrize(
    "graph",
    [nx.star_graph(20), nx.complete_bipartite_graph(4, 9), nx.gnm_random_graph(8, 18, seed=1)],
    ids=["star", "two groups", "eight nodes"],
)
def test_a_first_column_that_ranges_like_the_ids_is_never_read_as_nodes(graph, lead):
    rng, pairs = np.random.default_rng(3), list(graph.edges)
    if lead == "index":
        rows = [(n, *pair) for n, pair in enumerate(pairs)]
    else:
        rows = [(rng.integers(len(graph)), *pair) for pair in rng.permutation(pairs * 4)]
    text = lines(sorted(rows) if lead == "times" else rows)
    try:
        outcome = edges_of(read(text))
    except ValueError as error:
        outcome = "columns=(1, 2)" in str(error)
    assert outcome in (True, sorted(pairs))


@pytest.mark.parametrize("largest", [200, 10**6])
def test_large_whole_weights_between_two_groups_are_weights(largest):
    pairs = nx.bipartite.random_graph(100, 100, 0.05, seed=1).edges
    rng = np.random.default_rng(4)
    rows = sorted((*pair, int(rng.integers(1, largest))) for pair in pairs)
    assert edges_of(read(lines(rows), weights=True)) == rows


def test_columns_and_weights_are_chosen_by_name_or_position():
    text = "cost,b,a,size\n5,x,y,7\n6,y,z,8\n"
    expected = [("y", "x", 5), ("z", "y", 6)]
    assert edges_of(read(text, columns=("A", "b"), weights="cost", directed=True)) == expected
    assert edges_of(read(text, columns=[2, 1], weights=0, directed=True)) == expected
    with pytest.raises(ValueError, match="weights='cost' or weights='size'"):
        read(text, columns=("a", "b"), weights=True)


def test_unused_weights_are_noted():
    network = read("source,target,weight\na,b,-1\nb,c,2\n")
    assert network.weights is None
    assert noted(network, "negative")


def test_gephis_column_of_types_says_which_edges_run_both_ways():
    text = "Source,Target,Type\na,b,Directed\nb,c,Undirected\n"
    assert edges_of(read(text, directed=True)) == [("a", "b"), ("b", "c"), ("c", "b")]


def test_listing_both_directions_is_noted_when_it_doubles_every_edge():
    assert noted(read("1 2\n2 1\n", multigraph=True), "both directions")


def test_an_undirected_list_read_as_directed_is_noted_as_acyclic():
    assert noted(read(lines(PAIRS), directed=True), "no cycle")


LAYERS = {1: PAIRS[:60], 2: PAIRS[40:], 3: PAIRS[::2]}
ROWS = [(layer, i, j, layer / 2) for layer, pairs in LAYERS.items() for i, j in pairs]


@pytest.mark.parametrize(
    "text",
    [lines(ROWS), "i j weight layer\n" + lines((i, j, w, layer) for layer, i, j, w in ROWS)],
    ids=["layer first", "header"],
)
def test_layers_are_merged_unless_asked_for_and_then_equal_the_multiplex(text):
    graphs = {layer: nx.empty_graph(range(1, 31)) for layer in LAYERS}
    for layer, graph in graphs.items():
        graph.add_edges_from(LAYERS[layer])
    totals = Counter()
    for _, i, j, weight in ROWS:
        totals[i, j] += weight

    assert edges_of(read(text)) == sorted(PAIRS)
    assert noted(read(text), "Merged 3 layers")
    assert edges_of(read(text, weights=True)) == sorted((*p, w) for p, w in totals.items())
    expected = et.networks.multiplex(graphs, coupling=0.5)
    assert read(text, layers=True, coupling=0.5).fingerprint == expected.fingerprint


def test_a_list_with_a_layer_for_each_end_gives_its_own_edges_between_layers():
    text = lines([(i, layer, j, layer, w) for layer, i, j, w in ROWS] + [(5, 1, 6, 3, 0.25)])
    network = read(text, layers=True, weights=True)
    assert network.n_edges == len(ROWS) + 1
    assert ((5, 1), (6, 3), 0.25) in edges_of(network)
    with pytest.raises(ValueError, match="coupling=2 does not apply"):
        read(text, layers=True, coupling=2)


def test_a_tiny_multilayer_list_is_refused_until_its_format_is_given():
    text = "1 1 2 1\n1 2 3 1\n2 1 3 1\n"
    with pytest.raises(ValueError, match=r"columns=\(1, 2\)"):
        read(text)
    assert read(text, format="multilayer").n_edges == 3
    assert read(text, layers=True, coupling=0).layer_names == (1, 2)


def test_an_edge_listed_both_ways_in_one_layer_adds_its_weight_once():
    text = "layer,source,target,weight\nx,a,b,2\nx,b,a,2\ny,a,b,5\n"
    assert edges_of(read(text, weights=True)) == [("a", "b", 7)]
