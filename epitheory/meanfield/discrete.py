"""The equations of MMCA: independent nodes that all update at once."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from epitheory._types import Floats
from epitheory.meanfield.chains import Moves, Values, add, drift, no_moves, stationary
from epitheory.meanfield.classes import singletons
from epitheory.meanfield.equations import Equations
from epitheory.meanfield.firing import Cause, Firing
from epitheory.meanfield.generation import Coupling, Course, Generation, Pathway, next_generation
from epitheory.meanfield.shape import Shape, rate_at


class Option(NamedTuple):
    """A row of the table that can change a node: by itself with a `chance`, or by `causes`."""

    target: int
    chance: Values = 0.0
    causes: tuple[Cause, ...] = ()


SomeFires: TypeAlias = Callable[[tuple[int, ...]], Values]
"""The probability that at least one of the options with these positions fires."""


class Steps(Equations):
    """The moves are probabilities per step. Unknowns: the probabilities of the partner states."""

    def __init__(self, shape: Shape, firing: Firing, *, reinfection: bool) -> None:
        self.shape, self.classes = shape, singletons(firing.network.n_nodes)
        self._firing, self._reinfection = firing, reinfection
        self._options = [self._options_of(state) for state in range(shape.n_states)]

    def _options_of(self, state: int) -> list[Option]:
        options = [
            Option(after, rate_at(rate, self._firing.network))
            for before, after, rate in self.shape.steps
            if before == state
        ]
        for r in self.shape.reactions:
            causes: dict[int, tuple[Cause, ...]] = {}
            if state == r.source != r.target:
                causes[r.target] = (Cause(r.contact, r.by, incoming=True),)
            if state == r.by != r.by_becomes:
                sent = Cause(r.contact, r.source, incoming=False)
                causes[r.by_becomes] = (*causes.get(r.by_becomes, ()), sent)
            options += [Option(target, causes=both) for target, both in causes.items()]
        return options

    def _choices(self, options: Sequence[Option], law: Floats) -> list[tuple[int, Values]]:
        def some_fires(chosen: tuple[int, ...]) -> Values:
            causes = tuple(cause for index in chosen for cause in options[index].causes)
            chances = [options[index].chance for index in chosen]
            return _either([self._firing.some_fires(causes, law), *chances])

        if len({option.target for option in options}) == 1:
            return [(options[0].target, some_fires(tuple(range(len(options)))))]
        shares = uniform_choice(len(options), some_fires)
        return [(option.target, share) for option, share in zip(options, shares, strict=True)]

    def moves(self, law: Floats) -> Moves:
        """Return the probability of each change in one step from independent nodes."""
        moves = no_moves()
        for state, options in enumerate(self._options):
            for target, chance in self._choices(options, law):
                add(moves, state, target, chance)
        returning = [state for state in self.shape.infected if (state, 0) in moves]
        if self._reinfection and returning:
            infections = [
                option
                for option in self._options[0]
                if any(c.incoming and c.partner in self.shape.infected for c in option.causes)
            ]
            again = self._choices(infections, law)
            for state in returning:
                returned = moves[state, 0]
                moves[state, 0] = returned * np.maximum(1 - sum(chance for _, chance in again), 0)
                for target, chance in again:
                    add(moves, state, target, returned * chance)
        return moves

    def step(self, law: Floats) -> tuple[Floats, Moves]:
        """Return the law one step later, and the moves that led there."""
        moves = self.moves(law)
        return np.maximum(law + drift(moves, law), 0.0), moves

    def change(self, variables: Floats) -> Floats:
        law = variables.reshape(self.shape.n_states, -1)
        return drift(self.moves(law), law).ravel()

    def _alone(self) -> Moves:
        return self.moves(np.zeros((self.shape.n_states, len(self.classes))))

    def disease_free(self) -> Floats:
        return self.shape.disease_free(self._alone(), len(self.classes))

    @property
    def is_linearisable(self) -> bool:
        return self.shape.rests_when_healthy and self.shape.spares_the_active

    def generation(self) -> Generation:
        healthy = self.disease_free()
        pathways = [
            Pathway(by, self.shape.entries.index(target), coupling, 1.0, healthy[source])
            for source in self.shape.healthy
            for by in self.shape.active
            for target, coupling in self._lone_infections(source, by)
        ]
        course = Course(self.shape, self._alone())
        return Generation(*next_generation(course, pathways, self.classes.sizes))

    def _lone_infections(self, source: int, by: int) -> list[tuple[int, Coupling]]:
        """Return the chances [u, v] that u, the only active neighbour, puts v in each state."""
        options = [o for o in self._options[source] if all(c.partner == by for c in o.causes)]

        def some_fires(chosen: tuple[int, ...]) -> Values:
            contacts = [cause.contact for index in chosen for cause in options[index].causes]
            by_edge = [self._firing.at_receivers(options[index].chance) for index in chosen]
            return _either([self._firing.along_edges(contacts), *by_edge])

        return [
            (option.target, self._firing.coupling(np.maximum(share, 0.0)))
            for option, share in zip(options, uniform_choice(len(options), some_fires), strict=True)
            if option.target in self.shape.active
        ]

    def guess(self) -> Floats:
        return self.mostly_active()[self.shape.partners]

    def update(self, unknowns: Floats) -> Floats:
        return self.settled(unknowns)[self.shape.partners]

    def settled(self, unknowns: Floats) -> Floats:
        moves = self.moves(self.shape.law_of_partners(unknowns))
        return stationary(moves, self.shape.n_states, len(self.classes))


def uniform_choice(n_options: int, some_fires: SomeFires) -> list[Values]:
    """Return the chance that each option is chosen, uniformly among those that fire.

    Choosing uniformly is taking the first that fires in a random order. So an option's chance is
    what it adds to the chance that one of those before it fires, averaged over the orders.
    """
    known = cache(some_fires)
    shares: list[Values] = []
    for option in range(n_options):
        others = [other for other in range(n_options) if other != option]
        shares.append(
            sum(
                (known(tuple(sorted((*before, option)))) - known(before))
                / (n_options * math.comb(n_options - 1, size))
                for size in range(n_options)
                for before in combinations(others, size)
            )
        )
    return shares


def _either(chances: Sequence[Values]) -> Values:
    """Return the chance of at least one of several independent events."""
    total: Values = 0.0
    for chance in chances:
        total = total + (1 - total) * chance
    return total
