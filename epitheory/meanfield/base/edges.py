"""The rates of contacts along the edges of a network."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epitheory._rates import edge_rates
from epitheory._types import Floats, Indices, Ints
from epitheory.meanfield.base.chains import Classes, Values, classify, ratio, singletons
from epitheory.meanfield.base.indexed_process import IndexedProcess, rate_at
from epitheory.meanfield.base.next_generation import scaled
from epitheory.networks.network import Network
from epitheory.processes import Contact, Process, Unknown
from epitheory.processes.rates import Rate
from epitheory.processes.table import PAIR_RULES


def contact_rates(contact: Contact, network: Network) -> sparse.csr_array:
    """Return the rate [u, v] at which u induces the contact in v if no other neighbour does."""
    if contact.rule in PAIR_RULES:
        return edge_rates(contact, network)
    rate = rate_at(contact.rate, network)
    sides = (rate, 1.0) if contact.rule == "broadcast" else (1.0, rate)
    return scaled(unweighted(network), *sides)


def unweighted(network: Network) -> sparse.csr_array:
    return network._matrix(np.ones(network.indices.size))


class Links:
    """Both orders, tail and head, of every two nodes that have an edge in either direction.

    With `per_edge`, a link stands for each of `counts` parallel edges and has the weight of one.
    """

    def __init__(
        self, network: Network, indexed: IndexedProcess, *, per_edge: bool = False
    ) -> None:
        self.network, self._indexed = network, indexed
        self.indptr, self.heads = network.indptr, network.indices
        self.counts: Values = 1.0
        weights = network.weights if network.weights is not None else network.multiplicities
        self._out: Values = 1.0 if weights is None else np.asarray(weights, dtype=np.float64)
        if per_edge and network.multiplicities is not None:
            self.counts = network.multiplicities.astype(np.float64)
            self._out = self._out / self.counts
        self._in = self._out
        self._products: tuple[Floats, Floats, Floats] | None = None
        if network.directed:
            # The real and imaginary parts carry the two directions through one sparse sum.
            both = sparse.csr_array(network.adjacency() + 1j * network.adjacency().T)
            both.sort_indices()
            self.indptr, self.heads = both.indptr, both.indices
            self._out, self._in = both.data.real.copy(), both.data.imag.copy()

    def __len__(self) -> int:
        return self.heads.size

    @cached_property
    def nodes(self) -> Classes:
        """Each node in a class of its own."""
        return singletons(self.network.n_nodes)

    @cached_property
    def tails(self) -> Indices:
        """The first node of each link; links are in this order."""
        return np.repeat(np.arange(self.network.n_nodes, dtype=np.int32), np.diff(self.indptr))

    @cached_property
    def reverse(self) -> Indices:
        """The link that joins the same two nodes in the other order."""
        order = np.arange(len(self), dtype=np.int32)
        size = (self.network.n_nodes,) * 2
        return sparse.csr_array((order, self.heads, self.indptr), shape=size).tocsc().data

    @cached_property
    def kinds(self) -> Classes:
        """Links are of one kind if every rate is the same along them and at their ends."""
        network, contacts = self.network, self._indexed.table.contacts
        columns = self._indexed.rate_columns(network)
        if any(row.rule == "degree" for row in contacts):
            columns.append(network.strengths)
        if network.layers is not None:
            columns.append(network.layers.astype(np.float64))
        weights = [self._out, self._in] if network.directed else [self._out]
        by_link = [weight for weight in weights if isinstance(weight, np.ndarray)]
        nodes = classify(network.n_nodes, columns)
        ends = [nodes.of[self.tails], nodes.of[self.heads]] if len(nodes) > 1 else []
        return classify(len(self), [*by_link, *ends])

    def ends_of_kinds(self) -> tuple[Ints, Ints]:
        """Return the tail and the head of one link of each kind."""
        members = self.kinds.members
        tails = np.searchsorted(self.indptr, members.astype(self.indptr.dtype), side="right") - 1
        return tails, self.heads[members].astype(np.int64)

    def rates(self, contact: Contact) -> tuple[Floats, Floats]:
        """Return, by kind, the rates at which the tail induces the contact, and the head does."""
        tails, heads = self.ends_of_kinds()
        return (
            self._rates(contact, tails, heads, self._out),
            self._rates(contact, heads, tails, self._in),
        )

    def _rates(self, contact: Contact, senders: Ints, receivers: Ints, weights: Values) -> Floats:
        network = self.network
        weights = np.broadcast_to(weights, len(self))[self.kinds.members]
        rate = rate_at(contact.rate, network, senders if contact.rule == "broadcast" else receivers)
        if contact.between_layers is not None and network.layers is not None:
            between = rate_at(contact.between_layers, network, receivers)
            rate = np.where(network.layers[senders] == network.layers[receivers], rate, between)
        if contact.rule == "degree":
            weights = ratio(weights, network.strengths[senders])
        return rate * (weights if contact.rule in PAIR_RULES else np.sign(weights))

    def matrix(self, values: Values) -> sparse.csr_array:
        """Return the matrix whose entry [tail, head] is `counts` times the value of that kind."""
        data = np.broadcast_to(values, len(self.kinds))
        data = np.full(len(self), data[0]) if data.size == 1 else self.kinds.spread(data)
        if isinstance(self.counts, np.ndarray):
            data = data * self.counts
        size = (self.network.n_nodes,) * 2
        return sparse.csr_array((data, self.heads, self.indptr), shape=size)

    def totals(self, values: Floats) -> Floats:
        """Sum the values of each node's links, parallel edges counted."""
        if isinstance(self.counts, np.ndarray):
            values = values * self.counts
        matrix = sparse.csr_array((values, self.heads, self.indptr), (self.network.n_nodes,) * 2)
        return np.asarray(matrix.sum(axis=1))

    @cached_property
    def _ones(self) -> sparse.csr_array:
        return self.matrix(1.0)

    @cached_property
    def _degrees(self) -> Floats:
        return np.asarray(self._ones.sum(axis=1))

    def totals_by_kind(self, values: Floats) -> Floats:
        """Like `totals`, from one value for each kind."""
        if values.size == 1:
            return values * self._degrees
        return self.totals(self.kinds.spread(values))

    def products(self, vector: Floats) -> tuple[Floats, Floats]:
        """Sum tail times head, and tail squared, over the links of each kind."""
        if self._products is None or self._products[0] is not vector:
            if len(self.kinds) == 1:
                sums = [[vector @ (self._ones @ vector)], [self._degrees @ vector**2]]
            else:
                tails = vector[self.tails]
                sums = [
                    np.bincount(self.kinds.of, self.counts * tails * other).tolist()
                    for other in (vector[self.heads], tails)
                ]
            self._products = vector, np.array(sums[0]), np.array(sums[1])
        return self._products[1:]


class Scales(NamedTuple):
    """The smallest and the largest of some positive numbers, or 1 if there are none."""

    slowest: float
    fastest: float


def known_rates(table: Process, network: Network) -> Scales:
    """Return the range of the positive rates that are given, a contact's being along one edge."""
    return _range(table, network, unknown=False)


def unknown_factors(table: Process, network: Network) -> Scales:
    """Return the range of the factors by which the unknown enters those rates."""
    return _range(table, network, unknown=True)


def _range(table: Process, network: Network, *, unknown: bool) -> Scales:
    values: list[float] = []
    for row in table.transitions:
        rates, weights = [row.rate], [1.0]
        if isinstance(row, Contact):
            rates += [] if row.between_layers is None else [row.between_layers]
            weights = _weights(row, network)
        for rate in rates:
            if isinstance(rate, Unknown) == unknown:
                values += [value * weight for value in _numbers(rate) for weight in weights]
    values = [value for value in values if value > 0]
    return Scales(min(values, default=1.0), max(values, default=1.0))


def _numbers(rate: Rate) -> list[float]:
    if isinstance(rate, Mapping):
        return list(set(rate.values()))
    return [rate.factor if isinstance(rate, Unknown) else float(rate)]


def _weights(contact: Contact, network: Network) -> list[float]:
    weights = [1.0]
    if network.weights is not None and network.weights.size:
        weights = [float(network.weights.min()), float(network.weights.max())]
    if contact.rule == "degree":
        return [weights[0] / (float(network.strengths.max()) or 1.0), 1.0]
    return weights if contact.rule == "edge" else [1.0]
