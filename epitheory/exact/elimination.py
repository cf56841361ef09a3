"""Solving a chain directly, which stays accurate when its lifetime is astronomical."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from epitheory._errors import ConvergenceError
from epitheory._progress import progress_bar
from epitheory._types import Floats, Ints
from epitheory.exact import wide
from epitheory.exact.space import Space

_LOG_UNIT = wide.BITS * math.log(2)
_BYTES_PER_ENTRY = 16
_TOLERANCE = 1e-13


class Stay(NamedTuple):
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


class Elimination:
    """A chain with the rates `matrix`, which it leaves at the rates `exits`."""

    def __init__(
        self, matrix: sparse.csr_array, exits: Floats, order: Ints, max_bytes: float
    ) -> None:
        self._order, self._max_bytes = order, max_bytes
        self._matrix, self._exits = matrix[order][:, order], exits[order]
        self._closed = not exits.any()
        if self._closed:  # the stationary law is that of the time between visits to one state
            self._exits[-1] = 1.0
        self._factors: dict[float, wide.Factors] = {}

    def stay(self, source: Floats, log_shift: float = -math.inf) -> Stay:
        """Solve x (-Q - shift) = source, for a source that sums to one."""
        if log_shift not in self._factors:
            self._factors.clear()
            self._factors[log_shift] = self._factorise(log_shift)
        times, powers = source[self._order], np.empty(source.size, dtype=np.int32)
        wide.substitute(self._factors[log_shift], times, powers)
        top = int(powers.max())
        powers -= top
        scaled = np.ldexp(times, wide.BITS * np.maximum(powers, -8))
        total = float(scaled.sum())
        law, log_law = np.empty((2, source.size))
        law[self._order] = scaled / total
        with np.errstate(divide="ignore"):
            log_law[self._order] = np.log(times / total) + powers * _LOG_UNIT
        return Stay(law, math.log(total) + top * _LOG_UNIT, log_law)

    def quasistationary(self) -> Stay:
        """Return the law given survival, and the lifetime, by inverse iteration."""
        size = self._exits.size
        if self._closed:
            last = np.zeros(size)
            last[self._order[-1]] = 1.0
            return self.stay(last)._replace(log_time=math.inf)
        law, log_shift, change = np.full(size, 1 / size), -math.inf, math.inf
        for iteration in range(1, 1000):
            stay = self.stay(law, log_shift)
            log_decay = float(np.logaddexp(log_shift, -stay.log_time))
            before, change, law = change, float(np.abs(stay.law - law).sum()), stay.law
            at_rounding = before <= change < _TOLERANCE
            if at_rounding or change < _TOLERANCE * (1 - change / before) / 10:
                return stay._replace(log_time=-log_decay)
            if iteration % 10 == 0 and change > 0.6 * before:
                log_shift = self._closer_shift(law, log_shift, stay.log_time)
        raise ConvergenceError(
            "The quasi-stationary law did not settle, since two parts of the chain decay at "
            "almost the same rate. Use restart='hub' or 'random'."
        )

    def _closer_shift(self, law: Floats, log_shift: float, log_time: float) -> float:
        """Move the shift towards the estimated decay rate; the pivots tell if it went past."""
        for part in (0.95, 0.7, 0.3):
            trial = float(np.logaddexp(log_shift, math.log(part) - log_time))
            try:
                self.stay(law, trial)
            except ShiftTooLargeError:
                continue
            return trial
        return log_shift

    def _factorise(self, log_shift: float) -> wide.Factors:
        matrix, size = self._matrix, self._exits.size
        shift, power = 0.0, wide.ZERO_EXPONENT
        if log_shift > -math.inf:
            power = round(log_shift / _LOG_UNIT)
            shift = math.exp(log_shift - power * _LOG_UNIT)
        room = 2 * matrix.nnz + 2 * size
        factors = wide.Factors(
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
                before, row = row, wide.eliminate(*rates, shift, power, factors, row, *work)
                if row < 0:
                    raise ShiftTooLargeError("Two parts of the chain decay at nearly one rate.")
                bar.update(row - before)
        return factors

    def _grow(self, factors: wide.Factors) -> None:
        room = factors.columns.size * 5 // 4 + self._exits.size
        if room * _BYTES_PER_ENTRY > self._max_bytes:
            raise ValueError(
                f"Eliminating the chain's {self._exits.size:,} states needs more than "
                f"{self._max_bytes / 1e9:.3g} GB. Raise max_memory, or use method='simulation'."
            )
        for array in (factors.columns, factors.values, factors.exponents):
            array.resize(room, refcheck=False)  # in place, so that no second copy is held
