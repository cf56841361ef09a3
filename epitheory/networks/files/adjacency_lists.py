"""Adjacency lists: each row is a node and then its neighbours."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from epitheory.networks.files import vocabulary
from epitheory.networks.files.cells import cleaned, labels_from
from epitheory.networks.files.edges import Edges
from epitheory.networks.files.rows import SPACES, Row, Splitter

_BY_NETWORKX = re.compile(r"#[^\n]*\n# GMT ")
_EXTENSION = re.compile(r"\.adj(list)?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)


def is_adjacency_list(sample: Sequence[Row], splitter: Splitter) -> bool:
    """Tell an adjacency list from an edge list with damaged rows, which must be refused."""
    reading = splitter.reading
    if reading.options.format is not None or reading.options.columns is not None:
        return reading.options.format == "adjlist"
    rows = [filled for _, cells in sample if (filled := [cell for cell in cells if cell])]
    widths = {len(row) for row in rows}
    heads = {_split_head(row)[0] for row in rows}
    neighbours = {cell for row in rows for cell in row[1:]}
    found = bool(
        _BY_NETWORKX.match(splitter.text)
        or (_EXTENSION.search(reading.name) and (len(widths) > 1 or not neighbours <= {"0", "1"}))
        or (_has_colons(sample) and len(heads) == len(rows) > 1)
        or (
            len(widths) >= 3
            and len(heads) == len(rows)
            and len(neighbours & heads) >= 0.8 * len(neighbours)
            and not vocabulary.is_plain_header(rows[0])
            and all(len(set(row[1:])) == len(row) - 1 for row in rows)
        )
    )
    if found:
        reading.note("Each row was read as a node and its neighbours.")
    return found


def _has_colons(rows: Sequence[Row]) -> bool:
    """Tell whether every row starts like "a: b"."""
    return all(
        cells[0].endswith(":") or ": " in cells[0] or cells[1:2] == [":"] for _, cells in rows
    ) and not any(": " in cell for _, cells in rows for cell in cells[1:])


def _split_head(cells: list[str]) -> list[str]:
    head, _, first = (cells[0] + " ").partition(": ")
    return [head.strip(), *first.split(), *(cell for cell in cells[1:] if cell != ":")]


def read_adjacency_list(sample: Sequence[Row], splitter: Splitter) -> Edges:
    """Return the edges from each row's first node to the others."""
    reading = splitter.reading
    reading.refuse_options("an adjacency list", "columns", "decimal")
    if reading.options.weights is not False:
        raise reading.error("an adjacency list has no weights. Leave out weights=True.")
    has_colons = _has_colons(sample)
    code_of: defaultdict[str, int] = defaultdict(count().__next__)
    sources: list[int] = []
    targets: list[int] = []
    rows = splitter.rows()
    if reading.options.header:
        next(rows)
    for line, cells in rows:
        names = [cleaned(cell) for cell in cells]
        if has_colons and splitter.delimiter != SPACES:
            head, _, first = names[0].partition(":")
            names = [head.strip(), first.strip(), *names[1:]]
        elif has_colons:
            names = [name.removesuffix(",") for name in _split_head(names)]
        if not names[0]:
            raise reading.error("the row does not start with a node.", line)
        if names[-1].startswith(("{}", "{'")):
            raise reading.error(
                "this is networkx's multiline adjacency list. Save the graph with "
                "write_edgelist or write_graphml instead.",
                line,
            )
        node, *others = (code_of[name] for name in names if name)
        sources += [node] * len(others)
        targets += others
    position_of: defaultdict[object, int] = defaultdict(count().__next__)
    merged = np.array([position_of[label] for label in labels_from(list(code_of))], np.int32)
    return Edges(list(position_of), merged[sources], merged[targets])
