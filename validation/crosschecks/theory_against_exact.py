"""Mean-field theories against the exact chain, where they are exact and where their error is known.

Each control is what a cruder theory gives, so a theory that had lost its closure would be seen.
"""

import math

import networkx as nx
import numpy as np

import epitheory as et
from validation.findings import Finding, Scale

TOLERANCE = 1e-8
"""Both routes integrate to about 1e-10."""
TREE_NODES = {"quick": 8, "standard": 10, "paper": 12}


def run(scale: Scale) -> list[Finding]:
    """Compare on networks small enough for the chain."""
    return [*_two_nodes(), *_tree(TREE_NODES[scale]), *_short_times(), _one_step()]


def _two_nodes() -> list[Finding]:
    pair, findings = et.Network.from_edges([0] * 3, [1] * 3, labels="ab", multigraph=True), []
    for process in (et.SIS(0.4), et.SIRS(0.4, waning=0.5), et.MakiThompson(0.4, 0.2)):
        measured, expected, control = (
            float(et.trajectory(process, pair, method=method, times=[2]).prevalence[0])
            for method in (et.PairQMF(), et.Exact(), et.PairQMF(parallel_edges="edge"))
        )
        findings.append(
            Finding(
                claim=f"pQMF gives the exact prevalence of {process.name} on a triple edge",
                measured=measured,
                expected=expected,
                tolerance=TOLERANCE,
                control=control,
            )
        )
    return findings


def _tree(n_nodes: int) -> list[Finding]:
    tree, findings = nx.full_rary_tree(2, n_nodes), []
    for seeds in ([0], [3, 6]):
        measured, expected, control = (
            float(et.final_size(et.SIR(0.8), tree, method=method, initial=seeds).mean)
            for method in ("pqmf", "exact", "qmf")
        )
        findings.append(
            Finding(
                claim=f"pQMF gives the exact final size of SIR on a tree, from the seeds {seeds}",
                measured=measured,
                expected=expected,
                tolerance=TOLERANCE,
                control=control,
            )
        )
    return findings


def _short_times() -> list[Finding]:
    network, findings = et.networks.multiplex([nx.path_graph(3), nx.cycle_graph(3)]), []
    for process in (
        et.SIS(1.0, between_layers=0.4),
        et.SIR(1.0, between_layers=0.4),
        et.MakiThompson(1.0, 0.5, between_layers=0.4, stifling_between_layers=0.2),
    ):
        activity = {
            method: np.asarray(
                et.trajectory(process, network, method=method, times=[0.01, 0.02]).activity
            )
            for method in ("exact", "qmf", "pqmf")
        }
        for method, order in (("qmf", 3), ("pqmf", 4)):
            early, later = np.abs(activity[method] - activity["exact"]).max(axis=1)
            findings.append(
                Finding(
                    claim=f"The error of {method} for {process.name} starts as time^{order}",
                    measured=math.log2(later / early),
                    expected=order,
                    # The next power of the time shifts the slope by about the total rate x 0.015.
                    tolerance=0.15,
                    control=order - 1,
                )
            )
    return findings


def _one_step() -> Finding:
    graph, table = nx.lollipop_graph(4, 2), et.SIS(0.6, 0.3)
    measured, expected, control = (
        float(et.trajectory(process, graph, method=method, times=[1], initial=[0, 3]).prevalence[0])
        for process, method in (
            (et.Synchronous(table), "mmca"),
            (et.Synchronous(table), "exact"),
            (et.Synchronous(table, reinfection=False), "mmca"),
        )
    )
    return Finding(
        claim="MMCA gives the exact prevalence of SIS with reinfection after one step",
        measured=measured,
        expected=expected,
        tolerance=TOLERANCE,
        control=control,
    )
