"""Exactly uniform sampling for small degree sequences, by counting the ways to finish."""

from functools import lru_cache
from itertools import combinations

import numpy as np

from epitheory._types import Ints

_MAX_SIMPLE_NODES = 12
_MAX_MULTIGRAPH_EDGES = 20

_Step = tuple[list[tuple[int, int]], int, list[int]]


def is_countable(degrees: Ints, multigraph: bool) -> bool:
    """Whether `counted_edges` is quick."""
    if multigraph:
        return bool(degrees.sum() <= 2 * _MAX_MULTIGRAPH_EDGES)
    return bool(np.count_nonzero(degrees) <= _MAX_SIMPLE_NODES)


def counted_edges(degrees: Ints, multigraph: bool, rng: np.random.Generator) -> Ints:
    """Return the two ends of each edge of a uniform simple graph, or loop-free stub matching."""
    nodes = np.flatnonzero(degrees)
    left, edges = degrees[nodes].tolist(), []
    while any(left):
        steps = _steps(left, multigraph)
        ways = np.array([float(n * _count(_shape(rest), multigraph)) for _, n, rest in steps])
        added, _, left = steps[rng.choice(ways.size, p=ways / ways.sum())]
        edges += added
    return nodes[np.array(edges, dtype=np.int64).reshape(-1, 2)].T


def _steps(left: list[int], multigraph: bool) -> list[_Step]:
    """List the ways to join one stub, or in a simple graph all stubs, of the largest node.

    Each has the new edges, the number of ways to make them, and the degrees then left.
    """
    node = left.index(max(left))
    others = [other for other, degree in enumerate(left) if degree and other != node]
    steps = []
    for chosen in combinations(others, 1 if multigraph else left[node]):
        rest = left.copy()
        rest[node] -= len(chosen)
        for other in chosen:
            rest[other] -= 1
        ways = left[chosen[0]] if multigraph else 1
        steps.append(([(node, other) for other in chosen], ways, rest))
    return steps


def _shape(degrees: list[int]) -> tuple[int, ...]:
    return tuple(sorted(filter(None, degrees)))


@lru_cache(maxsize=2**17)
def _count(shape: tuple[int, ...], multigraph: bool) -> int:
    if not shape:
        return 1
    steps = _steps(list(shape), multigraph)
    return sum(ways * _count(_shape(rest), multigraph) for _, ways, rest in steps)
