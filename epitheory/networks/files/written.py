"""Reading the files that `write_network` wrote. Nothing about them is guessed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from epitheory._types import Indices
from epitheory.networks.csr import counted
from epitheory.networks.files.cells import check_weights, cleaned
from epitheory.networks.files.columns import Table
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.files.edges import Edges, to_network
from epitheory.networks.files.layout import Layout
from epitheory.networks.files.marker import (
    Marker,
    Nodes,
    changed,
    read_nodes,
    records_in_comments,
    restored,
)
from epitheory.networks.files.roles import position_of
from epitheory.networks.files.rows import SPACES, Splitter
from epitheory.networks.files.table import read_table
from epitheory.networks.network import Network

Parse = Callable[[Reading], tuple[Edges, Nodes | None]]


def read_written(marker: Marker, parse: Parse, reading: Reading) -> Network:
    """Parse the file as it was written, check that it is whole, and then apply the options."""
    options = reading.options
    reading.refuse_options("a file that write_network wrote", "columns", "coupling")
    as_written = replace(options, directed=marker.directed, weights=marker.weighted, layers=False)
    edges, nodes = parse(replace(reading, options=as_written, notes=[]))
    if edges.sources.size != marker.n_edges or len(edges.labels) != marker.n_nodes:
        raise changed(
            f"it has {counted(len(edges.labels), 'node')} and "
            f"{counted(edges.sources.size, 'edge')}, not {marker.n_nodes:,} and {marker.n_edges:,}",
            reading,
        )
    if options.layers is not False and (options.layers is not True or not (nodes and nodes.layers)):
        raise reading.error(f"layers={options.layers!r} does not apply to it. Leave it out.")
    if not isinstance(options.weights, bool) and options.weights not in ("weight", 2):
        raise reading.error(f"it has no weights={options.weights!r}. Use weights=True.")
    if marker.weighted and options.weights is False:
        reading.note("The edges have weights, which were not used. For those, use weights=True.")
    elif options.weights is not False and not marker.weighted:
        reading.note("The network was written without weights, so it has none.")
    edges = replace(
        edges,
        labels=edges.labels if nodes is None else nodes.labels,
        weights=None if options.weights is False else edges.weights,
        one_way=marker.directed,
        layers=None,
        keep_order=True,
    )
    network = to_network(edges, replace(reading, options=replace(options, layers=False)))
    return restored(network, marker, nodes)


def parse_table(text: str, marker: Marker, reading: Reading) -> tuple[Edges, Nodes | None]:
    """Parse our edge list, whose marker is a comment, or our CSV, whose marker heads a column."""
    if text.startswith("#"):
        splitter = Splitter(text, reading.options.delimiter or SPACES, "#", reading)
        first = next(splitter.rows(), None)
        layout = Layout(first.line if first else 1, 2 + marker.weighted)
        table = read_table(splitter, layout, as_text=marker.has_records)
        lists, ends, weight = records_in_comments(text), [0, 1], 2
    else:
        mark = re.search(r'([,;\t])"?epitheory format', text)
        splitter = Splitter(text, reading.options.delimiter or (mark or ",,")[1], "", reading)
        names = [cleaned(name) for name in next(splitter.rows()).cells]
        table = read_table(splitter, Layout(2, len(names), names), as_text=marker.has_records)
        ends = [position_of(name, table, reading) for name in ("source", "target")]
        weight = position_of("weight", table, reading) if marker.weighted else 0
        marked = next((c for c, name in enumerate(names) if name.startswith("epitheory")), 0)
        lists = [cell for cell in table.columns[marked].texts or () if cell]
        table = _without_filler(table, ends)
    nodes = read_nodes(marker, lists, reading)
    if nodes is None:
        labels, (sources, targets) = table.labelled(ends, reading)
    else:
        labels = nodes.labels
        sources, targets = (_positions(table, end, nodes, reading) for end in ends)
    weights = table.numbers(weight, reading) if marker.weighted else None
    if weights is not None:
        check_weights(weights, table.line_of, reading)
    return Edges(labels, sources, targets, weights), nodes


def _without_filler(table: Table, ends: Sequence[int]) -> Table:
    """Drop the rows that hold records and no edge."""
    columns = [table.columns[end] for end in ends]
    if not all(column.texts is not None and "" in column.texts for column in columns):
        return table
    is_named = [column.values != (column.texts or ()).index("") for column in columns]
    rows = np.flatnonzero(is_named[0] | is_named[1])
    return replace(
        table,
        columns=[column.take(rows) for column in table.columns],
        line_of=lambda row: table.line_of(int(rows[row])),
    )


def _positions(table: Table, end: int, nodes: Nodes, reading: Reading) -> Indices:
    column = table.columns[end]
    if isinstance(nodes.labels, range) and column.integers is not None:
        positions = column.integers.astype(np.int64) - nodes.labels.start
    else:
        column = column.as_text
        # A spreadsheet may drop the apostrophe that kept a name as text.
        known = {name.removeprefix("'"): node for node, name in enumerate(nodes.names)}
        known |= {name: node for node, name in enumerate(nodes.names)}
        positions = np.array([known.get(t, -1) for t in column.texts or ()], int)[column.values]
    if (unknown := np.flatnonzero((positions < 0) | (positions >= len(nodes.labels)))).size:
        row = int(unknown[0])
        raise changed(f"there is no node {shown(column.cell(row))}", reading, table.line_of(row))
    return positions.astype(np.int32)
