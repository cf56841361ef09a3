"""How long the replicas run at a rate that a search tries.

A search makes dozens of short runs, and most of their cost is the time that relaxing takes. So a
measurement that fails is not begun again. It grows, and loses only its beginning.
"""

import math
from collections.abc import Mapping
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from epitheory.processes.discrete import AnyProcess
from epitheory.simulation.engines.interface import Record
from epitheory.simulation.quasistationary.ensemble import (
    FROZEN_DOUBLINGS,
    Ending,
    Ensemble,
    events_per_sample,
)
from epitheory.simulation.quasistationary.experiment import Experiment
from epitheory.simulation.quasistationary.sampler import EXTINCTIONS
from epitheory.simulation.quasistationary.statistics import mean_infected, susceptibility
from epitheory.simulation.workers import Workers

N_REPLICAS = 8
_FALSE_ALARM = 0.003  # low, since a search makes so many tests
_LEAST_EVENTS = 1500  # a shorter call of the kernel costs more in Python than in events
_SETTLED_WARM_UP, _UNSETTLED_WARM_UP = 0.15, 0.25  # of the whole run
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 4.0
_EVENTS_PER_LOOK = 1e5  # take about as long as judging a measurement does
# A long run detects differences between lists that are far too small to shape a peak.
_NEGLIGIBLE_SHARE, _ALARMS_BEFORE_NEGLECT = 0.05, 3
# Times 1 / rtol^2. In a run that still lacks its error then, the variance comes from rare events.
_MOST_SAMPLES = 1000
_LOOSEST_WITH_CONTROLS = 0.29  # the tails of a scan do without
_WITHOUT_FIT = 1.5  # times the unsettled share, where no curve is fitted to the susceptibility
_LONG_DOUBLINGS, _LONG_LIFETIMES = 2, 20


class Patience(NamedTuple):
    """How much disagreement a measurement may keep, and when to stop waiting for less.

    The shares are of the variance, and lie between replicas and between their halves.
    """

    unsettled_share: float
    """The most, for replicas that pass the tests of relaxation."""
    tolerated_share: float
    """The most for replicas that fail them, if the error asked for is as large."""
    events_per_node: float
    """After which replicas that are stuck apart are left so."""


SCAN = Patience(0.5, 0.15, 10)
"""At a collective transition, a replica forgets its state within about one event for each node."""
SURVEY = Patience(0.25, 0.0, math.inf)
"""Where groups of nodes switch slowly, each replica must see some twenty switches."""


class SearchRun(Ensemble):
    """Replicas that can be asked again more precisely: for the susceptibility, or `by_node`."""

    def __init__(
        self,
        experiment: Experiment,
        process: AnyProcess,
        warm_starts: Mapping[int, Record],
        *,
        by_node: bool,
    ) -> None:
        super().__init__(experiment, process, warm_starts, by_node=by_node)
        self._statistic = mean_infected if by_node else susceptibility
        self._rtol, self._alarms = 1.0, 0
        self._frozen_for = 0.0
        """The doublings of its length through which the replicas have stayed far apart."""

    def refine(
        self, workers: Workers, rtol: float, patience: Patience, events: tuple[float, float]
    ) -> Ending:
        """Run until the replicas agree and the error is `rtol`, for between so many `events`."""
        self._rtol, earliest = rtol, workers.spent + events[0]
        self._allow(workers, events[1])
        whole = bool(self.measurement.n_samples) or self._start(workers, self._shortest())
        while whole:
            self.diagnosis = self.measurement.diagnose(_FALSE_ALARM, math.inf, by_state=False)
            measured, affordable = self.measurement.n_samples, self._affordable(workers)
            length = min(measured, affordable / 3)
            if length > measured / 8 and self._is_long() and self._reseed_trapped():
                whole = self._run(workers, length) and self._begin_anew(workers, length)
                continue
            settled = self._is_settled(patience, self._alarms)
            growth = self._growth(patience) if workers.spent >= earliest else _MOST_GROWTH
            if (settled and growth <= 1) or self._has_enough_samples():
                return "converged" if settled else "unrelaxed"
            # An early estimate of the length is noisy, so a long run is judged again soon.
            leap = (2.0 if settled else 1.5) + _EVENTS_PER_LOOK / (
                measured * self._steps_per_sample
            )
            growth = max(min(1.1 * growth if settled else leap, leap, _MOST_GROWTH), _LEAST_GROWTH)
            self._frozen_for = self._frozen_for + math.log2(growth) if self.diagnosis.frozen else 0
            has_waited = self._effort >= patience.events_per_node * self._experiment.network.n_nodes
            if not settled and self._frozen_for >= FROZEN_DOUBLINGS and has_waited:
                return "unrelaxed"
            if affordable < measured / 4:
                break
            whole = self._lengthen(workers, growth, affordable, settled=settled)
        if not whole and workers.out_of_time:
            return "out of time"
        return "imprecise" if self._is_settled(patience, math.inf) else "unrelaxed"

    def _shortest(self) -> int:
        occupied = geometric_mean(max(start.size, 1) for start in self._starts)
        return int(np.clip(_LEAST_EVENTS / events_per_sample(occupied), 2, 32))

    def _has_enough_samples(self) -> bool:
        """Tell whether to stop although the error has not been reached."""
        may_miss_hub = self._experiment.has_lists and self._shortfall_of_restarts() > 1
        return self.measurement.n_samples * self._rtol**2 >= _MOST_SAMPLES and not may_miss_hub

    def _is_long(self) -> bool:
        """Tell whether replicas that look stuck are not just in a run that is too short."""
        fewest = self.measurement.tallies[:, EXTINCTIONS].min()
        return bool(self._frozen_for >= _LONG_DOUBLINGS or fewest >= _LONG_LIFETIMES)

    def _wants_controls(self) -> bool:
        return self._rtol <= _LOOSEST_WITH_CONTROLS and not self._by_node

    def _is_settled(self, patience: Patience, alarms: float) -> bool:
        """Tell whether the measurement counts."""
        share = self.diagnosis.unsettled_share
        return (
            (self.diagnosis.relaxed and share < self._most_unsettled(patience))
            or share < min(patience.tolerated_share, self._rtol)
            or (share < _NEGLIGIBLE_SHARE and alarms >= _ALARMS_BEFORE_NEGLECT)
        )

    def _most_unsettled(self, patience: Patience) -> float:
        return patience.unsettled_share * (1.0 if self._wants_controls() else _WITHOUT_FIT)

    def _growth(self, patience: Patience) -> float:
        """Return how many times longer the measurement should be."""
        too_short = self.diagnosis.unsettled_share / self._most_unsettled(patience)
        if too_short > 1:  # the share falls as one over the length, and errors mean little yet
            return too_short
        shortfall = self._shortfall(self.estimate(self._statistic), self._rtol)
        # The allowance shrinks with the error, so that their product falls twice as fast.
        growth = max(shortfall / self.measurement.allowance**2, math.sqrt(shortfall))
        # Random restarts take too long to try the hubs, for the tails of a scan.
        if self._rtol > _LOOSEST_WITH_CONTROLS and not self._experiment.has_lists:
            return growth
        return max(growth, self._shortfall_of_restarts())

    def _lengthen(
        self, workers: Workers, growth: float, affordable: float, *, settled: bool
    ) -> bool:
        """Make the measurement so many times longer, and let the warm-up grow with it."""
        measured, warm_up = self.measurement.n_samples, self._warm_up
        share = _SETTLED_WARM_UP if settled else _UNSETTLED_WARM_UP
        lost = min(max(share / (1 - share) * growth * measured - warm_up, 0), measured)
        more = min((growth - 1) * measured + lost, affordable)
        self._alarms += (
            not self.diagnosis.relaxed and self.diagnosis.unsettled_share < SCAN.tolerated_share
        )
        if self._has_drifted() or (self._by_node and not self.diagnosis.relaxed):
            return self._begin_anew(workers, min(growth * measured, affordable))
        self._discard(min(lost, more))
        return self._run(workers, more)

    def _has_drifted(self) -> bool:
        """Tell whether the control variates were chosen for a very different prevalence."""
        typical = self._controls.typical
        return bool(typical) and not 1 / 3 < self._active(self.measurement.total) / typical < 3
