"""Matrix Market files.

SciPy's reader allocates whatever size a file declares, and silently takes the entry "1,5" for 1, so
the entries are read as a table.
"""

from dataclasses import replace

import numpy as np

from epitheory._types import Indices
from epitheory.networks.csr import counted
from epitheory.networks.files.cells import check_weights
from epitheory.networks.files.columns import Table
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.files.edges import Edges
from epitheory.networks.files.layout import Layout
from epitheory.networks.files.matrices import edges_from_matrix, with_entries
from epitheory.networks.files.rows import SPACES, Splitter
from epitheory.networks.files.table import read_table
from epitheory.networks.files.text import line_at


def read_matrix_market(text: str, reading: Reading) -> Edges:
    """Return the edges, between nodes that are labelled from 1 as in the file."""
    banner = text.lstrip()[:200].partition("\n")[0].lower().split()
    for kind in ("complex", "skew-symmetric", "hermitian", "vector"):
        if kind in banner:
            raise reading.error(f"a {kind} Matrix Market file is no adjacency matrix.", 1)
    is_dense, is_symmetric = "array" in banner, "symmetric" in banner
    splitter = Splitter(text, SPACES, "%#", reading)
    rows = splitter.rows()
    last_line = line_at(text, len(text) - 1)
    line, cells = next(rows, (last_line, []))
    n_nodes, declared = _sizes(cells, is_dense, is_symmetric, line, reading)
    first = next(rows, None)
    width = 1 if is_dense else 2 if first is None else max(2, len(first.cells))
    table = read_table(splitter, Layout(line + 1, width))
    if table.n_rows != declared:
        raise reading.error(
            f"line {line} declares {declared:,} entries, but there are {table.n_rows:,}. The file "
            f"is {'cut off' if table.n_rows < declared else 'damaged'}.",
            last_line,
        )
    labels = range(1, n_nodes + 1)
    if is_dense:
        return edges_from_matrix(_dense(table, n_nodes, is_symmetric, reading), labels, reading)
    ends = (_positions(table, column, n_nodes, reading) for column in (0, 1))
    edges = Edges(labels, next(ends), next(ends), one_way=not is_symmetric)
    if width > 2:
        return _with_values(edges, table, reading)
    if {"real", "integer"} & set(banner) and declared == 1 and not text.endswith("\n"):
        raise reading.error("the entry has no value. The file is cut off.", last_line)
    if reading.options.weights is not False:
        raise reading.error("the entries have no values to use as weights. Leave out weights=True.")
    return _symmetric_once(edges, reading)


def _sizes(
    cells: list[str], is_dense: bool, is_symmetric: bool, line: int, reading: Reading
) -> tuple[int, int]:
    if len(cells) != 3 - is_dense or not all(c.isdecimal() and len(c) < 100 for c in cells):
        raise reading.error(
            f"expected the numbers of rows, columns and entries; got {shown(' '.join(cells))}.",
            line,
        )
    n_rows, n_columns, *entries = map(int, cells)
    reading.check_size(max(n_rows, n_columns), line=line)
    if n_rows != n_columns:
        raise reading.error(
            f"an adjacency matrix is square, but this has {counted(n_rows, 'row')} and "
            f"{counted(n_columns, 'column')}.",
            line,
        )
    if is_dense:
        return n_rows, n_rows * (n_rows + 1) // 2 if is_symmetric else n_rows**2
    return n_rows, entries[0]


def _dense(table: Table, size: int, is_symmetric: bool, reading: Reading) -> np.ndarray:
    values = table.numbers(0, reading)
    check_weights(values, table.line_of, reading)
    if not is_symmetric:
        return values.reshape(size, size).T  # the format runs down the columns
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = values
    return np.maximum(matrix, matrix.T)


def _positions(table: Table, column: int, n_nodes: int, reading: Reading) -> Indices:
    ids = table.numbers(column, reading)
    if (bad := np.flatnonzero(~((ids >= 1) & (ids <= n_nodes) & (ids == np.floor(ids))))).size:
        raise reading.error(
            f"there is no row or column {ids[bad[0]]:g}: they count from 1 to {n_nodes}.",
            table.line_of(int(bad[0])),
        )
    return ids.astype(np.int32) - np.int32(1)


def _with_values(edges: Edges, table: Table, reading: Reading) -> Edges:
    values = table.numbers(2, reading)
    # Signed entries still mark the edges of a published graph, but they cannot be weights.
    is_weighted = reading.options.weights is not False
    check_weights(values if is_weighted else np.abs(values), table.line_of, reading)
    edges = replace(edges, weights=values)
    if zeros := int(np.count_nonzero(values == 0)):
        reading.note(f"Dropped {counted(zeros, 'edge')} of weight 0.")
        edges = edges.take(values != 0)
    edges = _symmetric_once(edges, reading)
    return with_entries(replace(edges, weights=None), np.asarray(edges.weights), reading)


def _symmetric_once(edges: Edges, reading: Reading) -> Edges:
    """Treat a "general" matrix that is symmetric like one that says so."""
    if not edges.one_way or reading.options.directed:
        return edges
    values = np.ones(edges.sources.size) if edges.weights is None else edges.weights
    forth = np.lexsort((values, edges.targets, edges.sources))
    back = np.lexsort((values, edges.sources, edges.targets))
    mirrored = ((edges.sources, edges.targets), (edges.targets, edges.sources), (values, values))
    if all(np.array_equal(one[forth], other[back]) for one, other in mirrored):
        return replace(edges.take(edges.sources <= edges.targets), one_way=False)
    return edges
