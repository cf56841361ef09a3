"""The results of `trajectory`, `lifespan` and `final_size`, and the single runs behind them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from epitheory._types import Floats, Indices
from epitheory.results.base import Result
from epitheory.results.estimate import Estimate
from epitheory.results.law import Law

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ACTIVITY_ENTRIES = 10_000_000
"""A trajectory keeps per-node probabilities only while times x nodes is at most this."""

_TIMES_SHOWN = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class EventLog:
    """Every change of state in one run, in order; the arrays have one entry for each.

    Attributes
    ----------
    states
        The names of the states.
    initial
        The state in which each node started, as a position in `states`.
    times
        When the change happened.
    nodes
        The node that changed, as a position in the network's labels.
    before, after
        Its old and new state, as positions in `states`.
    by
        The other node of the contact, or -1 for a spontaneous change. For an infection, this is
        the node that passed it on.
    """

    states: tuple[str, ...]
    initial: Indices = field(repr=False)
    times: Floats
    nodes: Indices
    before: Indices
    after: Indices
    by: Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """One realisation of a process, up to the last time of its trajectory.

    Attributes
    ----------
    prevalence
        The fraction of nodes in an infected state at each time of the trajectory.
    fractions
        For each state, its fraction at those times.
    first_infection
        When each node was first in an active state: 0 for a seed, infinite if it never was.
    log
        Who changed when, and through whom. None with ``keep_logs=False``.
    """

    prevalence: Floats
    fractions: Mapping[str, Floats] = field(repr=False)
    first_infection: Floats = field(repr=False)
    log: EventLog | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Trajectory(Result):
    """The mean course of a process in time.

    Attributes
    ----------
    times
        The times asked for.
    prevalence
        The mean fraction of nodes in an infected state at each time.
    fractions, errors
        For each state, its mean fraction at each time and the standard error of that.
    prevalence_errors
        The standard error of `prevalence`. Simulator only.
    band
        Two rows, between which the prevalence of 90% of single runs lies. Simulator only.
    activity
        The probability of being infected, by [time, node]. None beyond ten million entries.
    distribution
        Entry [time, n] is the probability that n nodes are infected. Exact chain only.
    law
        The probability of every configuration at each time. Exact chain only.
    runs
        The single runs that were asked for. Simulator only.
    stage_change
        The prevalence less that with half the stages. `Memory` only.
    """

    times: Floats
    prevalence: Floats
    fractions: Mapping[str, Floats] = field(repr=False)
    errors: Mapping[str, Floats] = field(repr=False)
    prevalence_errors: Floats | None = field(default=None, repr=False)
    band: Floats | None = field(default=None, repr=False)
    activity: Floats | None = field(default=None, repr=False)
    distribution: Floats | None = field(default=None, repr=False)
    law: Law | None = field(default=None, repr=False)
    runs: tuple[Run, ...] = field(default=(), repr=False)
    stage_change: Floats | None = field(default=None, repr=False)

    def _rows(self) -> list[list[str]]:
        """Return the fractions at a few times, from the first to the last."""

        def shown(state: str, index: int) -> str:
            share, error = self.fractions[state][index], self.errors[state][index]
            return str(Estimate(share, error)) if error else f"{share:.5g}"

        chosen = np.unique(np.linspace(0, self.times.size - 1, _TIMES_SHOWN).round().astype(int))
        return [
            ["time", *self.fractions],
            *([f"{self.times[i]:g}", *(shown(s, i) for s in self.fractions)] for i in chosen),
        ]

    def _figure(self) -> "Figure":
        from epitheory import plotting

        band = self.band
        bands = {} if band is None else {"prevalence of\n90% of runs": (band[0], band[1])}
        return plotting.lines_figure(
            self.provenance.subject,
            "time",
            "mean fraction of nodes",
            self.times,
            self.fractions,
            bands,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Survival:
    """The probability that the process is still active after each of some times."""

    times: Floats
    probabilities: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Lifespan(Result):
    """The time until no node is active.

    Attributes
    ----------
    mean, variance
        Of the time to extinction.
    log_mean, log_variance
        Their natural logarithms, finite where they overflow. Exact chain only.
    distribution
        The probability of survival against time.
    samples
        The lifespan of each run, infinite for one that was cut off. Simulator only.
    censored
        How many runs were cut off before they ended. Simulator only.
    """

    mean: Estimate
    variance: Estimate
    log_mean: Estimate | None = None
    log_variance: Estimate | None = None
    distribution: Survival | None = field(default=None, repr=False)
    samples: Floats | None = field(default=None, repr=False)
    censored: int = 0

    def _figure(self) -> "Figure":
        from epitheory import plotting

        if (survival := self.distribution) is None:
            return super()._figure()
        title, lines = self.provenance.subject, {"survival": survival.probabilities}
        return plotting.lines_figure(
            title, "time", "probability of survival", survival.times, lines
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class FinalSize(Result):
    """The fraction of nodes that are ever in an active state, seeds included.

    Attributes
    ----------
    mean, variance
        Of that fraction. A theory has no fluctuations, and gives NaN for the variance.
    activity
        Each node's probability of ever being infected.
    distribution
        Entry n is the probability that n nodes are ever infected. Exact chain and simulator only.
    censored
        How many runs were cut off before they ended. Simulator only.
    """

    mean: Estimate
    variance: Estimate
    activity: Floats | None = field(default=None, repr=False)
    distribution: Floats | None = field(default=None, repr=False)
    censored: int = 0

    def _figure(self) -> "Figure":
        from epitheory import plotting

        if self.distribution is None or not self.distribution.any():
            return super()._figure()
        return plotting.counts_figure(
            self.provenance.subject, "nodes ever infected", self.distribution
        )
