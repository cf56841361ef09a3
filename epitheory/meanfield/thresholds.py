"""The threshold of any theory, and what to say where there is none."""

import math
from collections.abc import Callable

import numpy as np

from epitheory.meanfield.chains import ratio
from epitheory.meanfield.firing import firing_on
from epitheory.meanfield.generation import Generation
from epitheory.meanfield.scales import known_rates, unknown_factors
from epitheory.meanfield.search import Search
from epitheory.meanfield.shape import Shape
from epitheory.meanfield.theories import theory_of
from epitheory.methods import RDMP, Method
from epitheory.networks.measures.localisation import ipr
from epitheory.networks.network import Network
from epitheory.processes import Synchronous, Unknown
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Estimate, Threshold

_FAR = 1e7
"""The search goes this far beyond the given rates."""


def find_threshold(
    process: AnyProcess,
    network: Network,
    method: Method,
    transform: Callable[[Generation], Generation] = lambda generation: generation,
) -> Threshold:
    """Return where a rare infection starts to grow, with `transform` applied to a generation."""
    table, build = process.table, theory_of(process, network, method)
    rates, factors = known_rates(table, network), unknown_factors(table, network)
    lowest = rates.slowest / factors.fastest / _FAR**2
    highest = rates.fastest / factors.slowest * _FAR
    if isinstance(process, Synchronous):
        highest = _largest_probability(process, network)
    search = Search(
        lambda rate: transform(build(Shape(table.at(rate))).generation()), lowest, highest
    )
    crossing = search.crossing(rates.slowest / factors.fastest / _neighbours_degree(network))
    if crossing is None:
        return _none(process, method, search.always_grows, highest)
    norm = np.linalg.norm(crossing.activity)
    activity = crossing.activity / (norm or 1.0)
    return Threshold(
        rate=Estimate(crossing.rate),
        activity=activity,
        ipr=Estimate(ipr(activity)),
        notes=crossing.notes,
    )


def _neighbours_degree(network: Network) -> float:
    degrees = network.degrees.astype(np.float64)
    return max(float(ratio(degrees @ degrees, degrees.sum())), 1.0)


def _largest_probability(process: Synchronous, network: Network) -> float:
    """Return the value of the unknown at which the first probability reaches 1."""
    table, firing = process.table, firing_on(network, process.trials)
    slopes = [rate.factor for rate in table.rates if isinstance(rate, Unknown)]
    for at_one, at_zero in zip(table.at(1.0).contacts, table.at(0.0).contacts, strict=True):
        slopes.append((firing.on_one_edge(at_one) - firing.on_one_edge(at_zero)).max(initial=0.0))
    return float(1 / max(slopes))


def _none(process: AnyProcess, method: Method, always_grows: bool, highest: float) -> Threshold:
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
