"""From a list of edges to compressed sparse rows, noting all that is merged or dropped."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from epitheory._types import Floats, Indices

_MAX_ENTRIES = np.iinfo(np.int32).max


class Csr(NamedTuple):
    """Row u lists, in order and once each, the nodes that u has an edge to."""

    indptr: Indices
    indices: Indices
    weights: Floats | None = None
    """The total weight of the parallel edges of each entry; None if unweighted."""
    multiplicities: Indices | None = None
    """The number of parallel edges of each entry; None if there are no parallel edges."""


def counted(count: int, noun: str) -> str:
    """Return "1 edge" or "2,000 edges"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_size(n_nodes: int, n_directed_edges: float) -> None:
    """Refuse a network that 32-bit indices cannot hold."""
    if max(n_nodes, n_directed_edges) > _MAX_ENTRIES:
        raise ValueError(f"A network can have at most {_MAX_ENTRIES:,} nodes and directed edges.")


def compress(
    sources: ArrayLike,
    targets: ArrayLike,
    weights: ArrayLike | None,
    labels: Sequence[Hashable],
    *,
    directed: bool,
    multigraph: bool,
) -> tuple[Csr, list[str]]:
    """Return the rows, and notes on the edges that were dropped or merged."""
    n_nodes = len(labels)
    tails, heads = _positions(sources, n_nodes), _positions(targets, n_nodes)
    values = None if weights is None else np.asarray(weights, dtype=np.float64)
    if tails.shape != heads.shape or (values is not None and values.shape != tails.shape):
        raise ValueError("sources, targets and weights must have one entry for each edge.")
    check_size(n_nodes, tails.size * (1 if directed else 2))

    notes = []
    keep = tails != heads
    if loops := int(tails.size - keep.sum()):
        notes.append(f"Dropped {counted(loops, 'self-loop')}.")
    if values is not None:
        _check_weights(values, tails, heads, labels)
        if zeros := int((keep & (values == 0)).sum()):
            notes.append(f"Dropped {counted(zeros, 'edge')} of weight 0.")
            keep &= values > 0
    if not keep.all():
        tails, heads, values = tails[keep], heads[keep], None if values is None else values[keep]
    if not directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)

    counts = _summed(np.ones(tails.size, dtype=np.int32), tails, heads, n_nodes)
    repeats = tails.size - counts.nnz
    if repeats and not multigraph:
        notes.append(f"Merged {counted(repeats, 'repeated edge')}.")
        if values is not None:
            values = _without_repeats(values, tails, heads, labels)
    totals = counts if values is None else _summed(values, tails, heads, n_nodes)
    is_weighted = values is not None
    del tails, heads, values  # adding the other direction needs the memory
    rows = _in_full(totals, directed)
    multiplicities = None
    if repeats and multigraph:
        multiplicities = (_in_full(counts, directed) if is_weighted else rows).data
    return Csr(
        rows.indptr.astype(np.int32, copy=False),
        rows.indices.astype(np.int32, copy=False),
        rows.data if is_weighted else None,
        multiplicities,
    ), notes


def _summed(data: Floats | Indices, tails: Indices, heads: Indices, size: int) -> sparse.csr_array:
    return sparse.coo_array((data, (tails, heads)), shape=(size, size)).tocsr()


def _in_full(listed: sparse.csr_array, directed: bool) -> sparse.csr_array:
    return listed if directed else (listed + listed.T).tocsr()


def _positions(ends: ArrayLike, n_nodes: int) -> Indices:
    array = np.asarray(ends)
    if array.ndim != 1 or (
        array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= n_nodes)
    ):
        raise ValueError(f"The ends of edges must be positions of nodes, from 0 to {n_nodes - 1}.")
    return array.astype(np.int32, copy=False)


def _check_weights(
    weights: Floats, tails: Indices, heads: Indices, labels: Sequence[Hashable]
) -> None:
    bad = np.flatnonzero(~np.isfinite(weights) | (weights < 0))
    if bad.size:
        edge = bad[0]
        raise ValueError(
            f"The edge from {labels[tails[edge]]!r} to {labels[heads[edge]]!r} has weight "
            f"{weights[edge]}. A weight multiplies a rate, so it must be finite and not negative."
        )


def _without_repeats(
    weights: Floats, tails: Indices, heads: Indices, labels: Sequence[Hashable]
) -> Floats:
    """Zero the weight of each repeat of an edge, so that summing counts it once."""
    pairs = tails.astype(np.int64)
    pairs *= len(labels)
    pairs += heads
    order = np.argsort(pairs)
    pairs.sort()  # in place, to spare memory
    is_repeat = pairs[1:] == pairs[:-1]
    del pairs
    kept, repeats = order[:-1][is_repeat], order[1:][is_repeat]
    del order
    if (conflicts := np.flatnonzero(weights[kept] != weights[repeats])).size:
        edge, later = sorted((kept[conflicts[0]], repeats[conflicts[0]]))
        raise ValueError(
            f"The edge between {labels[tails[edge]]!r} and {labels[heads[edge]]!r} is given with "
            f"the weights {weights[edge]:g} and {weights[later]:g}. Use multigraph=True to "
            "keep both, or directed=True if they belong to opposite directions."
        )
    once = weights.copy()
    once[repeats] = 0
    return once
