"""From a network to a file."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import IO, Any

import numpy as np

from epitheory._checks import one_of
from epitheory._output import replacing
from epitheory.networks import convert  # it imports this package, so its names come late
from epitheory.networks.files.cells import labels_from
from epitheory.networks.files.marker import Marker, records_of
from epitheory.networks.files.names import names_for
from epitheory.networks.files.writers import TEXT_WRITERS, Content, fits_in_cells, npz_bytes
from epitheory.networks.network import Network, NetworkLike

_FORMATS = (*TEXT_WRITERS, "npz")
_EXTENSIONS = {f".{name}": name for name in _FORMATS} | {
    ".txt": "edgelist",
    ".edges": "edgelist",
    ".dat": "edgelist",
    ".net": "pajek",
}


@contextmanager
def _zip_member(file: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open(name, "w", force_zip64=True) as member,
    ):
        yield member


_PACKERS: dict[str, Callable[[IO[bytes], str], Any]] = {
    ".gz": lambda file, name: gzip.GzipFile(name, "wb", 6, file, mtime=0),
    ".bz2": lambda file, name: bz2.BZ2File(file, "wb"),
    ".xz": lambda file, name: lzma.LZMAFile(file, "wb"),  # noqa: SIM115
    ".zip": _zip_member,
}


def write_network(
    network: NetworkLike, path: str | os.PathLike[str] | IO[Any], *, format: str | None = None
) -> None:
    """Write a network so that `read_network` gives it back, in this and every later version.

    Every format keeps the labels with their types and their order, the weights, the direction,
    parallel edges, layers and isolated nodes. As for any file, `read_network` uses the direction,
    the weights and parallel edges only when asked. Other programs see an ordinary file. In CSV and
    TSV, a label that a spreadsheet would take for a formula, a number or a date gets an
    apostrophe in front.

    Parameters
    ----------
    network
        Its labels must be text, finite numbers, True, False, None, or tuples of those.
    path
        A path, or an open file. A path that ends in ``.gz``, ``.bz2``, ``.xz`` or ``.zip`` is
        packed. An existing file is replaced only once the new one is complete.
    format
        One of ``"csv"``, ``"tsv"``, ``"edgelist"``, ``"graphml"``, ``"gexf"``, ``"gml"``,
        ``"pajek"``, ``"mtx"`` and ``"npz"``. By default it follows the extension, and is CSV for
        an open file without one.

    Examples
    --------
    >>> import sys
    >>> write_network(Network.from_edges([0, 1], [1, 2], labels="abc"), sys.stdout)
    source,target,epitheory format=1 undirected nodes=3 edges=2
    a,b,
    b,c,
    """
    if not isinstance(path, str | os.PathLike) and not hasattr(path, "write"):
        raise ValueError(
            f"write_network takes a network and then a path or an open file; got "
            f"{type(path).__name__} as the path."
        )
    chosen = _format_for(path, format)
    chunks = _chunks(_content(convert.as_network(network), chosen), chosen)
    if isinstance(path, str | os.PathLike):
        _write_path(Path(os.path.expanduser(path)), chunks)  # noqa: PTH111
    elif not _takes_text(path):
        for chunk in chunks:
            path.write(chunk)
    elif chosen == "npz":
        raise ValueError("The npz format is binary. Open the file with 'wb'.")
    else:
        for chunk in chunks:
            path.write(chunk.decode())


def _takes_text(file: IO[Any]) -> bool:
    return isinstance(file, io.TextIOBase) or getattr(file, "encoding", None) is not None


def _format_for(path: str | os.PathLike[str] | IO[Any], format: str | None) -> str:
    if format is not None:
        one_of("format", format, _FORMATS)
        return format
    is_path = isinstance(path, str | os.PathLike)
    name = Path(str(os.fspath(path) if is_path else getattr(path, "name", "")).lower())  # type: ignore[arg-type]
    extension = Path(name.stem).suffix if name.suffix in _PACKERS else name.suffix
    if extension in _EXTENSIONS or not is_path:
        return _EXTENSIONS.get(extension, "csv")
    raise ValueError(
        f"The name {name.name!r} says no format that can be written. End it with one of "
        f"{', '.join(_EXTENSIONS)}, or give a format, as in format='csv'."
    )


def _content(network: Network, format: str) -> Content:
    tails, heads, weights = network.edge_list()
    labels, names = network.labels, names_for(network.labels, format)
    first, records = None, []
    is_bare = network.layers is None and network.core is None and network.coordinates is None
    if is_bare and _are_consecutive(network):
        first = int(names[0])
    else:
        has_edges = np.bincount(np.r_[tails, heads], minlength=network.n_nodes).all()
        if not (is_bare and has_edges and format not in ("mtx", "npz") and _suffice(names, labels)):
            records = list(records_of(network, names))
    if format in ("csv", "tsv") and not fits_in_cells(records):
        raise ValueError("A label is too long for a spreadsheet's cell. Write GraphML instead.")
    is_weighted = weights is not None and tails.size > 0
    marker = Marker(
        network.directed,
        is_weighted,
        network.n_nodes,
        tails.size,
        first,
        network._hub,
        bool(records),
    )
    return Content(network, names, marker, records)


def _suffice(names: list[str], labels: Sequence[Hashable]) -> bool:
    """Tell whether reading the names, and sorting them, gives these very labels."""
    read_back: list[Any] = labels_from(names)
    return names == list(map(str, labels)) and (
        list(map(repr, sorted(read_back))) == list(map(repr, labels))
    )


def _are_consecutive(network: Network) -> bool:
    first = network.labels[0]
    if not isinstance(first, Integral) or abs(int(first)) > 10**14:
        return False
    return all(
        isinstance(label, Integral) and not isinstance(label, bool) and int(label) == expected
        for expected, label in enumerate(network.labels, start=int(first))
    )


def _chunks(content: Content, format: str) -> Iterator[bytes]:
    if format == "npz":
        yield npz_bytes(content)
        return
    lines = TEXT_WRITERS[format](content)
    while batch := list(islice(lines, 2**14)):
        yield "\n".join((*batch, "")).encode()


def _write_path(path: Path, chunks: Iterator[bytes]) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        if (packer := _PACKERS.get(path.suffix.lower())) is None:
            file.writelines(chunks)
        else:
            with packer(file, path.stem) as packed:
                packed.writelines(chunks)
