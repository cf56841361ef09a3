"""The replicas at one set of rates: how they start, run and warm up.

How long they run is left to `steady_run` for a steady state, and to `threshold.search_run` for a
rate that a search tries.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from epitheory._types import Floats
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Estimate
from epitheory.simulation.engines.dispatch import engine_maker
from epitheory.simulation.engines.interface import Record
from epitheory.simulation.quasistationary.control_variates import NO_CONTROLS, n_sums
from epitheory.simulation.quasistationary.experiment import Experiment, typical_rate
from epitheory.simulation.quasistationary.sampler import (
    BATCHES,
    EVENTS,
    EXTINCTIONS,
    INFECTED,
    OCCUPIED,
    SAMPLES,
    STATES,
    TIME,
    Plan,
    Protocol,
    Replica,
)
from epitheory.simulation.quasistationary.statistics import Diagnosis, Measurement, Statistic
from epitheory.simulation.workers import Workers

Ending: TypeAlias = Literal["converged", "imprecise", "unrelaxed", "out of time"]
"""An "imprecise" measurement has relaxed, but used up its events before it reached its error."""

MIXING_SAMPLES = 128
FROZEN_DOUBLINGS = 5
_WARM_UP_DOUBLINGS, _TURNOVER = 6, 6
_OVERRUN = 2.0  # the cost of a run is only predicted, so it is cut short at this times its events
_MOST_STEPS_PER_EVENT = 25
_SPACING_WITH_CONTROLS = 1.4  # since they make a sample dearer
_MAX_RESEEDINGS = 6
_TRAPPED_EXTINCTIONS = 1.1  # over those of the longest-lived replica


class Ensemble:
    """Independent replicas: even ones start above the stationary state, and odd ones below.

    A measurement counts only if the replicas agree throughout it. Replicas that have no entry in
    `warm_starts` come from the two extremes.
    """

    def __init__(
        self,
        experiment: Experiment,
        process: AnyProcess,
        warm_starts: Mapping[int, Record],
        *,
        by_node: bool,
    ) -> None:
        self._experiment, self._process, self._by_node = experiment, process, by_node
        self._protocol, self._controls = experiment.protocol, NO_CONTROLS
        self._spacing = self._allowed(1 / typical_rate(process.table))
        seeds = experiment.seeds.spawn(experiment.n_replicas)
        nearby = max((start.size for start in warm_starts.values()), default=None)
        self._starts = [
            warm_starts[index]
            if index in warm_starts
            else experiment.cold_start(index, seed.spawn(1)[0], nearby)
            for index, seed in enumerate(seeds)
        ]
        self._make_engine = engine_maker(
            process,
            experiment.network,
            exact_waits=False,
            stops_when_extinct=not experiment.has_import,
        )
        self.replicas = list(map(self._replica, self._starts, seeds))
        # This compiles, before the time limit starts to run.
        self.replicas[0].work(self._plan(0, self._protocol))
        self._warm_up = self.reseedings = 0
        self.measurement = self._discarded = Measurement.empty(experiment.method)
        self._effort = self._steps_per_sample = self._end = self._cut_off = 0.0
        self._latest = np.zeros((0, STATES))
        """Each replica's tally in the second half of the last run."""
        self.diagnosis = Diagnosis(relaxed=False, frozen=False, unsettled_share=1.0, gap=0.0)

    def estimate(self, statistic: Statistic) -> Estimate:
        """Return a statistic of the measurement, with its error."""
        return self.measurement.estimate(statistic)

    def _allow(self, workers: Workers, events: float) -> None:
        """Give the next runs about so many events, null ones included."""
        self._end, self._cut_off = workers.spent + events, workers.spent + _OVERRUN * events

    def _affordable(self, workers: Workers) -> float:
        """Return how many more samples of each replica the budget of events allows."""
        return (self._end - workers.spent) / self._steps_per_sample

    def _shortfall(self, estimate: Estimate, rtol: float) -> float:
        """Return how many times longer the measurement should be, for this relative error."""
        return min(estimate.error / (rtol * estimate), 1e9) ** 2 if estimate > 0 else 0.0

    def _shortfall_of_restarts(self) -> float:
        """Return how many times longer a run must be for its restarts to have tried the hubs.

        Nearly all die at once. The replicas then agree, with a small error, on a value that leaves
        out the rare outbreaks which hold most of the infection.
        """
        total = self.measurement.total
        if not total[EXTINCTIONS]:
            return 0.0
        return float(self._experiment.events_to_try_hubs / total[EVENTS])

    def _reseed_trapped(self) -> bool:
        """Start afresh the replicas whose lists are trapped; return whether there were any.

        A list that has filled with outbreaks around one hub or clique hardly ever finds another.
        But the quasi-stationary law is the one that dies out least often, so a replica that keeps
        dying out more often than some other is in the wrong place. A high start then takes that
        other's configuration, and a low start just one of its infected nodes, so that the two kinds
        still come from opposite sides.
        """
        experiment, deaths = self._experiment, self.measurement.tallies[:, EXTINCTIONS]
        if not (experiment.has_lists and self.diagnosis.frozen):
            return False
        trapped = deaths - _TRAPPED_EXTINCTIONS * deaths.min() > 3 * np.sqrt(deaths + deaths.min())
        if not trapped.any() or self.reseedings == _MAX_RESEEDINGS:
            return False
        self.reseedings += 1
        best = self.replicas[int(deaths.argmin())].configuration()
        infected = best[experiment.protocol.is_infected[best % len(experiment.table.states)]]
        for index in np.flatnonzero(trapped):
            choice, seed = experiment.seeds.spawn(2)
            is_low = index % 2 == 1 and infected.size and experiment.starts.allows_single_seeds
            start = np.random.default_rng(choice).choice(infected, 1) if is_low else best
            self.replicas[index] = self._replica(start, seed)
        return True

    def _replica(self, start: Record, seed: np.random.SeedSequence) -> Replica:
        engine, protocol = self._make_engine(seed), self._protocol
        return Replica(engine, protocol, start, self._spacing, by_node=self._by_node)

    def _start(self, workers: Workers, shortest: int) -> bool:
        """Warm up, in runs of at least so many samples, and make a first measurement."""
        warm_up = 2 * shortest
        self._starts.clear()
        for protocol in self._experiment.mixing_protocols:
            if not self._mix(workers, protocol, shortest):
                return False
            warm_up = self._after_mixing(workers, warm_up, shortest)
        self._discard(self.measurement.n_samples)
        for doubling in range(_WARM_UP_DOUBLINGS):
            if not self._run(workers, warm_up << max(0, doubling - 1)):
                return False
            # Slow waning makes the replicas swing in step until each node has moved a few times.
            total = self.measurement.total
            if total[EVENTS] / len(self.replicas) >= _TURNOVER * total[OCCUPIED] / total[SAMPLES]:
                break
        return self._begin_anew(workers, 2 * warm_up)

    def _mix(self, workers: Workers, protocol: Protocol, shortest: int) -> bool:
        """Run a stage with fresh restarts, for as long as restarts happen."""
        for _ in range(math.ceil(MIXING_SAMPLES / shortest)):
            if not self._run(workers, shortest, protocol):
                return False
            if not self._uses_lists():
                break
        return True

    def _after_mixing(self, workers: Workers, warm_up: int, shortest: int) -> int:
        """Return the warm-up that must follow. Fresh restarts would bias lists that are in use."""
        return (
            2 * self.measurement.n_samples
            if self._uses_lists()
            else min(warm_up, 2 * MIXING_SAMPLES)
        )

    def _uses_lists(self) -> bool:
        return bool(self._latest[:, EXTINCTIONS].any())

    def _allowed(self, spacing: float) -> float:
        """Keep samples frequent enough for the stored list's refresh rate."""
        return min(spacing, 1 / (self._experiment.method.refresh_rate or 1e-300))

    def _discard(self, n_samples: float) -> None:
        """Count about so many of the earliest samples as warm-up."""
        before, self.measurement = self.measurement, self.measurement.after(n_samples)
        self._warm_up += before.n_samples - self.measurement.n_samples

    def _begin_anew(self, workers: Workers, n_samples: float) -> bool:
        """Count all so far as warm-up, and start a measurement."""
        self._end_warm_up()
        return self._run(workers, n_samples)

    def _end_warm_up(self) -> None:
        """Suit the spacing of the samples, and the control variates, to what has been seen."""
        total = self.measurement.total
        if total[EVENTS] > 0:
            infected_share = (total[INFECTED] + 1) / (total[STATES:].sum() + 1)
            wanted = events_per_sample(total[OCCUPIED] / total[SAMPLES], infected_share)
            wanted *= _SPACING_WITH_CONTROLS if self._wants_controls() else 1
            # With slow waning, restarts and null events can be nearly all the work.
            steps = self._steps_per_sample * self.measurement.n_samples
            events = max(total[EVENTS], steps / _MOST_STEPS_PER_EVENT)
            self._spacing = self._allowed(min(wanted * total[TIME] / events, 16 * self._spacing))
        maker = self._experiment.controls
        if maker and self._wants_controls():
            self._controls = maker.at(self._process.table, self._active(self._latest.sum(axis=0)))
        self._warm_up += self.measurement.n_samples
        self._discarded = self.measurement
        self.measurement = Measurement.empty(self._experiment.method, self._protocol.pace)
        for replica in self.replicas:
            replica.forget()

    def _wants_controls(self) -> bool:
        """Tell whether the next measurement is worth the cost of control variates."""
        return False

    def _active(self, tally: Floats) -> float:
        """Return the mean number of active nodes, measured or not."""
        share = (tally[STATES:] @ self._experiment.is_active + 1) / (tally[STATES:].sum() + 1)
        return max(float(share * tally[OCCUPIED] / tally[SAMPLES]), 1.0)

    def _plan(self, n_samples: int, protocol: Protocol) -> Plan:
        maker = self._experiment.controls if self._controls.typical else None
        return Plan(n_samples, self._spacing, protocol, self._controls, maker)

    def _run(self, workers: Workers, n_samples: float, protocol: Protocol | None = None) -> bool:
        """Add so many samples for each replica; return False if time or events ran out."""
        plan = self._plan(2 * math.ceil(n_samples / 2), protocol or self._protocol)
        count, n_states, spent = (
            len(self.replicas),
            len(self._experiment.table.states),
            workers.spent,
        )
        batches = np.zeros((count, BATCHES, STATES + n_states))
        sums = np.zeros((count, BATCHES, n_sums(n_states) if plan.maker else 0))
        for replica, *rows in zip(self.replicas, batches, sums, strict=True):
            replica.begin(*rows)
        # Each replica has its own limit, so that the threads' timing decides nothing.
        most = (self._cut_off - spent) / count
        workers.run([partial(_work, r, plan, workers, r.steps + most) for r in self.replicas])
        taken = batches[..., SAMPLES].sum() / count
        self._steps_per_sample = max(workers.spent - spent, 1) / max(taken, 1)
        if not (whole := taken == plan.n_samples):
            for replica in self.replicas:
                replica.sample_now(plan)
        self.measurement = self.measurement.followed_by(batches, sums)
        self._latest = batches[:, BATCHES // 2 :].sum(axis=1)
        # Replicas can be stuck apart in configurations in which no event happens any more.
        self._effort += max(batches[..., EVENTS].sum(), count * taken)
        if not whole and self.measurement.n_samples < self._discarded.n_samples:
            self.measurement = self._discarded  # the one before is all there is
        return bool(whole)


def _work(replica: Replica, plan: Plan, workers: Workers, last_step: float) -> tuple[bool, int]:
    """Work for one slice, as a task that ends with its tally or at `last_step`."""
    before = replica.steps
    finished, events = replica.work(plan)
    workers.charge(replica.steps - before)
    return finished or replica.steps >= last_step, events


def events_per_sample(occupied: float, infected_share: float = 1.0) -> float:
    """Return enough events to outweigh reading the occupied nodes, and to renew the infected."""
    return (0.5 + 2.5 * infected_share) * occupied + 8
