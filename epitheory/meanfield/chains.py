"""Many small Markov chains at once: one for each node, class of nodes or kind of edge.

Once the forces from the neighbours are given, every theory is such a family of chains.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import TypeAlias

import numpy as np

from epitheory._types import Floats

Values: TypeAlias = Floats | float
"""One number for each chain, or one for all."""

Moves: TypeAlias = defaultdict[tuple[int, int], Values]
"""The rate from one state to another."""

LEAK = 1e-60
"""A rate back to the start that alters no digit, and yet lets elimination handle any chain."""

FOREVER = 1e40
"""A time so long that only `LEAK` ends it."""


def no_moves() -> Moves:
    """Return a chain to which rates can be added."""
    return defaultdict(float)


def add(moves: Moves, before: int, after: int, rate: Values) -> None:
    """Add a rate, never in place, since arrays of rates are shared."""
    if before != after:
        moves[before, after] = moves[before, after] + rate if (before, after) in moves else rate


def drift(moves: Moves, laws: Floats) -> Floats:
    """Return the time derivative of the probabilities of [state, chain]."""
    change = np.zeros_like(laws)
    for (before, after), rate in moves.items():
        flux = rate * laws[before]
        change[before] -= flux
        change[after] += flux
    return change


def stationary(moves: Moves, n_states: int, n_chains: int) -> Floats:
    """Return the law, by [state, chain], in which the chains settle when started in state 0."""
    laws = leaky_stationary(moves, n_states, n_chains)
    laws[np.abs(laws) < 1 / FOREVER] = 0.0
    return laws


def leaky_stationary(moves: Moves, n_states: int, n_chains: int) -> Floats:
    """Like `stationary`, but a transient state keeps a trace, on which one can still condition."""
    laws = np.empty((n_states, n_chains))
    for state, weight in enumerate(_weights(moves, n_states)):
        laws[state] = weight
    laws /= laws.sum(axis=0)
    return laws


def occupation(
    moves: Moves, inside: Collection[int], start: Mapping[int, Values]
) -> dict[int, Values]:
    """Return the mean time spent in each state of `inside`, from `start` until it is left."""
    position = {state: index for index, state in enumerate(inside, start=1)}
    renewed = no_moves()
    for (before, after), rate in moves.items():
        if before in position:
            add(renewed, position[before], position.get(after, 0), rate)
    for state, probability in start.items():
        add(renewed, 0, position[state], probability)
    weights = _weights(renewed, len(position) + 1)
    return {state: weights[index] for state, index in position.items()}


def _weights(moves: Moves, n_states: int) -> list[Values]:
    """Return stationary weights, 1 for state 0, by Grassmann-Taksar-Heyman elimination.

    It never subtracts, so rates that differ by many orders of magnitude lose no accuracy.
    """
    rates = moves.copy()
    inflows: dict[int, dict[int, Values]] = {}
    for last in range(n_states - 1, 0, -1):
        add(rates, last, 0, LEAK)
        exits = {state: rates[last, state] for state in range(last) if (last, state) in rates}
        total = sum(exits.values())
        inflows[last] = {
            state: rates[state, last] / total for state in range(last) if (state, last) in rates
        }
        for before, inflow in inflows[last].items():
            for after, rate in exits.items():
                if before != after:
                    add(rates, before, after, inflow * rate)
    weights: list[Values] = [1.0]
    for state in range(1, n_states):
        weights.append(sum(weights[before] * inflow for before, inflow in inflows[state].items()))
    return weights


def ratio(top: Values, bottom: Values) -> Floats:
    """Divide, taking anything over zero as zero."""
    quotient = np.zeros(np.broadcast(top, bottom).shape)
    np.divide(top, bottom, out=quotient, where=np.greater(bottom, 0))
    return quotient
