"""The chance that contacts fire in one step of discrete time."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epitheory._rates import node_rates
from epitheory._types import Floats, Indices, Ints
from epitheory.meanfield.chains import Values, ratio
from epitheory.meanfield.generation import Coupling, scaled
from epitheory.meanfield.populations import ALMOST_ONE, contact_rates
from epitheory.meanfield.shape import rate_at
from epitheory.networks.network import Network
from epitheory.processes import Contact
from epitheory.processes.transitions import PAIR_RULES


class Cause(NamedTuple):
    """A contact that changes a node with a neighbour in the state `partner`.

    The node is the one reached if `incoming`, and otherwise the one that induces.
    """

    contact: Contact
    partner: int
    incoming: bool
    certain: bool = False
    """Under the rule "any": the node's own draw has succeeded, so one such neighbour is enough."""


class Firing(ABC):
    """Contacts in a network, where a sender tries all its edges or draws `trials` of them.

    An *entry* is a way from a sender to a receiver.
    """

    def __init__(self, network: Network, trials: int | None) -> None:
        self.network, self._trials = network, trials

    @abstractmethod
    def on_one_edge(self, contact: Contact) -> Floats:
        """Return the chance that the contact fires on one edge of each entry."""

    @abstractmethod
    def along_edges(self, contacts: Sequence[Contact]) -> Floats:
        """Return the chance that at least one of the contacts fires, for each entry."""

    @abstractmethod
    def at_receivers(self, by_node: Values) -> Values:
        """Return the value at the receiver of each entry."""

    @abstractmethod
    def coupling(self, by_entry: Floats) -> Coupling:
        """Return the chances [u, v], given those of the entries."""

    @abstractmethod
    def some_fires(self, causes: tuple[Cause, ...], law: Floats) -> Values:
        """Return each node's chance that at least one cause acts, with independent neighbours."""


def firing_on(network: Network, trials: int | None) -> Firing:
    """Return the firing that suits the network."""
    return (_Annealed if network.is_annealed else _Fixed)(network, trials)


class _Fixed(Firing):
    """The entries are those of the adjacency matrix."""

    def __init__(self, network: Network, trials: int | None) -> None:
        super().__init__(network, trials)
        self._parallel = 1 if network.multiplicities is None else network.multiplicities
        self._known: dict[tuple[Cause, ...], dict[int, sparse.csr_array]] = {}

    def on_one_edge(self, contact: Contact) -> Floats:
        chances = contact_rates(contact, self.network).data
        return chances / self._parallel if contact.rule in PAIR_RULES else chances

    def along_edges(self, contacts: Sequence[Contact]) -> Floats:
        return -np.expm1(self._log_miss(contacts))

    def at_receivers(self, by_node: Values) -> Values:
        return by_node[self.network.indices] if isinstance(by_node, np.ndarray) else by_node

    def coupling(self, by_entry: Floats) -> Coupling:
        return Coupling(self.network._matrix(by_entry))

    def _log_miss(self, contacts: Sequence[Contact]) -> Floats:
        per_edge, per_entry = (np.zeros(self.network.indices.size) for _ in range(2))
        for contact in contacts:
            chances = self.on_one_edge(contact)
            if chances.max(initial=0.0) > 1 + 1e-12:
                raise ValueError(
                    f"The probability of {contact.arrow} times an edge's weight is "
                    f"{chances.max():g}, which exceeds 1. Lower it, or scale the weights."
                )
            (per_edge if contact.rule in PAIR_RULES else per_entry)[:] += _log_not(chances)
        if self._trials is None:
            return per_entry + self._parallel * per_edge
        degrees = np.repeat(self.network.degrees, np.diff(self.network.indptr))
        return _log_not(_hit(-np.expm1(per_edge), self._parallel, degrees, self._trials))

    def some_fires(self, causes: tuple[Cause, ...], law: Floats) -> Values:
        if not causes:
            return 0.0
        for index, cause in enumerate(causes):
            if cause.contact.rule == "any" and not cause.certain:
                others = causes[:index] + causes[index + 1 :]
                chance = rate_at(cause.contact.rate, self.network)
                drawn = self.some_fires((*others, cause._replace(certain=True)), law)
                return chance * drawn + (1 - chance) * self.some_fires(others, law)
        if causes not in self._known:
            self._known[causes] = {
                partner: self._given_partner([c for c in causes if c.partner == partner])
                for partner in {cause.partner for cause in causes}
            }
        # A neighbour is in one state only, so its states add before the neighbours multiply.
        first, *rest = (scaled(m, law[state], 1.0) for state, m in self._known[causes].items())
        hits = sum(rest, start=first)
        return -np.expm1(np.bincount(hits.indices, _log_not(hits.data), self.network.n_nodes))

    def _given_partner(self, causes: Sequence[Cause]) -> sparse.csr_array:
        """Return the chance [partner, node] that one of these causes acts between the two."""
        incoming, outgoing = (
            self._log_miss([c.contact for c in causes if c.incoming == way and not c.certain])
            for way in (True, False)
        )
        if any(cause.certain for cause in causes):
            incoming = incoming + np.log1p(-ALMOST_ONE)
        misses = sparse.csr_array(self.network._matrix(incoming) + self.network._matrix(outgoing).T)
        misses.data = -np.expm1(misses.data)
        return misses


class _Annealed(Firing):
    """An entry is a receiver. The network is large, so the stubs that hit a node are Poisson."""

    def __init__(self, network: Network, trials: int | None) -> None:
        super().__init__(network, trials)
        self._shares = ratio(network.strengths, network.strengths.sum())
        self._tried = network.strengths
        if trials is not None:
            self._tried = self._tried * _hit(1.0, 1, network.degrees, trials)

    def on_one_edge(self, contact: Contact) -> Floats:
        return node_rates(contact.rate, self.network)

    def along_edges(self, contacts: Sequence[Contact]) -> Floats:
        misses = np.zeros(self.network.n_nodes)
        for contact in contacts:
            misses += _log_not(self.on_one_edge(contact))
        return -np.expm1(misses)

    def at_receivers(self, by_node: Values) -> Values:
        return by_node

    def coupling(self, by_entry: Floats) -> Coupling:
        receiving = (self._shares * by_entry)[None]
        return Coupling(sparse.csr_array(self._tried[:, None]), sparse.csr_array(receiving))

    def some_fires(self, causes: tuple[Cause, ...], law: Floats) -> Values:
        log_miss, per_stub = np.zeros(self.network.n_nodes), 0.0
        for way in {(cause.partner, cause.incoming) for cause in causes}:
            contacts = [c.contact for c in causes if (c.partner, c.incoming) == way]
            (partner, incoming), reached = way, self._shares * self.along_edges(contacts)
            if incoming:
                log_miss -= reached * (self._tried @ law[partner])
            else:
                per_stub += float(reached @ law[partner])
        degrees = self.network.degrees
        if per_stub and self._trials is not None:
            log_miss += _log_not(_hit(min(per_stub, 1.0), degrees, degrees, self._trials))
        elif per_stub:
            log_miss += degrees * _log_not(per_stub)
        return -np.expm1(log_miss)


def _hit(chances: Values, edges: Indices | Ints | int, degrees: Ints, trials: int) -> Floats:
    """Return the chance that a contact fires on one of some `edges` that a sender has.

    Each edge would fire with its chance, independently; some trial must draw one that would.
    """
    if np.max(edges) <= 1:
        return (
            -chances * edges * np.expm1(trials * _log_not(ratio(1.0, degrees.astype(np.float64))))
        )
    from scipy.stats import binom  # slow to import

    hit, some = np.zeros(degrees.size), np.arange(degrees.size)
    all_chances, all_edges = np.broadcast_arrays(np.clip(chances, 0, 1), edges)
    for live in range(1, int(np.max(edges)) + 1):
        some = some[all_edges[some] >= live]
        drawn = -np.expm1(trials * _log_not(live / degrees[some]))
        hit[some] += binom.pmf(live, all_edges[some], all_chances[some]) * drawn
    return hit


def _log_not(chances: Values) -> Floats:
    return np.asarray(np.log1p(-np.minimum(chances, ALMOST_ONE)))
