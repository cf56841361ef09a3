"""The simulator's steady states against the exact chain, on a clique with a tail.

The tolerance is four standard errors, which a right simulator exceeds once in about 2,000
findings. The control is the exact chain with an infection rate that is 5% too high.
"""

import networkx as nx

import epitheory as et
from validation.findings import Finding, Scale

_RTOL = {"quick": 0.001, "standard": 0.0003, "paper": 0.0001}
_PROCESSES = (
    (et.SIS(), 0.8),
    (et.SIRS(waning=0.5), 0.8),
    (et.ContactProcess(), 2.0),
    (et.ThresholdSIS(), 0.8),
    (et.BroadcastSIS(), 0.8),
)


def run(scale: Scale) -> list[Finding]:
    """Compare the prevalence and the lifetime of five processes."""
    lollipop, findings = nx.lollipop_graph(4, 2), []
    for seed, (process, rate) in enumerate(_PROCESSES):
        method = et.Simulation(rng=seed, rtol=_RTOL[scale])
        simulated = et.steady_state(process.at(rate), lollipop, method=method)
        exact = et.steady_state(process.at(rate), lollipop, method="exact")
        control = et.steady_state(process.at(1.05 * rate), lollipop, method="exact")
        findings += [
            Finding(
                claim=f"{process.name}, quasi-stationary {quantity}",
                measured=getattr(simulated, quantity),
                expected=getattr(exact, quantity),
                tolerance=4 * getattr(simulated, quantity).error,
                control=getattr(control, quantity),
            )
            for quantity in ("prevalence", "lifetime")
        ]
    return findings
