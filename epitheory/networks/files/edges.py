"""What every parser returns, and how it becomes a network under the user's options."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitheory._types import Floats, Indices, Mask
from epitheory.networks.csr import counted
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.network import Network

_MAX_TUPLE = 100_000
"""Beyond this many nodes, consecutive labels stay a range, which takes no memory."""


class Layers(NamedTuple):
    """The layer of each edge, as a position in `names`, or of each of its two ends."""

    names: Sequence[Hashable]
    of_sources: Indices
    of_targets: Indices | None = None


@dataclass(frozen=True)
class Edges:
    """The nodes and the edges of an input, as it lists them."""

    labels: Sequence[Hashable]
    sources: Indices
    targets: Indices
    weights: Floats | None = None
    """None unless weights were asked for."""
    one_way: bool | Mask | None = None
    """Whether the input calls the edges directed; None if it does not say."""
    layers: Layers | None = None
    are_contacts: bool = False
    keep_order: bool = False

    def take(self, rows: NDArray[Any]) -> "Edges":
        """Return the edges that an index array or a mask picks."""

        def picked(values: Any) -> Any:
            return values[rows] if isinstance(values, np.ndarray) else values

        return replace(
            self,
            sources=self.sources[rows],
            targets=self.targets[rows],
            weights=picked(self.weights),
            one_way=picked(self.one_way),
            layers=self.layers and Layers(*map(picked, self.layers)),
        )


def to_network(edges: Edges, reading: Reading) -> Network:
    """Build the network that the options ask for."""
    options = reading.options
    if not len(edges.labels):
        raise reading.error("it has no nodes and no edges.")
    edges = _with_direction(edges if edges.keep_order else _in_order(edges), reading)
    layers = edges.layers
    if options.layers is not False:
        edges = _with_layers(edges, reading)
    elif layers is not None and len(layers.names) > 1:
        added = ", and their weights added" if edges.weights is not None else ""
        reading.note(
            f"Merged {counted(len(layers.names), 'layer')} into one network"
            f"{'' if options.multigraph else added}. To keep them apart, use layers=True."
        )
        if added and not options.multigraph:
            edges = _summed(_once_in_each_layer(edges, reading), options.directed)
    if edges.are_contacts and not options.multigraph:
        edges = _aggregated(edges, reading)
    network = _built(edges, reading)
    if layers is not None and options.layers is not False:
        per_layer = network.n_nodes // len(layers.names)
        positions = np.repeat(np.arange(len(layers.names), dtype=np.int32), per_layer)
        network = replace(network, layers=positions, layer_names=tuple(layers.names))
    return replace(network, notes=(*reading.notes, *network.notes), origin=reading.name)


def _built(edges: Edges, reading: Reading) -> Network:
    try:
        return Network.from_edges(
            edges.sources,
            edges.targets,
            labels=edges.labels if len(edges.labels) > _MAX_TUPLE else tuple(edges.labels),
            weights=edges.weights,
            directed=bool(reading.options.directed),
            multigraph=bool(reading.options.multigraph),
        )
    except ValueError as error:
        raise reading.error(str(error)[0].lower() + str(error)[1:]) from None


def _in_order(edges: Edges) -> Edges:
    """Sort the nodes by label, so that neither the format nor the order of rows matters."""
    labels: Sequence[Any] = edges.labels
    if isinstance(labels, range) or sorted(labels) == labels:
        return edges
    order = sorted(range(len(labels)), key=labels.__getitem__)
    rank = np.argsort(order).astype(np.int32)
    return replace(
        edges,
        labels=[labels[position] for position in order],
        sources=rank[edges.sources],
        targets=rank[edges.targets],
    )


def _with_direction(edges: Edges, reading: Reading) -> Edges:
    if not reading.options.directed:
        if edges.one_way is not None and np.any(edges.one_way):
            reading.note(
                "The edges have directions, which were dropped. To keep them, use directed=True."
            )
        if reading.options.multigraph and _lists_both_ways(edges):
            reading.note(
                "Every edge is listed in both directions, and each listing became a parallel "
                "edge. If they are one edge, leave out multigraph=True."
            )
        return edges
    if edges.one_way is None:
        if edges.sources.size > 20 and (edges.sources <= edges.targets).all():
            reading.note(
                "Every edge leads from an earlier label to a later one, so the network has no "
                "cycle. If the file lists undirected edges, leave out directed=True."
            )
        return edges
    mutual = np.flatnonzero(np.logical_not(edges.one_way) & (edges.sources != edges.targets))
    if not mutual.size:
        return edges
    reading.note(f"Made {counted(mutual.size, 'undirected edge')} run in both directions.")
    count = edges.sources.size
    both = edges.take(np.concatenate((np.arange(count), mutual)))
    both.sources[count:], both.targets[count:] = edges.targets[mutual], edges.sources[mutual]
    return both


def _lists_both_ways(edges: Edges) -> bool:
    tails, heads, n_nodes = edges.sources.astype(np.int64), edges.targets, len(edges.labels)
    return bool((tails != heads).any()) and np.array_equal(
        np.sort(tails * n_nodes + heads), np.sort(heads * np.int64(n_nodes) + tails)
    )


def _with_layers(edges: Edges, reading: Reading) -> Edges:
    """Give every node a copy in every layer, and join the copies unless the input does."""
    if edges.layers is None:
        raise reading.error(
            "layers=True was given, but no layers were found. If a column holds them, name it, "
            "as in layers=2."
        )
    names, of_sources, of_targets = edges.layers
    n_nodes, n_layers = len(edges.labels), len(names)
    reading.check_size(n_nodes * n_layers)
    spread = replace(
        edges,
        labels=[(node, layer) for layer in names for node in edges.labels],
        sources=edges.sources + n_nodes * of_sources,
        targets=edges.targets + n_nodes * (of_sources if of_targets is None else of_targets),
        one_way=None,
        layers=None,
    )
    if of_targets is not None:
        reading.refuse_options("a file that lists the edges between its layers", "coupling")
        return spread
    if spread.are_contacts and not reading.options.multigraph:
        spread = _aggregated(spread, reading)
    return _coupled(spread, n_nodes, n_layers, reading)


def _coupled(edges: Edges, n_nodes: int, n_layers: int, reading: Reading) -> Edges:
    coupling = 1.0 if reading.options.coupling is None else reading.options.coupling
    if not coupling or n_layers == 1:
        return edges
    reading.check_size(n_nodes * n_layers * (n_layers - 1) // 2, "edges between layers")
    reading.note(
        f"Every node has a copy in each of the {n_layers} layers, and its copies are joined by "
        f"edges of weight {coupling:g}."
    )
    first, second = np.triu_indices(n_layers, 1)
    if reading.options.directed:
        first, second = np.concatenate((first, second)), np.concatenate((second, first))
    tails, heads = (np.add.outer(n_nodes * side, np.arange(n_nodes)) for side in (first, second))
    weights = edges.weights
    if weights is not None or coupling != 1:
        within = np.ones(edges.sources.size) if weights is None else weights
        weights = np.concatenate((within, np.full(tails.size, float(coupling))))
    return replace(
        edges,
        sources=np.concatenate((edges.sources, tails.ravel()), dtype=np.int32),
        targets=np.concatenate((edges.targets, heads.ravel()), dtype=np.int32),
        weights=weights,
    )


def _aggregated(edges: Edges, reading: Reading) -> Edges:
    pairs = _summed(edges, reading.options.directed)
    advice = " To weight each by its number of contacts, use weights=True."
    reading.note(
        f"Aggregated {counted(edges.sources.size, 'contact')} over time into "
        f"{counted(pairs.sources.size, 'edge')}.{advice if edges.weights is None else ''}"
    )
    return pairs


def _pair_keys(edges: Edges, directed: bool) -> NDArray[np.int64]:
    tails, heads = edges.sources, edges.targets
    if not directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    return tails.astype(np.int64) * len(edges.labels) + heads


def _summed(edges: Edges, directed: bool) -> Edges:
    """Keep one edge for each pair of nodes, with the pair's total weight."""
    _, first, pair = np.unique(_pair_keys(edges, directed), return_index=True, return_inverse=True)
    totals = None if edges.weights is None else np.bincount(pair, edges.weights).astype(np.float64)
    return replace(edges.take(first), weights=totals, are_contacts=False)


def _once_in_each_layer(edges: Edges, reading: Reading) -> Edges:
    """Drop repeats within a layer, such as an edge listed both ways, so that they add nothing."""
    if edges.are_contacts or edges.layers is None or edges.weights is None:
        return edges
    _, of_sources, of_targets = edges.layers
    ends = np.sort([of_sources, of_sources if of_targets is None else of_targets], axis=0)
    keys = np.vstack((_pair_keys(edges, reading.options.directed), ends))
    _, first, same = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    if (conflicts := np.flatnonzero(edges.weights != edges.weights[first][same.ravel()])).size:
        tail, head = (edges.labels[end[conflicts[0]]] for end in (edges.sources, edges.targets))
        raise reading.error(
            f"one layer gives the edge between {shown(tail)} and {shown(head)} two weights. Use "
            "multigraph=True to keep both, or directed=True if they belong to opposite directions."
        )
    if repeats := edges.sources.size - first.size:
        reading.note(f"Merged {counted(repeats, 'repeated edge')} within layers.")
    return edges.take(first)
