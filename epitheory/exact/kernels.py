"""The compiled loops that apply the rates. Indices are unsigned, which spares a test of sign."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitheory._jit import inlined, kernel
from epitheory._types import Floats, Mask


class Links(NamedTuple):
    """The entries of one side of all Kronecker terms, sorted by target."""

    starts: NDArray[np.uint64]
    sources: NDArray[np.uint32]
    terms: NDArray[np.uint16]
    values: Floats


class Blocks(NamedTuple):
    """A sum of Kronecker products. The fields after `inside` give the low side term by term."""

    between: Links
    inside: Links
    is_diagonal: Mask
    diagonals: Floats
    starts: NDArray[np.uint64]
    sources: NDArray[np.uint32]
    targets: NDArray[np.uint32]
    values: Floats


@inlined
def _balanced(inflow: float, old: float, outflow: float, decay: float) -> float:
    if outflow == 0:
        return 0.0
    # Only as much of the decay is taken off the outflow as leaves the divisor safely positive.
    taken = min(decay, 0.99 * outflow)
    return (inflow + (decay - taken) * old) * (1 / (outflow - taken))


@kernel
def sweep_stored(
    starts: NDArray[Any],
    sources: NDArray[Any],
    rates: Floats,
    law: Floats,
    outflow: Floats,
    source: Floats,
    gain: float,
    decay: float,
) -> None:
    """Balance each state in turn against the flow into it."""
    for state in range(law.size):
        inflow = gain * source[state] if source.size else 0.0
        for entry in range(np.uint64(starts[state]), np.uint64(starts[state + 1])):
            inflow += rates[entry] * law[np.uint64(sources[entry])]
        law[state] = _balanced(inflow, law[state], outflow[state], decay)


@kernel
def sweep_blocks(
    blocks: Blocks,
    run: tuple[int, int],
    backwards: bool,
    law: Floats,
    result: Floats,
    outflow: Floats,
    source: Floats,
    gain: float,
    decay: float,
) -> None:
    """Balance the states of a run of blocks; with an empty `outflow`, only find their inflow."""
    block_starts, block_sources, block_terms, block_values = blocks.between
    starts, sources, terms, values = blocks.inside
    (first, last), is_diagonal, diagonals = run, blocks.is_diagonal, blocks.diagonals
    width = np.uint64(diagonals.shape[1])
    flow, scales = np.empty(width), np.empty(diagonals.shape[0])
    for turn in range(first, last):
        block = first + last - 1 - turn if backwards else turn
        offset = np.uint64(block) * width
        for low in range(width):
            flow[low] = gain * source[offset + low] if source.size else 0.0
        for term in range(scales.size):
            scales[term] = 0.0
        for link in range(block_starts[block], block_starts[block + 1]):
            term, scale = block_terms[link], block_values[link]
            origin = np.uint64(block_sources[link]) * width
            if origin == offset:
                scales[term] = scale
            elif is_diagonal[term]:
                for low in range(width):
                    flow[low] += scale * diagonals[term, low] * law[origin + low]
            else:
                for entry in range(blocks.starts[term], blocks.starts[term + 1]):
                    rate = scale * blocks.values[entry]
                    flow[blocks.targets[entry]] += rate * law[origin + blocks.sources[entry]]
        for step in range(width):
            place = width - np.uint64(1) - step if backwards else step
            inflow, state = flow[place], offset + place
            for entry in range(starts[place], starts[place + np.uint64(1)]):
                inflow += scales[terms[entry]] * values[entry] * law[offset + sources[entry]]
            if outflow.size:
                inflow = _balanced(inflow, law[state], outflow[state], decay)
            result[state] = inflow


@kernel
def spread(starts: NDArray[Any], targets: NDArray[Any], found: Mask, within: Mask) -> None:
    """Mark all the states that the marked ones lead to."""
    stack, height = np.empty(found.size, dtype=np.int64), 0
    for state in range(found.size):
        if found[state]:
            stack[height] = state
            height += 1
    while height:
        height -= 1
        state = stack[height]
        for entry in range(starts[state], starts[state + 1]):
            target = targets[entry]
            if within[target] and not found[target]:
                found[target] = True
                stack[height] = target
                height += 1
