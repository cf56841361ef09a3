"""Who meets whom, as the theories of independent nodes picture it: MF, HMF and QMF."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from epitheory._rates import edge_rates
from epitheory._types import Floats, Indices
from epitheory.meanfield.chains import Values, ratio
from epitheory.meanfield.classes import Classes, classify, singletons
from epitheory.meanfield.generation import Coupling, scaled
from epitheory.meanfield.shape import Shape, rate_at
from epitheory.networks.network import Network
from epitheory.processes import Contact
from epitheory.processes.transitions import PAIR_RULES

ALMOST_ONE = 1 - 2.0**-53
"""Stands in for a probability of 1 where the logarithm of its complement is taken."""


class Population(ABC):
    """Classes of nodes that are alike, and the rates between a member of each two classes."""

    classes: Classes

    def __init__(self, network: Network) -> None:
        self.network = network

    @abstractmethod
    def coupling(self, contact: Contact) -> Coupling:
        """Return the rate at which one node of class u induces the contact in one of class v."""

    @cached_property
    def _neighbours(self) -> Coupling:
        return self.coupling(Contact("a", "b", by="b", rate=1.0, rule="any"))

    @cached_property
    def _in_degrees(self) -> Floats:
        return self._neighbours.forward(self.classes.sizes)

    def exposure(self, probabilities: Floats) -> Floats:
        """Return the chance that some neighbour is in a state, given each class's own chance."""
        met = self._neighbours.forward(self.classes.sizes * probabilities)
        share = np.minimum(ratio(met, self._in_degrees), ALMOST_ONE)
        return -np.expm1(self._in_degrees * np.log1p(-share))

    def onward_share(self) -> Values:
        """Return the share of a node's edges other than the one that infected it."""
        if self.network.directed or self.network.is_annealed:
            return 1.0
        degrees = self.network.degrees[self.classes.members].astype(np.float64)
        return ratio(degrees - 1, degrees)


class Quenched(Population):
    """Every node by itself, with the edges that the network really has."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.classes = singletons(network.n_nodes)

    def coupling(self, contact: Contact) -> Coupling:
        return Coupling(contact_rates(contact, self.network))

    def exposure(self, probabilities: Floats) -> Floats:
        return -np.expm1(self._neighbours.forward(np.log1p(-np.minimum(probabilities, ALMOST_ONE))))


class Correlated(Population):
    """Classes by layer, degrees and rates, joined by as many edges as the network has."""

    def __init__(self, network: Network, shape: Shape) -> None:
        super().__init__(network)
        degrees = [network.degrees, network.in_degrees]
        layers = [] if network.layers is None else [network.layers]
        self.classes = classes = classify(
            network.n_nodes, [*degrees, *layers, *shape.rate_columns(network)]
        )
        self._averaging = sparse.csr_array(
            (1 / classes.sizes[classes.of], classes.of, np.arange(network.n_nodes + 1))
        )

    def coupling(self, contact: Contact) -> Coupling:
        rates = contact_rates(contact, self.network)
        return Coupling(sparse.csr_array(self._averaging.T @ (rates @ self._averaging)))


class Uncorrelated(Population):
    """Edges that pick their two ends independently, within each ordered pair of layers.

    The weight of u -> v is then that out of u, times that into v, over the total. `detail` says
    what is kept of a node's edges: its layer's mean, or its own, by class or node by node.
    """

    def __init__(
        self, network: Network, shape: Shape, detail: Literal["mean", "degree", "node"]
    ) -> None:
        super().__init__(network)
        layers = network.layers
        if layers is None or network.is_annealed:
            layers = np.zeros(network.n_nodes, np.int32)
        kinds = {row.rule in PAIR_RULES for row in shape.table.contacts}
        ends = {weighted: self._ends(layers, weighted) for weighted in sorted(kinds)}
        if detail == "mean":
            by_layer = classify(network.n_nodes, [layers])
            ends = {kind: by_layer.spread(by_layer.means(rows)) for kind, rows in ends.items()}
        columns = [layers, *(row for rows in ends.values() for row in rows)]
        if detail == "degree":
            columns.append(network.degrees)
        self.classes = (
            singletons(network.n_nodes)
            if detail == "node"
            else classify(network.n_nodes, [*columns, *shape.rate_columns(network)])
        )
        self._layers = layers[self.classes.members]
        self._weights = {kind: rows[:, self.classes.members] for kind, rows in ends.items()}

    def _ends(self, layers: Indices, weighted: bool) -> Floats:
        """Return each node's weight out to each layer, and below that in from each layer."""
        network = self.network
        if network.is_annealed:
            return np.array([network.strengths] * 2)
        matrix = network.adjacency() if weighted else _pattern(network)
        in_layer = [(layers == layer).astype(np.float64) for layer in range(layers.max() + 1)]
        return np.array([side @ mask for side in (matrix, matrix.T) for mask in in_layer])

    def coupling(self, contact: Contact) -> Coupling:
        members, layers = self.classes.members, self._layers
        out, into = np.split(self._weights[contact.rule in PAIR_RULES], 2)
        others = np.arange(len(out))[:, None]
        out_blocks, in_blocks = layers * len(out) + others, others * len(out) + layers
        totals = np.bincount(out_blocks.ravel(), (out * self.classes.sizes).ravel(), len(out) ** 2)
        into = ratio(into, totals[in_blocks])
        rate = rate_at(contact.rate, self.network, members)
        if contact.rule == "broadcast":
            out = out * rate
        elif contact.between_layers is None:
            into = into * rate
        else:
            between = rate_at(contact.between_layers, self.network, members)
            into = into * np.where(others == layers, rate, between)
        if contact.rule == "degree":
            out = ratio(out, np.split(self._weights[True], 2)[0].sum(axis=0))
        classes = np.broadcast_to(np.arange(members.size), out.shape).ravel()
        size = (members.size, totals.size)
        return Coupling(
            sparse.csr_array((out.ravel(), (classes, out_blocks.ravel())), shape=size),
            sparse.csr_array((into.ravel(), (in_blocks.ravel(), classes)), shape=size[::-1]),
        )


def contact_rates(contact: Contact, network: Network) -> sparse.csr_array:
    """Return the rate [u, v] at which u induces the contact in v if no other neighbour does."""
    if contact.rule in PAIR_RULES:
        return edge_rates(contact, network)
    rate = rate_at(contact.rate, network)
    sides = (rate, 1.0) if contact.rule == "broadcast" else (1.0, rate)
    return scaled(_pattern(network), *sides)


def _pattern(network: Network) -> sparse.csr_array:
    return network._matrix(np.ones(network.indices.size))
