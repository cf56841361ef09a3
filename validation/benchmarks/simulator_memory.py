"""The simulator's memory beyond the network itself, for SIS on ten million nodes."""

import pickle
import tempfile
import warnings
from pathlib import Path

import epitheory as et
from validation.benchmarks._measure import in_fresh_process, peak_bytes, report

_NODES, _RATE = 10**7, 0.035


def main() -> None:
    """Measure a short run and one three times as long."""
    with tempfile.TemporaryDirectory() as folder:
        # Making the network takes more memory than holding it, so another process does that.
        path = Path(folder) / "network"
        in_fresh_process(_write_network, path)
        short, long = (in_fresh_process(_extra_bytes, path, seconds) for seconds in (10, 30))
    report("GB beyond the network", [long / 1e9], at_most=1)
    report("memory of the long run over the short", [long / short], at_most=1.1)


def _write_network(path: Path) -> None:
    with path.open("wb") as file:
        pickle.dump(et.networks.power_law(_NODES, 2.7, rng=1), file, protocol=5)


def _extra_bytes(path: Path, seconds: float) -> int:
    with path.open("rb") as file:
        network = pickle.load(file)
    before = peak_bytes()
    method = et.Simulation(rng=1, rtol=1e-6, max_seconds=seconds)
    with warnings.catch_warnings(action="ignore", category=et.ConvergenceWarning):
        result = et.steady_state(et.SIS(_RATE), network, method=method)
    print(f"{seconds} s: {result.events:.3g} events, prevalence {result.prevalence}")
    return peak_bytes() - before
