"""Classes of interchangeable nodes: those that can be swapped without changing any rate."""

from collections.abc import Iterable, Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from epitheory._rates import node_rates
from epitheory._types import Indices
from epitheory.networks.network import Network
from epitheory.processes import Process

MAX_CLASSES = 64
"""Each class at least doubles the number of states, so no machine holds more than this."""

_twins_of: WeakKeyDictionary[Network, Indices | None] = WeakKeyDictionary()


def find_classes(
    table: Process, network: Network, marks: Iterable[NDArray[Any]] = ()
) -> Indices | None:
    """Return each node's class, largest class first; None if there are too many to hold.

    Nodes that differ in one of `marks` are kept apart.
    """
    if network not in _twins_of:
        _twins_of[network] = _twins(network)
    classes = _twins_of[network]
    colours = [node_rates(rate, network) for rate in table.rates if isinstance(rate, Mapping)]
    if network.layers is not None and any(row.between_layers is not None for row in table.contacts):
        colours.append(network.layers.astype(np.float64))
    for colour in (*colours, *marks):
        if classes is not None:
            classes = _numbered(_ranks(colour) * MAX_CLASSES + classes)
    return classes


def _twins(network: Network) -> Indices | None:
    """Group the nodes whose edges to and from all other nodes are the same."""
    if network.is_annealed:
        return _numbered(network.degrees)
    if _too_varied(network):
        return None
    # A node's signature sums a 64-bit hash of each of its edges. Twins that are not joined have
    # equal signatures, and joined twins have them once the edges between the two are left out.
    n_nodes, heads = network.n_nodes, network.indices
    tails = np.repeat(np.arange(n_nodes, dtype=np.int32), np.diff(network.indptr))
    kinds = np.ones(1, dtype=np.uint64)
    for values in (network.weights, network.multiplicities):
        if values is not None:
            kinds = _scrambled(kinds + values.astype(np.float64).view(np.uint64))
    kinds |= np.uint64(1)
    as_head, as_tail = _scrambled(np.arange(2 * n_nodes, dtype=np.uint64)).reshape(2, n_nodes)
    signatures = np.zeros(n_nodes, dtype=np.uint64)
    np.add.at(signatures, tails, kinds * as_head[heads])
    np.add.at(signatures, heads, kinds * as_tail[tails])
    both = as_head + as_tail
    joined = signatures[tails] - kinds * both[heads] == signatures[heads] - kinds * both[tails]
    groups = _ranks(signatures)
    links = sparse.coo_array(
        (np.ones(joined.sum(), dtype=bool), (groups[tails[joined]], groups[heads[joined]])),
        shape=(groups.max() + 1,) * 2,
    )
    return _numbered(csgraph.connected_components(links, directed=False)[1][groups])


def _too_varied(network: Network) -> bool:
    """Rule out a large network from a sample: a class has at most two first neighbours."""
    sample = np.arange(0, network.n_nodes, max(1, network.n_nodes // 1000))
    sample = sample[network.indptr[sample + 1] > network.indptr[sample]]
    return np.unique(network.indices[network.indptr[sample]]).size > 2 * MAX_CLASSES


def _scrambled(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Apply the output function of the SplitMix64 generator."""
    values = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        values = (values ^ (values >> np.uint64(shift))) * np.uint64(factor)
    return values


def _ranks(values: NDArray[Any]) -> NDArray[np.intp]:
    return np.unique(values, return_inverse=True)[1]


def _numbered(keys: NDArray[Any]) -> Indices | None:
    _, first, group, sizes = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    if sizes.size > MAX_CLASSES:
        return None
    return np.argsort(np.lexsort((first, -sizes))).astype(np.int32)[group]
