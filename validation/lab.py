"""What a figure computes with: its effort at one scale, a seed, and somewhere to run studies."""

import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import compress, groupby
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import epitheory as et
from epitheory import studies
from validation.findings import Scale

SEED = 1
"""The seed of the quick scale, and of the checks that judge no paper."""

_PAPER_TIMES = 30  # for ten times the nodes, which no longer fit in the processor's cache
_KEY_LENGTH = 8  # enough to tell some thousands of tasks apart


class MissingDataError(Exception):
    """A figure needs files that are not distributed with the library, and they are not there."""


@dataclass(frozen=True)
class Effort:
    """How large and how precise a figure is at one scale.

    Attributes
    ----------
    sizes
        The numbers of nodes.
    samples
        The number of networks, or of runs, at each point.
    rtol
        The relative error of each simulated value.
    theory_sizes
        Further sizes at which only some cases are computed, mostly theories or spectra.
    fewer
        Pairs of a size and the number of samples from that size on, in rising order. Small
        networks scatter most and cost least, so they get the most samples.
    """

    sizes: tuple[int, ...]
    samples: int = 1
    rtol: float = 0.01
    theory_sizes: tuple[int, ...] = ()
    fewer: tuple[tuple[int, int], ...] = ()

    def samples_at(self, size: int) -> int:
        """Return the number of samples at this size."""
        return [self.samples, *(count for start, count in self.fewer if size >= start)][-1]


@dataclass(kw_only=True)
class Lab:
    """Runs one figure's computations, and keeps account of their cost."""

    scale: Scale
    effort: Effort
    store: Path
    seed: int = SEED
    workers: int = 1
    scheduler: str | None = None
    seconds_in_sweeps: float = 0.0
    _tasks: dict[str, tuple[int, float]] = field(default_factory=dict)

    @property
    def sizes(self) -> list[int]:
        """The sizes to simulate."""
        return list(self.effort.sizes)

    @property
    def smaller_sizes(self) -> list[int]:
        """The sizes for a case in which nothing new is claimed beyond a million nodes."""
        return [n for n in self.sizes if n <= 1_000_000 or self.scale == "paper"]

    @property
    def all_sizes(self) -> list[int]:
        """The sizes at which to solve theories."""
        return sorted({*self.effort.sizes, *self.effort.theory_sizes})

    def rng(self, *key: int) -> np.random.Generator:
        """Return the generator for work outside a study; each key gives an independent one."""
        return np.random.default_rng([self.seed, *key])

    def simulation(self, *key: int, **options: Any) -> et.Simulation:
        """Return the simulator at this scale's precision.

        A study seeds each task itself. Outside a study, give a key as for `rng`.
        """
        if key:
            options = {
                "rng": int(self.rng(*key).integers(2**32)),
                "workers": self.workers,
            } | options
        precision: dict[str, Any] = {} if "runs" in options else {"rtol": self.effort.rtol}
        return et.Simulation(**(precision | options))

    def time_limit(self, standard: float) -> float | None:
        """Return the seconds allowed to one search, given those at the standard scale.

        The quick scale has no limit, since its numbers must not depend on the machine.
        """
        return {"quick": None, "standard": standard, "paper": _PAPER_TIMES * standard}[self.scale]

    def sweep(self, *, tolerated: str | None = None, **study: Any) -> Any:
        """Run the `epitheory.studies.Study` with these arguments, and return its table.

        Tasks that the store already holds, also from other figures, are not computed again.
        A failed task stops the figure, unless `tolerated` names its kind of error.
        """
        network = study.get("network")
        if "samples" in study or not self.effort.fewer or not (sizes := _sizes_in(network)):
            return self._sweep({"samples": self.effort.samples} | study, tolerated)
        # A study has one number of samples, so each number gets its own.
        tables = []
        for samples, group in groupby(sizes, self.effort.samples_at):
            part = _restricted(network, np.isin(sizes, list(group)))
            tables.append(self._sweep(study | {"network": part, "samples": samples}, tolerated))
        return xr.concat(tables, "n", data_vars="all", join="outer")

    def _sweep(self, study: dict[str, Any], tolerated: str | None) -> Any:
        started = time.process_time()
        plan = studies.Study(seed=self.seed, **study)
        where: dict[str, Any] = (
            {"scheduler": self.scheduler} if self.scheduler else {"workers": self.workers}
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", et.ConvergenceWarning)  # curves carry the mark
            table = studies.sweep(plan, self.store, **where)
        messages = table.message.values[table.status.values == "failed"].tolist()
        if failures := [text for text in messages if text.partition(":")[0] != tolerated]:
            raise RuntimeError(f"{len(failures)} tasks failed. The first: {failures[0]}")
        self._account(table)
        self.seconds_in_sweeps += time.process_time() - started
        return table

    def seconds_by_size(self) -> dict[int, float]:
        """Return the time that the studies' tasks took, by the nearest of the effort's sizes."""
        sizes, totals = np.array(self.all_sizes), defaultdict[int, float](float)
        for nodes, seconds in self._tasks.values():
            totals[int(sizes[np.abs(np.log(sizes / nodes)).argmin()])] += seconds
        return dict(sorted(totals.items()))

    def seconds_by_task(self) -> dict[str, float]:
        """Return the time of each task, under a key that is the same in every figure."""
        return {task[:_KEY_LENGTH]: seconds for task, (_, seconds) in self._tasks.items()}

    def _account(self, table: Any) -> None:
        # A k-core counts at the size of the network that it was cut from.
        sizes = table["n" if "n" in table.coords else "n_nodes"].broadcast_like(table.task)
        columns = (column.values.ravel() for column in (table.task, sizes, table.seconds))
        for task, nodes, seconds in zip(*columns, strict=True):
            if task and np.isfinite(nodes):  # a failed task may have no size
                self._tasks[task] = int(nodes), float(seconds)


def _sizes_in(recipe: Any) -> list[int]:
    """Return the axis of sizes in a recipe, at whatever depth."""
    if not isinstance(recipe, Mapping):
        return []
    if isinstance(sizes := recipe.get("n"), list):
        return sizes
    return next(filter(None, map(_sizes_in, recipe.values())), [])


def _restricted(recipe: Any, kept: Iterable[bool]) -> Any:
    """Return the recipe with only some of its sizes, and of the values that go with them."""
    if not isinstance(recipe, Mapping):
        return recipe
    along = "values" if recipe.get("axis") == "n" else "n"
    return {
        key: list(compress(value, kept)) if key == along else _restricted(value, kept)
        for key, value in recipe.items()
    }
