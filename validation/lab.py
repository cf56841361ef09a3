"""What a figure computes with: its effort at one scale, a seed, and somewhere to run studies."""

import time
import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import epitheory as et
from epitheory import studies
from validation.findings import Scale

SEED = 1
"""The one seed of every figure at every scale, so that none is ever chosen."""

_PAPER_TIMES = 300  # about ten times the nodes, at a fifth of the error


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
        Further sizes at which only theories or spectra are computed.
    """

    sizes: tuple[int, ...]
    samples: int = 1
    rtol: float = 0.01
    theory_sizes: tuple[int, ...] = ()


@dataclass(kw_only=True)
class Lab:
    """Runs one figure's computations, and keeps account of their cost."""

    scale: Scale
    effort: Effort
    store: Path
    workers: int = 1
    scheduler: str | None = None
    seconds_in_sweeps: float = 0.0
    _tasks: dict[str, tuple[int, float]] = field(default_factory=dict)

    @property
    def sizes(self) -> list[int]:
        """The sizes to simulate."""
        return list(self.effort.sizes)

    @property
    def all_sizes(self) -> list[int]:
        """The sizes at which to solve theories."""
        return sorted({*self.effort.sizes, *self.effort.theory_sizes})

    def rng(self, *key: int) -> np.random.Generator:
        """Return the generator for work outside a study; each key gives an independent one."""
        return np.random.default_rng([SEED, *key])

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
        started = time.process_time()
        defaults: dict[str, Any] = {"seed": SEED, "samples": self.effort.samples}
        plan = studies.Study(**(defaults | study))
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

    def _account(self, table: Any) -> None:
        columns = (table[name].values.ravel() for name in ("task", "n_nodes", "seconds"))
        for task, nodes, seconds in zip(*columns, strict=True):
            if task and np.isfinite(nodes):  # a failed task has no size
                self._tasks[task] = int(nodes), float(seconds)
