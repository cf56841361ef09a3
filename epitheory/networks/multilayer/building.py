"""Joining networks into the layers of one."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epitheory._checks import one_of, positive_number
from epitheory._types import Floats, Seed
from epitheory.networks.convert import as_network
from epitheory.networks.generators.origin import call, seeded
from epitheory.networks.network import Network, NetworkLike

Layers: TypeAlias = "Sequence[NetworkLike] | Mapping[Any, NetworkLike]"
_Edges: TypeAlias = tuple[NDArray[Any], NDArray[Any], Floats]


def multiplex(layers: Layers, *, coupling: float = 1.0, layout: str = "complete") -> Network:
    """Stack networks as layers, and join the copies of each node.

    Parameters
    ----------
    layers
        The networks, as a list or as a mapping from each layer's name. Nodes with the same label
        are copies; a node need not be in every layer.
    coupling
        The weight of an edge between layers. At 0 there are none.
    layout
        ``"complete"`` joins the copies in every two layers, ``"line"`` only in consecutive ones.

    Returns
    -------
    Network
        Its labels are ``(node, layer)``, layer by layer, and its adjacency matrix is the
        supra-adjacency matrix, Eq. (35) of :cite:t:`arruda2018`.

    Examples
    --------
    >>> from epitheory.networks import complete, star
    >>> multiplex([complete(3), star(2)])  # 3 + 2 edges within layers, and 3 between
    <Network: 6 nodes, 8 edges, 2 layers>
    """
    named = _named(layers)
    coupling = positive_number("coupling", coupling, or_zero=True)
    one_of("layout", layout, ("complete", "line"))
    positions, offset = [], 0
    for layer in named.values():
        positions.append({node: offset + index for index, node in enumerate(layer.labels)})
        offset += layer.n_nodes
    pairs = pairwise(positions) if layout == "line" else combinations(positions, 2)
    copies = [(one[node], other[node]) for one, other in pairs for node in one if node in other]
    tails, heads = np.array(copies if coupling else [], dtype=np.int64).reshape(-1, 2).T
    origin = call("multiplex", named, coupling=coupling, layout=layout)
    network = _stacked(named, (tails, heads, np.full(tails.size, coupling)), origin)
    if len(named) > 1 and not copies:
        note = "The layers share no node label, so no edge joins them."
        return replace(network, notes=(*network.notes, note))
    return network


def interconnected(
    layers: Layers, edges: Iterable[Sequence[Any]], *, coupling: float = 1.0
) -> Network:
    """Stack networks as layers, and join them by the given edges.

    Parameters
    ----------
    layers
        The networks, as a list or as a mapping from each layer's name.
    edges
        Each is ``((node, layer), (node, layer))``, with an optional weight as a third item. It
        acts in both directions.
    coupling
        A factor on the weight of every edge between layers.

    Examples
    --------
    >>> from epitheory.networks import complete, star
    >>> interconnected({"town": complete(4), "farm": star(2)}, [((3, "town"), (0, "farm"))])
    <Network: 7 nodes, 9 edges, 2 layers>
    """
    named = _named(layers)
    coupling = positive_number("coupling", coupling, or_zero=True)
    listed = list(edges)
    if not all(isinstance(edge, tuple | list) and len(edge) in (2, 3) for edge in listed):
        raise ValueError("Give each edge as ((node, layer), (node, layer)), or with a weight too.")
    apart = multiplex(named, coupling=0)
    tails, heads = (apart.positions(edge[end] for edge in listed) for end in (0, 1))
    for edge in listed:
        if edge[0][1] == edge[1][1]:
            raise ValueError(f"The edge {edge!r} lies within a layer. Put it in that layer.")
    weights = [positive_number("A weight", edge[2]) if len(edge) == 3 else 1.0 for edge in listed]
    links = Network.from_edges(tails, heads, labels=apart.labels, weights=weights)
    sources, targets, merged = links.edge_list()
    values = coupling * np.asarray(merged)
    between = (sources[values > 0], targets[values > 0], values[values > 0])
    origin = call("interconnected", named, listed, coupling=coupling)
    network = _stacked(named, between, origin)
    return replace(network, notes=network.notes + links.notes)


def match_nodes(
    layer: NetworkLike, reference: NetworkLike, *, by: str = "random", rng: Seed = None
) -> Network:
    """Give `layer` the labels of `reference`, to choose which nodes `multiplex` will couple.

    Parameters
    ----------
    layer, reference
        Networks with equally many nodes.
    by
        ``"random"``; ``"assortative"``, which matches nodes of the same rank by degree, as in
        Sec. 10.6.2 of :cite:t:`arruda2018`; or ``"disassortative"``, which reverses the ranks.
    rng
        The seed, which also breaks ties in degree.

    Examples
    --------
    >>> import networkx as nx
    >>> from epitheory.networks import star
    >>> match_nodes(star(2), nx.path_graph("abc"), by="assortative").labels[0]
    'b'
    """
    layer, reference = as_network(layer), as_network(reference)
    one_of("matching", by, ("random", "assortative", "disassortative"))
    if layer.n_nodes != reference.n_nodes:
        raise ValueError(
            f"Only layers of one size can be matched; got {layer.n_nodes:,} and "
            f"{reference.n_nodes:,} nodes."
        )
    seed, generator = seeded(rng)
    own, theirs = (np.lexsort((generator.random(n.n_nodes), n.degrees)) for n in (layer, reference))
    if by != "assortative":
        theirs = generator.permutation(theirs) if by == "random" else theirs[::-1]
    labels = tuple(reference.labels[index] for index in theirs[np.argsort(own)].tolist())
    return replace(
        layer, labels=labels, origin=call("match_nodes", layer, reference, by=by, rng=seed)
    )


def _named(layers: Layers) -> dict[Hashable, Network]:
    if not isinstance(layers, Mapping | Sequence) or not layers:
        raise ValueError("layers must be a list of networks, or a mapping from names to networks.")
    items = layers.items() if isinstance(layers, Mapping) else enumerate(layers)
    named: dict[Hashable, Network] = {name: as_network(layer) for name, layer in items}
    for name, layer in named.items():
        if layer.layers is not None:
            raise ValueError(f"Layer {name!r} has layers of its own. List them one by one.")
    return named


def _stacked(named: dict[Hashable, Network], between: _Edges, origin: str) -> Network:
    directed = any(layer.directed for layer in named.values())
    blocks, offset, notes = [(between, False)], 0, []
    for name, layer in named.items():
        tails, heads, weights = layer.edge_list()
        weights = np.ones(tails.size) if weights is None else weights
        blocks.append(((tails + offset, heads + offset, weights), layer.directed))
        notes += [f"Layer {name!r}: {note}" for note in layer.notes]
        offset += layer.n_nodes
    edges = [block for block, _ in blocks]
    edges += [(b[1], b[0], b[2]) for b, one_way in blocks if directed and not one_way]
    sources, targets, values = (np.concatenate(column) for column in zip(*edges, strict=True))
    network = Network.from_edges(
        sources,
        targets,
        labels=((node, name) for name, layer in named.items() for node in layer.labels),
        weights=None if (values == 1).all() else values,
        directed=directed,
        multigraph=True,
    )
    sizes = [layer.n_nodes for layer in named.values()]
    layers = np.repeat(np.arange(len(named), dtype=np.int32), sizes)
    return replace(network, notes=tuple(notes), origin=origin, layers=layers, layer_names=(*named,))
