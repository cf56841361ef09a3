"""Thresholds and their localisation against the size: what most of the articles' figures show."""

from collections.abc import Mapping, Sequence
from itertools import starmap
from typing import Any

import numpy as np

import epitheory as et
from validation.curves import Curve, Data
from validation.lab import Lab


def guarded_simulation(lab: Lab, **options: Any) -> et.Simulation:
    """Return the simulator for a study, with a limit on the time of one search."""
    # On the largest networks the budget of events allows hours. No ordinary search takes this long.
    return lab.simulation(max_seconds=lab.time_limit(1800), **options)


def cut_at_twice_the_root(sizes: Sequence[int], exponent: float) -> dict[str, Any]:
    """Return the recipe of power-law networks with degrees from 3 to ``2 * sqrt(n)``."""
    cutoffs = {"axis": "n", "values": [int(2 * n**0.5) for n in sizes]}
    return {"model": "power_law", "n": list(sizes), "exponent": exponent, "k_max": cutoffs}


def threshold_table(
    lab: Lab, process: Any, network: Mapping[str, Any], method: Any, **study: Any
) -> Any:
    """Return the study of one process and one method along the network's sizes."""
    return lab.sweep(
        question="threshold", methods=[method], process=process, network=network, **study
    )


def rate_and_ipr(table: Any, name: str) -> Data:
    """Return the curves ``rate, <name>`` and ``ipr, <name>`` of such a study."""
    return {f"{key}, {name}": Curve.from_table(table, key) for key in ("rate", "ipr")}


def lead(theory: float, rival: float, simulated: et.Estimate) -> et.Estimate:
    """Return by how much more the rival misses the simulated threshold, in the logarithm."""
    near, far = np.abs(np.log([theory / simulated, rival / simulated]))
    return et.Estimate(far - near, 2 * simulated.error / simulated)


def mean_lead(theory: Curve, rival: Curve, simulated: Curve) -> et.Estimate:
    """Return the mean `lead` on the largest simulated networks, each with its own predictions."""
    largest, n = simulated.last(1), simulated.x.max()
    rates = theory.between(n, n).y, rival.between(n, n).y
    cases = zip(*rates, map(et.Estimate, largest.y, largest.error), strict=True)
    return Curve.of(largest.x, starmap(lead, cases)).mean()
