"""The answers of the theory with memory. Each is also found with half the stages, as a check."""

import math
from dataclasses import replace

import numpy as np

from epitheory._initial import Start
from epitheory._progress import progress_bar
from epitheory._types import Floats
from epitheory.meanfield.classes import singletons
from epitheory.meanfield.fixed_point import UNSTABLE, UNTESTED, Steady
from epitheory.meanfield.memory.clock import Clock
from epitheory.meanfield.memory.flow import has_waves, summed_laws
from epitheory.meanfield.memory.parts import parts_of
from epitheory.meanfield.memory.stationary import Stationary
from epitheory.meanfield.reports import course_report, steady_report
from epitheory.meanfield.shape import Shape
from epitheory.meanfield.thresholds import no_threshold, search_limits, threshold_at
from epitheory.methods import Memory
from epitheory.networks.eigen.perron import mode_notes
from epitheory.networks.network import Network
from epitheory.processes import Process
from epitheory.results import Estimate, SteadyState, Threshold, Trajectory

_TOLERANCE = 3e-9
_ROUGH = 1e-5
"""The tolerance with half the stages, whose answer is only a check and a starting point."""
_LARGE_CHANGE = 0.1
_MAX_TESTED_VARIABLES = 150_000


def threshold(table: Process, network: Network, method: Memory) -> Threshold:
    """Return the rate at which a rare infection starts to grow."""
    shape, limits = Shape(table), search_limits(table, network)
    (clock, half), rough = _clocks(shape, method), math.nan
    with progress_bar("threshold", unit="sweep") as bar:
        solver = Stationary(parts_of(shape, network), network.n_nodes, bar.update)
        if half is not None:
            rough = solver.threshold(half, limits, _ROUGH)[0]
            limits = limits._replace(guess=rough) if 0 < rough < math.inf else limits
        rate, activity = solver.threshold(clock, limits, _TOLERANCE)
    if 0 < rate < math.inf:
        result = threshold_at(rate, activity, mode_notes(network.adjacency(), activity, 1))
    else:
        result = no_threshold(table, method, rate == 0, limits.highest)
    if half is None:
        return result
    change, notes = _compared("threshold", rate, rough, clock, half)
    return replace(result, stage_change=change, notes=result.notes + notes)


def steady_state(table: Process, network: Network, method: Memory) -> SteadyState:
    """Return the endemic fixed point, or below the threshold the disease-free state."""
    shape = Shape(table)
    (clock, half), rough = _clocks(shape, method), math.nan
    with progress_bar("steady state", unit="sweep") as bar:
        solver = Stationary(parts_of(shape, network), network.n_nodes, bar.update)
        if half is not None:
            rough = solver.steady_law(half, _ROUGH)[-1].mean()
        law = solver.steady_law(clock, _TOLERANCE)
    steady = Steady(clock.summed(law), ())
    if solver.endemic and shape.n_states > 2:  # waves need the delay of an immune state
        if len(law) ** 2 * network.n_edges > _MAX_TESTED_VARIABLES:
            steady = steady._replace(notes=(UNTESTED,))
        elif has_waves(clock, network, law, solver.endemic):
            steady = steady._replace(notes=(UNSTABLE,), stable=False)
    result = steady_report(shape, singletons(network.n_nodes), steady)
    if half is None:
        return result
    change, notes = _compared("prevalence", result.prevalence, rough, clock, half)
    return replace(result, stage_change=change, notes=result.notes + notes)


def trajectory(
    table: Process, network: Network, method: Memory, start: Start, times: Floats
) -> Trajectory:
    """Return the course of the probabilities, from independent nodes."""
    shape = Shape(table)
    (clock, half), first = _clocks(shape, method), start.probabilities(shape.n_states)
    notes: list[str] = []
    laws = summed_laws(clock, network, first, times, notes)
    result = course_report(shape, singletons(network.n_nodes), laws, times, notes)
    if half is None:
        return result
    rough = [law[shape.active].mean() for law in summed_laws(half, network, first, times, [])]
    change = result.prevalence - rough
    largest = np.abs(change).max()
    note = (
        f"From {half.n_stages} to {clock.n_stages} stages the prevalence changes by at most "
        f"{largest:.2g}.{_advice(largest / result.prevalence.max() if largest else 0.0)}"
    )
    return replace(result, stage_change=change, notes=(*result.notes, note))


def _clocks(shape: Shape, method: Memory) -> tuple[Clock, Clock | None]:
    """Return the method's clock, and one with half the stages. A given rate keeps its span."""
    stages, fewer = method.stages, method.stages // 2
    clock = Clock.of(shape, stages, method.clock)
    if not fewer:
        return clock, None
    rate = None if method.clock is None else method.clock * (fewer - 1) / (stages - 1)
    return clock, Clock.of(shape, fewer, rate)


def _compared(
    quantity: str, value: float, rough: float, clock: Clock, half: Clock
) -> tuple[Estimate, tuple[str, ...]]:
    """Return the change from half the stages, and a note on it."""
    if value == rough:
        return Estimate(0.0), ()
    share = value / rough - 1 if 0 < rough < math.inf and value < math.inf else math.inf
    how = f"by {share:+.1%}" if math.isfinite(share) else f"from {rough:.4g} to {value:.4g}"
    note = f"From {half.n_stages} to {clock.n_stages} stages the {quantity} changes {how}."
    return Estimate(value - rough), (note + _advice(share),)


def _advice(share: float) -> str:
    return " It is far from its limit; try more stages." if abs(share) > _LARGE_CHANGE else ""
