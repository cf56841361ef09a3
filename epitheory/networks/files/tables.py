"""Reading any text table, with what its publisher says about it in comments."""

import re
from dataclasses import replace

import numpy as np

from epitheory.networks.csr import counted
from epitheory.networks.files.adjacency_lists import is_adjacency_list, read_adjacency_list
from epitheory.networks.files.columns import Column, Table
from epitheory.networks.files.context import Reading
from epitheory.networks.files.edge_table import edges_from_table
from epitheory.networks.files.edges import Edges
from epitheory.networks.files.layout import find_layout, sample_rows
from epitheory.networks.files.matrices import matrix_in
from epitheory.networks.files.roles import find_roles
from epitheory.networks.files.rows import Row, splitter_for
from epitheory.networks.files.table import check_comment_signs, read_table

_WIDEST = 1000
_KONECT = re.compile(r"\s*% *(sym|asym|bip)\b.*(?:\n% *([0-9]{1,18}) +\d+ +\d+ *$)?", re.MULTILINE)
_LGL_NODE = re.compile(r"^# (\S+)$", re.MULTILINE)
_SNAP_KIND = re.compile(r"\s*# *(Directed|Undirected) graph")
_SNAP_COUNT = re.compile(r"^# *Nodes: *\d+,? *Edges: *([0-9]{1,18})\b", re.MULTILINE)


def read_text_table(text: str, reading: Reading, delimiter: str | None = None) -> Edges:
    """Return the edges of an edge list, a contact list, a matrix or an adjacency list."""
    splitter = splitter_for(text, reading, delimiter)
    sample = sample_rows(splitter)
    _check_is_no_lgl(text, sample, reading)
    if is_adjacency_list(sample, splitter):
        edges = read_adjacency_list(sample, splitter)
        if edges.labels:
            check_comment_signs(splitter, edges.labels)
        return edges
    sizes = _sizes_above(sample, reading)
    layout = find_layout(sample[sizes is not None :], splitter)
    is_too_wide = layout.width > _WIDEST and layout.width > text.count("\n") + 2
    if is_too_wide and reading.options.columns is None:
        raise reading.error(
            f"a row has {layout.width:,} cells: too many for an edge, and more than a matrix of "
            "these few rows has. The file is cut off, or has lost its line ends.",
            layout.first_line,
        )
    table = read_table(splitter, layout)
    if not table.n_rows:
        raise reading.error("there is a header and no edges.", layout.first_line)
    konect = _KONECT.match(text[:1000])
    if not konect and (matrix := matrix_in(table, reading)) is not None:
        return matrix
    table = _without_sizes(table, sizes, reading)
    roles = find_roles(table, reading, ends_first=konect is not None)
    named = [table.columns[c] for c in (roles.source, roles.target, *roles.layers)]
    if any(column.texts is None and column.integers is None for column in named):
        table = read_table(splitter, layout, as_text=True)  # "1.10" is not the name "1.1"
    if konect and konect[1] == "bip":
        table = _with_sides_apart(table, reading)
    edges = edges_from_table(table, roles, reading)
    check_comment_signs(splitter, edges.labels)
    return _as_published(edges, text, konect, reading)


def _check_is_no_lgl(text: str, sample: list[Row], reading: Reading) -> None:
    """In LGL, "# a" is followed by rows "neighbour weight", which would pass for edges."""
    options = reading.options
    if options.format is not None or options.comments is not None or not _LGL_NODE.match(text):
        return
    if any(len(row.cells) > 2 for row in sample):
        return
    heads = set(_LGL_NODE.findall(text[:10_000]))
    listed = heads & {row.cells[0] for row in sample}
    if 4 * len(listed) >= len(heads) or ".lgl" in reading.name.lower():
        raise reading.error(
            "this looks like LGL, in which a line with # names a node. Save it as an edge list "
            "or GraphML; or, if such lines are comments, use comments='#'.",
            1,
        )


def _sizes_above(sample: list[Row], reading: Reading) -> Row | None:
    """Return a first row "n n m" above pairs, as in Matrix Market without its banner."""
    cells = sample[0].cells
    is_sizes = len(cells) == 3 and cells[0] == cells[1] and all(map(_is_count, cells))
    if is_sizes and len(sample) > 1 and all(len(row.cells) == 2 for row in sample[1:]):
        return sample[0] if reading.options.header is None else None
    return None


def _is_count(cell: str) -> bool:
    return re.fullmatch("[0-9]{1,18}", cell) is not None


def _without_sizes(table: Table, sizes: Row | None, reading: Reading) -> Table:
    """Check, and drop, a first row that gives the numbers of nodes and of edges."""
    if sizes is not None:
        if int(sizes.cells[2]) != table.n_rows:
            raise reading.error(
                f"this row has three cells, and is not the size of the "
                f"{counted(table.n_rows, 'row')} of two below it. The file may be cut off.",
                sizes.line,
            )
    else:
        if table.names is not None or reading.options.header is not None or table.n_rows < 5:
            return table
        if len(table.columns) != 2 or any(column.integers is None for column in table.columns):
            return table
        tails, heads = (np.asarray(column.integers) for column in table.columns)
        largest = int(max(tails[1:].max(), heads[1:].max()))
        if heads[0] != table.n_rows - 1 or int(tails[0]) - largest not in (0, 1):
            return table
        if heads[0] <= tails[0]:
            raise reading.error(
                "this may be an edge, or the numbers of nodes and of edges. Give header=False "
                "or header=True.",
                table.line_of(0),
            )
        whole = table
        table = Table([Column(tails[1:]), Column(heads[1:])], None, lambda r: whole.line_of(r + 1))
    reading.note("The first row gives the size of the network, and was not read as an edge.")
    return table


def _with_sides_apart(table: Table, reading: Reading) -> Table:
    """KONECT numbers each side of a bipartite network from 1, so the same id is two nodes."""
    left, right = (column.integers for column in table.columns[:2])
    if left is None or right is None or min(left.min(), right.min()) < 1:
        raise reading.error("the ids of a bipartite KONECT file must be whole numbers from 1.")
    if (shift := int(left.max())) + int(right.max()) >= 2**63:
        raise reading.error("the ids are too large for a bipartite KONECT file.")
    reading.note(f"The network is bipartite, so {shift} was added to the ids of the second side.")
    moved = Column(right.astype(np.int64) + shift)
    return replace(table, columns=[table.columns[0], moved, *table.columns[2:]])


def _as_published(edges: Edges, text: str, konect: re.Match[str] | None, reading: Reading) -> Edges:
    """Apply the direction, and check the number of edges, that KONECT or SNAP declares."""
    head = text[:2000]
    snap, snap_count = _SNAP_KIND.match(head), _SNAP_COUNT.search(head)
    declared = int((konect[2] if konect else snap_count and snap_count[1]) or 0)
    if (listed := edges.sources.size) < declared:
        cause = f"the header declares {counted(declared, 'edge')}, but {listed:,} are listed"
        if not text.endswith("\n"):
            raise reading.error(
                f"{cause} and this line has no end, so the file is cut off.", text.count("\n") + 1
            )
        reading.note(f"The file may be cut off: {cause}.")
    if konect:
        return replace(edges, one_way=konect[1] == "asym")
    return replace(edges, one_way=snap[1] == "Directed") if snap else edges
