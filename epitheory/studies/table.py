"""A study's outcomes as an xarray dataset."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from epitheory.results.encoding import decode
from epitheory.studies.axes import Label, described
from epitheory.studies.extras import needed
from epitheory.studies.plan import Point
from epitheory.studies.quantities import FACTS, METHOD_DIMENSION, error_of
from epitheory.studies.study import Study
from epitheory.studies.tasks import Outcome, library_version

if TYPE_CHECKING:
    import xarray as xr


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
