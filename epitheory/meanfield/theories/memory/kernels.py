"""One step towards the stationary law of every pair, in O(K^2) operations for each.

A node passes through its healthy states in order, from each to the next or the next but one, until
infection takes it to the last state. So the first node of a pair is followed through one cycle,
from recovery to recovery. In each of its states the second node's law solves a system that is
triangular but for one entry, and nothing is subtracted.

Eight pairs are solved at once, as the *lanes* of one SIMD vector. The compiler does not find this
form by itself: it keeps the recurrences in memory, runs several times slower and takes longer to
compile. LLVM splits the vectors on processors with narrower ones.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from epitheory._jit import folded, internal, lean
from epitheory._types import Floats, Ints

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):  # type: ignore[misc]
    """Numba's type of such a vector."""


_LANES = _Lanes("Lanes")
_OPERANDS = ((_LANES, _LANES), (types.float64, _LANES))
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(WIDTH):
        vector = builder.insert_element(vector, value, cgutils.int32_t(lane))
    return vector


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, row: Any) -> Any:
    """Return a row of a C-contiguous array of floats with `WIDTH` columns."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _LANES(array, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, row: Any, vector: Any) -> Any:
    """Write such a row."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _LANES), generate


@intrinsic  # type: ignore[untyped-decorator]
def spread(_: Any, number: Any) -> Any:
    """Return the vector with this number in every lane."""
    return _LANES(types.float64), lambda _c, builder, _s, values: _as_vector(builder, values[0])


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)  # type: ignore[untyped-decorator]
    def _(_context: Any) -> Any:
        return lambda left, right: _LANES if (left, right) in _OPERANDS else None

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*(_as_vector(builder, value) for value in values))

    for operands in _OPERANDS:
        lower_builtin(operation, *operands)(generate)


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@folded
def add_to(array: Floats, row: int, vector: Any) -> None:
    """Add to a row."""
    store(array, row, load(array, row) + vector)


def aligned_zeros(n_rows: int) -> Floats:
    """Return an array for `load` and `store`, none of whose rows straddles two cache lines."""
    spare = np.zeros((n_rows + 1) * WIDTH)
    first = -(spare.ctypes.data // spare.itemsize) % WIDTH
    return spare[first : first + n_rows * WIDTH].reshape(n_rows, WIDTH)


_CYCLE, _FORCES, _INFECTIONS, _MARGINAL, _EDGE, BUFFERS = 3, 4, 6, 7, 8, 10
"""Where each buffer starts in the work space, in units of the number of states."""


@lean
def sweep(
    unknowns: Floats,
    totals: Floats,
    ends: Ints,
    rates: Floats,
    steps: Floats,
    stages: Ints,
    start: int,
    stop: int,
    updated: Floats,
    laws: Floats,
    work: Floats,
) -> None:
    """Write the `updated` unknowns of the pairs from `start` to `stop`.

    The rows of `unknowns` are, for each side and stage, the probability that the partner is
    infected given that this side is susceptible in that stage; and then the law of the second
    node given that the first is infected. `totals` is the force on [node, stage], and `rates` is
    the rate at which each side is infected by the other. `steps` has each state's rate of entry
    from the state before and from the one before that, and its rate of spontaneous exit.
    `stages` is the stage of each susceptible state, and -1 for the others. Unless `laws` is empty,
    it gets the unnormalised law of [first state, second state, pair]. `work` is zero, by
    [`BUFFERS` times the states, `WIDTH`].
    """
    n_stages, n = totals.shape[1], stages.size
    infected = n - 1
    # Three buffers take turns to hold the second node's law in the first node's latest states.
    law, near, far, cycle = 0, n, 2 * n, _CYCLE * n
    forces, infections, marginal, edge = _FORCES * n, _INFECTIONS * n, _MARGINAL * n, _EDGE * n
    zero = total = spread(0.0)
    for first in range(start, stop, WIDTH):
        width = min(WIDTH, stop - first)
        for state in range(n):
            store(work, near + state, zero)
            store(work, infections + state, zero)
            store(work, marginal + state, zero)
        _gather(unknowns, totals, ends, rates, stages, first, stop, law, work)
        for state in range(n):
            law, near, far = far, law, near
            stage, force = stages[state], load(work, forces + state)
            leaving = steps[2, state] + force
            returned = load(work, edge) if stage >= 0 else zero
            source, from_near, from_far, sent = near, steps[0, state], steps[1, state], zero
            if state == infected:
                source, from_near, sent = infections, 1.0, load(work, edge + 1)
            # `time` is what the inflow spends in a state before the second node is infected, and
            # `again` what follows there from a unit of time infected.
            time = earlier = again_earlier = caught = zero
            again = length = spread(1.0)
            for other in range(infected):
                one, two = steps[0, other], steps[1, other]
                rate = load(work, forces + n + other) + sent if stages[other] >= 0 else zero
                stay = 1.0 / (steps[2, other] + leaving + rate)
                inflow = from_near * load(work, source + other) + from_far * load(work, far + other)
                time, earlier = (inflow + two * earlier + one * time) * stay, time
                again, again_earlier = (two * again_earlier + one * again) * stay, again
                store(work, law + other, time)
                store(work, cycle + other, again)
                caught, length = caught + rate * time, length + again
            inflow = from_near * load(work, source + infected)
            inflow = inflow + from_far * load(work, far + infected)
            ill, total = (inflow + caught) / (leaving * length + returned), zero
            store(work, law + infected, ill)
            for other in range(n):
                time = load(work, law + other) + ill * load(work, cycle + other)
                store(work, law + other, time)
                add_to(work, infections + other, force * time)
                add_to(work, marginal + other, time)
                total = total + time
            add_to(work, infections + infected, returned * ill)
            if stage >= 0:
                store(work, edge + 2, ill / total)
                for lane in range(width):
                    updated[stage, first + lane] = work[edge + 2, lane]
            for other in range(n if laws.size else 0):
                for lane in range(width):
                    laws[state, other, first + lane] = work[law + other, lane]
        for other in range(n):
            stage, time = stages[other], load(work, law + other)
            store(work, edge, time / total)
            store(work, edge + 1, time / load(work, marginal + other))
            for lane in range(width):
                updated[2 * n_stages + other, first + lane] = work[edge, lane]
                if stage >= 0:
                    updated[n_stages + stage, first + lane] = work[edge + 1, lane]


@internal
def _gather(
    unknowns: Floats,
    totals: Floats,
    ends: Ints,
    rates: Floats,
    stages: Ints,
    first: int,
    stop: int,
    law: int,
    work: Floats,
) -> None:
    """Fill the lanes with the next pairs' laws, rates and forces from outside the pair."""
    n_stages, n = totals.shape[1], stages.size
    forces, edge = _FORCES * n, _EDGE * n
    for lane in range(WIDTH):
        pair = min(first + lane, stop - 1)
        for state in range(n):
            work[law + state, lane] = unknowns[2 * n_stages + state, pair]
        for side in range(2):
            rate, node = rates[side, pair], ends[side, pair]
            work[edge + side, lane] = rate
            for state in range(n):
                stage = stages[state]
                if stage >= 0:
                    own = rate * unknowns[side * n_stages + stage, pair]
                    work[forces + side * n + state, lane] = max(totals[node, stage] - own, 1e-200)


@lean
def add_forces(unknowns: Floats, ends: Ints, rates: Floats, totals: Floats) -> None:
    """Add what each pair contributes to the force on [node, stage]."""
    n_stages = totals.shape[1]
    for side in range(2):
        for pair in range(ends.shape[1]):
            node, rate = ends[side, pair], rates[side, pair]
            for stage in range(n_stages):
                totals[node, stage] += rate * unknowns[side * n_stages + stage, pair]
