"""Choosing the threshold among the maxima that a search has found, and saying what is known."""

import math
from dataclasses import replace

from epitheory.methods import Simulation
from epitheory.results import Estimate, Threshold
from epitheory.simulation.quasistationary.experiment import typical_rate
from epitheory.simulation.threshold.curve import RateCurve
from epitheory.simulation.threshold.maxima import Maximum
from epitheory.simulation.threshold.scan import is_precise, relaxed

_STILL_RISING = 1.1
_RIVAL_ERRORS = 2.5
_RULES = {
    "highest": "the highest",
    "first": "the first",
    "lifespan": "the one nearest the lifespan's divergence",
}


class Findings:
    """What a search knows so far, from which a result can be made at any moment.

    Attributes
    ----------
    curves
        One for each component, the largest first.
    outlived
        The maxima that do not count, each with the component that outlives it.
    names
        The nodes that become active at a maximum, or between the ends of an unresolved stretch.
    """

    def __init__(self, curves: list[RateCurve], method: Simulation) -> None:
        self.curves, self._method = curves, method
        self.maxima: list[Maximum] = []
        self.outlived: list[tuple[Maximum, RateCurve]] = []
        self.names: dict[Maximum | tuple[float, float], str] = {}

    @property
    def curve(self) -> RateCurve:
        """That of the component which the result is about."""
        return self.chosen().curve if self.maxima else self.curves[0]

    def chosen(self) -> Maximum:
        """Return the maximum that is the threshold. There must be one."""
        return self.choose(self.maxima)

    def choose(self, maxima: list[Maximum], *, only_located: bool = True) -> Maximum:
        """Apply the option ``peak``, among the well located maxima if there are any."""
        maxima = [m for m in maxima if m.is_well_located or not only_located] or maxima
        if self._method.peak == "highest":
            return max(maxima, key=lambda maximum: maximum.height)
        if self._method.peak == "first":
            return min(maxima, key=lambda m: m.position if m.curve.is_rising else -m.position)
        return min(maxima, key=lambda m: abs(m.position - _lifespan_divergence(m.curve)))

    def rivals(self, chosen: Maximum) -> list[Maximum]:
        """Return the other maxima that may be higher, within the errors."""
        return [
            other
            for other in self.maxima
            if other is not chosen
            and other.is_well_located
            and chosen.height - other.height
            < _RIVAL_ERRORS * math.hypot(chosen.height.error, other.height.error)
        ]

    def result(self, stopped_by: str | None) -> Threshold:
        """Return what is known. `stopped_by` says why the search did not reach its goal."""
        curve = self.curve
        result = self._with_peak(stopped_by) if self.maxima else self._without_peak(stopped_by)
        stretches = unresolved_positions(curve)
        notes = [stopped_by, *result.notes, self._on_component(curve), self._on_stretches(curve)]
        return replace(
            result,
            curve=curve.as_result(),
            unresolved=tuple((math.exp(low), math.exp(high)) for low, high in stretches),
            notes=tuple(filter(None, notes)),
            converged=result.converged and not stopped_by,
        )

    def _with_peak(self, stopped_by: str | None) -> Threshold:
        chosen, notes = self.chosen(), []
        maxima = sorted(self.maxima, key=lambda maximum: maximum.position)
        rates = {maximum: _rate(maximum.position) for maximum in maxima}
        if stopped_by:  # on a cliff the window shrinks without end, and the fit's error with it
            rate = rates[chosen]
            rates[chosen] = Estimate(rate, max(rate.error, self._method.rtol * rate))
        names = [" in ".join(filter(None, [self.names.get(m), m.curve.part.name])) for m in maxima]
        if len(maxima) > 1:
            listed = "; ".join(
                f"{rates[m]}, from {name}" if name else str(rates[m])
                for m, name in zip(maxima, names, strict=True)
            )
            rule = _RULES[self._method.peak]
            if (unlocated := self.choose(maxima, only_located=False)) is not chosen:
                rule += (
                    f" of those that could be measured. Otherwise it would be that near "
                    f"{rates[unlocated]:.2g}, whose top lies among rates that did not relax"
                )
            notes.append(f"The susceptibility has peaks at {listed}. The threshold is {rule}.")
        if self._method.peak == "highest":
            notes += [
                f"The peak at {rates[rival]} may be higher, so a longer search may choose it."
                for rival in self.rivals(chosen)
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
        curve, unknown = self.curves[0], Estimate(math.nan, math.inf)
        points = relaxed(curve.measured)
        if stopped_by or len(points) < 2:
            note = "No peak was seen among the rates that relaxed."
            return Threshold(rate=unknown, notes=(note,), converged=False)
        low, high = math.exp(points[0].position), math.exp(points[-1].position)
        if not is_precise(points):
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
        last = curve.measured[-1 if curve.is_rising else 0]
        if not (last.is_saturated or last.position in curve.limits):
            note += " The scan ended while most nodes took no part. Try another rng."
            return Threshold(rate=unknown, notes=(note,), converged=False)
        # A peak may hide just where the replicas disagree.
        converged = not any(map(unresolved_positions, self.curves))
        return Threshold(rate=Estimate(math.inf), notes=(note,), converged=converged)

    def _on_component(self, curve: RateCurve) -> str | None:
        if not curve.part.name:
            return None
        others = [
            f" Alone, {maximum.curve.part.name} would peak at {_rate(maximum.position)}, but "
            f"{winner.part.name} outlives it there."
            for maximum, winner in self.outlived
        ]
        return f"The network is not connected. This is about {curve.part.name}.{''.join(others)}"

    def _on_stretches(self, curve: RateCurve) -> str | None:
        size, parts = curve.experiment.n_measured / curve.part.share, []
        for low, high in unresolved_positions(curve):
            inside = [p for p in curve.measured if low <= p.position <= high and not p.is_relaxed]
            worst = max(inside, key=lambda point: abs(point.by_start[0] - point.by_start[1]))
            name = self.names.get((low, high))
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


def unresolved_positions(curve: RateCurve) -> list[tuple[float, float]]:
    """Return the ends of each unresolved stretch."""
    return [(stretch[0].position, stretch[-1].position) for stretch in curve.unresolved]


def _lifespan_divergence(curve: RateCurve) -> float:
    """Return where the lifetime passes N recovery times, as it does past a transition."""
    long = curve.experiment.network.n_nodes / typical_rate(curve.experiment.table)
    points = curve.measured[:: 1 if curve.is_rising else -1]
    return next((point for point in points if point.lifetime > long), points[-1]).position


def _rate(position: Estimate) -> Estimate:
    return Estimate(math.exp(position), math.exp(position) * position.error)
