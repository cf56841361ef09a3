"""The error bars of simulated lifespans and final sizes mean what they say."""

import networkx as nx

import epitheory as et
from validation.coverage import coverage
from validation.findings import Finding, Scale

_RTOL: dict[Scale, float] = {"quick": 0.02, "standard": 0.01, "paper": 0.003}


def run(scale: Scale) -> list[Finding]:
    """Return the coverage of the mean and of the variance, for four cases."""
    graphs = nx.lollipop_graph(4, 2), nx.star_graph(10), nx.petersen_graph()
    lollipop, star, petersen = map(et.Network.from_networkx, graphs)
    sirs, rumour = et.SIRS(1.0, waning=0.5), et.MakiThompson(1, 1)
    moments, rtol = ("mean", "variance"), _RTOL[scale]
    return [
        *coverage("an SIS lifespan", et.lifespan, et.SIS(0.8), lollipop, moments, rtol),
        *coverage("an SIRS lifespan", et.lifespan, sirs, star, moments, rtol),
        *coverage("an SIR final size", et.final_size, et.SIR(0.8), petersen, moments, rtol),
        *coverage("a rumour's final size", et.final_size, rumour, petersen, moments, rtol),
    ]
