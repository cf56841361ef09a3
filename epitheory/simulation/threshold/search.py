"""The threshold by simulation: finding every peak of the susceptibility, and choosing one.

Each component that could matter is scanned. A curve with one clear peak goes straight to the fit,
and any other is surveyed first. Every stage has its part of one budget of events, so the search
ends, and the seed fixes where.
"""

import math
from contextlib import suppress
from dataclasses import replace

from epitheory.methods import Method, Simulation
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Estimate, Threshold
from epitheory.simulation.quasistationary.components import components
from epitheory.simulation.quasistationary.experiment import SEARCH, event_budget, typical_rate
from epitheory.simulation.threshold.at_peak import nodes_activated, with_activity_at_peak
from epitheory.simulation.threshold.curve import (
    OutOfEventsError,
    OutOfTimeError,
    RateCurve,
    RatePoint,
)
from epitheory.simulation.threshold.maxima import Maximum, surveyed_maxima
from epitheory.simulation.threshold.scan import (
    find_windows,
    follow_high_ends,
    growth,
    highest,
    is_precise,
    relaxed,
    scan,
)
from epitheory.simulation.threshold.survey import contenders, is_rugged, lower_bound, survey
from epitheory.simulation.workers import Workers

# Parts of the budget. What a stage does not use goes to the next.
_FINDING_SHARE, _ROUGH_FIT_SHARE, _LAST_RUNS_SHARE = 0.65, 0.04, 0.08
_STILL_RISING = 1.1
_RIVAL_ERRORS = 2.5
_RIVAL_RTOL = 0.03
_TAKES_OVER = 2.0  # times the number infected
_GROWTH_ACROSS_TOP = math.log(4.0)
_DESCRIBED_STRETCHES = 3
_RULES = {
    "highest": "the highest",
    "first": "the first",
    "lifespan": "the one nearest the lifespan's divergence",
}


def threshold(
    process: AnyProcess, network: Network, method: Method, hint: float | None
) -> Threshold:
    """Find every peak, and measure the chosen one to the relative error ``method.rtol``."""
    assert isinstance(method, Simulation)
    parts = components(process.table, network, method, SEARCH)
    if not (parts := [part for part in parts if part.experiment.network.n_edges]):
        what = "The network has" if method.nodes is None else "The measured nodes have"
        note = f"{what} no edges, so nothing can spread."
        return Threshold(rate=Estimate(math.inf), notes=(note,), events=0)
    start, budget = hint or typical_rate(process.table), event_budget(process, network, method)
    with Workers(method, "threshold", budget) as workers:
        curves = [RateCurve(part, process, workers, start, budget) for part in parts]
        result = _Search(curves, method).run()
    return replace(result, events=workers.events)


class _Search:
    def __init__(self, curves: list[RateCurve], method: Simulation) -> None:
        self._curves, self._method = curves, method
        self._workers, self._budget = curves[0].workers, curves[0].budget
        self._maxima: list[Maximum] = []
        self._outlived: list[tuple[Maximum, RateCurve]] = []
        self._is_scanned = True
        self._names: dict[Maximum | tuple[float, float], str] = {}

    def run(self) -> Threshold:
        """Return the threshold, or the best that is known when the time is up."""
        try:
            precise = self._locate()
            self._name_nodes()
            result = self._result(None if precise and self._is_scanned else self._lack_of_events())
            return with_activity_at_peak(result, self._chosen().curve) if self._maxima else result
        except OutOfTimeError:
            seconds = self._method.max_seconds
            return self._result(
                f"The search stopped at max_seconds={seconds:g}. Raise max_seconds or rtol."
            )

    # Measuring

    def _locate(self) -> bool:
        """Find the maxima and refine the chosen one; return whether it reached its precision."""
        for done, curve in enumerate(reversed(self._curves)):  # the largest gets what others leave
            curve.allow(self._events_until(_FINDING_SHARE) / (len(self._curves) - done))
            self._find_maxima(curve)
        self._set_outlived_aside()
        self._settle_heights()
        while self._maxima:
            chosen = self._chosen()
            chosen.curve.allow(self._events_until(1 - _LAST_RUNS_SHARE))
            try:
                precise = chosen.refine()
            except OutOfEventsError:
                return False
            finally:
                chosen.release()
            if precise or chosen.is_surveyed:
                is_sharp = not chosen.fit and chosen.position.error <= self._method.rtol
                return (precise or is_sharp) and chosen is self._chosen()
            # The peak was not as simple as it looked.
            chosen.curve.allow(_FINDING_SHARE * chosen.curve.events_left)
            self._survey(chosen.curve)
        return True

    def _events_until(self, share: float) -> float:
        return share * self._budget - self._workers.spent

    def _find_maxima(self, curve: RateCurve) -> None:
        # The peak of a mean-field transition is about this wide.
        first_step = min(4 / math.sqrt(curve.experiment.network.n_nodes), 0.35)
        try:
            points = scan(curve, curve.start, first_step, curve.experiment.n_measured)
        except OutOfEventsError:
            self._is_scanned = False
            self._maxima += surveyed_maxima(curve)
            return
        with suppress(OutOfEventsError):
            if is_rugged(curve.measured):
                follow_high_ends(curve, points)
            else:
                windows = find_windows(curve, points)
                is_simple = len(windows) == 1 or (not windows and is_precise(curve.measured))
                if is_simple and not curve.unresolved:
                    for window in windows:
                        self._maxima.append(Maximum(curve, window, is_surveyed=False))
                        self._maxima[-1].fit_roughly()
                    return
        self._survey(curve)

    def _survey(self, curve: RateCurve) -> None:
        others = [maximum for maximum in self._maxima if maximum.curve is not curve]
        try:
            with suppress(OutOfEventsError):
                survey(curve, lambda: self._undecided(curve))
        finally:
            self._maxima = others + surveyed_maxima(curve)
            for point in curve.measured:
                point.release()
        chosen = self._chosen() if self._maxima else None
        for maximum in self._maxima[len(others) :]:
            if maximum is not chosen:
                curve.allow(
                    min(_ROUGH_FIT_SHARE * self._budget, self._events_until(_FINDING_SHARE + 0.1))
                )
                maximum.fit_roughly()
                maximum.release()

    def _undecided(self, curve: RateCurve) -> list[RatePoint]:
        """Return the points on which the choice of the peak, or its place, still depends."""
        if not (maxima := surveyed_maxima(curve)):
            level = lower_bound(highest(curve.measured)) / 2
            return contenders(curve, level, *curve.limits)
        chosen = self._choose(maxima)
        if self._method.peak == "highest":
            wanted = contenders(curve, lower_bound(chosen.top), *curve.limits)
        else:  # an earlier or a nearer one may yet be located
            doubtful = [m for m in maxima if m is chosen or not m.is_well_located]
            wanted = list(dict.fromkeys(p for m in doubtful for p in m.contenders()))
        if not wanted:
            return []
        first, last = (end(wanted, key=lambda point: point.position) for end in (min, max))
        between = [p for p in curve.measured if first.position <= p.position <= last.position]
        is_one_top = (
            len(relaxed(wanted)) == len(between) and growth(first, last) < _GROWTH_ACROSS_TOP
        )
        return [] if is_one_top and chosen.is_relaxed else wanted

    def _set_outlived_aside(self) -> None:
        """Drop the peaks of a component that another one outlives.

        The quasi-stationary state then lies on that other. But the logarithm of a lifetime grows
        with that of the rate about as fast as the number infected. So a component with far more
        infected takes over just past its peak, which is kept.
        """
        for maximum in self._maxima if len(self._curves) > 1 else ():
            position = maximum.position
            own = _rough_point(maximum.curve, position)
            for curve in self._curves:
                if curve is not maximum.curve and _outlives(_rough_point(curve, position), own):
                    self._outlived.append((maximum, curve))
                    break
        if len(self._outlived) == len(self._maxima):
            self._outlived = []
        self._maxima = [m for m in self._maxima if m not in dict(self._outlived)]

    def _settle_heights(self) -> None:
        """Measure the peaks of two components better, if noise could decide which is higher."""
        for _ in range(2 if self._method.peak == "highest" and self._maxima else 0):
            rivals = self._rivals(self._chosen())
            for maximum in [self._chosen(), *rivals] if rivals else ():
                if not maximum.is_surveyed:
                    maximum.curve.allow(_ROUGH_FIT_SHARE * self._budget)
                    maximum.fit_roughly(better=True)

    def _name_nodes(self) -> None:
        """Find out which nodes each peak and each unresolved stretch belongs to."""
        curve = self._chosen().curve if self._maxima else self._curves[0]
        stretches = sorted(_unresolved(curve), key=lambda ends: ends[0] - ends[1])
        for ends in stretches[:_DESCRIBED_STRETCHES]:
            self._names[ends] = nodes_activated(curve, *ends)
        for maximum in self._maxima:
            if stretches or sum(other.curve is maximum.curve for other in self._maxima) > 1:
                span = [maximum.window.low, maximum.window.high]
                span += [point.position for stretch in maximum.stretches for point in stretch]
                self._names[maximum] = nodes_activated(maximum.curve, min(span), max(span))

    # Choosing

    def _chosen(self) -> Maximum:
        return self._choose(self._maxima)

    def _choose(self, maxima: list[Maximum], *, only_located: bool = True) -> Maximum:
        """Apply the option ``peak``, among the well located maxima if there are any."""
        maxima = [m for m in maxima if m.is_well_located or not only_located] or maxima
        if self._method.peak == "highest":
            return max(maxima, key=lambda maximum: maximum.height)
        if self._method.peak == "first":
            return min(maxima, key=lambda m: m.position if m.curve.is_rising else -m.position)
        return min(maxima, key=lambda m: abs(m.position - _lifespan_divergence(m.curve)))

    def _rivals(self, chosen: Maximum) -> list[Maximum]:
        """Return the other maxima that may be higher, within the errors."""
        return [
            other
            for other in self._maxima
            if other is not chosen
            and other.is_well_located
            and chosen.height - other.height
            < _RIVAL_ERRORS * math.hypot(chosen.height.error, other.height.error)
        ]

    # Reporting

    def _lack_of_events(self) -> str:
        goal = f"reach rtol={self._method.rtol:g}" if self._is_scanned else "end its scan"
        return (
            f"The search could not {goal} within its budget of {self._budget:.2g} events. Raise "
            f"max_events{' or rtol' * self._is_scanned}."
        )

    def _result(self, stopped_by: str | None) -> Threshold:
        """Return what is known. A `stopped_by` says why the search did not reach its goal."""
        curve = self._chosen().curve if self._maxima else self._curves[0]
        result = self._with_peak(stopped_by) if self._maxima else self._without_peak(stopped_by)
        stretches = _unresolved(curve)
        notes = [stopped_by, *result.notes, self._on_component(curve), self._on_stretches(curve)]
        return replace(
            result,
            curve=curve.as_result(),
            unresolved=tuple((math.exp(low), math.exp(high)) for low, high in stretches),
            notes=tuple(filter(None, notes)),
            converged=result.converged and not stopped_by,
        )

    def _with_peak(self, stopped_by: str | None) -> Threshold:
        chosen, notes = self._chosen(), []
        maxima = sorted(self._maxima, key=lambda maximum: maximum.position)
        rates = {maximum: _rate(maximum.position) for maximum in maxima}
        if stopped_by:  # on a cliff the window shrinks without end, and the fit's error with it
            rate = rates[chosen]
            rates[chosen] = Estimate(rate, max(rate.error, self._method.rtol * rate))
        names = [" in ".join(filter(None, [self._names.get(m), m.curve.part.name])) for m in maxima]
        if len(maxima) > 1:
            listed = "; ".join(
                f"{rates[m]}, from {name}" if name else str(rates[m])
                for m, name in zip(maxima, names, strict=True)
            )
            rule = _RULES[self._method.peak]
            if (unlocated := self._choose(maxima, only_located=False)) is not chosen:
                rule += (
                    f" of those that could be measured. Otherwise it would be that near "
                    f"{rates[unlocated]:.2g}, whose top lies among rates that did not relax"
                )
            notes.append(f"The susceptibility has peaks at {listed}. The threshold is {rule}.")
        if self._method.peak == "highest":
            notes += [
                f"The peak at {rates[rival]} may be higher, so a longer search may choose it."
                for rival in self._rivals(chosen)
            ]
        if not chosen.fit:
            notes.append(
                "No curve could be fitted to the top of the peak, so its height is not known. The "
                "relaxed rates around it show that it is there, and its error covers the places "
                "at which its top may lie."
            )
        infected, size = chosen.infected, chosen.curve.experiment.n_measured
        return Threshold(
            rate=rates[chosen],
            prevalence=chosen.curve.part.of_all_nodes(
                Estimate(infected / size, infected.error / size)
            ),
            susceptibility=chosen.fit and chosen.fit.height,
            peaks=tuple(rates.values()),
            peak_nodes=tuple(names) if any(names) else (),
            notes=tuple(notes),
        )

    def _without_peak(self, stopped_by: str | None) -> Threshold:
        curve, unknown = self._curves[0], Estimate(math.nan, math.inf)
        points = relaxed(curve.measured)
        if stopped_by or len(points) < 2:
            note = "No peak was seen among the rates that relaxed."
            return Threshold(rate=unknown, notes=(note,), converged=False)
        low, high = math.exp(points[0].position), math.exp(points[-1].position)
        if not curve.unresolved and not is_precise(points):
            note = (
                f"No peak was seen between the rates {low:.3g} and {high:.3g}, but the noise could "
                "hide a shallow one. Raise max_events."
            )
            return Threshold(rate=unknown, notes=(note,), converged=False)
        note = f"The susceptibility has no peak between the rates {low:.3g} and {high:.3g}."
        for end, before in (points[:2], points[:-3:-1]):
            rising = end.susceptibility - _STILL_RISING * before.susceptibility
            noise = math.hypot(end.susceptibility.error, before.susceptibility.error)
            if rising > 2 * noise and curve.is_end_of_reach(end.position):
                note += f" It still rises at {math.exp(end.position):.3g}, so one may lie beyond."
                return Threshold(rate=unknown, notes=(note,), converged=False)
        # A peak may hide just where the replicas disagree.
        converged = not any(map(_unresolved, self._curves))
        return Threshold(rate=Estimate(math.inf), notes=(note,), converged=converged)

    def _on_component(self, curve: RateCurve) -> str | None:
        if not curve.part.name:
            return None
        others = [
            f" Alone, {maximum.curve.part.name} would peak at {_rate(maximum.position)}, but "
            f"{winner.part.name} outlives it there."
            for maximum, winner in self._outlived
        ]
        return f"The network is not connected. This is about {curve.part.name}.{''.join(others)}"

    def _on_stretches(self, curve: RateCurve) -> str | None:
        size, parts = curve.experiment.n_measured / curve.part.share, []
        for low, high in _unresolved(curve):
            inside = [p for p in curve.measured if low <= p.position <= high and not p.is_relaxed]
            worst = max(inside, key=lambda point: abs(point.by_start[0] - point.by_start[1]))
            name = self._names.get((low, high))
            parts.append(
                f"between {math.exp(low):.3g} and {math.exp(high):.3g}"
                + (f", where activity reaches {name}" if name else "")
                + f" (at {math.exp(worst.position):.3g}, high starts gave a prevalence of "
                f"{worst.by_start[0] / size:.3g} and low ones {worst.by_start[1] / size:.3g})"
            )
        if not parts:
            return None
        return (
            f"The replicas did not agree {'; '.join(parts)}. The susceptibility is not known there."
        )


def _rough_point(curve: RateCurve, position: float) -> RatePoint:
    curve.allow(curve.budget)
    point = RatePoint(curve, min(position, curve.limits[1]))
    point.refine(_RIVAL_RTOL, rough=True)
    return point


def _outlives(other: RatePoint, own: RatePoint) -> bool:
    if math.isinf(own.lifetime):
        return math.isinf(other.lifetime) and other.infected > own.infected
    noise = math.hypot(own.lifetime.error, other.lifetime.error)
    # A long lifetime rests on few extinctions, and has a huge error although it is surely longer.
    is_longer = other.lifetime - own.lifetime > min(noise, own.lifetime)
    return is_longer and _TAKES_OVER * other.infected > own.infected


def _unresolved(curve: RateCurve) -> list[tuple[float, float]]:
    return [(stretch[0].position, stretch[-1].position) for stretch in curve.unresolved]


def _lifespan_divergence(curve: RateCurve) -> float:
    """Return where the lifetime passes N recovery times, as it does past a transition."""
    long = curve.experiment.network.n_nodes / typical_rate(curve.experiment.table)
    points = curve.measured[:: 1 if curve.is_rising else -1]
    return next((point for point in points if point.lifetime > long), points[-1]).position


def _rate(position: Estimate) -> Estimate:
    return Estimate(math.exp(position), math.exp(position) * position.error)
