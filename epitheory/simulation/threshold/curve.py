"""The susceptibility as a function of the unknown rate, measured by ensembles."""

import math

import numpy as np

from epitheory.processes import Process
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Curve, Estimate
from epitheory.simulation.engines.discrete_time import largest_probability
from epitheory.simulation.engines.interface import Record
from epitheory.simulation.quasistationary import sampler, statistics
from epitheory.simulation.quasistationary.ensemble import Ensemble, Experiment
from epitheory.simulation.quasistationary.steady_state import lifetime
from epitheory.simulation.workers import Workers

_REACH = math.log(100.0)
_DORMANT_NODES = 3.0
_SATURATED_SHARE = 0.6
_BARELY_SPREADING = 1.2  # under vaccination, most nodes take part even without an epidemic


class OutOfTimeError(Exception):
    """The search has used up ``max_seconds``."""


class RateCurve:
    """Makes points for the search, and remembers them all."""

    def __init__(
        self, experiment: Experiment, process: AnyProcess, workers: Workers, start: float
    ) -> None:
        self.experiment, self.process, self.workers = experiment, process, workers
        highest = _highest_position(experiment, process)
        self.start = min(math.log(start), highest)
        self.limits = (self.start - _REACH, min(self.start + _REACH, highest))
        self._points: list[RatePoint] = []

    def point(self, position: float) -> "RatePoint":
        """Return a new point, not yet measured."""
        self._points.append(RatePoint(self, position))
        return self._points[-1]

    def ensemble(self, position: float, *, by_node: bool) -> Ensemble:
        """Return replicas that go on from those at the nearest rates on either side.

        Even replicas only ever move to rates with fewer infected, and odd ones to rates with
        more. So the two kinds still enclose the stationary state, and still disagree if it has a
        memory. Each replica descends from its namesake alone, so they stay independent.
        """
        starts: dict[int, Record] = {}
        points = self.measured
        if len(points) > 1:
            below = [point for point in points if point.position <= position][-1:]
            above = [point for point in points if point.position >= position][:1]
            rising = points[-1].infected >= points[0].infected
            for parity, side in enumerate((above, below) if rising else (below, above)):
                for point in side:
                    starts.update(list(enumerate(point.configurations))[parity::2])
        process = self.process.at(math.exp(position))
        return Ensemble(self.experiment, process, starts, by_node=by_node)

    def is_end_of_reach(self, position: float) -> bool:
        """Tell whether the search goes no further than this, although the rate could."""
        return position in (self.start - _REACH, self.start + _REACH)

    @property
    def measured(self) -> list["RatePoint"]:
        """The latest measured point at each position, in order."""
        latest = {p.position: p for p in self._points if not math.isnan(p.susceptibility)}
        return [latest[position] for position in sorted(latest)]

    def as_result(self) -> Curve:
        """Return the measured points as arrays."""
        return Curve(
            rates=np.exp([point.position for point in self.measured]),
            susceptibility=np.array([point.susceptibility for point in self.measured]),
            errors=np.array([point.susceptibility.error for point in self.measured]),
        )


class RatePoint:
    """An ensemble at one rate, and what it has shown so far."""

    def __init__(self, curve: RateCurve, position: float) -> None:
        self._curve, self.position = curve, position
        self._ensemble: Ensemble | None = None
        self.susceptibility = self.lifetime = self.infected = Estimate(math.nan)
        self.scatter = self.infected_scatter = self.list_bias = self.weight = math.nan
        self.configurations: list[Record] = []
        self.is_dormant = self.is_saturated = self.is_relaxed = False

    def refine(self, rtol: float, *, rough: bool) -> None:
        """Measure until the susceptibility has this relative error."""
        curve, rate = self._curve, math.exp(self.position)
        curve.workers.show(f"rate {rate:.4g} to {rtol:.1%}")
        if self._ensemble is None:
            self._ensemble = curve.ensemble(self.position, by_node=False)
        ensemble = self._ensemble
        ending = ensemble.refine(curve.workers, statistics.susceptibility, rtol, rough=rough)
        if ending == "out of time":
            raise OutOfTimeError
        measurement = ensemble.measurement
        self.susceptibility = measurement.estimate(statistics.susceptibility)
        self.scatter = measurement.scatter(statistics.susceptibility)
        self.infected = measurement.estimate(statistics.mean_infected)
        self.infected_scatter = measurement.scatter(statistics.mean_infected)
        self.list_bias = measurement.list_bias
        if not self.configurations:
            self.configurations = [replica.configuration() for replica in ensemble.replicas]
        self.lifetime, self.is_relaxed = lifetime(ensemble), ending == "converged"
        total = measurement.tallies.sum(axis=0)
        self.weight = float(total[sampler.TIME])
        taking_part = total[sampler.STATES :].sum() / total[sampler.SAMPLES]
        saturated = taking_part >= _SATURATED_SHARE * curve.experiment.n_measured
        self.is_saturated = bool(saturated and self.infected > _BARELY_SPREADING)
        self.is_dormant = self.infected <= _DORMANT_NODES

    def release(self) -> None:
        """Free the replicas."""
        self._ensemble = None


def _highest_position(experiment: Experiment, process: AnyProcess) -> float:
    """In discrete time the unknown is a probability, also when a factor or weight scales it."""
    if isinstance(process, Process):
        return math.inf
    return math.log(largest_probability(process.table, experiment.network)) - 1e-12
