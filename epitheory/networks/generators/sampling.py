"""Choosing and running a sampler of the graphs that have given degrees."""

import math

import numpy as np
from scipy import sparse

from epitheory._progress import progress_bar
from epitheory._types import Indices, Ints
from epitheory.networks.csr import Csr, compress
from epitheory.networks.generators.counting import counted_edges, is_countable
from epitheory.networks.generators.switching import Matching

_REJECTION_BUDGET = 2e6  # stubs shuffled, on average
_RENEWALS = 8
_SLOWEST_RATE = 0.08
_FULLY_SWEPT_STUBS = 100_000
_NEGLIGIBLE_PAIR = 0.01
_MAX_IDLE_ROUNDS = 30


def sample_rows(degrees: Ints, multigraph: bool, rng: np.random.Generator) -> Csr:
    """Return a random loop-free graph with these degrees, which must be graphical."""
    n, simple = degrees.size, not multigraph
    if is_countable(degrees, multigraph):
        tails, heads = counted_edges(degrees, multigraph, rng)
        return compress(tails, heads, None, range(n), directed=False, multigraph=multigraph)[0]
    if simple and 2 * int(degrees.sum()) > n * (n - 1):
        return complement(sample_rows(n - 1 - degrees, multigraph, rng))
    matching = _by_rejection(degrees, simple, rng) or _by_switching(degrees, simple, rng)
    return rows_of(matching)


def rows_of(matching: Matching) -> Csr:
    """Turn a loop-free matching into rows, using it up."""
    n, ones = matching.indptr.size - 1, np.ones(matching.neighbour.size, dtype=np.int32)
    counts = sparse.csr_array((ones, matching.neighbour, matching.indptr), shape=(n, n))
    counts.sum_duplicates()
    return Csr(
        counts.indptr.astype(np.int32, copy=False),
        counts.indices.astype(np.int32, copy=False),
        multiplicities=counts.data if counts.nnz < ones.size else None,
    )


def complement(rows: Csr) -> Csr:
    """Return the simple graph that joins exactly the pairs that `rows` does not."""
    n, lengths = rows.indptr.size - 1, np.diff(rows.indptr)
    joined = ~np.eye(n, dtype=np.bool_)
    joined[np.repeat(np.arange(n), lengths), rows.indices] = False
    indptr = np.concatenate(([0], np.cumsum(n - 1 - lengths))).astype(np.int32)
    return Csr(indptr, np.broadcast_to(np.arange(n, dtype=np.int32), (n, n))[joined])


def _by_rejection(degrees: Ints, simple: bool, rng: np.random.Generator) -> Matching | None:
    """Redraw whole matchings until one has no defect, if that is likely to be soon."""
    stubs = int(degrees.sum())
    branching = float(degrees @ (degrees - 1)) / stubs
    expected_defects = branching / 2 + simple * branching**2 / 4
    if expected_defects > math.log(_REJECTION_BUDGET / (stubs + 1000)):
        return None
    for _ in range(math.ceil(30 * math.exp(expected_defects))):
        matching = Matching.random(degrees, rng)
        if not matching.defects(simple).size:
            return matching
    return None


def _by_switching(degrees: Ints, simple: bool, rng: np.random.Generator) -> Matching:
    """Switch the defects of a uniform matching away, then wash out the bias that this leaves."""
    matching = Matching.random(degrees, rng)
    if _repair(matching, simple, rng):
        _mix(matching, _stubs_of_hubs(degrees), _RENEWALS, simple, rng)
    else:
        matching = Matching.of_edges(degrees, *_havel_hakimi(degrees))
        _mix(matching, np.arange(degrees.sum(), dtype=np.int32), 3 * _RENEWALS, simple, rng)
    return matching


def _mix(
    matching: Matching, stubs: Indices, renewals: int, simple: bool, rng: np.random.Generator
) -> None:
    """Sweep over `stubs` until even an edge between two hubs has been redrawn several times."""
    if not stubs.size:
        return
    # Such an edge needs room at both its ends, and so moves at about the square of the mean rate.
    taken = 1 - matching.switch(stubs, rng, simple=simple).mean()
    sweeps = math.ceil(renewals / max(taken**2, _SLOWEST_RATE))
    # Small graphs are the most constrained, and can afford many more sweeps.
    remaining = max(sweeps - 1, min(500, _FULLY_SWEPT_STUBS // stubs.size))
    with progress_bar("mixing edges", remaining, "sweep") as bar:
        for _ in range(remaining):
            matching.switch(stubs, rng, simple=simple)
            bar.update()


def _repair(matching: Matching, simple: bool, rng: np.random.Generator) -> bool:
    """Remove all defects, or give up. A loop alone can always be removed."""
    idle_rounds = 0
    while (defects := matching.defects(simple)).size:
        while defects.size:
            tries = max(1, 1024 // defects.size)
            refused = matching.switch(np.tile(defects, tries), rng, simple=simple, repair=True)
            remaining = refused.reshape(tries, -1).all(axis=0)
            idle_rounds = idle_rounds + 1 if remaining.all() else 0
            if simple and idle_rounds > _MAX_IDLE_ROUNDS:
                return False
            defects = defects[remaining]
    return True


def _stubs_of_hubs(degrees: Ints) -> Indices:
    """Return the stubs whose edges the repair may have biased.

    The relative bias in the chance that two nodes are joined is of the order of that chance,
    k k' / sum(k), so it is enough to redraw the edges of the largest nodes.
    """
    stubs = int(degrees.sum())
    least = 0.0 if stubs <= _FULLY_SWEPT_STUBS else math.sqrt(_NEGLIGIBLE_PAIR * stubs)
    return np.flatnonzero(np.repeat(degrees >= least, degrees)).astype(np.int32)


def _havel_hakimi(degrees: Ints) -> tuple[Indices, Indices]:
    """Build a simple graph by joining each node, largest first, to the largest that remain."""
    nodes = np.argsort(degrees, kind="stable").astype(np.int32)
    left, tails, heads = degrees[nodes], [], []
    for last in range(degrees.size - 1, 0, -1):
        if not (wanted := left[last]):
            break
        # Among equals take the first, so that `left` stays sorted.
        low, high = np.searchsorted(left[:last], left[last - wanted] + np.arange(2))
        chosen = np.r_[low : low + wanted - (last - high), high:last]
        left[chosen] -= 1
        tails.append(np.full(wanted, nodes[last]))
        heads.append(nodes[chosen])
    return np.concatenate(tails), np.concatenate(heads)
