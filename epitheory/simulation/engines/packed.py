"""A network laid out for the tuned engine, so that an infection costs one fetch from memory.

Each node has a row ``[degree, neighbour, ...]``, padded to a multiple of `ALIGN` words, and goes by
its *site*: where its row starts, over `ALIGN`. Neighbours are stored as sites, so no table of
offsets stands between a node and its row. Rows are in order of degree, which makes a class of
similar degrees a range of sites.
"""

import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitheory._jit import kernel
from epitheory._types import Indices, Ints
from epitheory.networks.network import Network

ALIGN = 4
BLOCK = 64
"""Each degree starts at a multiple of this many sites, so a short table gives a site's class."""


class Packed(NamedTuple):
    """The rows, the maps between nodes and sites, and where each degree starts."""

    rows: NDArray[np.uint32]
    site_of: NDArray[np.uint32]
    node_at: NDArray[np.uint32]
    degrees: Ints
    """The distinct degrees, increasing."""
    first_sites: Ints
    """The first site of each of `degrees`."""
    sizes: Ints
    """The number of nodes of each of `degrees`."""


_PACKED: weakref.WeakKeyDictionary[Network, Packed] = weakref.WeakKeyDictionary()


def packed(network: Network) -> Packed:
    """Return the layout, which is made once and lives as long as the network."""
    if network not in _PACKED:
        _PACKED[network] = _pack(network)
    return _PACKED[network]


def _pack(network: Network) -> Packed:
    nodes_by_degree = np.bincount(network.degrees)
    spans = nodes_by_degree * (np.arange(nodes_by_degree.size) // ALIGN + 1)
    spans = -(-spans // BLOCK) * BLOCK
    first_sites = np.cumsum(spans) - spans
    n_sites = int(spans.sum())
    degrees = np.flatnonzero(nodes_by_degree)
    layout = Packed(
        # The engine reads a slot before it knows whether the row is that long.
        np.zeros(n_sites * ALIGN + degrees[-1] + 2, dtype=np.uint32),
        np.empty(network.n_nodes, dtype=np.uint32),
        np.zeros(n_sites, dtype=np.uint32),
        degrees,
        first_sites[degrees],
        nodes_by_degree[degrees],
    )
    repeats = network.multiplicities
    if repeats is None:
        repeats = network.indices[:0]
    _fill(layout, first_sites, network.degrees, network.indptr, network.indices, repeats)
    return layout


@kernel
def _fill(
    layout: Packed,
    free_sites: Ints,
    degrees: Ints,
    indptr: Indices,
    indices: Indices,
    repeats: Indices,
) -> None:
    rows, site_of = layout.rows, layout.site_of
    for node in range(degrees.size):
        degree = degrees[node]
        site_of[node] = free_sites[degree]
        layout.node_at[free_sites[degree]] = node
        free_sites[degree] += degree // ALIGN + 1
    for node in range(degrees.size):
        word = ALIGN * np.int64(site_of[node])
        rows[word] = degrees[node]
        for entry in range(indptr[node], indptr[node + 1]):
            for _ in range(repeats[entry] if repeats.size else 1):
                word += 1
                rows[word] = site_of[indices[entry]]
