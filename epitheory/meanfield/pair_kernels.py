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
    pairs: Floats,
    n_states: int,
    terms: Ints,
    rates: Floats,
    kinds: Ints,
    forces: Floats,
    ends: Ints,
    moves: Ints,
    totals: Floats,
    drift: Floats,
) -> None:
    """Add the time derivative of `pairs` to `drift`.

    A row of `moves` is a node's state before and after, and `totals` its whole rate by node. The
    first of them are the changes of `forces`.
    """
    for term in range(terms.shape[0]):
        before, after = terms[term, 0], terms[term, 1]
        for pair in range(pairs.shape[1]):
            flux = rates[term, kinds[pair]] * pairs[before, pair]
            drift[before, pair] -= flux
            drift[after, pair] += flux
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
