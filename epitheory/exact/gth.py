"""Solving a chain by the elimination of Grassmann, Taksar and Heyman (GTH).

With Q the generator on the states that the chain has not left, and p the law of the start, the mean
times x spent in the states solve x (-Q) = p. Eliminating a state k from that system gives

    q_ij <- q_ij + q_ik q_kj / d_k,

where the pivot d_k is the sum of the rates that still lead out of k. It is never found from the
diagonal, so nothing is subtracted, and every result has a small relative error however long the
chain lives. The quasi-stationary law, the leading left eigenvector of Q, follows by inverse
iteration.

So that nothing overflows, a number is a pair (m, e) that stands for m * 2**(256 e).
"""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from epitheory._errors import ConvergenceError
from epitheory._jit import kernel
from epitheory._progress import progress_bar
from epitheory._types import Floats, Indices, Ints
from epitheory.exact.states import Space

_BITS = 256
_UP, _DOWN, _LARGE, _SMALL = 2.0**_BITS, 2.0**-_BITS, 2.0 ** (_BITS // 2), 2.0 ** -(_BITS // 2)
_ZERO_EXPONENT = -(2**29)
_WORK_PER_CALL = 50_000_000
_LOG_UNIT = _BITS * math.log(2)
_BYTES_PER_ENTRY = 16
_TOLERANCE = 1e-13
_int64: Any = np.int64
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
def _normalised(value: float, exponent: int) -> tuple[float, int]:
    if value == 0:
        return 0.0, _ZERO_EXPONENT
    while _LARGE <= abs(value) < np.inf:
        value, exponent = value * _DOWN, exponent + 1
    while abs(value) < _SMALL:
        value, exponent = value * _UP, exponent - 1
    return value, exponent


@kernel
def _sum(value: float, exponent: int, other: float, other_exponent: int) -> tuple[float, int]:
    """Add two normalised numbers, or products or sums of them."""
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
            target = _int64(targets[entry])
            work[target], work_exponents[target] = _normalised(rates[entry], _int64(0))
            if target < row:
                heapq.heappush(earlier, target)
            else:
                later.append(target)
        leave, leave_exponent = _normalised(exit_rates[row], _int64(0))
        leave, leave_exponent = _sum(leave, leave_exponent, -shift, shift_exponent)
        end = row_starts[row]
        while earlier:
            via = heapq.heappop(earlier)
            rate, exponent = _normalised(work[via], _int64(work_exponents[via]))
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
                        work[column], _int64(work_exponents[column]), term, power
                    )
                    continue
                work[column], work_exponents[column] = term, power
                if column < row:
                    heapq.heappush(earlier, _int64(column))
                else:
                    later.append(_int64(column))
        pivot, pivot_exponent = leave, leave_exponent = _normalised(leave, leave_exponent)
        for target in later:
            pivot, pivot_exponent = _sum(
                pivot, pivot_exponent, work[target], _int64(work_exponents[target])
            )
        if not pivot > 0:
            return -1
        pivot, pivot_exponent = _normalised(pivot, pivot_exponent)
        factors.pivots[row], factors.pivot_exponents[row] = pivot, pivot_exponent
        factors.exits[row], factors.exit_exponents[row] = _normalised(
            leave / pivot, leave_exponent - pivot_exponent
        )
        middles[row], work[row] = end, 0.0
        for target in later:
            values[end], exponents[end] = _normalised(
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
        times[row], powers[row] = _normalised(times[row], _int64(0))
    for turn in range(2 * size):
        row = turn if turn < size else 2 * size - 1 - turn
        time, power = times[row], _int64(powers[row])
        first, last = middles[row], starts[row + 1]
        if turn >= size:
            time, power = time / factors.pivots[row], power - factors.pivot_exponents[row]
            first, last = starts[row], middles[row]
        time, power = _normalised(time, power)
        times[row], powers[row] = time, power
        if time != 0:
            for entry in range(np.uint64(first), np.uint64(last)):
                to = columns[entry]
                times[to], powers[to] = _sum(
                    times[to], _int64(powers[to]), time * values[entry], power + exponents[entry]
                )


class Sojourn(NamedTuple):
    """Where the chain spends its time until it leaves, and the logarithm of the mean time.

    `log_law` is given where the solver knows probabilities too small for a float.
    """

    law: Floats
    log_time: float
    log_law: Floats | None = None


class ShiftTooLargeError(ConvergenceError):
    """The shift is not below the chain's rate of decay."""


def dissection_order(space: Space, positions: Ints, matrix: sparse.csr_array) -> Ints:
    """Order states so that little fills in: by nested dissection of the lattice of counts.

    An event moves a count by one, so the states in which it is a multiple of 2**k cut the
    lattice into cells, and go after the cells. So do the targets of long jumps.
    """
    level, place = np.zeros((2, positions.size), dtype=np.int64)
    axes = [
        (group, state)
        for group, size in enumerate(space.sizes)
        for state in range(1, space.n_node_states)
        if size > 1
    ]
    for number, (group, state) in enumerate(axes):
        counts = space.tables[group][space.digits(group, positions), state]
        if len(axes) == 1:  # a band, which fills in no further
            place = counts
            break
        here = ((counts + 1) & -(counts + 1)) * len(axes) + number
        place = np.where(here > level, counts, place)
        level = np.maximum(level, here)
    arrivals = np.bincount(matrix.indices, minlength=positions.size)
    return np.lexsort((place, level, arrivals > 8 * arrivals.mean()))


class GthElimination:
    """A chain with the rates `matrix`, which it leaves at the rates `exits`."""

    def __init__(
        self, matrix: sparse.csr_array, exits: Floats, order: Ints, max_bytes: float
    ) -> None:
        self._order, self._max_bytes = order, max_bytes
        self._matrix, self._exits = matrix[order][:, order], exits[order]
        self._closed = not exits.any()
        if self._closed:  # the stationary law is that of the time between visits to one state
            self._exits[-1] = 1.0
        self._factors: dict[float, Factors] = {}

    def sojourn(self, source: Floats, log_shift: float = -math.inf) -> Sojourn:
        """Solve x (-Q - shift) = source, for a source that sums to one."""
        if log_shift not in self._factors:
            self._factors.clear()
            self._factors[log_shift] = self._factorise(log_shift)
        times, powers = source[self._order], np.empty(source.size, dtype=np.int32)
        substitute(self._factors[log_shift], times, powers)
        top = int(powers.max())
        powers -= top
        scaled = np.ldexp(times, _BITS * np.maximum(powers, -8))
        total = float(scaled.sum())
        law, log_law = np.empty((2, source.size))
        law[self._order] = scaled / total
        with np.errstate(divide="ignore"):
            log_law[self._order] = np.log(times / total) + powers * _LOG_UNIT
        return Sojourn(law, math.log(total) + top * _LOG_UNIT, log_law)

    def quasistationary(self) -> Sojourn:
        """Return the law given survival, and the lifetime, by inverse iteration."""
        size = self._exits.size
        if self._closed:
            last = np.zeros(size)
            last[self._order[-1]] = 1.0
            return self.sojourn(last)._replace(log_time=math.inf)
        law, log_shift, change = np.full(size, 1 / size), -math.inf, math.inf
        for iteration in range(1, 1000):
            sojourn = self.sojourn(law, log_shift)
            log_decay = float(np.logaddexp(log_shift, -sojourn.log_time))
            before, change, law = change, float(np.abs(sojourn.law - law).sum()), sojourn.law
            at_rounding = before <= change < _TOLERANCE
            if at_rounding or change < _TOLERANCE * (1 - change / before) / 10:
                return sojourn._replace(log_time=-log_decay)
            if iteration % 10 == 0 and change > 0.6 * before:
                log_shift = self._closer_shift(law, log_shift, sojourn.log_time)
        raise ConvergenceError(
            "The quasi-stationary law did not settle, since two parts of the chain decay at "
            "almost the same rate. Use restart='hub' or 'random'."
        )

    def _closer_shift(self, law: Floats, log_shift: float, log_time: float) -> float:
        """Move the shift towards the estimated decay rate; the pivots tell if it went past."""
        for part in (0.95, 0.7, 0.3):
            trial = float(np.logaddexp(log_shift, math.log(part) - log_time))
            try:
                self.sojourn(law, trial)
            except ShiftTooLargeError:
                continue
            return trial
        return log_shift

    def _factorise(self, log_shift: float) -> Factors:
        matrix, size = self._matrix, self._exits.size
        shift, power = 0.0, _ZERO_EXPONENT
        if log_shift > -math.inf:
            power = round(log_shift / _LOG_UNIT)
            shift = math.exp(log_shift - power * _LOG_UNIT)
        room = 2 * matrix.nnz + 2 * size
        factors = Factors(
            np.zeros(size + 1, dtype=np.int64),
            np.empty(size, dtype=np.int64),
            np.empty(room, dtype=np.uint32),
            np.empty(room),
            np.empty(room, dtype=np.int32),
            np.empty(size),
            np.empty(size, dtype=np.int32),
            np.empty(size),
            np.empty(size, dtype=np.int32),
        )
        rates = matrix.indptr, matrix.indices, matrix.data, self._exits
        row, work = 0, (np.zeros(size), np.zeros(size, dtype=np.int32))
        with progress_bar("eliminating", size, "state") as bar:
            while row < size:
                if factors.starts[row] + size > factors.columns.size:
                    self._grow(factors)
                before, row = row, eliminate(*rates, shift, power, factors, row, *work)
                if row < 0:
                    raise ShiftTooLargeError("Two parts of the chain decay at nearly one rate.")
                bar.update(row - before)
        return factors

    def _grow(self, factors: Factors) -> None:
        room = factors.columns.size * 5 // 4 + self._exits.size
        if room * _BYTES_PER_ENTRY > self._max_bytes:
            raise ValueError(
                f"Eliminating the chain's {self._exits.size:,} states needs more than "
                f"{self._max_bytes / 1e9:.3g} GB. Raise max_memory, or use method='simulation'."
            )
        for array in (factors.columns, factors.values, factors.exponents):
            array.resize(room, refcheck=False)  # in place, so that no second copy is held
