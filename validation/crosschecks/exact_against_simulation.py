"""Trajectories, lifespans and final sizes: the simulator against the exact chain.

The two share the process table and nothing else. Each control is the exact answer for a process
that a plausible slip would have simulated instead. The tolerance is 4.5 standard errors, which a
correct simulator exceeds in about one of 150,000 comparisons.
"""

from typing import Any, NamedTuple

import networkx as nx

import epitheory as et
from epitheory.processes import SEIS, ApathyRumour, ForgettingRumour, KawachiRumour
from validation.findings import Finding, Scale

_STANDARD_ERRORS = 4.5
_RTOL = {"quick": 0.005, "standard": 0.0005, "paper": 0.0002}
_TIME = 2


class Case(NamedTuple):
    """A process on a network, and the slip that the comparison must be able to see."""

    title: str
    process: et.Process | et.Synchronous
    slip: et.Process | et.Synchronous
    network: Any
    initial: Any = "hub"


def cases() -> list[Case]:
    """Return cases that between them use every rule, kind of network and kind of start."""
    kite, lollipop = nx.krackhardt_kite_graph(), nx.lollipop_graph(4, 2)
    tangle = et.Network.from_edges(
        [0, 0, 1, 2, 2, 3, 3, 4],
        [1, 1, 2, 0, 3, 1, 4, 0],
        weights=[0.5, 0.5, 2.0, 0.7, 1.3, 0.4, 1.0, 3.0],
        labels=range(5),
        directed=True,
        multigraph=True,
    )
    annealed = et.networks.annealed([2] * 8 + [6] * 2)
    layers = et.networks.multiplex([nx.path_graph(4), nx.star_graph(3)])
    by_node = {node: 0.5 + node / 2 for node in range(5)}
    sis, sis_t, sis_a = et.SIS(0.8), et.ThresholdSIS(0.8), et.BroadcastSIS(0.8)
    step, rumour = et.SIS(0.3, 0.6), et.MakiThompson(1.0, 0.5)
    kawachi = {"stifling": 0.5, "forgetting": 0.5, "waning": 1.0, "dismissing": 0.3}
    return [
        Case("SIS on the lollipop", sis, sis_t, lollipop),
        Case("SIS-T on the lollipop", sis_t, sis, lollipop, "all"),
        Case("SIS-A on the lollipop", sis_a, sis, lollipop),
        Case("SIS-T, annealed", sis_t, sis, annealed, 0.3),
        Case("SIS-A, annealed", sis_a, sis, annealed),
        Case("the contact process, directed", et.ContactProcess(2), et.SIS(2), tangle),
        Case("SIS with recovery by node, directed", et.SIS(0.8, by_node), sis, tangle),
        Case("SIRS on a star", et.SIRS(1, waning=0.5), et.SIR(1), et.networks.star(30)),
        Case("SEIS on the lollipop", SEIS(0.8, onset=1), sis, lollipop),
        Case("SIR on the kite", et.SIR(0.8), et.SIR(0.4), kite, 0.2),
        Case("SIR on two layers", et.SIR(1, between_layers=0.4), et.SIR(1), layers),
        Case("Maki-Thompson on the kite", rumour, et.MakiThompson(1, 1), kite, [0]),
        Case("Daley-Kendall on the kite", et.DaleyKendall(1.0, 0.5), rumour, kite),
        Case("apathy on the lollipop", ApathyRumour(1.0, 0.5, interest=0.6), rumour, lollipop),
        Case(
            "forgetting on a complete graph",
            ForgettingRumour(0.1, stifling=0.05, forgetting=1.0),
            et.SIR(0.1),
            et.networks.complete(30),
        ),
        Case(
            "Kawachi's rumour on the lollipop",
            KawachiRumour(0.8, hearsay=0.3, interest=0.7, **kawachi),
            KawachiRumour(0.8, interest=0.7, **kawachi),
            lollipop,
        ),
        Case("synchronous SIS", et.Synchronous(step), et.Synchronous(step, False), lollipop),
        Case("synchronous SIS, 2 trials", et.Synchronous(step, trials=2), step, lollipop),
        Case(
            "synchronous Daley-Kendall",
            et.Synchronous(et.DaleyKendall(0.5, 0.3)),
            et.Synchronous(et.MakiThompson(0.5, 0.3)),
            nx.lollipop_graph(3, 2),
        ),
    ]


def _ask(
    quantity: str, process: et.Process | et.Synchronous, case: Case, method: Any
) -> et.Estimate:
    arguments = {"method": method, "initial": case.initial}
    if quantity == "mean lifespan":
        return et.lifespan(process, case.network, **arguments).mean
    if quantity == "mean final size":
        return et.final_size(process, case.network, **arguments).mean
    course = et.trajectory(process, case.network, times=[_TIME], **arguments)
    error = 0.0 if course.prevalence_errors is None else course.prevalence_errors[0]
    return et.Estimate(course.prevalence[0], error)


def run(scale: Scale) -> list[Finding]:
    """Ask both routes every question about an outbreak that has a meaning."""
    findings: list[Finding] = []
    for case in cases():
        quantities = [f"prevalence at time {_TIME}", "mean lifespan"]
        quantities += [] if case.process.table.is_recurrent else ["mean final size"]
        for quantity in quantities:
            simulation = et.Simulation(rng=len(findings), rtol=_RTOL[scale])
            simulated = _ask(quantity, case.process, case, simulation)
            findings.append(
                Finding(
                    claim=f"{case.title}: simulated {quantity} equals the exact one",
                    measured=float(simulated),
                    expected=float(_ask(quantity, case.process, case, "exact")),
                    tolerance=_STANDARD_ERRORS * simulated.error,
                    control=float(_ask(quantity, case.slip, case, "exact")),
                )
            )
    return findings
