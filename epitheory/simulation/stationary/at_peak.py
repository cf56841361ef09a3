"""The state at a peak of the susceptibility, with errors that include those of its position."""

import math
from dataclasses import replace

import numpy as np

from epitheory.results import Estimate, SteadyState, Threshold
from epitheory.simulation.stationary import statistics
from epitheory.simulation.stationary.peak import Peak
from epitheory.simulation.stationary.rate_curve import OutOfTimeError, RateCurve
from epitheory.simulation.stationary.short_list import ShortList, short_list
from epitheory.simulation.stationary.steady import UNRELAXED, summarise

_ERRORS_ASIDE = 2.0
_LOOSEST_RTOL = 0.13
_NOISY_IPR = 1.5  # its relative error over that of the prevalence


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
