"""Finding the checks, and running one.

A cross-check is a module with ``run(scale)``, which returns findings. A figure is a module with
the parts of `FigureModule`, so that its verdict and its plot follow from recorded numbers alone.
"""

import importlib
import os
import re
import time
import traceback
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Protocol, TypeAlias, cast

from validation.curves import Data
from validation.findings import Finding, Scale
from validation.lab import Effort, Lab, MissingDataError
from validation.records import Record, rounded, software

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GROUPS = (
    "waning",
    "robustness",
    "multigraphs",
    "bridges",
    "review",
    "accuracy",
    "search",
    "crosschecks",
)

Outcome: TypeAlias = Record | MissingDataError | str
"""A check's record, the data that it lacks, or the traceback of its failure."""


class FigureModule(Protocol):
    """Its docstring states the claims, the parameters, and the tolerances with their reasons.

    An optional string ``REMARKS`` says what was found, and explains what was not reproduced.
    An optional ``tabulate(data)`` returns a heading and rows, for a table on another page.
    """

    EFFORT: Mapping[Scale, Effort]

    def measure(self, lab: Lab) -> Data:
        """Compute the figure's numbers."""

    def judge(self, data: Data) -> list[Finding]:
        """Hold them against the claims."""

    def draw(self, data: Data) -> "Figure":
        """Plot them."""


def check_ids() -> list[str]:
    """Return the id of every check, its folder and its module's name, in reading order."""

    def reading_order(path: Path) -> list[str]:
        return [part.zfill(3) for part in re.split(r"(\d+)", path.stem)]

    folders = (Path(__file__).parent / group for group in GROUPS)
    paths = (p for folder in folders for p in sorted(folder.glob("[!_]*.py"), key=reading_order))
    return [f"{path.parent.name}/{path.stem}" for path in paths]


def module_of(check: str) -> ModuleType:
    """Import a check."""
    return importlib.import_module(f"validation.{check.replace('/', '.')}")


def figure_of(check: str) -> FigureModule | None:
    """Return the check's module if it is a figure."""
    module = module_of(check)
    return cast("FigureModule", module) if hasattr(module, "measure") else None


def run_check(
    check: str, seed: int, scale: Scale, store: Path, workers: int = 1, scheduler: str | None = None
) -> Record:
    """Compute a check and judge it. A cross-check has its own seeds, often hundreds."""
    if (figure := figure_of(check)) is None:
        started = _core_seconds()
        findings = module_of(check).run(scale)
        return Record(check, scale, findings, software(), _core_seconds() - started)
    effort, started = figure.EFFORT[scale], time.process_time()
    lab = Lab(
        scale=scale, effort=effort, store=store, seed=seed, workers=workers, scheduler=scheduler
    )
    data = rounded(figure.measure(lab))  # so that the record gives the same findings again
    outside_sweeps = time.process_time() - started - lab.seconds_in_sweeps
    by_size = lab.seconds_by_size()
    return Record(
        check,
        scale,
        figure.judge(data),
        software(),
        seconds=outside_sweeps + sum(by_size.values()),
        seconds_by_size=by_size,
        seed=seed,
        effort=effort,
        data=data,
        tasks=lab.seconds_by_task(),
    )


def _core_seconds() -> float:
    """Count the worker processes too, which do nearly all the work of a check of error bars."""
    spent = os.times()
    return spent.user + spent.system + spent.children_user + spent.children_system


def attempt(
    check: str, seed: int, scale: Scale, store: Path, workers: int, scheduler: str | None
) -> Outcome:
    """Run a check without raising. A worker process can import this, but not from ``__main__``."""
    try:
        return run_check(check, seed, scale, store, workers, scheduler)
    except MissingDataError as missing:
        return missing
    except Exception:  # one broken check must not cost the hours of the others
        return traceback.format_exc()
