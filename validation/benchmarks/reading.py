"""Reading a large edge list, against `networkx.read_edgelist`.

networkx needs about 3 GB and a minute for the larger file, so it is run once.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

import epitheory as et
from validation.benchmarks._measure import in_fresh_process, peak_bytes, report, timed

_EDGES_PER_NODE = 10
_REPEATS = 3


class _Read(NamedTuple):
    seconds: float
    peak_bytes: int
    answer: tuple[int, ...]


def _write(path: Path, n_edges: int) -> None:
    """Write a file like SNAP's: comments, tabs, ids with gaps, and a few loops and repeats."""
    rng = np.random.default_rng(1)
    n_nodes = n_edges // _EDGES_PER_NODE
    ids = rng.choice(2 * n_nodes, n_nodes, replace=False)
    with path.open("w") as file:
        file.write("# A random graph\n# FromNodeId\tToNodeId\n")
        for _ in range(10):
            ends = ids[rng.integers(n_nodes, size=(n_edges // 10, 2))]
            file.writelines(f"{tail}\t{head}\n" for tail, head in ends.tolist())


def _ours(path: Path) -> _Read:
    read = et.read_network  # loaded before the clock starts, as networkx is
    network, seconds, _ = timed(lambda: read(path))
    peak = peak_bytes()
    tails, heads, _ = network.edge_list()
    labels = np.array(network.labels)
    checksum = int((labels[tails] ^ labels[heads]).sum())
    return _Read(seconds, peak, (network.n_nodes, network.n_edges, checksum))


def _theirs(path: Path) -> _Read:
    graph, seconds, _ = timed(lambda: nx.read_edgelist(path, nodetype=int, data=False))
    peak = peak_bytes()
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    checksum = sum(tail ^ head for tail, head in graph.edges)
    return _Read(seconds, peak, (len(graph), graph.number_of_edges(), checksum))


def main(n_edges: int = 10**7) -> None:
    """Time both readers on one file, and ours also on a file of a tenth of the size."""
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.txt"), Path(folder, "large.txt")
        _write(small, n_edges // 10)
        _write(large, n_edges)
        runs = [
            (in_fresh_process(_ours, small), in_fresh_process(_ours, large))
            for _ in range(_REPEATS)
        ]
        theirs = in_fresh_process(_theirs, large)
    if any(ours.answer != theirs.answer for _, ours in runs):
        raise AssertionError(f"The readers disagree: {runs[0][1].answer} and {theirs.answer}.")

    report(f"Seconds to read {n_edges:.0e} edges", [ours.seconds for _, ours in runs])
    report(
        "Times as fast as networkx.read_edgelist",
        [theirs.seconds / ours.seconds for _, ours in runs],
        at_least=10,
    )
    report("Peak memory, GB", [ours.peak_bytes / 1e9 for _, ours in runs], at_most=1)
    report("Peak memory of networkx, GB", [theirs.peak_bytes / 1e9])
    # 1 is linear and 10 quadratic. The margin is for tables that outgrow the processor's cache.
    report(
        f"Time per edge at {n_edges:.0e} edges over that at {n_edges // 10:.0e}",
        [ours.seconds / (10 * tenth.seconds) for tenth, ours in runs],
        at_most=1.5,
    )
