"""Theories on a million nodes: thresholds beside one eigenvalue, and the memory of a steady state.

Run with a number of nodes as argument for a smaller network.
"""

import sys
from functools import partial

import numpy as np
from scipy.sparse.linalg import eigsh

import epitheory as et
from epitheory.results import Threshold
from validation.benchmarks._measure import in_fresh_process, peak_bytes, report, timed

WANING = 0.2
REPEATS = 2


def main(n_nodes: int = 1_000_000) -> None:
    """Print each measurement beside its target."""
    _thresholds(_network(n_nodes))
    seconds, size, prevalence = in_fresh_process(_steady_state, n_nodes)
    report("pQMF SIRS steady state, peak GB", [size / 1e9], at_most=2)
    report("pQMF SIRS steady state, CPU seconds", [seconds])
    report("pQMF SIRS steady state, prevalence", [prevalence])


def _network(n_nodes: int) -> et.Network:
    return et.networks.power_law(n_nodes, 2.7, rng=1)


def _thresholds(network: et.Network) -> None:
    sirs, adjacency = et.SIRS(waning=WANING), network.adjacency()
    et.threshold(sirs, _network(300), method="rdmp")  # compiling is not what is measured
    targets = {"qmf": None, "pqmf": 3, "rdmp": 4}
    ratios: dict[str, list[float]] = {key: [] for key in targets}
    for _ in range(REPEATS):
        baseline = timed(lambda: eigsh(adjacency, 1, which="LA", tol=1e-10)[0][0])
        found = {key: timed(partial(et.threshold, sirs, network, method=key)) for key in targets}
        for key, run in found.items():
            ratios[key].append(run.cpu_seconds / baseline.cpu_seconds)
        _require(abs(found["qmf"].value.rate * baseline.value - 1), "QMF threshold")
        _check_pair_threshold(network, found["pqmf"].value)
        _check_message_threshold(network, found["rdmp"].value)
    for key, target in targets.items():
        report(f"{key} threshold over one eigsh, CPU time", ratios[key], at_most=target)


def _check_pair_threshold(network: et.Network, result: Threshold) -> None:
    """A null vector of the printed matrix that has no negative entry is its leading one."""
    rate, activity, g = result.rate, np.asarray(result.activity), (WANING + 2) / (2 * (WANING + 1))
    xi = g * rate / (1 + 2 * g * rate)
    gained = rate * (1 - xi) * (network.adjacency() @ activity)
    _require(np.abs(gained - (1 + rate * network.degrees * xi) * activity).max(), "pQMF threshold")


def _check_message_threshold(network: et.Network, result: Threshold) -> None:
    """The node values of a non-backtracking eigenvector satisfy the Ihara-Bass equation."""
    rate, activity = result.rate, np.asarray(result.activity)
    gained = rate * (network.adjacency() @ activity)
    lost = (1 + rate**2 * (network.degrees - 1)) * activity
    _require(np.abs(gained - lost).max(), "rDMP threshold")


def _steady_state(n_nodes: int) -> tuple[float, int, float]:
    network = _network(n_nodes)
    run = timed(lambda: et.steady_state(et.SIRS(0.2, waning=WANING), network, method="pqmf"))
    fractions = run.value.fractions
    _require(abs(fractions["I"] / (WANING * fractions["R"]) - 1), "balance of the recovered")
    return run.cpu_seconds, peak_bytes(), float(run.value.prevalence)


def _require(residual: float, what: str) -> None:
    if not residual < 1e-7:
        raise AssertionError(f"The {what} has a residual of {residual:.1e}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
