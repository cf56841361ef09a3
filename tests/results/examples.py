"""One call for each shape of result."""

import networkx as nx

import epitheory as et

PATH = nx.path_graph("abc")
TIMES = [0.0, 1.0, 2.0]

CALLS = {
    "theory_threshold": lambda: et.threshold(
        et.SIRS(waning=1), nx.complete_graph(4), method="pqmf"
    ),
    "no_threshold": lambda: et.threshold(et.SIS(), PATH, method="rdmp"),
    "exact_threshold": lambda: et.threshold(et.SIS(), PATH, method="exact"),
    "exact_steady_state": lambda: et.steady_state(et.SIS(1), nx.path_graph(2), method="exact"),
    "simulated_trajectory": lambda: et.trajectory(
        et.SIR(1), PATH, method=et.Simulation(rng=1, runs=20, keep_runs=1), times=TIMES
    ),
    "exact_lifespan": lambda: et.lifespan(et.SIS(1), PATH, method="exact"),
    "exact_final_size": lambda: et.final_size(et.SIR(1), PATH, method="exact", initial=["a"]),
    "comparison": lambda: et.compare(et.SIS(), PATH, methods=["qmf", "rdmp"]),
}
