"""One step of discrete time where one draw bears on several nodes.

That is so for drawn edges, broadcasts, stubs of an annealed network and contacts that change
both ends. Every node is then a class. An integer holds a field of bits for each node: first the
options that have fired for it, and later its next state.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from typing import TypeAlias

import numpy as np

from epitheory._types import Floats, Ints
from epitheory.exact.model import Model
from epitheory.exact.outcomes import edge_chances, log_miss, next_state, options_of

Fired: TypeAlias = dict[int, float]
"""The probability of each set of options."""

_NOTHING: Fired = {0: 1.0}


def field_width(model: Model) -> int:
    """Return the number of bits for each node."""
    states = range(model.space.n_node_states)
    return max(states[-1].bit_length(), *(len(options_of(model, state)) for state in states))


class Step:
    """Finds the law of the next configuration."""

    def __init__(self, model: Model) -> None:
        self._model, self._width = model, field_width(model)
        self._options = [options_of(model, state) for state in range(model.space.n_node_states)]
        self._chances = {
            number: edge_chances(model, row)
            for number, row in enumerate(model.rows)
            if row.rule in ("edge", "degree")
        }

    def after(self, counts: Ints) -> tuple[Ints, Floats]:
        """Return the next states of the chain and their probabilities, from [node, node state]."""
        states = counts.argmax(axis=1).tolist()
        keys, law = np.zeros(1, dtype=np.int64), np.ones(1)
        for sender in range(len(states)):
            fired = _both(self._along_edges(states, sender), self._broadcasts(states, sender))
            if len(fired) > 1 or 0 not in fired:
                either = np.bitwise_or.outer(keys, list(fired))
                keys, law = _merged(either, np.outer(law, list(fired.values())))
        field, digits = 2**self._width - 1, np.arange(counts.shape[1])
        for node, state in enumerate(states):
            shift = node * self._width
            outcomes = self._outcomes(counts, node, state)[keys >> shift & field]
            changed = np.bitwise_or.outer(keys & ~(field << shift), digits << shift)
            keys, law = _merged(changed, law[:, None] * outcomes)
        fields = keys[:, None] >> self._width * np.arange(len(states)) & field
        return fields @ self._model.space.strides, law

    def _outcomes(self, counts: Ints, node: int, state: int) -> Floats:
        """Return the law of a node's next state, for each set of options that contacts fire."""
        options = self._options[state]
        sets = np.arange(2 ** len(options))
        misses = np.zeros((len(options), sets.size))
        for place, option in enumerate(options):
            misses[place, sets >> place & 1 == 1] = -math.inf
            if self._model.rows[option.row].rule in ("spontaneous", "any"):
                misses[place] = log_miss(self._model, counts[None], node, state, option)
        return next_state(self._model, state, options, misses)

    def _bits(self, states: list[int], node: int, row: int, *, inducing: bool) -> int:
        return sum(
            1 << node * self._width + place
            for place, option in enumerate(self._options[states[node]])
            if (option.row, option.inducing) == (row, inducing)
        )

    def _one_edge(self, states: list[int], sender: int, node: int) -> Fired:
        fired = _NOTHING
        for number, chances in self._chances.items():
            row = self._model.rows[number]
            if node != sender and states[sender] in row.by_moves:
                bits = self._bits(states, node, number, inducing=False)
                if states[node] in row.moves:
                    bits |= self._bits(states, sender, number, inducing=True)
                fired = _both(fired, _maybe(chances[sender, node], {bits: 1.0}))
        return fired

    def _over_edges(self, sender: int, by_node: list[Fired]) -> list[Fired]:
        """Return what happens on each of a node's edges, given what happens at each far end."""
        model = self._model
        if model.stub_shares is not None:
            stub = _mixture(zip(model.stub_shares, by_node, strict=True))
            return [stub] * int(model.degrees[sender])
        return [
            fired
            for fired, edges in zip(by_node, model.links[sender], strict=True)
            for _ in range(int(edges))
        ]

    def _along_edges(self, states: list[int], sender: int) -> Fired:
        assert self._model.steps is not None
        by_node = [self._one_edge(states, sender, node) for node in range(len(states))]
        edges, trials = self._over_edges(sender, by_node), self._model.steps.trials
        if trials is None:
            return reduce(_both, edges, _NOTHING)
        # Every set of equally many distinct edges is equally likely to be the one drawn.
        distinct = np.zeros(min(trials, len(edges)) + 1)
        distinct[0], again = 1, np.arange(distinct.size) / max(len(edges), 1)
        for _ in range(trials if edges else 0):
            distinct = distinct * again + np.append(0, (distinct * (1 - again))[:-1])
        by_number = [_NOTHING, *([{}] * (distinct.size - 1))]  # summed over sets of that many
        for edge in edges:
            for number in range(distinct.size - 1, 0, -1):
                with_edge = _both(by_number[number - 1], edge)
                by_number[number] = _mixture([(1.0, by_number[number]), (1.0, with_edge)])
        return _mixture(
            (distinct[number] / math.comb(len(edges), number), fired)
            for number, fired in enumerate(by_number)
        )

    def _broadcasts(self, states: list[int], sender: int) -> Fired:
        fired = _NOTHING
        for number, row in enumerate(self._model.rows):
            if row.rule == "broadcast" and states[sender] in row.by_moves:
                by_node = [
                    {self._bits(states, node, number, inducing=False) * (node != sender): 1.0}
                    for node in range(len(states))
                ]
                reached = reduce(_both, self._over_edges(sender, by_node), _NOTHING)
                fired = _both(fired, _maybe(row.rates[sender], reached))
        return fired


def _both(first: Fired, second: Fired) -> Fired:
    """Return the union of two independent sets."""
    union: Fired = defaultdict(float)
    for bits, chance in first.items():
        for other_bits, other_chance in second.items():
            union[bits | other_bits] += chance * other_chance
    return union


def _mixture(parts: Iterable[tuple[float, Fired]]) -> Fired:
    total: Fired = defaultdict(float)
    for share, fired in parts:
        for bits, chance in fired.items() if share else ():
            total[bits] += share * chance
    return total


def _maybe(chance: float, fired: Fired) -> Fired:
    return _mixture([(chance, fired), (1 - chance, _NOTHING)])


def _merged(keys: Ints, chances: Floats) -> tuple[Ints, Floats]:
    possible = chances > 0
    distinct, place = np.unique(keys[possible], return_inverse=True)
    return distinct, np.asarray(np.bincount(place, chances[possible]), dtype=np.float64)
