"""The error bars of simulated lifespans and final sizes mean what they say.

Over 500 seeds, the exact chain's value must lie within two standard errors in 92 to 98% of the
results. A true error bar gives 95.4%, from which 500 seeds stray by 0.9%. The control is the 68%
that error bars of half the size would give. Each result stops by ``rtol``, so the check includes
any bias of the stopping rule.
"""

from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np

import epitheory as et
from validation.findings import Finding, Scale

_SEEDS = 500
_RTOL: dict[Scale, float] = {"quick": 0.02, "standard": 0.01, "paper": 0.003}


def run(scale: Scale) -> list[Finding]:
    """Return the coverage of the mean and of the variance, for four cases."""
    lollipop, petersen = nx.lollipop_graph(4, 2), nx.petersen_graph()
    cases: list[tuple[str, Callable[..., Any], et.Process, Any]] = [
        ("lifespan of SIS on a lollipop", et.lifespan, et.SIS(0.8), lollipop),
        ("lifespan of SIRS on a star", et.lifespan, et.SIRS(1.0, waning=0.5), nx.star_graph(10)),
        ("final size of SIR on the Petersen graph", et.final_size, et.SIR(0.8), petersen),
        ("final size of Maki-Thompson on it", et.final_size, et.MakiThompson(1, 1), petersen),
    ]
    return [finding for case in cases for finding in _coverage(*case, _RTOL[scale])]


def _coverage(
    name: str, question: Callable[..., Any], process: et.Process, graph: Any, rtol: float
) -> Iterator[Finding]:
    network = et.Network.from_networkx(graph)
    exact = question(process, network, method="exact")
    methods = (et.Simulation(rng=seed, rtol=rtol, workers=1) for seed in range(_SEEDS))
    results = [question(process, network, method=method) for method in methods]
    for moment in ("mean", "variance"):
        estimates = [getattr(result, moment) for result in results]
        covered = [abs(value - getattr(exact, moment)) <= 2 * value.error for value in estimates]
        yield Finding(
            claim=f"share of seeds within two standard errors: {moment} of the {name}",
            measured=float(np.mean(covered)),
            expected=0.95,
            tolerance=0.0301,  # so that 92% and 98% themselves pass
            control=0.68,
        )
