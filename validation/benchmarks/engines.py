"""The cost of a change of state in the general engine: against the tuned one, and against size.

A rate given by node sends SIS to the general engine, so the two can run the same process. Each
cost is a difference between a long and a short trajectory, which leaves out the setting up.
"""

import math

import numpy as np

import epitheory as et
from epitheory._types import Floats
from epitheory.processes import SEIS, Gamma
from epitheory.results import Trajectory
from validation.benchmarks._measure import report, timed

_REPEATS = 3
_EVENTS = 10_000_000
_START = 0.1


def main() -> None:
    """Print the ratios."""
    by_size = []
    for n_nodes in (10_000, 100_000, 1_000_000):
        network = et.networks.random_regular(n_nodes, 6, rng=1)
        by_size.append(_against_tuned(f"6-regular, {n_nodes:,} nodes", network, 0.25))
    network = et.networks.power_law(10_000, 2.7, rng=1)
    _against_tuned("exponent 2.7, 10,000 nodes", network, 0.1216)
    report(
        "general engine, cost at 1,000,000 nodes over that at 10,000",
        list(by_size[-1] / by_size[0]),
    )

    network = et.networks.random_regular(10_000, 6, rng=1)
    timed_recovery = et.Spontaneous("I", "S", rate=1.0, wait=Gamma(2))
    others = {
        "SEIS": SEIS(0.25, onset=2.0),
        "SIS with gamma waits": et.Process("SI", (*et.SIS(0.25).contacts, timed_recovery)),
    }
    for name, process in others.items():
        ratios = [
            _cost(process, network, seed)[0] / _cost(et.SIS(0.25), network, seed)[0]
            for seed in range(_REPEATS)
        ]
        at_most = 4 if process.is_markovian else None
        report(f"{name} over tuned SIS, 6-regular, 10,000 nodes", ratios, at_most=at_most)


def _against_tuned(name: str, network: et.Network, rate: float) -> Floats:
    """Report the ratio of the two engines' costs, and return the general one's."""
    processes = et.SIS(rate), et.SIS(rate, dict.fromkeys(network.labels, 1.0))
    tuned, general = np.transpose(
        [[_cost(process, network, seed) for process in processes] for seed in range(_REPEATS)],
        (1, 2, 0),
    )
    # Near the threshold the number infected has a variance of a few times the number of nodes.
    if abs(tuned[1].mean() - general[1].mean()) > 5 / math.sqrt(network.n_nodes):
        raise AssertionError(f"The engines disagree on {name}: {tuned[1]} and {general[1]}.")
    report(f"general over tuned, {name}", general[0] / tuned[0], at_most=4)
    report("  nanoseconds per change, general", 1e9 * general[0])
    return np.asarray(general[0])


def _cost(process: et.Process, network: et.Network, seed: int) -> tuple[float, float]:
    """Return the CPU seconds per change of state, and the final prevalence."""
    method = et.Simulation(rng=seed, runs=2, workers=1)

    def course(until: float) -> Trajectory:
        return et.trajectory(process, network, method=method, times=[until], initial=_START)

    course(0.0)  # compiles
    short = timed(lambda: course(0.0))
    long = timed(lambda: course(_EVENTS / (4 * _START * network.n_nodes)))
    seconds = long.cpu_seconds - short.cpu_seconds
    return seconds / (long.value.events or 1), float(long.value.prevalence[0])
