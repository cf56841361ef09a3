"""A study's outcomes as an xarray dataset, and as CSV or netCDF."""

import io
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epitheory._output import PathLike, replacing, write_csv
from epitheory._types import Mask
from epitheory.results.saving import decode
from epitheory.studies.study import Point, Study
from epitheory.studies.syntax import Label, described
from epitheory.studies.tasks import (
    FACTS,
    METHOD_DIMENSION,
    Outcome,
    error_of,
    library_version,
    needed,
)

if TYPE_CHECKING:
    import xarray as xr


_NOT_IN_CSV = ("seconds", "random_network", "network_hash", "provenance", "task", "unused_axes")


def dataset_of(study: Study, outcomes: Mapping[str, Outcome]) -> "xr.Dataset":
    """Lay out the outcomes. A task fills the whole length of an axis that it does not depend on."""
    plan = study._plan
    axes, shape = list(plan.axes), tuple(map(len, plan.axes.values()))
    places = {name: {label: i for i, label in enumerate(at)} for name, at in plan.axes.items()}
    times = np.unique([t for ts in _distinct_times(plan.points) for t in ts])
    in_time = (times.size,) if times.size else ()
    names = [name for quantity in plan.quantities for name in (quantity, error_of(quantity))]
    numbers = {name: np.full(shape + in_time, np.nan) for name in names}
    facts = {
        name: np.full(shape, blank, dtype=object if isinstance(blank, str) else None)
        for name, blank in FACTS.items()
    }
    for point in plan.points:
        cell: tuple[Any, ...] = tuple(
            places[name][point.labels[name]] if name in point.labels else slice(None)
            for name in axes
        )
        known, quantities = _read(point, outcomes.get(point.task.key))
        known["unused_axes"] = " ".join(name for name in axes if name not in point.labels)
        for name, value in known.items():
            if value is not None:
                facts[name][cell] = value
        when = np.searchsorted(times, point.task.arguments["times"]) if in_time else ...
        for name, (value, error) in quantities.items():
            if name in numbers:  # a later release may measure more
                _put(numbers[name], cell, when, value)
                _put(numbers[error_of(name)], cell, when, error)
    coordinates = {name: _coordinate(labels) for name, labels in plan.axes.items()}
    variables = {name: (axes + ["time"] * len(in_time), data) for name, data in numbers.items()}
    return (
        needed("xarray")
        .Dataset(
            variables | {name: (axes, data) for name, data in facts.items()},
            coords=coordinates | ({"time": times} if in_time else {}),
            attrs=_attributes(study),
        )
        .rename(method=METHOD_DIMENSION)
    )


def _put(array: Any, cell: tuple[Any, ...], when: Any, value: Any) -> None:
    if when is ...:
        array[cell] = value
    else:
        array[cell][..., when] = value


def _distinct_times(points: Sequence[Point]) -> list[list[float]]:
    arguments = {id(point.task.arguments): point.task.arguments for point in points}
    return [given["times"] for given in arguments.values() if "times" in given]


def _read(point: Point, outcome: Outcome | None) -> tuple[dict[str, Any], dict[str, Any]]:
    known = {"task": point.task.key, "random_network": point.network.is_random}
    if outcome is None:
        return {**known, "status": "pending"}, {}
    known["version"] = outcome.version
    if outcome.summary is None:
        return {**known, "status": "failed", "message": outcome.error}, {}
    try:
        stored = json.loads(outcome.summary)
        provenance = stored.pop("provenance")
        summary, network = decode(stored, ()), provenance["network"]
        known |= {name: summary[name] for name in ("converged", "censored", "events", "max_degree")}
        known |= {
            "status": "done" if summary["converged"] else "unconverged",
            "n_nodes": network["nodes"],
            "n_edges": network["edges"],
            "network_hash": network["hash"],
            "seed": provenance["seed"],
            "seconds": outcome.seconds,
            "notes": " ".join(summary["notes"]),
            "provenance": json.dumps(decode(provenance, ())),
        }
        return known, summary["quantities"]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(
            f"The store's record of the task {outcome.key} is damaged ({error!r}). Restore a copy "
            "of the store."
        ) from None


def _coordinate(labels: Sequence[Label]) -> Any:
    kinds = {float if type(label) is int else type(label) for label in labels}
    if kinds in ({float}, {bool}):
        return np.array(labels)
    return np.array([described(label) for label in labels], dtype=object)


def _attributes(study: Study) -> dict[str, Any]:
    return {
        "question": study.question,
        "study_seed": str(int(study.seed)),
        "process": described(study.process),
        "network": described(study.network),
        "methods": described(study.methods),
        "source": f"epitheory {library_version()}",
    }


def to_csv(table: "xr.Dataset", path: PathLike) -> None:
    """Write one row for each task, or for each task and time, in the order of the axes.

    The columns are the axes, ``sample``, ``method``, each quantity and its error, and then the
    status and other facts. Numbers keep all their digits, and a missing one is an empty cell.
    Text that a spreadsheet would take for a formula or a date gets an apostrophe in front.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from epitheory.studies import Study, sweep
    >>> stars = {"model": "star", "leaves": [4, 16]}
    >>> study = Study(question="threshold", methods="qmf", process="sis", network=stars)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table = sweep(study, f"{folder}/stars.db", workers=1)
    ...     to_csv(table, f"{folder}/stars.csv")
    ...     print(Path(folder, "stars.csv").read_text())
    leaves,sample,method,rate,rate_error,...
    4,0,qmf,...
    16,0,qmf,...
    """
    rows = table_rows(table, [name for name in table.data_vars if name not in _NOT_IN_CSV])
    write_csv(rows, path)


def to_netcdf(table: "xr.Dataset", path: PathLike) -> None:
    """Write the whole table as netCDF-4, which ``xarray.load_dataset`` reads.

    Examples
    --------
    >>> import tempfile
    >>> import xarray as xr
    >>> from epitheory.studies import Study, sweep
    >>> stars = {"model": "star", "leaves": [4, 16]}
    >>> study = Study(question="threshold", methods="qmf", process="sis", network=stars)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table = sweep(study, f"{folder}/stars.db", workers=1)
    ...     to_netcdf(table, f"{folder}/stars.nc")
    ...     xr.load_dataset(f"{folder}/stars.nc").rate.round(6).values.ravel().tolist()
    [0.5, 0.25]
    """
    needed("h5py")
    needed("h5netcdf")
    # To netCDF, a slash in a state's name would mean a group.
    names = {name: name.replace("/", "_") for name in table.data_vars if "/" in name}
    # HDF5 does not recover from a full disk, so it writes to memory.
    image = io.BytesIO()
    table.rename(names).to_netcdf(image, engine="h5netcdf")
    with replacing(path) as draft:
        draft.write_bytes(image.getbuffer())


def task_cells(table: "xr.Dataset") -> Mask:
    """Mark one cell of ``status`` for each task, which fills the axes that it does not use."""
    marked: Mask = table.status.values != "absent"
    unused = table.unused_axes.values
    for names in set(unused.ravel().tolist()) - {""}:
        for position, dimension in enumerate(table.status.dims):
            if dimension in names.split():
                later = (slice(None),) * position + (slice(1, None),)
                marked[later] &= unused[later] != names
    return marked


def table_rows(table: "xr.Dataset", names: list[str]) -> Iterator[list[Any]]:
    """Yield a header and the rows. An axis that a task does not use has None."""
    dimensions = list(max((table[name].dims for name in table.data_vars), key=len))
    fixed = {name: at.item() for name, at in table.coords.items() if at.ndim == 0}
    sizes = {name: table.sizes[name] for name in dimensions}

    def column(variable: Any, values: Any = None) -> Any:
        variable = variable if values is None else variable.copy(data=values)
        return variable.variable.set_dims(sizes).values.ravel()

    columns = [column(table[name]).tolist() for name in (*dimensions, *names)]
    shown, unused = np.ones(math.prod(sizes.values()), dtype=bool), None
    if "unused_axes" in table:
        shown, unused = column(table.status, task_cells(table)), column(table.unused_axes)
    header = [*fixed, *dimensions, *names]
    yield ["method" if name == METHOD_DIMENSION else name for name in header]
    for index in np.flatnonzero(shown):
        row = [*fixed.values(), *(values[index] for values in columns)]
        for name in () if unused is None else unused[index].split():
            if name in header:
                row[header.index(name)] = None
        yield row
