"""The equations of recurrent dynamic message passing, for one infected state and one contact."""

from functools import cached_property

import numpy as np
from scipy import sparse

from epitheory._types import Floats
from epitheory.meanfield.chains import Moves, add, drift, ratio, stationary
from epitheory.meanfield.classes import singletons
from epitheory.meanfield.equations import Flow, jacobian
from epitheory.meanfield.generation import Course, Generation, scaled, stacked
from epitheory.meanfield.links import Links
from epitheory.meanfield.populations import contact_rates
from epitheory.meanfield.shape import Shape


class Messages(Flow):
    """A link's message is the probability that its head is infected, and not by its tail."""

    def __init__(self, shape: Shape, links: Links) -> None:
        self.shape, self.classes = shape, singletons(links.network.n_nodes)
        self._links = links
        self._spontaneous = shape.spontaneous(links.network)
        (self._reaction,) = shape.reactions

    @cached_property
    def _rates(self) -> Floats:
        return self._links.kinds.spread(self._links.rates(self._reaction.contact)[1])

    @cached_property
    def _recovery(self) -> Floats:
        """The rate at which the head of each link leaves the infected state."""
        exits = (rate for move, rate in self._spontaneous.items() if move[0] == self._reaction.by)
        return np.broadcast_to(sum(exits), len(self.classes))[self._links.heads]

    def _forces(self, messages: Floats) -> tuple[Moves, Floats]:
        """Return the nodes' moves, and the force on each link's head from all but its tail."""
        links, moves = self._links, self._spontaneous.copy()
        received = self._rates * messages
        total = links.totals(received)
        add(moves, self._reaction.source, self._reaction.target, total)
        return moves, total[links.heads] - received[links.reverse]

    def disease_free(self) -> Floats:
        return self.shape.disease_free(self._spontaneous, len(self.classes))

    def generation(self) -> Generation:
        course = Course(self.shape, self._spontaneous)
        rates = contact_rates(self._reaction.contact, self._links.network)
        duration = course.times[0][self._reaction.by]
        matrix = scaled(rates, duration, self.disease_free()[self._reaction.source])
        return Generation(matrix, lambda vector: course.infected(vector[None]), backtracks=False)

    def guess(self) -> Floats:
        return np.ones((1, len(self._links)))

    def update(self, unknowns: Floats) -> Floats:
        moves, forces = self._forces(unknowns[0])
        law = stationary(moves, self.shape.n_states, len(self.classes))
        return ratio(law[self._reaction.source][self._links.heads] * forces, self._recovery)[None]

    def settled(self, unknowns: Floats) -> Floats:
        return stationary(self._forces(unknowns[0])[0], self.shape.n_states, len(self.classes))

    def resting(self, unknowns: Floats) -> Floats:
        return np.concatenate((self.settled(unknowns).ravel(), unknowns[0]))

    def variables(self, law: Floats) -> Floats:
        return np.concatenate((law.ravel(), law[self._reaction.by][self._links.heads]))

    def derivative(self, variables: Floats) -> tuple[Floats, Moves]:
        law = self.law(variables)
        messages = variables[law.size :]
        moves, forces = self._forces(messages)
        gain = law[self._reaction.source][self._links.heads] * forces
        return np.concatenate((drift(moves, law).ravel(), gain - self._recovery * messages)), moves

    def stiff_part(self, variables: Floats) -> sparse.coo_array:
        law, n_links = self.law(variables), len(self._links)
        moves, forces = self._forces(variables[law.size :])
        susceptible = self._reaction.source * len(self.classes) + self._links.heads
        gain = sparse.csr_array((forces, susceptible, np.arange(n_links + 1)), (n_links, law.size))
        nodes = jacobian(moves, self.shape.n_states, len(self.classes))
        decay = sparse.diags_array(-self._recovery, format="csr")
        apart = sparse.csr_array((law.size, n_links))
        return stacked([[nodes.tocsr(), apart], [gain, decay]]).tocoo()
