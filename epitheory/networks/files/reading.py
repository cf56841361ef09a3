"""From a file, or an object in memory, to a network."""

import os
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from epitheory.networks.files import arrays, context, memory, unpack, workbooks, written
from epitheory.networks.files.context import CONTAINERS, TABLE_FORMATS, Options, Reading
from epitheory.networks.files.detect import text_format
from epitheory.networks.files.edges import Edges, to_network
from epitheory.networks.files.gml import read_gml
from epitheory.networks.files.marker import (
    Marker,
    Nodes,
    changed,
    find_marker,
    read_nodes,
    records_in_comments,
)
from epitheory.networks.files.markup import read_gexf, read_graphml
from epitheory.networks.files.matrix_market import read_matrix_market
from epitheory.networks.files.pajek import read_pajek
from epitheory.networks.files.tables import read_text_table
from epitheory.networks.files.text import decode
from epitheory.networks.network import Network

if TYPE_CHECKING:
    from epitheory.networks.network import NetworkLike

_PARSERS: dict[str, Callable[[str, Reading], Edges]] = {
    "mtx": read_matrix_market,
    "gml": read_gml,
    "graphml": read_graphml,
    "gexf": read_gexf,
    "pajek": read_pajek,
}
_TABLE_OPTIONS = ("columns", "header", "delimiter", "comments")


def read_network(
    path: "str | os.PathLike[str] | IO[Any] | NetworkLike",
    *,
    directed: bool = False,
    weights: bool | str | int = False,
    multigraph: bool = False,
    layers: bool | str | int = False,
    coupling: float | None = None,
    format: str | None = None,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    max_nodes: int = context.MAX_NODES,
    max_bytes: int | None = None,
    max_line_length: int = context.MAX_LINE_LENGTH,
    max_depth: int = context.MAX_DEPTH,
) -> Network:
    r"""Read a network, as a simple undirected graph unless the options say otherwise.

    The format, the packing, the encoding and the layout are told from the content. All that was
    guessed, merged, dropped or left unused is in the result's `notes`. Labels are integers if all
    are whole numbers, and otherwise text; the nodes are sorted by label.

    Parameters
    ----------
    path
        A file's path or an open file; or a NumPy array, a SciPy sparse matrix, a data frame, or a
        networkx or igraph graph.
    directed
        Let an edge act only from its source to its target. An edge that the file calls undirected
        then runs both ways.
    weights
        True to use the weights, or the column or the attribute that holds them. The weight of a
        pair in a list of timed contacts is its number of contacts.
    multigraph
        Keep repeated edges as parallel edges.
    layers
        True to keep layers apart, or the column or the attribute that holds them. The labels are
        then ``(node, layer)``. By default, layers are merged.
    coupling
        With `layers`, the weight of the edges that join a node's copies; 1 by default.
    format
        One of ``"edgelist"``, ``"contacts"``, ``"multilayer"``, ``"matrix"``, ``"adjlist"``,
        ``"csv"``, ``"tsv"``, ``"xlsx"``, ``"mtx"``, ``"gml"``, ``"graphml"``, ``"gexf"``,
        ``"pajek"`` and ``"npz"``.
    columns
        The columns of the source and the target, by name or by position from 0.
    header
        Whether the first row of a table names its columns.
    delimiter
        The character between cells; ``" "`` stands for any run of spaces and tabs.
    decimal
        The decimal mark, ``"."`` or ``","``.
    comments
        The characters that start a comment line in a table; ``"#%"`` by default.
    encoding
        The encoding, if it is not UTF-8, UTF-16, UTF-32 or Windows-1252.
    sheet
        The name of the sheet to read from a workbook.
    max_nodes
        The limit on a size that a file declares without listing it.
    max_bytes
        The limit on the unpacked size. By default it is 4 GiB, and for a packed file also 200
        times its size or 128 MiB, whichever is more.
    max_line_length
        The limit on the bytes in one line.
    max_depth
        The limit on nesting in GML and XML.

    Raises
    ------
    ValueError
        If the input is damaged or ambiguous. The message gives the file, the line and the cause,
        and names the option that settles a doubt.
    FileNotFoundError
        If there is no such file.

    Examples
    --------
    >>> import io
    >>> network = read_network(io.StringIO("From;To\na;b\nb;c\nc;b\n"))
    >>> network.labels, network.n_edges
    (('a', 'b', 'c'), 2)
    >>> network.notes
    ('Took line 1 as the header.', 'Merged 1 repeated edge.')
    """
    is_listed = isinstance(columns, Iterable) and not isinstance(columns, str)
    options = Options(
        directed=directed,
        weights=weights,
        multigraph=multigraph,
        layers=layers,
        coupling=coupling,
        format=format.lower() if isinstance(format, str) else format,
        columns=tuple(columns or ()) if is_listed else columns,  # type: ignore[arg-type]
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        comments=comments,
        encoding=encoding,
        sheet=sheet,
        max_nodes=max_nodes,
        max_bytes=max_bytes,
        max_line_length=max_line_length,
        max_depth=max_depth,
    )
    if (kind := memory.kind_of(path)) is not None:
        reading = Reading(kind, options)
        return to_network(memory.edges_from_object(path, reading), reading)
    return _read_file(path, Reading(_name_of(path), options))


def _name_of(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return Path(source).name or os.fspath(source)
    if not hasattr(source, "read"):
        raise ValueError(
            "read_network takes a path, an open file, an array, a data frame or another "
            f"library's graph; got {type(source).__name__}."
        )
    name = getattr(source, "name", None)
    if name in ("<stdin>", 0):
        return "standard input"
    return Path(name).name if name and isinstance(name, str) else "an open file"


def _read_file(source: Any, reading: Reading) -> Network:
    content = unpack.load(source, reading)
    if isinstance(content, zipfile.ZipFile) and "[Content_Types].xml" in content.namelist():
        _expect(reading, "a workbook", "xlsx", *TABLE_FORMATS)
        reading.refuse_options("a workbook", "delimiter", "encoding")
        text = workbooks.sheet_as_text(content, reading)
        return _read_text(text, "\t", reading)
    reading.refuse_options("this file, which is no workbook", "sheet")
    if isinstance(content, zipfile.ZipFile) or content.startswith(b"\x93NUMPY"):
        _expect(reading, "a NumPy file", "npz", "matrix", "edgelist", "contacts", "multilayer")
        reading.refuse_options("a NumPy file", *_TABLE_OPTIONS[1:], "decimal", "encoding")
        if isinstance(content, zipfile.ZipFile):
            return arrays.read_npz(content, reading)
        return arrays.read_npy(content, reading)
    text = decode(content, reading)
    del content
    delimiter = "\t" if reading.options.format == "tsv" else None
    if (marker := find_marker(text, reading)) is not None:
        return _read_written(text, marker, reading)
    edges = _parse_text(text, delimiter, reading)
    del text  # building the network needs the memory
    return to_network(edges, reading)


def _expect(reading: Reading, kind: str, *formats: str) -> None:
    """Refuse a format that the content contradicts, and forget one that only names a container."""
    asked = reading.options.format
    if asked is not None and asked not in formats:
        raise reading.error(f"format={asked!r} was given, but this is {kind}. Leave it out.")
    if asked in (*CONTAINERS, "npz"):
        reading.options = replace(reading.options, format=None)


def _read_text(text: str, delimiter: str, reading: Reading) -> Network:
    if (marker := find_marker(text, reading)) is not None:
        return _read_written(text, marker, reading)
    return to_network(read_text_table(text, reading, delimiter), reading)


def _parse_text(text: str, delimiter: str | None, reading: Reading) -> Edges:
    options = reading.options
    # The names in a table may look like the start of another format, so these options settle it.
    is_table = options.format in (*TABLE_FORMATS, "csv", "tsv") and options.header is not None
    found = None if is_table else text_format(text, reading)
    if found is None and options.format in _PARSERS:
        found = options.format
    if found is None:
        _expect(reading, "text", *TABLE_FORMATS, "csv", "tsv")
        return read_text_table(text, reading, options.delimiter or delimiter)
    _expect(reading, f"a {found} file", found)
    reading.refuse_options(f"a {found} file", *_TABLE_OPTIONS)
    return _PARSERS[found](text, reading)


def _read_written(text: str, marker: Marker, reading: Reading) -> Network:
    is_table = not text.startswith(("%", "<")) and "\ngraph [\n" not in text
    found = None if is_table else text_format(text, reading)
    if found is None:
        _expect(reading, "a list of edges", "edgelist", "csv", "tsv")
    else:
        _expect(reading, f"a {found} file", found)
        reading.refuse_options(f"a {found} file", *_TABLE_OPTIONS)
    if text[0] in "#%" and found != "gml" and not text.endswith("\n"):
        raise changed("this line has no end", reading, text.count("\n") + 1)

    def parse(as_written: Reading) -> tuple[Edges, Nodes | None]:
        if found is None:
            return written.parse_table(text, marker, as_written)
        nodes = read_nodes(marker, records_in_comments(text), as_written)
        return _PARSERS[found](text, as_written), nodes

    return written.read_written(marker, parse, reading)
