"""Between a networkx graph and arrays of edges."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from epitheory._types import Floats, Indices

if TYPE_CHECKING:
    import networkx as nx


def edges_of(graph: "nx.Graph[Any]", weight: str | None) -> dict[str, Any]:
    """Return the arguments of `Network.from_edges` that describe `graph`."""
    if not hasattr(graph, "is_multigraph"):
        raise ValueError(
            f"from_networkx takes a networkx graph; got {type(graph).__name__}. Use read_network "
            "for anything else."
        )
    position = {label: index for index, label in enumerate(graph)}
    edges = list(graph.edges(data=True))
    weights = None
    if weight is not None:
        try:
            weights = [float(data[weight]) for _, _, data in edges]
        except (KeyError, TypeError, ValueError):
            raise ValueError(
                f"Not every edge has a number in its attribute {weight!r}. Set it on all "
                "edges, or leave out weight."
            ) from None
    return {
        "sources": [position[tail] for tail, _, _ in edges],
        "targets": [position[head] for _, head, _ in edges],
        "labels": position,
        "weights": weights,
        "directed": graph.is_directed(),
        "multigraph": graph.is_multigraph(),
    }


def graph_of(
    labels: Sequence[Hashable],
    edge_list: tuple[Indices, Indices, Floats | None],
    *,
    directed: bool,
    multigraph: bool,
) -> "nx.Graph[Any]":
    """Return a graph of the matching class, with weights in ``"weight"``."""
    import networkx as nx

    graph: nx.Graph[Any]
    if multigraph:
        graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    else:
        graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(labels)
    tails, heads, weights = edge_list
    attributes = [{}] * tails.size if weights is None else [{"weight": w} for w in weights.tolist()]
    graph.add_edges_from(
        (labels[tail], labels[head], data)
        for tail, head, data in zip(tails.tolist(), heads.tolist(), attributes, strict=True)
    )
    return graph
