"""From a file to a network."""

import os
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from epitheory.networks.network import Network


def read_network(
    path: str | os.PathLike[str] | IO[Any],
    *,
    directed: bool = False,
    weights: bool = False,
    multigraph: bool = False,
) -> Network:
    """Read an edge list with ``#`` or ``%`` comments."""
    if isinstance(path, str | os.PathLike):
        if not Path(path).exists():
            raise FileNotFoundError(f"There is no file {os.fspath(path)}.")
        name, data = Path(path).name, Path(path).read_bytes()
    else:
        name, data = "standard input", path.read()
    rows = []
    for number, line in enumerate(data.decode().splitlines(), start=1):
        if (cells := line.split()) and cells[0][0] not in "#%":
            if len(cells) != 2 + weights:
                raise ValueError(f"{name}, line {number}: expected {2 + weights} columns.")
            rows.append(cells)
    if not rows:
        raise ValueError(f"{name}: the file has no edges.")
    names = {cell for row in rows for cell in row[:2]}
    label = int if all(cell.isdecimal() for cell in names) else str
    labels = sorted({label(cell) for cell in names})
    position = {node: index for index, node in enumerate(labels)}
    network = Network.from_edges(
        [position[label(row[0])] for row in rows],
        [position[label(row[1])] for row in rows],
        labels=labels,
        weights=[float(row[2]) for row in rows] if weights else None,
        directed=directed,
        multigraph=multigraph,
    )
    return replace(network, origin=name)
