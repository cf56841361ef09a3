"""One question on one network: all that a worker does."""

import json
import time
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple

from epitheory import questions
from epitheory._types import Question
from epitheory.methods import Method
from epitheory.networks.convert import as_network
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Result
from epitheory.results.encoding import encode
from epitheory.studies.blueprints import Blueprint
from epitheory.studies.identity import seed_from
from epitheory.studies.quantities import measured


@dataclass(frozen=True, eq=False)
class Task:
    """A question without its network. `key` is a hash of all that the answer depends on."""

    key: str
    question: Question
    process: AnyProcess
    method: Method
    arguments: Mapping[str, Any]
    keep_arrays: bool


class Batch(NamedTuple):
    """The tasks that share a network."""

    network: Blueprint
    tasks: list[Task]


class Outcome(NamedTuple):
    """A row of the store: JSON for a task that finished, or else the error."""

    key: str
    version: str
    seconds: float
    summary: str | None = None
    arrays: str | None = None
    error: str | None = None


def build(blueprint: Blueprint) -> Network | str:
    """Return the network, or why there is none."""
    try:
        return as_network(blueprint.build())
    except Exception as error:
        return f"The network could not be made. {_described(error)}"


def perform(task: Task, network: Network | str, threads: int = 1) -> Outcome:
    """Answer the task on at most so many threads. A failure is an outcome too."""
    if isinstance(network, str):
        return failure(task, network)
    start = time.perf_counter()
    options: dict[str, Any] = {}
    if hasattr(task.method, "rng"):
        options["rng"] = seed_from(task.key)
    if hasattr(task.method, "workers"):
        options["workers"] = min(task.method.workers or threads, threads)
    try:
        ask = getattr(questions, task.question)
        method = replace(task.method, **options)
        result = ask(task.process, network, method=method, **task.arguments)
        if "workers" in options:  # a record must not depend on where it was computed
            result.provenance.method["workers"] = None
        summary = json.dumps(encode(_summary(result, network)), allow_nan=False)
        arrays = json.dumps(encode(result), allow_nan=False) if task.keep_arrays else None
    except Exception as error:
        return failure(task, _described(error))
    return Outcome(task.key, library_version(), time.perf_counter() - start, summary, arrays)


def failure(task: Task, reason: str) -> Outcome:
    """Return the outcome of a task that gave no result."""
    return Outcome(task.key, library_version(), 0.0, error=reason)


@cache
def library_version() -> str:
    """Return the release that runs in this process."""
    return version("epitheory")


def _summary(result: Result, network: Network) -> dict[str, Any]:
    return {
        "quantities": measured(result),
        "converged": result.converged,
        "censored": getattr(result, "censored", None),
        "events": result.events,
        "max_degree": int(network.degrees.max()),
        "notes": list(result.notes),
        "provenance": vars(result.provenance),
    }


def _described(error: Exception) -> str:
    text = f"{type(error).__name__}: {error}"
    if isinstance(error, ValueError | RuntimeError | OSError | MemoryError):
        return text
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{text} (in {place.name}, line {place.lineno})"
