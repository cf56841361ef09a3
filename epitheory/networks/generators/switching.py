"""Stub matchings, and the switch of two edges, which keeps every degree."""

from typing import NamedTuple

import numpy as np

from epitheory._jit import kernel, lean
from epitheory._types import Indices, Ints, Mask

CHUNK = 2**17
"""Switches per call of a kernel, so that Ctrl-C is heard."""


class Matching(NamedTuple):
    """Node u owns the stubs from ``indptr[u]`` to ``indptr[u + 1]``."""

    indptr: Indices
    partner: Indices
    """The stub at the other end of each stub's edge."""
    neighbour: Indices
    """The owner of that stub."""

    @classmethod
    def pairing(cls, degrees: Ints, first: Indices, second: Indices) -> "Matching":
        """Join each stub of `first` to the corresponding one of `second`."""
        partner = np.empty(2 * first.size, dtype=np.int32)
        partner[first], partner[second] = second, first
        owner = np.repeat(np.arange(degrees.size, dtype=np.int32), degrees)
        indptr = np.concatenate(([0], np.cumsum(degrees))).astype(np.int32)
        return cls(indptr, partner, owner[partner])

    @classmethod
    def random(cls, degrees: Ints, rng: np.random.Generator) -> "Matching":
        """Draw a uniform matching, loops and parallel edges included."""
        stubs = np.arange(degrees.sum(), dtype=np.int32)
        rng.shuffle(stubs)
        return cls.pairing(degrees, stubs[::2], stubs[1::2])

    @classmethod
    def of_edges(cls, degrees: Ints, tails: Indices, heads: Indices) -> "Matching":
        """Give each end of each edge a stub."""
        stubs = np.empty(2 * tails.size, dtype=np.int32)
        stubs[np.argsort(np.concatenate((tails, heads)), kind="stable")] = np.arange(stubs.size)
        return cls.pairing(degrees, stubs[: tails.size], stubs[tails.size :])

    def defects(self, simple: bool) -> Indices:
        """Return the stubs of loops and, if `simple`, of repeated edges."""
        marked = np.zeros(self.partner.size, dtype=np.bool_)
        _mark_defects(self.indptr, self.neighbour, simple, marked)
        return np.flatnonzero(marked).astype(np.int32)

    def switch(
        self, stubs: Indices, rng: np.random.Generator, *, simple: bool, repair: bool = False
    ) -> Mask:
        """Offer each of `stubs` a uniform new partner, taken unless that makes a defect.

        The reverse move is as likely, so the uniform law is stationary. With `repair`, only
        defects move. Returns which offers were refused.
        """
        refused = np.zeros(stubs.size, dtype=np.bool_)
        for first in range(0, stubs.size, CHUNK):
            part = slice(first, first + CHUNK)
            offers = rng.integers(self.partner.size, size=stubs[part].size, dtype=np.int32)
            _switch(*self, stubs[part], offers, simple, repair, refused[part])
        return refused


@lean
def _n_joining(indptr: Indices, neighbour: Indices, u: int, v: int) -> int:
    """Count the edges between two nodes, by a scan of the shorter row."""
    if indptr[u + 1] - indptr[u] > indptr[v + 1] - indptr[v]:
        u, v = v, u
    count = 0
    for stub in range(np.uint32(indptr[u]), np.uint32(indptr[u + 1])):
        count += neighbour[stub] == v
    return count


@lean
def may_switch(
    indptr: Indices, neighbour: Indices, a: int, b: int, c: int, d: int, simple: bool
) -> bool:
    """Whether the edges a-b and c-d can become a-c and b-d without making a defect."""
    if a == c or b == d:
        return False
    return not simple or not (
        (a == b and c == d)
        or _n_joining(indptr, neighbour, a, c) > 0
        or _n_joining(indptr, neighbour, b, d) > 0
    )


@lean
def join(partner: Indices, neighbour: Indices, stub: int, offer: int) -> None:
    """Join two stubs, and their former partners to each other."""
    old, other = partner[stub], partner[offer]
    a, b, c, d = neighbour[old], neighbour[stub], neighbour[other], neighbour[offer]
    partner[stub], partner[offer], partner[old], partner[other] = offer, stub, other, old
    neighbour[stub], neighbour[offer], neighbour[old], neighbour[other] = c, a, d, b


@lean
def _switch(
    indptr: Indices,
    partner: Indices,
    neighbour: Indices,
    stubs: Indices,
    offers: Indices,
    simple: bool,
    repair: bool,
    refused: Mask,
) -> None:
    for index in range(stubs.size):
        stub, offer = stubs[index], offers[index]
        a, b = neighbour[partner[stub]], neighbour[stub]
        c, d = neighbour[partner[offer]], neighbour[offer]
        if repair and a != b and not (simple and _n_joining(indptr, neighbour, a, b) > 1):
            continue
        if may_switch(indptr, neighbour, a, b, c, d, simple):
            join(partner, neighbour, stub, offer)
        else:
            refused[index] = True


@kernel
def _mark_defects(indptr: Indices, neighbour: Indices, simple: bool, marked: Mask) -> None:
    last_seen_from = np.zeros(indptr.size, dtype=np.int32)
    for node in range(indptr.size - 1):
        for stub in range(indptr[node], indptr[node + 1]):
            other = neighbour[stub]
            marked[stub] = other == node or (simple and last_seen_from[other] == node + 1)
            last_seen_from[other] = node + 1
