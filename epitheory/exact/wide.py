"""Gaussian elimination without subtraction, in numbers that cannot overflow.

A number is a pair (m, e) that stands for m * 2**(256 e). The pivot of a state is the sum of the
rates that still lead out of it, as in the method of Grassmann, Taksar and Heyman, so every
result has a small relative error however long the chain lives.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitheory._jit import kernel
from epitheory._types import Floats, Indices, Ints

BITS = 256
_UP, _DOWN, _LARGE, _SMALL = 2.0**BITS, 2.0**-BITS, 2.0 ** (BITS // 2), 2.0 ** -(BITS // 2)
ZERO_EXPONENT = -(2**29)
_WORK_PER_CALL = 50_000_000
_whole: Any = np.int64
"""Every exponent is passed as one type, so that each helper is compiled once."""


class Factors(NamedTuple):
    """Row i holds its rates to earlier states, then from `middles[i]` its odds of later ones."""

    starts: Ints
    middles: Ints
    columns: NDArray[np.uint32]
    values: Floats
    exponents: Indices
    pivots: Floats
    pivot_exponents: Indices
    exits: Floats
    exit_exponents: Indices


@kernel
def _tidy(value: float, exponent: int) -> tuple[float, int]:
    if value == 0:
        return 0.0, ZERO_EXPONENT
    while _LARGE <= abs(value) < np.inf:
        value, exponent = value * _DOWN, exponent + 1
    while abs(value) < _SMALL:
        value, exponent = value * _UP, exponent - 1
    return value, exponent


@kernel
def _sum(value: float, exponent: int, other: float, other_exponent: int) -> tuple[float, int]:
    """Add two tidy numbers, or products or sums of them."""
    if exponent == other_exponent:
        return value + other, exponent
    if exponent < other_exponent:
        value, exponent, other, other_exponent = other, other_exponent, value, exponent
    gap = exponent - other_exponent
    if gap < 3:
        value += other * (_DOWN if gap == 1 else _DOWN * _DOWN)
    return value, exponent


@kernel
def eliminate(
    starts: NDArray[Any],
    targets: NDArray[Any],
    rates: Floats,
    exit_rates: Floats,
    shift: float,
    shift_exponent: int,
    factors: Factors,
    row: int,
    work: Floats,
    work_exponents: Indices,
) -> int:
    """Factorise from `row` on, while there is time and room; return the next row.

    The result is -1 if a pivot is not positive. `work` is all zero before and after.
    """
    size, done = exit_rates.size, 0
    row_starts, middles, columns, values, exponents = factors[:5]
    earlier, later = [row], [row]
    earlier.pop()
    while row < size and done < _WORK_PER_CALL and row_starts[row] + size <= columns.size:
        later.clear()
        # A return to the row's own state is no jump: it is added up here and never read.
        work[row], work_exponents[row] = 1.0, 0
        for entry in range(starts[row], starts[row + 1]):
            target = _whole(targets[entry])
            work[target], work_exponents[target] = _tidy(rates[entry], _whole(0))
            if target < row:
                heapq.heappush(earlier, target)
            else:
                later.append(target)
        leave, leave_exponent = _tidy(exit_rates[row], _whole(0))
        leave, leave_exponent = _sum(leave, leave_exponent, -shift, shift_exponent)
        end = row_starts[row]
        while earlier:
            via = heapq.heappop(earlier)
            rate, exponent = _tidy(work[via], _whole(work_exponents[via]))
            columns[end], values[end], exponents[end], work[via] = via, rate, exponent, 0.0
            end += 1
            leave, leave_exponent = _sum(
                leave,
                leave_exponent,
                rate * factors.exits[via],
                exponent + factors.exit_exponents[via],
            )
            done += 20 + row_starts[via + 1] - middles[via]
            for entry in range(np.uint64(middles[via]), np.uint64(row_starts[via + 1])):
                column, term, power = (
                    columns[entry],
                    rate * values[entry],
                    exponent + exponents[entry],
                )
                if work[column] != 0:
                    work[column], work_exponents[column] = _sum(
                        work[column], _whole(work_exponents[column]), term, power
                    )
                    continue
                work[column], work_exponents[column] = term, power
                if column < row:
                    heapq.heappush(earlier, _whole(column))
                else:
                    later.append(_whole(column))
        pivot, pivot_exponent = leave, leave_exponent = _tidy(leave, leave_exponent)
        for target in later:
            pivot, pivot_exponent = _sum(
                pivot, pivot_exponent, work[target], _whole(work_exponents[target])
            )
        if not pivot > 0:
            return -1
        pivot, pivot_exponent = _tidy(pivot, pivot_exponent)
        factors.pivots[row], factors.pivot_exponents[row] = pivot, pivot_exponent
        factors.exits[row], factors.exit_exponents[row] = _tidy(
            leave / pivot, leave_exponent - pivot_exponent
        )
        middles[row], work[row] = end, 0.0
        for target in later:
            values[end], exponents[end] = _tidy(
                work[target] / pivot, work_exponents[target] - pivot_exponent
            )
            columns[end], work[target] = target, 0.0
            end += 1
        row += 1
        row_starts[row] = end
    return row


@kernel
def substitute(factors: Factors, times: Floats, powers: Indices) -> None:
    """Turn the law of the start into the mean time spent in each state, in place."""
    starts, middles, columns, values, exponents = factors[:5]
    size = times.size
    for row in range(size):
        times[row], powers[row] = _tidy(times[row], _whole(0))
    for turn in range(2 * size):
        row = turn if turn < size else 2 * size - 1 - turn
        time, power = times[row], _whole(powers[row])
        first, last = middles[row], starts[row + 1]
        if turn >= size:
            time, power = time / factors.pivots[row], power - factors.pivot_exponents[row]
            first, last = starts[row], middles[row]
        time, power = _tidy(time, power)
        times[row], powers[row] = time, power
        if time != 0:
            for entry in range(np.uint64(first), np.uint64(last)):
                to = columns[entry]
                times[to], powers[to] = _sum(
                    times[to], _whole(powers[to]), time * values[entry], power + exponents[entry]
                )
