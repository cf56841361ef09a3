"""Walker's alias tables, from which a weighted choice takes constant time."""

import numpy as np

from epitheory._jit import kernel
from epitheory._types import Floats, Indices
from epitheory.simulation.engines.arrays import shared


def alias_tables(indptr: Indices, indices: Indices, weights: Floats) -> tuple[Floats, Indices]:
    """Return, for each entry of each sparse row, the probability of keeping it and its stand-in.

    Choosing an entry uniformly, and then keeping it or taking its stand-in, chooses each of the
    row's `indices` in proportion to its weight. One of weight zero is never chosen.
    """
    keep, stand_ins = np.array(weights, dtype=np.float64), np.array(indices, dtype=np.int32)
    stack = np.empty(np.diff(indptr).max(initial=0), dtype=np.int64)
    _pair_up(shared(indptr, np.int32), shared(indices, np.int32), keep, stand_ins, stack)
    return keep, stand_ins


@kernel
def _pair_up(
    indptr: Indices, indices: Indices, keep: Floats, stand_ins: Indices, stack: Indices
) -> None:
    """Vose's method, with the light entries at the bottom of `stack` and the heavy at its top."""
    for row in range(indptr.size - 1):
        first, end = indptr[row], indptr[row + 1]
        total = 0.0
        for entry in range(first, end):
            total += keep[entry]
        if total == 0:
            continue
        light, heavy = 0, stack.size
        for entry in range(first, end):
            keep[entry] = keep[entry] / total * (end - first)
            if keep[entry] < 1:
                stack[light] = entry
                light += 1
            else:
                heavy -= 1
                stack[heavy] = entry
        # An entry that rounding leaves unpaired has a weight of 1, and stands in for itself.
        while light > 0 and heavy < stack.size:
            taker, giver = stack[light - 1], stack[heavy]
            stand_ins[taker] = indices[giver]
            keep[giver] = (keep[giver] + keep[taker]) - 1
            if keep[giver] < 1:
                stack[light - 1] = giver
                heavy += 1
            else:
                light -= 1
