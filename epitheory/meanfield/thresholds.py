"""The threshold of any theory, and what to say where there is none."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epitheory._types import Floats
from epitheory.meanfield.chains import ratio
from epitheory.meanfield.firing import firing_on
from epitheory.meanfield.generation import Generation
from epitheory.meanfield.scales import known_rates, unknown_factors
from epitheory.meanfield.search import Search
from epitheory.meanfield.shape import Shape
from epitheory.meanfield.theories import theory_of
from epitheory.methods import RDMP, Method
from epitheory.networks.network import Network
from epitheory.networks.spectra import ipr
from epitheory.processes import Process, Synchronous, Unknown
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Estimate, Threshold

_FAR = 1e7
"""The search goes this far beyond the given rates."""


class Limits(NamedTuple):
    """Where a search for a threshold starts, and where it gives up."""

    guess: float
    lowest: float
    highest: float


def find_threshold(
    process: AnyProcess,
    network: Network,
    method: Method,
    transform: Callable[[Generation], Generation] = lambda generation: generation,
) -> Threshold:
    """Return where a rare infection starts to grow, with `transform` applied to a generation."""
    table, build = process.table, theory_of(process, network, method)
    guess, lowest, highest = search_limits(table, network)
    if isinstance(process, Synchronous):
        highest = _largest_probability(process, network)
    search = Search(
        lambda rate: transform(build(Shape(table.at(rate))).generation()), lowest, highest
    )
    crossing = search.crossing(guess)
    if crossing is None:
        return no_threshold(process, method, search.always_grows, highest)
    return threshold_at(crossing.rate, crossing.activity, crossing.notes)


def threshold_at(rate: float, activity: Floats, notes: tuple[str, ...] = ()) -> Threshold:
    """Return the result, from the activity up to a factor."""
    activity = activity / (np.linalg.norm(activity) or 1.0)
    return Threshold(
        rate=Estimate(rate), activity=activity, ipr=Estimate(ipr(activity)), notes=notes
    )


def search_limits(table: Process, network: Network) -> Limits:
    """Return the limits that suit the sizes of the table's rates."""
    rates, factors = known_rates(table, network), unknown_factors(table, network)
    unit = rates.slowest / factors.fastest
    highest = rates.fastest / factors.slowest * _FAR
    return Limits(unit / neighbour_degree(network), unit / _FAR**2, highest)


def neighbour_degree(network: Network) -> float:
    """Return the mean degree at the end of an edge, or 1 if there are no edges."""
    degrees = network.degrees.astype(np.float64)
    return max(float(ratio(degrees @ degrees, degrees.sum())), 1.0)


def _largest_probability(process: Synchronous, network: Network) -> float:
    """Return the value of the unknown at which the first probability reaches 1."""
    table, firing = process.table, firing_on(network, process.trials)
    slopes = [rate.factor for rate in table.rates if isinstance(rate, Unknown)]
    for at_one, at_zero in zip(table.at(1.0).contacts, table.at(0.0).contacts, strict=True):
        slopes.append((firing.on_one_edge(at_one) - firing.on_one_edge(at_zero)).max(initial=0.0))
    return float(1 / max(slopes))


def no_threshold(
    process: AnyProcess, method: Method, always_grows: bool, highest: float
) -> Threshold:
    """An infinite rate means that the infection never spreads, and 0 that it always does."""
    unknown = "probability" if isinstance(process, Synchronous) else "rate"
    note = (
        f"There is no {method.title} threshold: a rare infection "
        f"{'grows' if always_grows else 'dies out'} for every positive value of the unknown "
        f"{unknown} up to {highest:.3g}."
    )
    if isinstance(method, RDMP) and not always_grows:
        note += " Its messages can grow only around cycles."
    return Threshold(rate=Estimate(0.0 if always_grows else math.inf), notes=(note,))
