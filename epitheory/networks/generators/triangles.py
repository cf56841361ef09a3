"""The configuration model with a given number of triangles at each node."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from epitheory._types import Ints, Seed
from epitheory.networks.csr import check_size
from epitheory.networks.generators.degrees import as_degrees, why_not_graphical
from epitheory.networks.generators.origin import call, seeded
from epitheory.networks.network import Network

_MAX_EDGES_CHECKED = 2e7
_MIN_ROUNDS = 200


def clustered(degrees: ArrayLike, triangles: ArrayLike, *, rng: Seed = None) -> Network:
    """Return a random simple graph with these degrees, and triangles planted at each node.

    Parameters
    ----------
    degrees
        The degree of each node, which is kept exactly. Each triangle takes two of its edges.
    triangles
        The number of planted triangles at each node; their sum must be a multiple of 3. Others
        may form by chance.
    rng
        The seed.

    Notes
    -----
    Corners are grouped in threes and the remaining stubs in twos, as in the model named in
    Sec. 2.4.4 of :cite:t:`arruda2018`. Groups that make a loop or repeat an edge are drawn again,
    together with as many others. This suits sparse graphs, and is not exactly uniform.

    Examples
    --------
    >>> from epitheory.networks import clustering
    >>> clustering(clustered([2] * 6, [1] * 6, rng=1)).tolist()  # two triangles
    [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
    """
    sequence, planted = as_degrees(degrees), as_degrees(triangles, "triangles")
    if sequence.shape != planted.shape or (2 * planted > sequence).any() or planted.sum() % 3:
        raise ValueError(
            "Give one number of triangles for each node, at most half its degree, and with a sum "
            "that is a multiple of 3."
        )
    n = sequence.size
    check_size(n, int(sequence.sum()))
    if reason := why_not_graphical(sequence, multigraph=False):
        raise ValueError(f"These degrees are not graphical: {reason}")
    seed, generator = seeded(rng)
    trios = generator.permutation(np.repeat(np.arange(n), planted)).reshape(-1, 3)
    pairs = generator.permutation(np.repeat(np.arange(n), sequence - 2 * planted)).reshape(-1, 2)
    for _ in range(max(_MIN_ROUNDS, int(_MAX_EDGES_CHECKED / (sequence.sum() + 2000)))):
        tails = np.concatenate((trios.ravel(), pairs[:, 0]))
        heads = np.concatenate((np.roll(trios, 1, axis=1).ravel(), pairs[:, 1]))
        if not (defects := _defects(tails, heads, n)).size:
            origin = call("clustered", sequence, planted, rng=seed)
            return replace(Network.from_edges(tails, heads, labels=range(n)), origin=origin)
        _regroup(trios, defects[defects < trios.size] // 3, generator)
        _regroup(pairs, defects[defects >= trios.size] - trios.size, generator)
    raise ValueError(
        "No simple graph with these degrees and triangles was found; there may be none. Use fewer "
        "triangles, smaller hubs or more nodes."
    )


def _defects(tails: Ints, heads: Ints, n: int) -> Ints:
    """Return the edges that are loops or have a twin."""
    keys = np.minimum(tails, heads) * n + np.maximum(tails, heads)
    ordered = np.sort(keys)
    return np.flatnonzero((tails == heads) | np.isin(keys, ordered[1:][np.diff(ordered) == 0]))


def _regroup(groups: Ints, faulty: Ints, rng: np.random.Generator) -> None:
    if faulty.size:
        rows = np.union1d(faulty, rng.integers(len(groups), size=faulty.size))
        groups[rows] = rng.permutation(groups[rows].ravel()).reshape(rows.size, -1)
