"""A study's outcomes as an xarray dataset, its export as CSV or netCDF, and its averages.

The averages are over networks, over time, and of a theory's distance from simulation.
"""

import io
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from epitheory._checks import one_of
from epitheory._output import PathLike, replacing, write_csv
from epitheory._types import Floats, Mask
from epitheory.results import Estimate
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
_SIZES = ("n_nodes", "n_edges", "max_degree")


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


def average(
    table: "xr.Dataset", *, incomplete: Literal["refuse", "drop", "keep"] = "refuse"
) -> "xr.Dataset":
    r"""Average each quantity over the samples, with an error that includes their spread.

    Parameters
    ----------
    table
        What `sweep` returned, or a selection from it.
    incomplete
        What to do if a task failed, is pending or did not converge. ``"drop"`` leaves those out,
        which can bias the mean, since the slow cases are the ones that stop short. ``"keep"``
        leaves out only those that have no number.

    Returns
    -------
    xarray.Dataset
        For a quantity such as ``rate``: its mean, ``rate_error``, and the standard deviation
        between the samples, ``rate_spread``. Also the networks' mean sizes, and the number of
        ``samples`` that each mean has.

    Notes
    -----
    Of :math:`n` samples with standard deviation :math:`s` and errors :math:`e_i`, the mean has
    the error :math:`\max(s, \sqrt{\langle e_i^2 \rangle}) / \sqrt{n}`. The spread :math:`s`
    already holds the simulations' noise, so the :math:`e_i` are not added; they only keep a few
    samples that agree by chance from giving too small an error. One random network says nothing
    about the spread, so there the error is NaN.

    Examples
    --------
    >>> import tempfile
    >>> from epitheory.studies import Study, sweep
    >>> cubic = {"model": "random_regular", "n": 8, "degree": 3}
    >>> study = Study(question="threshold", methods="qmf", process="sis", network=cubic, samples=3)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     means = average(sweep(study, f"{folder}/cubic.db", workers=1))
    >>> round(means.rate.item(), 6), means.samples.item()  # one over the degree, on each network
    (0.333333, 3)
    """
    one_of("value of incomplete:", incomplete, ("refuse", "drop", "keep"))
    if "sample" not in table.dims or "status" not in table:
        raise ValueError("average needs a study's table, with its 'status' and its samples.")
    if incomplete == "refuse":
        _refuse_incomplete(table)
    used = table.status.isin(["done", "unconverged"] if incomplete == "keep" else ["done"])
    count = used.sum("sample")
    n = count.where(count > 0)
    spread_is_known = (count > 1) | ~table.random_network.any("sample")

    def mean(values: "xr.DataArray") -> "xr.DataArray":
        return values.where(used, 0).sum("sample", skipna=False) / n

    averages = {}
    with np.errstate(invalid="ignore", over="ignore"):  # a threshold or a lifetime may be infinite
        for name in [name for name in table.data_vars if error_of(name) in table]:
            centre = mean(table[name])
            spread = np.sqrt(mean((table[name] - centre) ** 2) * n / (n - 1).where(n > 1))
            noise = np.sqrt(mean(table[error_of(name)] ** 2))
            error = np.maximum(spread.where(n > 1, 0), noise) / np.sqrt(n)
            averages[name] = centre
            averages[error_of(name)] = error.where(spread_is_known)
            averages[f"{name}_spread"] = spread
    averages |= {name: mean(table[name]) for name in _SIZES if name in table}
    return needed("xarray").Dataset({**averages, "samples": count}, attrs=table.attrs)


def _refuse_incomplete(table: "xr.Dataset") -> None:
    statuses = table.status.values[task_cells(table)]
    names, counts = np.unique(statuses[statuses != "done"], return_counts=True)
    if names.size:
        listed = ", ".join(f"{count:,} {name}" for name, count in zip(names, counts, strict=True))
        raise ValueError(
            f"Of {statuses.size:,} tasks, some are not done: {listed}. Finish them, or give "
            "incomplete='drop' to leave them out, or 'keep' to use unconverged numbers too."
        )


def theory_error(theory: ArrayLike, runs: ArrayLike) -> Estimate:
    r"""Return the mean absolute difference between single runs and a theory.

    Parameters
    ----------
    theory
        The theory's value at each point of the diagram; or one for each run, if the runs are on
        different networks.
    runs
        The value of each simulation, by [point, run].

    Notes
    -----
    At each point, :math:`\mathrm{Err} = \langle |\rho^{MC} - \rho^{MF}| \rangle` over the runs,
    Eq. (168) of :cite:t:`arruda2018`. The result is its mean over the :math:`n` points, with the
    error :math:`s / \sqrt{n}` of Eq. (169). The scatter of single runs counts, so even a perfect
    theory scores above zero.

    Examples
    --------
    >>> theory_error([0.2, 0.5], [[0.1, 0.3], [0.2, 0.2]])  # Err is 0.1 and 0.3
    0.20 ± 0.10
    """
    predicted, simulated = np.asarray(theory, dtype=float), np.asarray(runs, dtype=float)
    if simulated.ndim != 2 or predicted.shape not in (simulated.shape, simulated.shape[:1]):
        raise ValueError(
            "Give runs by [point, run], and theory by [point] or [point, run]; got the shapes "
            f"{simulated.shape} and {predicted.shape}."
        )
    if len(simulated) < 2 or simulated.size == 0:
        raise ValueError("The standard error needs at least two points, with a run at each.")
    if not (np.isfinite(predicted).all() and np.isfinite(simulated).all()):
        raise ValueError(
            "A value is missing or infinite. Finish the study, or leave out its point."
        )
    by_point = np.abs(simulated - predicted.reshape(len(simulated), -1)).mean(axis=1)
    return Estimate(by_point.mean(), by_point.std(ddof=1) / math.sqrt(by_point.size))


def time_average(times: ArrayLike, values: ArrayLike, *, start: float) -> float | Floats:
    r"""Return the average from `start` to the last time; each value lasts until the next time.

    The last axis of `values` runs over `times`. With the times of a run's events, the average is
    exact.

    Notes
    -----
    This is Eq. (170) of :cite:t:`arruda2018`, divided by the length of the window,
    :math:`t_{max} - t_s`. The printed :math:`1 / t_s` equals that only if
    :math:`t_{max} = 2 t_s`.

    Examples
    --------
    >>> time_average([0, 2, 5], [1.0, 0.6, 0.0], start=1)  # (1 + 3 * 0.6) / 4
    0.7
    """
    when, what = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    if when.ndim != 1 or when.size < 2 or what.shape[-1:] != when.shape:
        raise ValueError("Give at least two times, and a value for each along the last axis.")
    if not (np.isfinite(when).all() and (np.diff(when) >= 0).all()):
        raise ValueError("The times must be finite and in order.")
    if not when[0] <= start < when[-1]:
        raise ValueError(f"start must be from {when[0]:g} to below {when[-1]:g}; got {start}.")
    lasts = np.diff(np.maximum(when, start))
    mean = what[..., :-1][..., lasts > 0] @ lasts[lasts > 0] / (when[-1] - start)
    return mean if mean.ndim else float(mean)
