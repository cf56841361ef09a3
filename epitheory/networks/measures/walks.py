"""How many nodes a random walk effectively reaches."""

from collections.abc import Hashable, Iterable

import numpy as np
from scipy import sparse, special

from epitheory._checks import whole_number
from epitheory._progress import progress_bar
from epitheory._types import Floats, Ints
from epitheory.networks.convert import as_network
from epitheory.networks.matrices import transition_matrix
from epitheory.networks.network import NetworkLike

_BLOCK_ENTRIES = 2_000_000
_TERMS = 18  # 1 / 18! is below rounding


def accessibility(
    network: NetworkLike, *, steps: int | None = None, nodes: Iterable[Hashable] | None = None
) -> Floats:
    r"""Return the exponential of the entropy of where a random walk from each node ends.

    Parameters
    ----------
    network
        The walk follows edges by their weight, and stays at a node that has no edge out.
    steps
        The length of the walk, for Eq. (9) of :cite:t:`arruda2018`. By default walks of all
        lengths are mixed by :math:`e^{P - I}`: the generalised accessibility, Eq. (12).
    nodes
        The labels of the nodes to start from; by default all. The generalised form costs 18
        passes over the edges for each.

    Examples
    --------
    >>> from epitheory.networks import star
    >>> accessibility(star(3), steps=1).round(9).tolist()
    [3.0, 1.0, 1.0, 1.0]
    """
    network = as_network(network)
    steps = None if steps is None else whole_number("steps", steps, at_least=0)
    stuck = sparse.diags_array((network.degrees == 0).astype(np.float64))
    walk = sparse.csr_array(transition_matrix(network) + stuck)
    starts = np.arange(network.n_nodes) if nodes is None else network.positions(nodes)
    entropy, done, block = np.empty(starts.size), 0, max(1, _BLOCK_ENTRIES // network.n_nodes)
    with progress_bar("accessibility", starts.size, "node") as bar:
        while done < starts.size:
            part = slice(done, done + block)
            if steps is None:
                entropy[part] = _mixed_entropy(walk, starts[part])
            else:
                entropy[part], entries = _fixed_entropy(walk, starts[part], steps)
                block = min(2 * block, max(1, block * _BLOCK_ENTRIES // entries))
            done = part.stop
            bar.update(starts[part].size)
    return np.exp(entropy)


def _mixed_entropy(walk: sparse.csr_array, starts: Ints) -> Floats:
    term = np.zeros((walk.shape[0], starts.size))
    term[starts, np.arange(starts.size)] = 1 / np.e
    law = term.copy()
    for length in range(1, _TERMS + 1):
        term = walk.T @ term / length
        law += term
    return np.asarray(special.entr(law).sum(axis=0))


def _fixed_entropy(walk: sparse.csr_array, starts: Ints, steps: int) -> tuple[Floats, int]:
    """Also return the number of entries held, by which the caller sizes its next block."""
    rows = np.arange(starts.size, dtype=np.int32), starts.astype(np.int32)
    law = sparse.csr_array((np.ones(starts.size), rows), shape=(starts.size, walk.shape[0]))
    for _ in range(steps):
        law = law @ walk
    law.data = special.entr(law.data)
    return np.asarray(law.sum(axis=1)), law.nnz
