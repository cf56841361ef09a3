"""The numbers that a table takes from a result."""

import math
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from epitheory._types import Question
from epitheory.results import (
    Estimate,
    FinalSize,
    Lifespan,
    Result,
    SteadyState,
    Threshold,
    Trajectory,
)

FACTS: dict[str, Any] = {
    "converged": False,
    "status": "absent",
    "censored": math.nan,
    "n_nodes": math.nan,
    "n_edges": math.nan,
    "max_degree": math.nan,
    "events": math.nan,
    "seed": math.nan,
    "version": "",
    "message": "",
    "notes": "",
    "seconds": math.nan,
    "random_network": False,
    "network_hash": "",
    "provenance": "",
    "task": "",
    "unused_axes": "",
}
"""What a table says of each task beside its quantities, and the value that stands for nothing."""

METHOD_DIMENSION = "by"
"""Not "method": ``table.sel(method="qmf")`` sets an option of xarray's, and selects nothing."""

_RESULTS: dict[Question, type[Result]] = {
    "threshold": Threshold,
    "steady_state": SteadyState,
    "trajectory": Trajectory,
    "lifespan": Lifespan,
    "final_size": FinalSize,
}


def error_of(quantity: str) -> str:
    """Return the name of a quantity's standard error."""
    return f"{quantity}_error"


def quantities_of(question: Question, states: Iterable[str]) -> list[str]:
    """Name what the question can measure, its main quantity first."""
    names = []
    for item in fields(_RESULTS[question]):
        if item.name == "fractions":
            names += [f"fraction_{state}" for state in dict.fromkeys(states)]
        elif item.type in (Estimate, Estimate | None) or item.name == "prevalence":
            names.append(item.name)
    return names


def measured(result: Result) -> dict[str, list[Any]]:
    """Return the value and the error of each quantity that the result has."""
    if isinstance(result, Trajectory):
        errors = result.prevalence_errors
        if errors is None:
            errors = np.zeros_like(result.prevalence)
        by_state = {f"fraction_{s}": [x, result.errors[s]] for s, x in result.fractions.items()}
        return {"prevalence": [result.prevalence, errors], **by_state}
    estimates = {name: x for name, x in vars(result).items() if isinstance(x, Estimate)}
    estimates |= {f"fraction_{s}": x for s, x in getattr(result, "fractions", {}).items()}
    return {name: [float(x), x.error] for name, x in estimates.items()}
