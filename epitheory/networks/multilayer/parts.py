"""Taking a multilayer network, or a result on one, apart by layer or by node."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epitheory._types import Indices, Ints
from epitheory.networks.generators.origin import call
from epitheory.networks.measures.localisation import ipr_terms
from epitheory.networks.network import Network


def layer(network: Network, name: Hashable) -> Network:
    """Return one layer, with plain node labels: Eq. (48) of :cite:t:`arruda2018`.

    Examples
    --------
    >>> from epitheory.networks import complete, multiplex, star
    >>> layer(multiplex({"home": complete(3), "work": star(2)}), "work")
    <Network: 3 nodes, 2 edges>
    """
    layers = layers_of(network)
    present = [network.layer_names[index] for index in np.unique(layers)]
    if name not in present:
        raise ValueError(f"The network has no layer {name!r}. Choose from: {present}.")
    part = network._restricted(layers == network.layer_names.index(name), "one layer")
    rows = part._rows
    if part.weights is not None and np.array_equal(part.weights, part._edge_counts().data):
        rows = rows._replace(weights=None)  # only the coupling was weighted
    return replace(
        part,
        labels=tuple(_nodes(part)),
        notes=network.notes,
        origin=call("layer", network, name),
        layers=None,
        layer_names=(),
        _csr=rows,
    )


def by_layer(network: Network, values: ArrayLike) -> dict[Hashable, NDArray[Any]]:
    """Split an array over the nodes, such as a result's ``activity``, by the name of the layer.

    The nodes run along the last axis. Each part follows the labels of its `layer`.

    Examples
    --------
    >>> from epitheory.networks import complete, multiplex, star
    >>> both = multiplex([complete(3), star(2)])
    >>> by_layer(both, both.degrees)
    {0: array([3, 3, 3]), 1: array([3, 2, 2])}
    """
    layers, array = layers_of(network), per_node(network, values)
    return {name: array[..., layers == index] for index, name in enumerate(network.layer_names)}


def ipr_by_layer(network: Network, vector: ArrayLike) -> dict[Hashable, float]:
    """Return each layer's part of the inverse participation ratio; the parts add up to `ipr`.

    Examples
    --------
    >>> from epitheory.networks import complete, multiplex
    >>> ipr_by_layer(multiplex([complete(2), complete(2)]), [1, 1, 0, 0])
    {0: 0.5, 1: 0.0}
    """
    return {name: float(part.sum()) for name, part in by_layer(network, ipr_terms(vector)).items()}


def supra_nodes(network: Network) -> dict[Hashable, list[int]]:
    """Map each node to the positions of its copies.

    The order, that of first appearance, is that of the nodes in `quotient`, `overlay` and the
    tensors.

    Examples
    --------
    >>> from epitheory.networks import multiplex, star
    >>> supra_nodes(multiplex([star(2), star(1)]))
    {0: [0, 3], 1: [1, 4], 2: [2]}
    """
    copies: dict[Hashable, list[int]] = {}
    for position, node in enumerate(_nodes(network)):
        copies.setdefault(node, []).append(position)
    return copies


def as_tensor(network: Network, values: ArrayLike) -> NDArray[Any]:
    """Fold an array over the nodes into the shape (nodes, layers), with 0 for absent copies.

    An eigenvector becomes the eigentensor of Eq. (52) of :cite:t:`arruda2018`, and an array of
    ones the participation graph of its Sec. 4.1.1.

    Examples
    --------
    >>> from epitheory.networks import multiplex, star
    >>> as_tensor(multiplex([star(2), star(1)]), [1, 2, 3, 4, 5]).tolist()
    [[1, 4], [2, 5], [3, 0]]
    """
    (names, node), array = node_numbers(network), per_node(network, values)
    tensor = np.zeros((*array.shape[:-1], len(names), len(network.layer_names)), array.dtype)
    tensor[..., node, layers_of(network)] = array
    return tensor


def layers_of(network: Network) -> Indices:
    """Return each node's layer, refusing a network that has none."""
    if not isinstance(network, Network) or network.layers is None:
        raise ValueError("This needs a network with layers, as from multiplex or interconnected.")
    return network.layers


def node_numbers(network: Network) -> tuple[tuple[Hashable, ...], Ints]:
    """Return the distinct nodes, and which of them each copy is."""
    numbers: dict[Hashable, int] = {}
    copies = [numbers.setdefault(node, len(numbers)) for node in _nodes(network)]
    return tuple(numbers), np.array(copies, dtype=np.int64)


def per_node(network: Network, values: ArrayLike) -> NDArray[Any]:
    """Return `values` as an array whose last axis runs over the nodes."""
    array = np.asarray(values)
    if array.shape[-1:] != (network.n_nodes,):
        raise ValueError(
            f"Expected one value for each of the {network.n_nodes:,} nodes, such as a result's "
            f"activity; got the shape {array.shape}."
        )
    return array


def _nodes(network: Network) -> list[Hashable]:
    layers_of(network)
    return [cast(tuple[Hashable, Hashable], label)[0] for label in network.labels]
