"""The replicas at one set of rates: how they start, and for how long they run."""

import math
from collections.abc import Mapping
from statistics import geometric_mean
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from epitheory._jit import kernel
from epitheory._types import Indices, Ints, Mask
from epitheory.methods import Simulation
from epitheory.networks.network import Network
from epitheory.processes import Process, Unknown
from epitheory.processes.discrete import AnyProcess
from epitheory.simulation.engines.dispatch import engine_maker
from epitheory.simulation.engines.interface import Record
from epitheory.simulation.quasistationary import sampler
from epitheory.simulation.quasistationary.sampler import (
    EVENTS,
    EXTINCTIONS,
    INFECTED,
    OCCUPIED,
    SAMPLES,
    STATES,
    TIME,
    Protocol,
    Replica,
)
from epitheory.simulation.quasistationary.statistics import Diagnosis, Measurement, Statistic
from epitheory.simulation.workers import Workers

_RESTARTS = {"quasistationary": sampler.STORED, "hub": sampler.HUB, "random": sampler.RANDOM}
_LARGEST_START = 1 << 16

Ending: TypeAlias = Literal["converged", "unrelaxed", "out of time"]

_WARM_UP_SHARE = 0.15
_WARM_UP_DOUBLINGS, _TURNOVER = 6, 6
_MIXING_SAMPLES = 128
_FROZEN_DOUBLINGS = 5
_EVENTS_BEFORE_GIVING_UP = 5e7
_ROUGH_MAX_SAMPLES = 1 << 14
_SMALL_UNSETTLED_SHARE = 0.15
_LEAST_EVENTS = 1500  # a shorter call of the kernel costs more in Python than in events
# At a collective transition, a replica forgets its state within about one event for each node.
_ROUGH_PATIENCE_PER_NODE = 10
_LEAST_EVENTS_PER_NODE = 4


class RelaxationTests(NamedTuple):
    """How many replicas run at one set of rates, and how closely they must agree."""

    n_replicas: int
    false_alarm: float
    """The level of each test of relaxation."""
    unsettled_share: float = math.inf
    """The most of the variance that may lie between replicas and between their halves."""
    early_spread: float = math.inf
    """The most that low starts may vary in their first half, over the variance of high starts."""
    frugal: bool = False
    """Whether a run grows by the least that could do, at the risk of stopping on a lucky error."""


SEARCH = RelaxationTests(n_replicas=8, false_alarm=0.003, unsettled_share=0.5, frugal=True)
"""A search tests dozens of short runs, and its fit pools their degrees of freedom."""


class Experiment:
    """The settings of a steady state or a threshold, resolved against the network."""

    def __init__(
        self,
        table: Process,
        network: Network,
        method: Simulation,
        tests: RelaxationTests | None = None,
    ) -> None:
        assert isinstance(method.rng, int)
        self.table, self.network, self.method = table, network, method
        self.seeds = np.random.SeedSequence(method.rng)
        self.measured = _measured_nodes(network, method)
        self.n_measured = network.n_nodes if self.measured is None else int(self.measured.sum())
        # More replicas give a surer error bar, but each has to relax and fill its own list.
        self.tests = tests or RelaxationTests(
            16 if network.n_nodes <= 5000 else 8, 0.02, early_spread=3
        )
        self.notes: list[str] = []

        apart = not (network.is_annealed or network.directed) and (
            _reached(network.indptr, network.indices) < network.n_nodes
        )
        by_node = any(isinstance(rate, Mapping) for rate in table.rates)
        # In these cases a short list can lose, for good, configurations that belong in it.
        self._list_can_trap = method.restart == "quasistationary" and (
            apart or network.directed or by_node or not table.is_markovian
        )
        if apart and method.restart == "quasistationary":
            self.notes.append(
                "The network is not connected, so the quasi-stationary state lies on its "
                "longest-lived component. Use giant() to study the largest one alone."
            )
        self.protocol = sampler.Protocol(
            restart=_RESTARTS[method.restart],
            keep_recovered=bool(method.keep_recovered),
            refresh_rate=float(method.refresh_rate or 0),
            fresh_share=0.0,
            fresh_start=np.zeros(0, np.uint32),
            list_length=method.stored or int(np.clip(10 / method.rtol, 2000, 200_000)),
            may_shorten_list=method.stored is None,
            n_nodes=network.n_nodes,
            hub=network.hub,
            seed_state=table.states.index(table.infected[0]),
            is_infected=np.isin(table.states, table.infected),
            is_measured=np.zeros(0, np.bool_) if self.measured is None else self.measured,
        )
        self._crowd = self._seeding(
            _largest_degrees(network, np.random.default_rng(self.seeds.spawn(1)[0]))
        )

    def cold_start(self, replica: int, seed: np.random.SeedSequence) -> Record:
        """Start even replicas with every hub infected, and odd ones with one random node."""
        if replica % 2 == 0:
            return self._crowd
        return self._seeding(np.random.default_rng(seed).integers(self.network.n_nodes, size=1))

    def mixing_protocols(self) -> list[sampler.Protocol]:
        """Return the stages of a warm-up that lets the longest-lived part into every list.

        Random nodes come first, so that a replica which can take off from one still differs from
        those that began with every hub.
        """
        if not self._list_can_trap:
            return []
        from_one = self.protocol._replace(fresh_share=0.5)
        return [from_one, from_one._replace(fresh_start=self._crowd)]

    def _seeding(self, nodes: Ints) -> Record:
        return (nodes * len(self.table.states) + self.protocol.seed_state).astype(np.uint32)


def typical_rate(table: Process) -> float:
    """Return the largest known spontaneous rate, or else of any kind: a scale for first guesses."""
    for rates in ([move.rate for move in table.spontaneous], table.rates):
        known = [
            max(rate.values()) if isinstance(rate, Mapping) else float(rate)
            for rate in rates
            if not isinstance(rate, Unknown)
        ]
        if max(known, default=0) > 0:
            return max(known)
    return 1.0


def _measured_nodes(network: Network, method: Simulation) -> Mask | None:
    if method.nodes is None:
        return None
    if isinstance(method.nodes, str):
        if network.core is None:
            raise ValueError("nodes='core' needs a network with bridges. List the labels instead.")
        return network.core.copy()
    measured = np.zeros(network.n_nodes, dtype=np.bool_)
    measured[network.positions(method.nodes)] = True
    if not measured.any():
        raise ValueError("nodes is empty. List the labels to measure, or leave it out.")
    return measured


def _largest_degrees(network: Network, rng: np.random.Generator) -> Ints:
    """Return all nodes, or in a large network, where that takes long to decay, the largest."""
    if network.n_nodes <= _LARGEST_START:
        return np.arange(network.n_nodes)
    at_least = np.cumsum(np.bincount(network.degrees)[::-1])[::-1]
    lowest = np.flatnonzero(at_least >= _LARGEST_START)[-1]
    above, tied = (
        np.flatnonzero(network.degrees > lowest),
        np.flatnonzero(network.degrees == lowest),
    )
    return np.concatenate([above, rng.choice(tied, _LARGEST_START - above.size, replace=False)])


@kernel
def _reached(indptr: Indices, indices: Indices) -> int:
    """Count the nodes that the first one reaches. SciPy would copy the whole matrix for that."""
    seen = np.zeros(indptr.size - 1, dtype=np.bool_)
    queue = np.zeros(indptr.size - 1, dtype=np.int32)
    seen[0], head, size = True, 0, 1
    while head < size:
        for neighbour in indices[indptr[queue[head]] : indptr[queue[head] + 1]]:
            if not seen[neighbour]:
                seen[neighbour], queue[size] = True, neighbour
                size += 1
        head += 1
    return size


class Ensemble:
    """Independent replicas: even ones start above the stationary state, and odd ones below.

    A measurement counts only if the replicas agree throughout it. Otherwise it becomes part of
    the warm-up, and a longer one begins. Replicas that have no entry in `warm_starts` come from
    the two extremes.
    """

    def __init__(
        self,
        experiment: Experiment,
        process: AnyProcess,
        warm_starts: Mapping[int, Record] | None = None,
        *,
        by_node: bool,
    ) -> None:
        self._experiment, self._by_node = experiment, by_node
        self._spacing = self._allowed(1 / typical_rate(process.table))
        seeds = experiment.seeds.spawn(experiment.tests.n_replicas)
        starts = [
            warm_starts[index]
            if warm_starts and index in warm_starts
            else experiment.cold_start(index, seed.spawn(1)[0])
            for index, seed in enumerate(seeds)
        ]
        if warm_starts is None:
            # Small networks can afford a length at which the checks have real power.
            self._shortest = int(np.clip(2e5 / experiment.network.n_nodes, 4, 128))
        else:
            occupied = geometric_mean(start.size for start in starts)
            self._shortest = int(np.clip(_LEAST_EVENTS / _events_per_sample(occupied), 2, 32))
        make_engine = engine_maker(process, experiment.network, exact_waits=False)
        self.replicas = [
            Replica(make_engine(seed), experiment.protocol, start, self._spacing, by_node=by_node)
            for start, seed in zip(starts, seeds, strict=True)
        ]
        self.replicas[0].work()  # compiles before the time limit starts to run
        self._warm_up = 0
        self.measurement = self._discarded = Measurement((), experiment.method)
        self._effort = 0.0
        self.diagnosis = Diagnosis(relaxed=False, frozen=False, unsettled_share=1.0, gap=0.0)

    def refine(
        self,
        workers: Workers,
        statistic: Statistic,
        rtol: float,
        *,
        rough: bool = False,
    ) -> Ending:
        """Run until the replicas agree and `statistic` has the relative error `rtol`.

        A `rough` measurement only guides a search. Its length is bounded, and it puts up with a
        disagreement that adds little to the susceptibility.
        """
        if not self.measurement.segments and not self._start(workers):
            return "out of time"
        frozen_for, may_be_chance = 0, not self._by_node
        while True:
            measured, estimate = self.measurement.n_samples, self.measurement.estimate(statistic)
            shortfall = (estimate.error / (rtol * estimate)) ** 2 if estimate > 0 else 0.0
            shortfall = shortfall if rough else max(shortfall, self._shortfall_of_restarts())
            share = self.diagnosis.unsettled_share
            settled = (
                self.diagnosis.relaxed and share < self._experiment.tests.unsettled_share
            ) or (rough and share < _SMALL_UNSETTLED_SHARE)
            frozen_for = frozen_for + 1 if self.diagnosis.frozen else 0
            if (settled and shortfall <= 1) or (rough and measured >= _ROUGH_MAX_SAMPLES):
                return "converged" if settled else "unrelaxed"
            if frozen_for >= _FROZEN_DOUBLINGS and self._should_give_up(rough):
                return "unrelaxed"
            growth = shortfall
            if self._experiment.tests.frugal:
                # The allowance shrinks with the error, so that their product falls twice as fast.
                growth = max(shortfall / self.measurement.allowance**2, math.sqrt(shortfall))
            elapsed, needed = self._warm_up + measured, 1.1 * growth * measured
            if not settled and may_be_chance and share < _SMALL_UNSETTLED_SHARE:
                # Most such alarms are false, so the later half is given a second chance.
                self._lengthen_warm_up(self._warm_up + measured / 2)
                in_time, may_be_chance = self._run(workers, measured / 2), False
            elif not settled:
                in_time = self._begin_anew(workers, elapsed)
            elif not self._by_node:
                more = min(max(needed - measured, measured / 4), elapsed)
                self._lengthen_warm_up(_WARM_UP_SHARE * (elapsed + more))
                in_time = self._run(workers, more)
            elif needed > 8 * self._warm_up + measured:
                # A longer run would notice a fainter trace of the start, so it warms up longer.
                in_time = self._begin_anew(workers, min(needed, 5 * elapsed))
            else:
                in_time = self._run(workers, max(needed - measured, measured / 4))
            if not in_time:
                return "out of time"

    def _start(self, workers: Workers) -> bool:
        """Warm up, and make a first measurement."""
        shortest = self._shortest
        warm_up = 2 * shortest
        for protocol in self._experiment.mixing_protocols():
            for _ in range(math.ceil(_MIXING_SAMPLES / shortest)):
                if not self._run(workers, shortest, protocol):
                    return False
                latest = self.measurement.segments[-1]
                if not latest[:, EXTINCTIONS].any():  # so no list is being used
                    break
            else:  # fresh restarts would bias a measurement, so the lists must forget them
                warm_up = 2 * self.measurement.n_samples
        for doubling in range(_WARM_UP_DOUBLINGS):
            if not self._run(workers, warm_up << max(0, doubling - 1)):
                return False
            # Slow waning makes the replicas swing in step until each node has moved a few times.
            total = self.measurement.tallies.sum(axis=0)
            if total[EVENTS] / len(self.replicas) >= _TURNOVER * total[OCCUPIED] / total[SAMPLES]:
                break
        return self._begin_anew(workers, 2 * warm_up)

    def _shortfall_of_restarts(self) -> float:
        """Return how many times longer a run must be for random restarts to have tried the hubs.

        Nearly all die at once. The replicas then agree, with a small error, on a value that leaves
        out the rare outbreaks which hold most of the infection.
        """
        if self._experiment.method.restart != "random":
            return 0.0
        total = self.measurement.tallies.sum(axis=0)
        if not total[EXTINCTIONS]:
            return 0.0
        return float(_LEAST_EVENTS_PER_NODE * self._experiment.network.n_nodes / total[EVENTS])

    def _should_give_up(self, rough: bool) -> bool:
        if rough:
            return self._effort >= _ROUGH_PATIENCE_PER_NODE * self._experiment.network.n_nodes
        unlimited = self._experiment.method.max_seconds is None
        return unlimited and self._effort >= _EVENTS_BEFORE_GIVING_UP

    def _allowed(self, spacing: float) -> float:
        """Keep samples frequent enough for the stored list's refresh rate."""
        return min(spacing, 1 / (self._experiment.method.refresh_rate or 1e-300))

    def _lengthen_warm_up(self, n_samples: float) -> None:
        """Count the earliest segments as warm-up, which counts by node would not allow."""
        segments = list(self.measurement.segments)
        while self._warm_up + segments[0][0, SAMPLES] <= n_samples:
            self._warm_up += int(segments.pop(0)[0, SAMPLES])
        self.measurement = self.measurement.of(segments)

    def _begin_anew(self, workers: Workers, n_samples: float) -> bool:
        """Count all so far as warm-up, and start a measurement."""
        total = self.measurement.tallies.sum(axis=0)
        if total[EVENTS] > 0:
            infected_share = (total[INFECTED] + 1) / (total[STATES:].sum() + 1)
            wanted = _events_per_sample(total[OCCUPIED] / total[SAMPLES], infected_share)
            self._spacing = self._allowed(
                min(wanted * total[TIME] / total[EVENTS], 16 * self._spacing)
            )
        self._warm_up += self.measurement.n_samples
        self._discarded, self.measurement = self.measurement, self.measurement.of(())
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
            segment = np.array(tallies)
            self.measurement = self.measurement.of((*self.measurement.segments, segment))
            # Replicas can be stuck apart in configurations in which no event happens any more.
            self._effort += segment[:, [EVENTS, SAMPLES]].sum(axis=0).max()
            if not in_time:
                if self.measurement.n_samples < self._discarded.n_samples:
                    self.measurement = self._discarded  # the one before is all there is
                return False
        tests = self._experiment.tests
        self.diagnosis = self.measurement.diagnose(tests.false_alarm, tests.early_spread)
        return True


def _events_per_sample(occupied: float, infected_share: float = 1.0) -> float:
    """Return enough events to outweigh reading the occupied nodes, and to renew the infected."""
    return (0.5 + 2.5 * infected_share) * occupied + 8
