"""The threshold by simulation: the peak of the susceptibility, and the state there."""

import math
from dataclasses import replace

import numpy as np

from epitheory.methods import Method, Simulation
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Estimate, SteadyState, Threshold
from epitheory.simulation.quasistationary import statistics
from epitheory.simulation.quasistationary.ensemble import SEARCH, Experiment, typical_rate
from epitheory.simulation.quasistationary.steady_state import (
    UNRELAXED,
    ShortList,
    short_list,
    summarise,
)
from epitheory.simulation.threshold.curve import OutOfTimeError, RateCurve
from epitheory.simulation.threshold.fit import Peak, PeakFit
from epitheory.simulation.threshold.scan import find_windows
from epitheory.simulation.workers import Workers

_PREVALENCE_RTOL_PER_RTOL = 10
_STILL_RISING = 1.1

_ERRORS_ASIDE = 2.0
_LOOSEST_RTOL = 0.13
_NOISY_IPR = 1.5  # its relative error over that of the prevalence


def threshold(
    process: AnyProcess, network: Network, method: Method, hint: float | None
) -> Threshold:
    """Find every peak, and measure the chosen one to the relative error ``method.rtol``."""
    assert isinstance(method, Simulation)
    experiment = Experiment(process.table, network, method, SEARCH)
    if network.n_edges == 0:
        note = "The network has no edges, so nothing can spread."
        return Threshold(rate=Estimate(math.inf), notes=(note,), events=0)
    with Workers(method, "threshold") as workers:
        start = hint or typical_rate(process.table)
        search = _Search(RateCurve(experiment, process, workers, start), method)
        try:
            result = search.run()
        except OutOfTimeError:
            result = search.so_far()
    notes = (*experiment.notes, *result.notes)
    return replace(result, notes=notes, curve=search.curve.as_result(), events=workers.events)


class _Search:
    def __init__(self, curve: RateCurve, method: Simulation) -> None:
        self.curve, self._method = curve, method
        self._peaks: list[Peak] = []

    def run(self) -> Threshold:
        experiment = self.curve.experiment
        # The peak of a mean-field transition is about this wide.
        first_step = min(4 / math.sqrt(experiment.network.n_nodes), 0.35)
        windows = find_windows(self.curve, self.curve.start, first_step, experiment.n_measured)
        if not windows:
            return self._without_peak()
        for window in windows:
            self._peaks.append(Peak(self.curve, window))
            self._peaks[-1].refine(math.inf, rough=True)
        if not self._fits():
            return self._unfinished("No curve could be fitted to the peak of the susceptibility.")
        self._settle_heights()
        chosen = self._chosen()
        if not chosen.refine(self._target(chosen), rough=False):
            relaxed = all(p.is_relaxed or math.isnan(p.susceptibility) for p in chosen.points)
            return self._unfinished("The fit of the peak did not settle." if relaxed else UNRELAXED)
        for peak in self._peaks:
            for point in peak.points:
                point.release()
        result = with_activity_at_peak(self._result(chosen), self.curve, chosen)
        if len(self._fits()) < len(self._peaks):
            note = (
                "No curve could be fitted to a further peak of the susceptibility, which may be "
                "the threshold instead. Look at the plot."
            )
            return replace(result, notes=(note, *result.notes), converged=False)
        return result

    def so_far(self) -> Threshold:
        seconds = self._method.max_seconds
        return self._unfinished(
            f"The search stopped at max_seconds={seconds:g}. Raise max_seconds or rtol."
        )

    def _without_peak(self) -> Threshold:
        points = self.curve.measured
        low, high = math.exp(points[0].position), math.exp(points[-1].position)
        note = f"The susceptibility has no peak between the rates {low:.3g} and {high:.3g}."
        for end, before in (points[:2], points[:-3:-1]):
            rising = end.susceptibility - _STILL_RISING * before.susceptibility
            noise = math.hypot(end.susceptibility.error, before.susceptibility.error)
            if rising > 2 * noise and self.curve.is_end_of_reach(end.position):
                note += f" It still rises at {math.exp(end.position):.3g}, so one may lie beyond."
                return Threshold(
                    rate=Estimate(math.nan, math.inf),
                    notes=(note, *self._doubts()),
                    converged=False,
                )
        # A peak may hide just where the replicas disagree.
        doubts = self._doubts()
        return Threshold(rate=Estimate(math.inf), notes=(note, *doubts), converged=not doubts)

    def _fits(self) -> dict[Peak, PeakFit]:
        return {peak: peak.fit for peak in self._peaks if peak.fit is not None}

    def _settle_heights(self) -> None:
        """Measure the two highest peaks better, if noise could decide between them."""
        for _ in range(2 if self._method.peak == "highest" and len(self._fits()) > 1 else 0):
            heights = {peak: fit.height for peak, fit in self._fits().items()}
            rivals = sorted(heights, key=heights.__getitem__)[-2:]
            lower, higher = (heights[peak] for peak in rivals)
            if higher - lower < 2.5 * math.hypot(higher.error, lower.error):
                for peak in rivals:
                    peak.sharpen()

    def _target(self, peak: Peak) -> float:
        """Return the error allowed in the position: less than rtol if the peak is narrow."""
        steepness = abs(peak.infected()[1])
        return self._method.rtol / max(1.0, steepness / _PREVALENCE_RTOL_PER_RTOL)

    def _chosen(self) -> Peak:
        fits = self._fits()
        if self._method.peak == "highest":
            return max(fits, key=lambda peak: fits[peak].height)
        divergence = self._lifespan_divergence()
        return min(fits, key=lambda peak: abs(fits[peak].position - divergence))

    def _lifespan_divergence(self) -> float:
        """Return where the lifetime passes N recovery times, as it does past a transition."""
        experiment, points = self.curve.experiment, self.curve.measured
        long = experiment.network.n_nodes / typical_rate(experiment.table)
        if points[0].infected > points[-1].infected:  # the unknown works against the epidemic
            points.reverse()
        return next((point for point in points if point.lifetime > long), points[-1]).position

    def _result(self, chosen: Peak) -> Threshold:
        fits = self._fits()
        # Noise in the scan can split one broad peak, and both halves then move to its top.
        distinct = [chosen]
        for peak in fits:
            if not any(peak.coincides_with(other) for other in distinct):
                distinct.append(peak)
        distinct.sort(key=lambda peak: fits[peak].position)
        rates = {peak: _rate(fits[peak].position, fits[peak].error) for peak in distinct}
        notes = self._doubts()
        if len(rates) > 1:
            rule = (
                "highest"
                if self._method.peak == "highest"
                else "one nearest the lifespan's divergence"
            )
            listed = ", ".join(map(str, rates.values()))
            notes.insert(
                0, f"The susceptibility has peaks at {listed}. The threshold is the {rule}."
            )
        return Threshold(
            rate=rates[chosen],
            prevalence=prevalence_at_peak(self.curve, chosen),
            susceptibility=fits[chosen].height,
            peaks=tuple(rates.values()),
            notes=tuple(notes),
        )

    def _doubts(self) -> list[str]:
        rates = [math.exp(point.position) for point in self.curve.measured if not point.is_relaxed]
        if not rates:
            return []
        return [
            f"The replicas did not agree at {len(rates)} of the rates tried, from {rates[0]:.3g} "
            f"to {rates[-1]:.3g}, so the curve is uncertain there."
        ]

    def _unfinished(self, reason: str) -> Threshold:
        """Return the best that is known: the latest fit, or else the highest point."""
        if self._fits():
            result = self._result(self._chosen())
            # On a cliff of the curve the window shrinks without end, and the fit's error with it.
            error = max(result.rate.error, self._method.rtol * result.rate)
            result = replace(result, rate=Estimate(result.rate, error))
        elif points := self.curve.measured:
            top = int(np.argmax([point.susceptibility for point in points]))
            inside = 0 < top < len(points) - 1
            reach = (
                (points[top + 1].position - points[top - 1].position) / 2 if inside else math.inf
            )
            note = "The rate is only that of the highest susceptibility seen."
            result = Threshold(rate=_rate(points[top].position, reach), notes=(note,))
        else:
            result = Threshold(rate=Estimate(math.nan, math.inf), notes=("No rate was measured.",))
        return replace(result, notes=(reason, *result.notes), converged=False)


def _rate(position: float, error: float) -> Estimate:
    return Estimate(math.exp(position), math.exp(position) * error)


def prevalence_at_peak(curve: RateCurve, peak: Peak) -> Estimate:
    """Return the prevalence that the peak's own points give."""
    assert peak.fit is not None
    infected, slope = peak.infected()
    share = infected / curve.experiment.n_measured
    return Estimate(share, share * math.hypot(infected.error / infected, slope * peak.fit.error))


def with_activity_at_peak(result: Threshold, curve: RateCurve, peak: Peak) -> Threshold:
    """Add the activity, from two more runs.

    Those lie on either side of the peak. Their difference shows what the error of the rate does
    to the inverse participation ratio.
    """
    prevalence = result.prevalence
    assert peak.fit is not None
    assert prevalence is not None
    error = prevalence.error / prevalence
    aside = _ERRORS_ASIDE * peak.fit.error
    positions = np.clip([peak.fit.position - aside, peak.fit.position + aside], *curve.limits)
    rtol = min(1.3 * error, _LOOSEST_RTOL)
    (low, lists), (high, _) = (_state(curve, position, rtol) for position in positions)
    if math.hypot(low.ipr.error, high.ipr.error) > _NOISY_IPR * error * (low.ipr + high.ipr):
        # Hubs that switch slowly matter more to this ratio than to the prevalence.
        (low, lists), (high, _) = (_state(curve, position, rtol / 3) for position in positions)
    inherited = (high.ipr - low.ipr) / (2 * _ERRORS_ASIDE)
    activity = low.activity + high.activity
    converged = low.converged and high.converged
    notes = (*result.notes, *lists.notes(prevalence))
    return replace(
        result,
        activity=activity / np.linalg.norm(activity),
        ipr=Estimate(
            (low.ipr + high.ipr) / 2, math.hypot(low.ipr.error / 2, high.ipr.error / 2, inherited)
        ),
        notes=notes if converged else (UNRELAXED, *notes),
        converged=converged,
    )


def _state(curve: RateCurve, position: float, rtol: float) -> tuple[SteadyState, ShortList]:
    curve.workers.show("state at the peak")
    ensemble = curve.ensemble(position, by_node=True)
    ending = ensemble.refine(curve.workers, statistics.mean_infected, rtol)
    if ending == "out of time":
        raise OutOfTimeError
    lists = short_list(ensemble, curve.experiment.method)
    return summarise(curve.experiment, ensemble, ending, 0), lists
