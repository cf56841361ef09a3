"""The chance that contacts fire in one step of discrete time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epitheory._types import Floats
from epitheory.meanfield.chains import Values
from epitheory.meanfield.generation import scaled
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


class Firing:
    """Contacts on the edges of a network, of which a sender tries all or draws `trials`."""

    def __init__(self, network: Network, trials: int | None) -> None:
        self.network, self._trials = network, trials
        self._parallel = 1 if network.multiplicities is None else network.multiplicities
        self._known: dict[tuple[Cause, ...], dict[int, sparse.csr_array]] = {}

    def on_one_edge(self, contact: Contact) -> Floats:
        """Return the chance that the contact fires on one of the parallel edges of each entry."""
        chances = contact_rates(contact, self.network).data
        return chances / self._parallel if contact.rule in PAIR_RULES else chances

    def along_edges(self, contacts: Sequence[Contact]) -> Floats:
        """Return the chance that at least one of the contacts fires, for each entry u -> v."""
        return -np.expm1(self._log_miss(contacts))  # type: ignore[no-any-return]

    def _log_miss(self, contacts: Sequence[Contact]) -> Floats:
        per_edge, per_entry = np.zeros((2, self.network.indices.size))
        for contact in contacts:
            chances = self.on_one_edge(contact)
            if chances.max(initial=0.0) > 1 + 1e-12:
                raise ValueError(
                    f"The probability of {contact.arrow} times an edge's weight is "
                    f"{chances.max():g}, which exceeds 1. Lower it, or scale the weights."
                )
            (per_edge if contact.rule in PAIR_RULES else per_entry)[:] += _log_not(chances)
        if self._trials is None:
            return per_entry + self._parallel * per_edge  # type: ignore[no-any-return]
        return _log_not(self._hit_by_trials(-np.expm1(per_edge), self._trials))

    def _hit_by_trials(self, chances: Floats, trials: int) -> Floats:
        """Sum over the number of parallel edges that would fire: some trial must draw one."""
        degrees = np.repeat(self.network.degrees, np.diff(self.network.indptr))
        if self.network.multiplicities is None:
            return -chances * np.expm1(trials * _log_not(1 / degrees))  # type: ignore[no-any-return]
        from scipy.stats import binom  # slow to import

        hit = np.zeros(chances.size)
        for live in range(1, int(np.max(self._parallel)) + 1):
            some = self.network.multiplicities >= live
            drawn = -np.expm1(trials * _log_not(live / degrees[some]))
            hit[some] += binom.pmf(live, self.network.multiplicities[some], chances[some]) * drawn
        return hit

    def some_fires(self, causes: tuple[Cause, ...], law: Floats) -> Values:
        """Return each node's chance that at least one cause acts, with independent neighbours."""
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
        return -np.expm1(np.bincount(hits.indices, _log_not(hits.data), self.network.n_nodes))  # type: ignore[no-any-return]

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


def _log_not(chances: Floats) -> Floats:
    return np.log1p(-np.minimum(chances, ALMOST_ONE))
