"""The right-hand side of the pair equations, compiled once for every table.

Row ``a * n_states + b`` of `pairs` is the probability that a pair's first node is in state a and
its second in b. ``ends[0]`` and ``ends[1]`` are those nodes, and "side" chooses between them.
"""

import numpy as np

from epitheory._jit import kernel
from epitheory._types import Floats, Ints


@kernel
def pair_forces(
    pairs: Floats, n_states: int, terms: Ints, rates: Floats, kinds: Ints, forces: Floats
) -> None:
    """Add to ``forces[change, side, pair]`` the rate of each change that the partner causes.

    A row of `terms` is a contact in one direction: the pair's state before and after, and the
    number of the change that each side makes, or -1. Its rates are by kind of pair.
    """
    for term in range(terms.shape[0]):
        before = terms[term, 0]
        for side in range(2):
            change = terms[term, 2 + side]
            if change < 0:
                continue
            first = before - before % n_states if side == 0 else before % n_states
            stride = 1 if side == 0 else n_states
            for pair in range(pairs.shape[1]):
                # Dividing by the pair's own marginal, without the negative noise of an integrator,
                # keeps this a probability however rare the state is.
                marginal = 0.0
                for other in range(n_states):
                    marginal += max(pairs[first + other * stride, pair], 0.0)
                if pairs[before, pair] > 0:
                    share = pairs[before, pair] / marginal
                    forces[change, side, pair] += rates[term, kinds[pair]] * share


@kernel
def pair_drift(
    variables: Floats,
    n_states: int,
    terms: Ints,
    rates: Floats,
    kinds: Ints,
    ends: Ints,
    counts: Floats,
    moves: Ints,
    n_changes: int,
    totals: Floats,
) -> Floats:
    """Return the time derivative of the law and the pairs, which `variables` holds in turn.

    A row of `moves` is a node's state before and after; the first are the changes that contacts
    make. `totals` holds their spontaneous rates by node, and gets the forces added.
    """
    n_nodes, n_pairs, split = totals.shape[1], kinds.size, n_states * totals.shape[1]
    change = np.zeros(variables.size)
    pairs = variables[split:].reshape(n_states * n_states, n_pairs)
    drift = change[split:].reshape(n_states * n_states, n_pairs)
    forces = np.zeros((n_changes, 2, n_pairs))
    pair_forces(pairs, n_states, terms, rates, kinds, forces)
    for move in range(moves.shape[0]):
        for side in range(2 if move < n_changes else 0):
            for pair in range(n_pairs):
                totals[move, ends[side, pair]] += counts[pair] * forces[move, side, pair]
        before, after = moves[move, 0] * n_nodes, moves[move, 1] * n_nodes
        for node in range(n_nodes):
            flux = totals[move, node] * variables[before + node]
            change[before + node] -= flux
            change[after + node] += flux
    for term in range(terms.shape[0]):
        before, after = terms[term, 0], terms[term, 1]
        for pair in range(n_pairs):
            flux = rates[term, kinds[pair]] * pairs[before, pair]
            drift[before, pair] -= flux
            drift[after, pair] += flux
    _add_outside(pairs, n_states, forces, ends, moves, totals, drift)
    return change


@kernel
def _add_outside(
    pairs: Floats,
    n_states: int,
    forces: Floats,
    ends: Ints,
    moves: Ints,
    totals: Floats,
    drift: Floats,
) -> None:
    """Add the moves that a node of a pair makes without its partner."""
    outside = np.empty(pairs.shape[1])
    for move in range(moves.shape[0]):
        for side in range(2):
            for pair in range(pairs.shape[1]):
                own = forces[move, side, pair] if move < forces.shape[0] else 0.0
                outside[pair] = max(totals[move, ends[side, pair]] - own, 0.0)
            mine, theirs = (n_states, 1) if side == 0 else (1, n_states)
            for other in range(n_states):
                before = moves[move, 0] * mine + other * theirs
                after = moves[move, 1] * mine + other * theirs
                for pair in range(pairs.shape[1]):
                    flux = outside[pair] * pairs[before, pair]
                    drift[before, pair] -= flux
                    drift[after, pair] += flux
