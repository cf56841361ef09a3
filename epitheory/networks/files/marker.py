"""The marker in the files that we write, which holds what their formats cannot.

Format 1 is a promise: every later version must read it. It is a line such as
``epitheory format=1 undirected weighted nodes=3 edges=2 first=0``, and, where the file's own names
do not give the nodes back, lists of JSON records, one for each node and each layer.
"""

import json
import math
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from epitheory._types import Floats
from epitheory.networks.csr import counted
from epitheory.networks.files.context import ReadError, Reading
from epitheory.networks.network import Network

VERSION = 1
RECORDS = "epitheory records "
_START = re.compile(
    r'(?:(?:%%Matrix|<\?xml)[^\n]*\n)?(?:[#%] ?|<!-- |[^\n]*target[^\n]*?[,;\t]"?)?'
    r"epitheory format=([0-9]{1,9})\b([\w =-]*)"
)
_FIELDS = re.compile(
    r" (un)?directed( weighted)? nodes=(\d{1,18}) edges=(\d{1,18})(?: first=(-?\d{1,18}))?"
    r"(?: hub=(\d{1,18}))?( records)?(?: --)? *",
    re.ASCII,
)
_RECORDS_COMMENT = re.compile(rf"^(?:[#%]|<!--) {RECORDS}(\[.*\])(?: -->)?$", re.MULTILINE)
_HARMLESS = re.compile(r"[\w .:()/]", re.ASCII)


@dataclass(frozen=True)
class Marker:
    """What a file says of the network that it was written from."""

    directed: bool
    weighted: bool
    n_nodes: int
    n_edges: int
    first: int | None = None
    """If the labels are consecutive integers, the first."""
    hub: int | None = None
    has_records: bool = False

    def __str__(self) -> str:
        words = [
            f"epitheory format={VERSION} {'directed' if self.directed else 'undirected'}",
            "weighted" if self.weighted else "",
            f"nodes={self.n_nodes} edges={self.n_edges}",
            "" if self.first is None else f"first={self.first}",
            "" if self.hub is None else f"hub={self.hub}",
            "records" if self.has_records else "",
        ]
        return " ".join(word for word in words if word)


@dataclass(frozen=True)
class Nodes:
    """What the records say."""

    labels: Sequence[Hashable]
    names: Sequence[str] = ()
    """What the edges in the file call each node."""
    layers: Sequence[int] = ()
    layer_names: Sequence[Hashable] = ()
    core: Sequence[bool] = ()
    places: Floats | None = None


def find_marker(text: str, reading: Reading) -> Marker | None:
    """Return the marker at the top of a file that we wrote."""
    if (start := _START.match(text[:1000])) is None:
        return None
    if int(start[1]) != VERSION:
        raise reading.error(
            f"it is in epitheory's format {start[1]}, and this version reads format {VERSION}. "
            "Upgrade epitheory."
        )
    if (fields := _FIELDS.fullmatch(start[2])) is None:
        raise changed("its marker is incomplete", reading)
    first, hub = (None if field is None else int(field) for field in (fields[5], fields[6]))
    n_nodes, n_edges = int(fields[3]), int(fields[4])
    reading.check_size(n_nodes)
    if hub is not None and hub >= n_nodes:
        raise changed("its hub is no node", reading)
    return Marker(not fields[1], bool(fields[2]), n_nodes, n_edges, first, hub, bool(fields[7]))


def changed(evidence: str, reading: Reading, line: int | None = None) -> ReadError:
    """Return the error for a file that is no longer as we wrote it."""
    return reading.error(
        f"{evidence}, so the file was cut off or changed after it was written. If you edited it, "
        "delete the comments or the column that start with 'epitheory'.",
        line,
    )


def records_of(network: Network, names: Sequence[str]) -> Iterator[str]:
    """Yield a record for each layer and each node."""
    for position, label in enumerate(network.layer_names):
        yield f'{{"layer": {position}, "label": {_json(label)}}}'
    for position, (label, name) in enumerate(zip(network.labels, names, strict=True)):
        fields = f'"node": {position}, "label": {_json(label)}'
        if type(label) not in (int, str) or name != str(label):
            fields += f', "name": {_json(name)}'
        if network.layers is not None:
            fields += f', "layer": {network.layers[position]}'
        if network.core is not None:
            fields += f', "core": {_json(network.core[position])}'
        if network.coordinates is not None:
            fields += f', "place": {_json(tuple(network.coordinates[position]))}'
        yield f"{{{fields}}}"


def _json(label: object) -> str:
    """Spell a label with no character that could end a comment or start a formula."""
    if isinstance(label, str):
        spelled = (c if _HARMLESS.match(c) else _escaped(c) for c in label)
        return f'"{"".join(spelled)}"'
    if label is None or isinstance(label, bool | np.bool_):
        return json.dumps(None if label is None else bool(label))
    if isinstance(label, Integral):
        return str(int(label))
    if isinstance(label, float | np.floating) and math.isfinite(label):
        return repr(float(label)).replace("+", "")
    if isinstance(label, tuple):
        return f"[{', '.join(map(_json, label))}]"
    raise ValueError(
        f"The label {label!r} cannot be written. Labels must be text, finite numbers, True, "
        "False, None, or tuples of those."
    )


def _escaped(character: str) -> str:
    return f"\\u{ord(character):04x}" if character.isascii() else json.dumps(character)[1:-1]


def records_in_comments(text: str) -> list[str]:
    """Return the lists of records that stand in the comments of a text."""
    return _RECORDS_COMMENT.findall(text)


def read_nodes(marker: Marker, lists: Iterable[str], reading: Reading) -> Nodes | None:
    """Return the nodes, or None if the file's own names are the labels."""
    if marker.first is not None:
        return Nodes(range(marker.first, marker.first + marker.n_nodes))
    if not marker.has_records:
        return None
    try:
        nodes = _nodes([record for text in lists for record in json.loads(text)], reading)
    except ReadError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        raise changed("its records of the nodes are damaged", reading) from None
    if len(nodes.labels) != marker.n_nodes:
        described = counted(len(nodes.labels), "node")
        raise changed(f"it describes {described} of {marker.n_nodes:,}", reading)
    return nodes


def _nodes(records: list[dict[str, Any]], reading: Reading) -> Nodes:
    def in_order(kind: str, of: list[dict[str, Any]]) -> list[dict[str, Any]]:
        by_position = {record[kind]: record for record in of}
        return [by_position[position] for position in range(len(of))]

    nodes = in_order("node", [record for record in records if "node" in record])
    layers = in_order("layer", [record for record in records if "node" not in record])
    return Nodes(
        [_label(node["label"], reading) for node in nodes],
        [str(node.get("name", node["label"])) for node in nodes],
        [range(len(layers)).index(node["layer"]) for node in nodes] if layers else (),
        [_label(layer["label"], reading) for layer in layers],
        [bool(node["core"]) for node in nodes] if "core" in nodes[0] else (),
        np.array([node["place"] for node in nodes], np.float64) if "place" in nodes[0] else None,
    )


def _label(value: Any, reading: Reading, depth: int = 1) -> Hashable:
    if not isinstance(value, list):
        hash(value)
        return value  # type: ignore[no-any-return]
    reading.check_depth(depth)
    return tuple(_label(part, reading, depth + 1) for part in value)


def restored(network: Network, marker: Marker, nodes: Nodes | None) -> Network:
    """Give the network back its layers, its core, its coordinates and its hub."""
    if nodes is not None:
        network = replace(
            network,
            layers=np.array(nodes.layers, dtype=np.int32) if nodes.layers else None,
            layer_names=tuple(nodes.layer_names),
            core=np.array(nodes.core, dtype=np.bool_) if nodes.core else None,
            coordinates=nodes.places,
        )
    return replace(network, _hub=marker.hub)
