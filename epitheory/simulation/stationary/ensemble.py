"""The replicas at one set of rates, and the rule for how long they run."""

import math
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from epitheory._types import Floats
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Estimate
from epitheory.simulation.engines.choice import engine_maker
from epitheory.simulation.stationary.experiment import Experiment, typical_rate
from epitheory.simulation.stationary.replica import Replica
from epitheory.simulation.stationary.sampling import (
    EVENTS,
    EXTINCTIONS,
    OCCUPIED,
    SAMPLES,
    TIME,
    Protocol,
)
from epitheory.simulation.stationary.statistics import (
    Diagnosis,
    diagnose,
    jackknife,
    mean_infected,
    student_factor,
)
from epitheory.simulation.stationary.stored import BIAS_PER_VARIANCE, renewals
from epitheory.simulation.workers import Workers

Ending: TypeAlias = Literal["converged", "unrelaxed", "out of time"]

_MEASURED_SHARE = 0.7  # of a run, typically; the rest is warm-up
_MIXING_SAMPLES = 128
_FROZEN_DOUBLINGS = 5
_EVENTS_BEFORE_GIVING_UP = 5e7
_ROUGH_MAX_SAMPLES = 1 << 14
_ROUGH_UNSETTLED_SHARE = 0.1


class Ensemble:
    """Independent replicas, half started with all hubs infected and half with one node.

    A measurement counts only if the replicas agree throughout it. Otherwise it becomes part of
    the warm-up, and a longer one begins.
    """

    def __init__(self, experiment: Experiment, process: AnyProcess, *, by_node: bool) -> None:
        self._experiment = experiment
        self._spacing = self._allowed(1 / typical_rate(process.table))
        make_engine = engine_maker(process, experiment.network, exact_waits=False)
        self.replicas = []
        for index, seed in enumerate(experiment.seeds.spawn(experiment.n_replicas)):
            start = experiment.start(index, seed.spawn(1)[0])
            engine = make_engine(seed)
            self.replicas.append(Replica(experiment, engine, start, self._spacing, by_node=by_node))
        self.replicas[0].work()  # compiles before the time limit starts to run
        self._warm_up = 0
        self._segments: list[Floats] = []
        self._discarded: list[Floats] = []
        self._effort = 0.0
        self.diagnosis = Diagnosis(relaxed=False, frozen=False, unsettled_share=1.0, gap=0.0)

    @property
    def tallies(self) -> Floats:
        """One row for each replica, over the measurement."""
        return np.sum(self._segments, axis=0)  # type: ignore[no-any-return]

    def estimate(self, statistic: Callable[[Floats], Floats]) -> Estimate:
        """Return a statistic of the measurement, with its standard error."""
        estimate = jackknife(statistic, self.tallies)
        # Stopping as soon as the error is small enough favours runs that underestimate it. The
        # halves of the replicas give a steadier lower bound, which takes that favour away.
        floor = jackknife(statistic, np.concatenate(self._halves())).error
        return Estimate(estimate, max(estimate.error, floor) * self.allowance)

    def scatter(self, statistic: Callable[[Floats], Floats]) -> float:
        """Return the bare standard deviation of a statistic, for a fit through many ensembles.

        There the errors of the errors average out, and a bias that neighbours share moves nothing.
        """
        tallies = self.tallies
        return jackknife(statistic, tallies).error / student_factor(len(tallies) - 1)

    @property
    def allowance(self) -> float:
        """The factor that widens an error to cover the bias of a list that is still growing."""
        method, tallies = self._experiment.method, self.tallies
        extinctions = tallies[:, EXTINCTIONS].mean()
        if method.restart != "quasistationary" or method.refresh_rate or extinctions == 0:
            return 1.0
        mean = jackknife(mean_infected, tallies)
        if not (mean > 0 and math.isfinite(mean.error)):
            return 1.0
        # The list is worth a piece of one replica, so its variance is this many times the mean's.
        lists = len(tallies) * renewals.py_func(extinctions)  # type: ignore[attr-defined]
        return math.hypot(1, BIAS_PER_VARIANCE * lists * _MEASURED_SHARE * mean.error / mean)

    def refine(
        self,
        workers: Workers,
        statistic: Callable[[Floats], Floats],
        rtol: float,
        *,
        rough: bool = False,
    ) -> Ending:
        """Run until the replicas agree and `statistic` has the relative error `rtol`.

        A `rough` measurement only guides a search. Its length is bounded, and it puts up with a
        disagreement that adds little to the susceptibility.
        """
        if not self._segments and not self._start(workers):
            return "out of time"
        frozen_for = 0
        while True:
            measured, estimate = self._measured, self.estimate(statistic)
            shortfall = (estimate.error / (rtol * estimate)) ** 2 if estimate > 0 else 0.0
            settled = self.diagnosis.relaxed or (
                rough and self.diagnosis.unsettled_share < _ROUGH_UNSETTLED_SHARE
            )
            frozen_for = frozen_for + 1 if self.diagnosis.frozen else 0
            if (settled and shortfall <= 1) or (rough and measured >= _ROUGH_MAX_SAMPLES):
                return "converged" if settled else "unrelaxed"
            if frozen_for >= _FROZEN_DOUBLINGS and (rough or self._should_give_up()):
                return "unrelaxed"
            elapsed, needed = self._warm_up + measured, 1.1 * shortfall * measured
            if not settled:
                in_time = self._begin_anew(workers, elapsed)
            elif needed > 8 * self._warm_up + measured:
                # A longer run would notice a fainter trace of the start, so it warms up longer.
                in_time = self._begin_anew(workers, min(needed, 5 * elapsed))
            else:
                in_time = self._run(workers, max(needed - measured, measured / 4))
            if not in_time:
                return "out of time"

    def _start(self, workers: Workers) -> bool:
        """Warm up, and make a first measurement."""
        # Small networks can afford a length at which the checks have real power.
        shortest = int(np.clip(2e5 / self._experiment.network.n_nodes, 4, 128))
        warm_up = 2 * shortest
        for protocol in self._experiment.mixing_protocols():
            for _ in range(math.ceil(_MIXING_SAMPLES / shortest)):
                if not self._run(workers, shortest, protocol):
                    return False
                if not self._segments[-1][:, EXTINCTIONS].any():  # so no list is being used
                    break
            else:  # fresh restarts would bias a measurement, so the lists must forget them
                warm_up = 2 * self._measured
        return self._run(workers, warm_up) and self._begin_anew(workers, 2 * warm_up)

    @property
    def _measured(self) -> int:
        return int(self.tallies[0, SAMPLES])

    def _should_give_up(self) -> bool:
        unlimited = self._experiment.method.max_seconds is None
        return unlimited and self._effort >= _EVENTS_BEFORE_GIVING_UP

    def _allowed(self, spacing: float) -> float:
        """Keep samples frequent enough for the stored list's refresh rate."""
        return min(spacing, 1 / (self._experiment.method.refresh_rate or 1e-300))

    def _begin_anew(self, workers: Workers, n_samples: float) -> bool:
        """Count all so far as warm-up, and start a measurement."""
        total = self.tallies.sum(axis=0)
        if total[EVENTS] > 0:
            # A sample reads every occupied node. A few events for each make that cost negligible,
            # and take about as long as a node needs to forget its state.
            wanted = 3 * total[OCCUPIED] / total[SAMPLES] + 8
            self._spacing = self._allowed(
                min(wanted * total[TIME] / total[EVENTS], 16 * self._spacing)
            )
        self._warm_up += self._measured
        self._discarded, self._segments = self._segments, []
        for replica in self.replicas:
            replica.forget()
        return self._run(workers, n_samples)

    def _run(self, workers: Workers, n_samples: float, protocol: Protocol | None = None) -> bool:
        """Add so many samples for each replica; return False if time ran out."""
        protocol = protocol or self._experiment.protocol
        for _ in range(2):
            tallies = [
                replica.plan(math.ceil(n_samples / 2), self._spacing, protocol)
                for replica in self.replicas
            ]
            in_time = workers.run([replica.work for replica in self.replicas])
            if not in_time:
                for replica in self.replicas:
                    replica.sample_now()
            self._segments.append(np.array(tallies))
            # Replicas can be stuck apart in configurations in which no event happens any more.
            self._effort += self._segments[-1][:, [EVENTS, SAMPLES]].sum(axis=0).max()
            if not in_time:
                if self._measured < sum(segment[0, SAMPLES] for segment in self._discarded):
                    self._segments = self._discarded  # what there is, is the measurement before
                return False
        self.diagnosis = diagnose(*self._halves())
        return True

    def _halves(self) -> list[Floats]:
        """Return the tallies of the earlier and the later part, or of the only one there is."""
        lengths = np.cumsum([segment[0, SAMPLES] for segment in self._segments])
        middle = 1 + int(np.abs(lengths - lengths[-1] / 2).argmin())
        parts = self._segments[:middle], self._segments[middle:]
        return [np.sum(part, axis=0) for part in parts if part]
