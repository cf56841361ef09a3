"""The files of NumPy and SciPy: ``.npy``, and ``.npz`` with a sparse matrix or one array."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epitheory.networks.files.cells import check_weights
from epitheory.networks.files.context import ReadError, Reading
from epitheory.networks.files.edges import Edges, to_network
from epitheory.networks.files.marker import Marker, Nodes, changed, find_marker, read_nodes
from epitheory.networks.files.matrices import edges_from_matrix
from epitheory.networks.files.memory import edges_from_array
from epitheory.networks.files.written import read_written
from epitheory.networks.network import Network


@contextmanager
def library_errors(kind: str, reading: Reading) -> Iterator[None]:
    """Report as ours whatever another library's parser raises on a damaged file."""
    try:
        yield
    except (ReadError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).splitlines()[0][:100] if str(error) else type(error).__name__
        raise reading.error(f"the {kind} is cut off or damaged ({cause}).") from None


def read_npy(data: bytes, reading: Reading) -> Network:
    """Return the network in one array."""
    with library_errors("array", reading):
        array = _array(io.BytesIO(data), len(data), reading)
    return to_network(edges_from_array(array, reading), reading)


def read_npz(archive: zipfile.ZipFile, reading: Reading) -> Network:
    """Return the network in an archive of arrays."""
    arrays = {}
    with library_errors("npz archive", reading):
        for entry in archive.infolist():
            with archive.open(entry) as member:
                name = entry.filename.removesuffix(".npy")
                arrays[name] = _array(member, entry.file_size, reading)
    if len(arrays) == 1:
        return to_network(edges_from_array(arrays.popitem()[1], reading), reading)
    if not {"format", "shape", "data"} <= set(arrays):
        raise reading.error(
            "it holds several arrays and no sparse matrix. Save one with scipy.sparse.save_npz."
        )
    reading.refuse_options("a sparse matrix", "columns")
    with library_errors("sparse matrix", reading):
        matrix = _matrix(arrays, reading)
        lines = arrays.get("epitheory", np.array([])).tobytes().decode().split("\n")
    if (marker := find_marker(lines[0], reading)) is not None:
        return read_written(marker, lambda r: _as_written(matrix, marker, lines[1:], r), reading)
    return to_network(edges_from_matrix(matrix, None, reading), reading)


def _array(file: IO[bytes], size: int, reading: Reading) -> NDArray[Any]:
    """Read an array, after checking that the file has the bytes that its header promises."""
    formats = np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (
        formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    )(file)
    if dtype.hasobject:
        raise reading.error(
            "it holds pickled objects, which are never opened because they can run code. Save "
            "plain numbers."
        )
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise reading.error(f"it declares an array of shape {shape}, and is cut off before that.")
    file.seek(0)
    return formats.read_array(file, allow_pickle=False)


def _matrix(arrays: dict[str, NDArray[Any]], reading: Reading) -> Any:
    """Build the matrix as `scipy.sparse.load_npz` does, but check its size and its indices."""
    n_rows, n_columns = map(int, arrays["shape"])
    kind, shape = arrays["format"].astype(str).item(), (n_rows, n_columns)
    reading.check_size(max(shape))
    data: Any = arrays["data"]
    if kind == "coo":
        places = tuple(arrays["coords"]) if "coords" in arrays else (arrays["row"], arrays["col"])
        return sparse.coo_array((data, places), shape=shape)
    if kind == "dia":
        return sparse.dia_array((data, arrays["offsets"]), shape=shape).tocoo()
    classes: dict[str, Any] = {"csr": sparse.csr_array, "csc": sparse.csc_array}
    make = (classes | {"bsr": sparse.bsr_array})[kind]
    matrix = make((data, arrays["indices"], arrays["indptr"]), shape=shape)
    matrix.check_format(full_check=True)
    if (np.diff(matrix.indptr) < 0).any():
        raise ValueError("its rows overlap")
    return matrix.tocoo()


def _as_written(
    matrix: Any, marker: Marker, lists: list[str], reading: Reading
) -> tuple[Edges, Nodes | None]:
    if matrix.shape != (marker.n_nodes,) * 2 or matrix.dtype != np.float64:
        raise changed("its matrix is not the one described", reading)
    check_weights(matrix.data, lambda entry: None, reading)
    weights = matrix.data if marker.weighted else None
    edges = Edges(range(marker.n_nodes), matrix.row, matrix.col, weights)
    once = edges if marker.directed else edges.take(matrix.row < matrix.col)
    return once, read_nodes(marker, lists, reading)
