"""Which picture each kind of result gets."""

import numpy as np
from matplotlib.figure import Figure

from epitheory import plotting
from epitheory._types import Floats
from epitheory.results.base import Result
from epitheory.results.stationary import SteadyState, Threshold
from epitheory.results.transient import FinalSize, Lifespan, Trajectory


def figure_of(result: Result) -> Figure:
    """Draw the most telling thing that the result holds."""
    title = result.provenance.subject
    match result:
        case Threshold(curve=curve, rate=rate) if curve is not None:
            curves = {"susceptibility": (curve.rates, curve.susceptibility, curve.errors)}
            return plotting.susceptibility_figure(
                title, curves, {f"peak: {rate}": (rate, rate.error)}
            )
        case SteadyState(distribution=probabilities) if probabilities is not None:
            return plotting.counts_figure(title, "nodes infected", probabilities)
        case FinalSize(distribution=shares) if shares is not None and shares.any():
            return plotting.counts_figure(title, "nodes ever infected", shares)
        case Lifespan(distribution=survival) if survival is not None:
            lines = {"survival": survival.probabilities}
            return plotting.lines_figure(
                title, "time", "probability of survival", survival.times, lines
            )
        case Trajectory(band=band):
            bands = {} if band is None else {"prevalence of\n90% of runs": (band[0], band[1])}
            return plotting.lines_figure(
                title, "time", "mean fraction of nodes", result.times, result.fractions, bands
            )
        case Threshold(activity=a) | SteadyState(activity=a) | FinalSize(activity=a) if (
            a is not None
        ):
            return _ranked(title, a)
    raise ValueError(f"This result holds nothing to plot. {' '.join(result.notes)}".strip())


def _ranked(title: str, activity: Floats) -> Figure:
    ranks, lines = np.arange(1.0, activity.size + 1), {"activity": np.sort(activity)[::-1]}
    figure = plotting.lines_figure(title, "rank of node", "activity", ranks, lines)
    figure.axes[0].set_xscale("log")
    return figure
