"""Spelling a network in each format."""

import csv
import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, zip_longest
from xml.sax.saxutils import escape, quoteattr

import numpy as np
from scipy import sparse

from epitheory.networks.files.marker import RECORDS, Marker
from epitheory.networks.network import Network

_BATCH = 2**14
_MOST_RECORDS_IN_A_CELL = 20
_LONGEST_RECORD_IN_A_CELL = 1500
"""A spreadsheet's cell holds 32,767 characters."""


@dataclass(frozen=True)
class Content:
    """All that goes into a file."""

    network: Network
    names: Sequence[str]
    marker: Marker
    records: Sequence[str]

    def edges(self) -> Iterator[tuple[int, int, str]]:
        """Yield the positions of each edge's ends, and its weight or ""."""
        tails, heads, weights = self.network.edge_list()
        for start in range(0, tails.size, _BATCH):
            part = slice(start, start + _BATCH)
            spelled = [] if weights is None else map(_real, weights[part].tolist())
            yield from zip_longest(
                tails[part].tolist(), heads[part].tolist(), spelled, fillvalue=""
            )

    def comments(self, start: str, end: str = "") -> Iterator[str]:
        """Yield the marker and the records as comment lines."""
        yield f"{start} {self.marker}{end}"
        for record in self.records:
            yield f"{start} {RECORDS}[{record}]{end}"

    def layer_of(self, node: int) -> str | None:
        """Return the position of a node's layer, for other programs to colour by."""
        return None if self.network.layers is None else str(self.network.layers[node])


def _real(weight: float) -> str:
    """Spell a weight exactly, and with the point that GML wants before an exponent."""
    text = repr(weight)
    return text if "." in text else text.replace("e", ".0e")


def _edge_list(content: Content) -> Iterator[str]:
    yield from content.comments("#")
    names = content.names
    for tail, head, weight in content.edges():
        yield f"{names[tail]} {names[head]} {weight}".rstrip(" ")


def _table(content: Content, delimiter: str) -> Iterator[str]:
    """Yield a plain table of edges, whose last column holds the marker and the records."""
    line = io.StringIO()
    writer = csv.writer(line, delimiter=delimiter, lineterminator="")

    def spelled(*cells: str) -> str:
        line.seek(0)
        line.truncate()
        writer.writerow(cells)
        return line.getvalue()

    names, marker = [spelled(name) for name in content.names], content.marker
    yield spelled("source", "target", *["weight"] * marker.weighted, str(marker))
    # Records share the edges' rows, since other programs would take an extra row for an edge.
    size = min(-(-len(content.records) // max(marker.n_edges, 1)), _MOST_RECORDS_IN_A_CELL) or 1
    records = iter(content.records)
    cells = (spelled(f"[{', '.join(part)}]") for part in iter(lambda: [*islice(records, size)], []))
    for edge, cell in zip_longest(content.edges(), cells):
        ends = ("", "", "") if edge is None else (names[edge[0]], names[edge[1]], edge[2])
        yield delimiter.join((*ends[: 2 + marker.weighted], cell or ""))


def fits_in_cells(records: Sequence[str]) -> bool:
    """Tell whether a spreadsheet's cells can hold the records."""
    return all(len(record) <= _LONGEST_RECORD_IN_A_CELL for record in records)


def _graphml(content: Content) -> Iterator[str]:
    names = [quoteattr(name) for name in content.names]
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield from content.comments("<!--", " -->")
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    if content.marker.weighted:
        yield '<key id="weight" for="edge" attr.name="weight" attr.type="double"/>'
    if content.network.layers is not None:
        yield '<key id="layer" for="node" attr.name="layer" attr.type="int"/>'
    yield f'<graph edgedefault="{"directed" if content.marker.directed else "undirected"}">'
    for node, name in enumerate(names):
        layer = content.layer_of(node)
        yield f"<node id={name}" + (f'><data key="layer">{layer}</data></node>' if layer else "/>")
    for tail, head, weight in content.edges():
        rest = f'><data key="weight">{weight}</data></edge>' if weight else "/>"
        yield f"<edge source={names[tail]} target={names[head]}{rest}"
    yield "</graph>\n</graphml>"


def _gexf(content: Content) -> Iterator[str]:
    names = [quoteattr(name) for name in content.names]
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield from content.comments("<!--", " -->")
    yield '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">'
    yield f'<graph defaultedgetype="{"directed" if content.marker.directed else "undirected"}">'
    yield "<nodes>"
    yield from (f"<node id={name} label={name}/>" for name in names)
    yield "</nodes>\n<edges>"
    for number, (tail, head, weight) in enumerate(content.edges()):
        rest = f' weight="{weight}"' if weight else ""
        yield f'<edge id="{number}" source={names[tail]} target={names[head]}{rest}/>'
    yield "</edges>\n</graph>\n</gexf>"


def _gml(content: Content) -> Iterator[str]:
    yield from content.comments("#")
    yield f"graph [\n  directed {int(content.marker.directed)}"
    if content.network.multiplicities is not None:
        yield "  multigraph 1"
    for node, name in enumerate(content.names):
        label = escape(name, {'"': "&quot;", "\\": "&#92;"}).encode("ascii", "xmlcharrefreplace")
        layer = content.layer_of(node)
        yield f'  node [ id {node} label "{label.decode()}" {f"layer {layer} " if layer else ""}]'
    for tail, head, weight in content.edges():
        yield f"  edge [ source {tail} target {head} {weight and f'weight {weight} '}]"
    yield "]"


def _numbered_edges(content: Content, *, lower: bool = False) -> Iterator[str]:
    for tail, head, weight in content.edges():
        first, second = (head, tail) if lower else (tail, head)
        yield f"{first + 1} {second + 1} {weight}".rstrip()


def _pajek(content: Content) -> Iterator[str]:
    yield from content.comments("%")
    yield f"*Vertices {content.marker.n_nodes}"
    yield from (f'{node} "{name}"' for node, name in enumerate(content.names, start=1))
    yield "*Arcs" if content.marker.directed else "*Edges"
    yield from _numbered_edges(content)


def _matrix_market(content: Content) -> Iterator[str]:
    marker = content.marker
    field = "real" if marker.weighted else "pattern"
    symmetry = "general" if marker.directed else "symmetric"
    yield f"%%MatrixMarket matrix coordinate {field} {symmetry}"
    yield from content.comments("%")
    yield f"{marker.n_nodes} {marker.n_nodes} {marker.n_edges}"
    yield from _numbered_edges(content, lower=not marker.directed)


TEXT_WRITERS: dict[str, Callable[[Content], Iterator[str]]] = {
    "csv": partial(_table, delimiter=","),
    "tsv": partial(_table, delimiter="\t"),
    "edgelist": _edge_list,
    "graphml": _graphml,
    "gexf": _gexf,
    "gml": _gml,
    "pajek": _pajek,
    "mtx": _matrix_market,
}


def npz_bytes(content: Content) -> bytes:
    """Return SciPy's archive of the adjacency matrix, with an entry for each parallel edge."""
    tails, heads, weights = content.network.edge_list()
    data = np.ones(tails.size) if weights is None else weights
    if not content.marker.directed:
        tails, heads, data = np.r_[tails, heads], np.r_[heads, tails], np.r_[data, data]
    file = io.BytesIO()
    shape = (content.marker.n_nodes,) * 2
    sparse.save_npz(file, sparse.coo_array((data, (tails, heads)), shape=shape))
    lines = "\n".join((str(content.marker), *(f"[{record}]" for record in content.records)))
    with (
        zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive,
        archive.open("epitheory.npy", "w", force_zip64=True) as member,
    ):
        np.save(member, np.frombuffer(lines.encode(), dtype=np.uint8))
    return file.getvalue()
