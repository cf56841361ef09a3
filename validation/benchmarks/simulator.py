"""The simulator beside the textbook optimized Gillespie algorithm, on SIS.

The measure is changes of state per CPU second; null events do not count. Ours is timed through
`steady_state`, with its set-up, warm-up, sampling and error analysis. The textbook algorithm is
timed in its event loop alone, from a relaxed state.
"""

import statistics
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import epitheory as et
from validation.benchmarks._measure import report, timed
from validation.benchmarks._textbook import run_sis

_REPEATS = 3


class Workload(NamedTuple):
    """A network and a rate, with the length of a run of either simulator."""

    name: str
    network: Callable[[], et.Network]
    rate: float
    rtol: float
    textbook_time: float
    target: float | None


_REGULAR = partial(et.networks.random_regular, degree=6, rng=1)
_POWER_LAW = partial(et.networks.power_law, exponent=2.7, rng=1)
_WORKLOADS = (
    Workload("6-regular, N = 1e4", partial(_REGULAR, 10**4), 0.25, 0.001, 3000, None),
    Workload("exponent 2.7, N = 1e4", partial(_POWER_LAW, 10**4), 0.1216, 0.001, 8000, 3),
    Workload("exponent 2.7, N = 1e6", partial(_POWER_LAW, 10**6), 0.0471, 0.003, 150, 6),
)


def main() -> None:
    """Time both simulators in turn on each workload."""
    for workload in _WORKLOADS:
        _compare(workload)


def _compare(workload: Workload) -> None:
    network, rng = workload.network(), np.random.default_rng(1)
    infected = rng.random(network.n_nodes) < 0.05
    textbook = partial(run_sis, network.indptr, network.indices, workload.rate, infected)
    textbook(100.0, rng)
    et.steady_state(et.SIS(1.0), et.networks.complete(4), method="simulation")  # compiles

    ours, theirs = [], []
    for seed in range(_REPEATS):
        method = et.Simulation(rng=seed, rtol=workload.rtol, workers=1)
        ours.append(timed(partial(et.steady_state, et.SIS(workload.rate), network, method=method)))
        theirs.append(timed(partial(textbook, float(workload.textbook_time), rng)))

    our_prevalence = statistics.mean(float(run.value.prevalence) for run in ours)
    their_prevalence = statistics.mean(run.value[0] for run in theirs)
    if abs(their_prevalence / our_prevalence - 1) > 0.02:  # its error is about 0.3%
        raise AssertionError(f"The prevalences differ: {our_prevalence} and {their_prevalence}.")
    our_speeds = np.array([(run.value.events or 0) / run.cpu_seconds for run in ours])
    their_speeds = np.array([run.value[1] / run.cpu_seconds for run in theirs])
    print(f"{workload.name}: prevalence {our_prevalence:.4g}, textbook {their_prevalence:.4g}")
    report("  ours, millions per second", list(our_speeds / 1e6))
    report("  textbook, millions per second", list(their_speeds / 1e6))
    report("  ratio", list(our_speeds / their_speeds), at_least=workload.target)
