"""Tables and tiny networks that between them use every feature."""

import networkx as nx

import epitheory as et
from epitheory import networks, processes


def _tangle():
    """Directed, weighted and with parallel edges."""
    return et.Network.from_edges(
        [0, 0, 1, 2, 2],
        [1, 1, 2, 0, 1],
        weights=[0.5, 0.5, 1.2, 0.7, 0.3],
        labels=range(3),
        directed=True,
        multigraph=True,
    )


NETWORKS = {
    "path": nx.path_graph(3),
    "triangle": nx.complete_graph(3),
    "tangle": _tangle(),
    "annealed": networks.annealed([1, 1, 2]),
}

# Every rate is also a probability, so that the tables serve in discrete time too.
TABLES = {
    "SIS by node": et.SIS({0: 0.3, 1: 0.3, 2: 0.6}, {0: 0.5, 1: 0.5, 2: 0.2}),
    "SIRS": et.SIRS(0.7, 0.4, waning=0.3),
    "SEIS": processes.SEIS(0.7, 0.4, onset=0.6),
    "contact process": et.ContactProcess(0.8, 0.4),
    "SIS-T": et.ThresholdSIS({0: 0.3, 1: 0.3, 2: 0.6}, 0.4),
    "SIS-A": et.BroadcastSIS({0: 0.3, 1: 0.3, 2: 0.6}, 0.4),
    "Maki-Thompson": et.MakiThompson(0.7, 0.4),
    "Daley-Kendall": et.DaleyKendall(0.7, 0.4),
    "apathy": processes.ApathyRumour(0.7, 0.4, interest=0.6),
    "crowding": et.Process(
        ("S", "I", "R"),
        (
            et.Contact("S", "I", by="I", rate=0.6, by_becomes="R"),
            et.Contact("I", "S", by="I", rate=0.3, rule="any"),
            et.Contact("R", "S", by="R", rate=0.2, rule="broadcast"),
            et.Spontaneous("I", "R", rate=0.1),
        ),
    ),
}
