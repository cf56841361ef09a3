"""The susceptibility as a function of the unknown rate, measured by ensembles."""

import math
import weakref
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from epitheory._rates import largest_probability
from epitheory.processes import Process, Unknown
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Curve, Estimate
from epitheory.simulation.engines.interface import Record
from epitheory.simulation.quasistationary import sampler, statistics
from epitheory.simulation.quasistationary.components import Component
from epitheory.simulation.quasistationary.experiment import Experiment
from epitheory.simulation.quasistationary.steady_state import lifetime, susceptibility
from epitheory.simulation.threshold.scan import Point
from epitheory.simulation.threshold.search_run import SCAN, SearchRun
from epitheory.simulation.workers import Workers

_REACH, _BELOW_THE_GUESS = math.log(100.0), 0.12
_DORMANT_NODES = 3.0
_SATURATED_SHARE = 0.6
_BARELY_SPREADING = 1.2  # under vaccination, most nodes take part even without an epidemic
# The most that one measurement may take, so that a rate which will not relax leaves enough for the
# others: of the whole budget in a rough stage, and otherwise of what is left.
_ROUGH_SHARE, _PRECISE_SHARE = 0.01, 0.25
_NEGLIGIBLE_SHARE = 0.01
_VAGUE_RTOL = 0.3


class OutOfTimeError(Exception):
    """The search has used up ``max_seconds``."""


class OutOfEventsError(Exception):
    """A stage of the search has used up its part of the budget."""


class RateCurve:
    """Makes the points of one component for the search, and remembers them all."""

    def __init__(
        self, part: Component, process: AnyProcess, workers: Workers, start: float, budget: float
    ) -> None:
        self.part, self.experiment = part, part.experiment
        self.process, self.workers, self.budget = process, workers, budget
        highest = _highest_position(self.experiment, process)
        self._is_infection_rate = all(
            isinstance(row.rate, Unknown) for row in process.table.contacts
        )
        guess = min(math.log(start), highest)
        self._reach = (guess - _REACH, guess + _REACH)
        self.limits = (self._reach[0], min(self._reach[1], highest))
        # Just past a transition, a start from one node takes long to catch up with the others.
        self.start = guess - _BELOW_THE_GUESS * self._is_infection_rate
        self._points: list[RatePoint] = []
        self.rough_costs: list[int] = []
        self.patience = SCAN
        self.allow(budget)

    def allow(self, events: float, *, rough: bool = True) -> None:
        """Begin a stage of the search, which may take so many events."""
        self.is_rough = rough
        self._end, self._negligible = self.workers.spent + events, _NEGLIGIBLE_SHARE * events

    @property
    def events_left(self) -> float:
        """What the present stage may still take; 0 if that is too little to use."""
        left = self._end - self.workers.spent
        return left if left > self._negligible else 0.0

    @property
    def cost_of_relaxing(self) -> float:
        """The events in which most of the rough points relaxed."""
        return float(np.quantile(self.rough_costs or [0], 0.75))

    def repeats_left(self, points: Sequence[Point]) -> float:
        """Return how many times the work on these points the budget allows, theirs included."""
        return 1 + self.events_left / max(sum(point.cost for point in points), 1)

    def point(self, position: float) -> "RatePoint":
        """Return a new point, not yet measured."""
        for point in self._points:
            if point.position == position:
                point.release()
        self._points.append(RatePoint(self, position))
        return self._points[-1]

    def discard(self, point: Point) -> None:
        """Go on as if this point had not been measured."""
        self._points = [other for other in self._points if other is not point]

    def release(self) -> None:
        """Free the replicas of all points."""
        for point in self._points:
            point.release()

    def ensemble(self, position: float, *, by_node: bool) -> SearchRun:
        """Return replicas that go on from those at the nearest rates on either side.

        Even replicas only ever move to rates with fewer infected, and odd ones to rates with
        more. So the two kinds still enclose the stationary state, and still disagree if it has a
        memory. Each replica descends from its namesake alone, so they stay independent.
        """
        starts: dict[int, Record] = {}
        points = self.measured
        if len(points) > 1 or self._is_infection_rate:
            below = [point for point in points if point.position <= position][-1:]
            above = [point for point in points if point.position >= position][:1]
            for parity, side in enumerate((above, below) if self.is_rising else (below, above)):
                for point in side:
                    starts.update(list(enumerate(point.configurations))[parity::2])
        process = self.process.at(math.exp(position))
        return SearchRun(self.experiment, process, starts, by_node=by_node)

    def is_end_of_reach(self, position: float) -> bool:
        """Tell whether the search goes no further than this, although the rate could."""
        return position in self._reach

    @property
    def is_rising(self) -> bool:
        """Whether the unknown helps the epidemic, as an infection rate does."""
        points = self.measured
        return points[-1].infected >= points[0].infected if len(points) > 1 else True

    @property
    def measured(self) -> list["RatePoint"]:
        """The latest measured point at each position, in order."""
        latest = {p.position: p for p in self._points if not math.isnan(p.susceptibility)}
        return [latest[position] for position in sorted(latest)]

    @property
    def unresolved(self) -> list[list["RatePoint"]]:
        """Each run of unrelaxed points, with the relaxed one on either side."""
        points, runs = self.measured, []
        for is_relaxed, run in groupby(range(len(points)), lambda index: points[index].is_relaxed):
            if not is_relaxed:
                inside = list(run)
                runs.append(points[max(inside[0] - 1, 0) : inside[-1] + 2])
        return runs

    def as_result(self) -> Curve:
        """Return the measured points as arrays."""
        points, per_node = self.measured, self.part.share / self.experiment.n_measured
        return Curve(
            rates=np.exp([point.position for point in points]),
            susceptibility=np.array([point.susceptibility for point in points]),
            errors=np.array([point.susceptibility.error for point in points]),
            relaxed=np.array([point.is_relaxed for point in points], dtype=np.bool_),
            high_starts=per_node * np.array([point.by_start[0] for point in points]),
            low_starts=per_node * np.array([point.by_start[1] for point in points]),
        )


class RatePoint:
    """An ensemble at one rate, and what it has shown so far."""

    def __init__(self, curve: RateCurve, position: float) -> None:
        # In a cycle with its curve, a point would keep the network in memory after the search.
        self._curve: RateCurve = weakref.proxy(curve)
        self.position = position
        self._ensemble: SearchRun | None = None
        self.susceptibility = self.lifetime = self.infected = Estimate(math.nan)
        self.scatter = self.infected_scatter = self.list_bias = self.weight = math.nan
        self.pooled = self.susceptibility
        """The susceptibility of all replicas together: too high if they are stuck apart."""
        self.cost = 0
        self.by_start = (self.infected, self.infected)
        self.configurations: list[Record] = []
        self.is_dormant = self.is_saturated = self.is_relaxed = self.was_trapped = False

    def refine(self, rtol: float, events: tuple[float, float] | None = None) -> None:
        """Measure until the susceptibility has this relative error, within the `events`."""
        curve, rate, rough = (
            self._curve,
            math.exp(self.position),
            self._curve.is_rough and not events,
        )
        if (
            self.is_relaxed
            and not events
            and self.susceptibility.error <= rtol * self.susceptibility
        ):
            return
        if not (left := curve.events_left):
            raise OutOfEventsError
        least, most = events or (0, _ROUGH_SHARE * curve.budget if rough else _PRECISE_SHARE * left)
        curve.workers.show(f"rate {rate:.4g} to {rtol:.1%}")
        if is_new := self._ensemble is None:
            if not rough:  # a shorter run would look unrelaxed at any rate
                most = max(most, curve.cost_of_relaxing)
                if left < curve.cost_of_relaxing:
                    raise OutOfEventsError
            self.cost = 0
        ensemble = self._ensemble = self._ensemble or curve.ensemble(self.position, by_node=False)
        spent = curve.workers.spent
        ending = ensemble.refine(curve.workers, rtol, curve.patience, (least, min(most, left)))
        if ending == "out of time":
            raise OutOfTimeError
        measurement = ensemble.measurement
        if ending == "imprecise" and not (rough or events) and curve.workers.spent == spent:
            raise OutOfEventsError  # what is left would not improve it
        self.cost += curve.workers.spent - spent
        self.pooled = measurement.estimate(statistics.susceptibility)
        # So large an error comes from a few rare excursions, and is itself not to be trusted.
        is_vague = ending == "imprecise" and not self.pooled.error < _VAGUE_RTOL * self.pooled
        self.is_relaxed = ending != "unrelaxed" and not is_vague
        if is_new and rough and self.is_relaxed:
            curve.rough_costs.append(self.cost)
        self.was_trapped = ensemble.reseedings > 0
        self.susceptibility = susceptibility(ensemble, relaxed=self.is_relaxed)
        self.by_start = statistics.by_start(statistics.mean_infected, measurement.tallies)
        self.scatter = measurement.scatter(statistics.susceptibility)
        self.infected = measurement.estimate(statistics.mean_infected)
        self.infected_scatter = measurement.scatter(statistics.mean_infected)
        self.list_bias = measurement.list_bias
        if is_new or self.was_trapped:
            self.configurations = [replica.configuration() for replica in ensemble.replicas]
        self.lifetime = lifetime(ensemble)
        total = measurement.total
        self.weight = float(total[sampler.TIME])
        taking_part = total[sampler.STATES :].sum() / total[sampler.SAMPLES]
        saturated = taking_part >= _SATURATED_SHARE * curve.experiment.n_measured
        self.is_saturated = bool(saturated and self.infected > _BARELY_SPREADING)
        self.is_dormant = self.infected <= _DORMANT_NODES

    @property
    def is_released(self) -> bool:
        """Whether refining it would start afresh."""
        return self._ensemble is None

    def release(self) -> None:
        """Free the replicas."""
        self._ensemble = None


def _highest_position(experiment: Experiment, process: AnyProcess) -> float:
    """In discrete time the unknown is a probability, also when a factor or weight scales it."""
    if isinstance(process, Process):
        return math.inf
    return math.log(largest_probability(process.table, experiment.network)) - 1e-12
