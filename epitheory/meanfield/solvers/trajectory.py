"""Trajectories and final sizes, in continuous or discrete time.

Differential equations are integrated by Dormand and Prince's explicit method of order 8, and once
they prove stiff by LSODA or BDF. A final size is the time integral of the flux into the active
states, or for SIR the least fixed point of the equations for who is ever infected.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy import integrate, sparse

from epitheory._errors import ConvergenceError
from epitheory._progress import progress_bar
from epitheory._types import Floats, Ints
from epitheory.meanfield.base.chains import Classes, Moves
from epitheory.meanfield.base.edges import Scales
from epitheory.meanfield.base.indexed_process import IndexedProcess
from epitheory.meanfield.base.interface import DiscreteMap, Equations, OdeSystem
from epitheory.results import Trajectory
from epitheory.results.transient import MAX_ACTIVITY_ENTRIES

_RTOL = 1e-10
_ATOL = 1e-12
"""In units of the largest probability of being active."""
VANISHED = 1e-100
"""A probability of being active below which the infection counts as gone."""
_MAX_DENSE = 400
_MAX_HIGH_ORDER = 5_000_000


_FINAL_RTOL = 1e-11
_MAX_STEPS = 1_000_000
_MAX_DOUBLINGS = 40
_NO_END = (
    "The outbreak did not come to an end, so its final size is not known. Ask for a trajectory."
)


_SWEEP_RTOL = 1e-13
_MAX_SWEEPS = 5000
"""Sweeps that settle within so many shrink each change enough to leave an error below 1e-10."""
_NEGLIGIBLE = 1e-100


_TABLEAU: Any = integrate.DOP853
_STAGES = 12
_WEIGHTS = np.zeros((_STAGES + 4, _STAGES + 5))
"""Row s makes the point of stage s from the start of the step and the earlier slopes."""
_WEIGHTS[:_STAGES, 1 : _STAGES + 1] = _TABLEAU.A
_WEIGHTS[_STAGES, 1 : _STAGES + 1] = _TABLEAU.B
_WEIGHTS[_STAGES + 1 :, 1:] = _TABLEAU.A_EXTRA
_ERRORS = np.array([_TABLEAU.E5, _TABLEAU.E3])
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.2, 10.0


def trajectory_report(
    indexed: IndexedProcess,
    classes: Classes,
    laws: Iterable[Floats],
    times: Floats,
    notes: list[str],
) -> Trajectory:
    """Return the trajectory with these laws, whose making may add to `notes`."""
    states, n_nodes = indexed.table.states, int(classes.sizes.sum())
    fractions = np.empty((len(states), times.size))
    by_node = times.size * n_nodes <= MAX_ACTIVITY_ENTRIES
    activity = np.empty((times.size, n_nodes)) if by_node else None
    for index, law in enumerate(laws):
        fractions[:, index] = classes.fractions(law)
        if activity is not None:
            activity[index] = classes.spread(law[indexed.infected].sum(axis=0))
    return Trajectory(
        times=times,
        prevalence=fractions[indexed.infected].sum(axis=0),
        fractions=dict(zip(states, fractions, strict=True)),
        errors={state: np.zeros(times.size) for state in states},
        activity=activity,
        notes=tuple(notes),
    )


def laws_in_time(
    equations: Equations, law: Floats, times: Floats, scales: Scales, notes: list[str]
) -> Iterator[Floats]:
    """Yield the law at each time, and add to `notes` what a reader should know."""
    with progress_bar("trajectory", total=times.size, unit="time") as bar:
        if isinstance(equations, DiscreteMap):
            for steps in np.diff(times, prepend=0):
                law = _after_steps(equations, law, int(steps))
                bar.update()
                yield np.minimum(law, 1.0)
            return
        assert isinstance(equations, OdeSystem)
        integrator = Integrator(equations, law, times[-1], scales.slowest)
        for time in times:
            yield integrator.at(time, times[-1])
            bar.update()
    if integrator.vanished_at is not None and equations.indexed.table.is_recurrent:
        notes.append(
            f"By the time {integrator.vanished_at:.4g} no node was active with a probability above "
            f"{VANISHED:g}, and the infection was taken to be gone."
        )


def _after_steps(equations: DiscreteMap, law: Floats, steps: int) -> Floats:
    for _ in range(steps):
        law, before = equations.step(law)[0], law
        if (np.abs(law - before) <= 4e-16 * law).all():  # nothing moves but by rounding
            break
    return law


def ever_active(equations: Equations, law: Floats, scales: Scales) -> Floats:
    """Return each class's probability of ever being in an active state."""
    if isinstance(equations, DiscreteMap):
        return _ever_in_steps(equations, law, scales)
    assert isinstance(equations, OdeSystem)
    if equations.indexed.is_sir and (ever := equations.ever_infected(law)) is not None:
        return np.clip(ever, 0, 1)
    patience = 50 / scales.slowest
    end = patience * 2.0**_MAX_DOUBLINGS
    integrator = Integrator(equations, law, end, scales.slowest, counting=True)
    time, before = 1 / scales.fastest, law[equations.indexed.active].sum(axis=0)
    while time < end:
        time, law, ever = integrator.beyond(time, 2 * time, unless_below=_FINAL_RTOL * before.max())
        tolerance = _FINAL_RTOL * ever.max()
        # Where nodes stay active for good, as in SI, only a long quiet spell shows the end.
        quiet = time > patience and np.abs(ever - before).max() < 100 * tolerance
        if quiet or law[equations.indexed.active].max() < tolerance:
            return np.clip(ever, 0, 1)
        time, before = 1.5 * time, ever
    raise ConvergenceError(_NO_END)


def _ever_in_steps(equations: DiscreteMap, law: Floats, scales: Scales) -> Floats:
    active = equations.indexed.active
    ever: Floats = law[active].sum(axis=0)
    for _ in range(_MAX_STEPS):
        updated, moves = equations.step(law)
        ever += activations(equations.indexed, moves, law)
        tolerance = _FINAL_RTOL * ever.max() * min(scales.slowest, 1.0) / 100
        if np.abs(updated - law).max() <= tolerance or updated[active].max() <= tolerance:
            return np.clip(ever, 0, 1)
        law = updated
    raise ConvergenceError(_NO_END)


def ever_given_hazards(law: Floats, hazards: Floats) -> Floats:
    """Return the chance of ever being infected in SIR, from the first law and the hazards.

    A node escapes with probability ``exp(-hazard)``, where the hazard is the time integral of the
    force on it. That integral depends only on who was ever infected, and not on when, so a fixed
    point gives the final size without following the outbreak in time.
    """
    return np.asarray(law[1] - law[0] * np.expm1(-hazards))


def least_fixed_point(ever: Floats, sweep: Callable[[Floats], Floats]) -> Floats | None:
    """Rise from the seeds to the least fixed point, or return None if that is too slow."""
    for _ in range(_MAX_SWEEPS):
        ever, before = sweep(ever), ever
        # Node by node, since a tiny chance beyond a weak edge can still grow into an outbreak.
        if (ever - before <= _SWEEP_RTOL * ever + _NEGLIGIBLE).all():
            return ever
    return None


class Integrator:
    """Advances the variables, and with `counting` each class's chance to have been active.

    An explicit method is used until stability rather than accuracy limits its steps, as with hubs
    or fast waning, and an implicit one from then on. The absolute tolerance follows the size of
    the infection, so that a wave that grows out of a deep trough comes at the right time.
    """

    def __init__(
        self, system: OdeSystem, law: Floats, end: float, slowest: float, *, counting: bool = False
    ) -> None:
        self._system, self._end, self._slowest = system, end, slowest
        self._variables = system.variables(law)
        self._size = self._variables.size
        if counting:
            self._variables = np.append(self._variables, law[system.indexed.active].sum(axis=0))
        self._is_stiff, self._steps = False, 0
        self._interpolant: Callable[[float], Floats] | None = None
        self._law_entries = np.arange(system.law_size)
        self.vanished_at: float | None = None
        self._restart(0.0, self._variables, None)

    def at(self, time: float, horizon: float) -> Floats:
        """Return the law at `time`. The caller will go on until `horizon`."""
        while self._solver.t < time:
            self._step(horizon)
        if time == self._solver.t:
            return self._law(self._solver.y)
        if self._interpolant is None:
            if isinstance(self._solver, RungeKutta):
                self._interpolant = self._solver.interpolant(self._law_entries)
            else:
                self._interpolant = self._solver.dense_output()
        return self._law(self._interpolant(time))

    def beyond(
        self, time: float, horizon: float, *, unless_below: float
    ) -> tuple[float, Floats, Floats]:
        """Step past `time`, or until so little is active; return the time, law and counts."""
        while self._solver.t < time and self._level(self._solver.y) >= unless_below:
            self._step(horizon)
        return self._solver.t, self._law(self._solver.y), self._solver.y[self._size :].copy()

    def _law(self, variables: Floats) -> Floats:
        return self._system.law(variables[: self._size]).clip(0.0, 1.0)

    def _step(self, horizon: float) -> None:
        self._review(horizon)
        with np.errstate(over="ignore", invalid="ignore"):  # in trial steps that get rejected
            message = self._solver.step()
        self._steps += 1
        self._interpolant = None
        if self._solver.status == "failed" or not np.isfinite(self._solver.y).all():
            raise ConvergenceError(
                f"The equations could not be integrated beyond the time {self._solver.t:g}. "
                f"{message or 'They overflowed.'}"
            )

    def _write_derivative(self, variables: Floats, change: Floats) -> None:
        own = variables[: self._size]
        moves = self._system.write_derivative(own, change[: self._size])
        if variables.size > self._size:
            change[self._size :] = activations(self._system.indexed, moves, self._system.law(own))

    def _derivative(self, _: float, variables: Floats) -> Floats:
        change = np.empty(variables.size)
        self._write_derivative(np.ascontiguousarray(variables), change)
        return change

    def _jacobian(self, _: float, variables: Floats) -> sparse.csc_array:
        part = self._system.stiff_part(variables[: self._size])
        return sparse.csc_array((part.data, (part.row, part.col)), shape=(variables.size,) * 2)

    def _level(self, variables: Floats) -> float:
        return float(self._system.law(variables[: self._size])[self._system.indexed.active].max())

    def _review(self, horizon: float) -> None:
        """Restart the solver if the infection has changed size, or the problem has turned stiff."""
        time, variables, step = self._solver.t, self._solver.y, self._solver.step_size
        if not step:
            return
        level = self._level(variables)
        if level < VANISHED and self.vanished_at is None:
            self.vanished_at = time
            self._restart(time, np.where(np.abs(variables) < 1e20 * VANISHED, 0.0, variables), step)
        elif level >= VANISHED and not 1e-2 < level / self._reference < 1e3:
            self._restart(time, variables, step)
        elif not self._is_stiff and self._steps % 50 == 0 and horizon - time > 500 * step:
            fastest = np.abs(self._jacobian(time, variables).diagonal()).max()
            # A large implicit step costs as much as many explicit ones.
            pays = variables.size <= _MAX_DENSE or fastest > 300 * self._slowest
            if pays and fastest * step > 1:
                self._is_stiff = True
                self._restart(time, variables, step)

    def _restart(self, time: float, variables: Floats, step: float | None) -> None:
        level = self._level(variables)
        self._reference = level if level >= VANISHED else 1.0
        options: dict[str, Any] = {"rtol": _RTOL, "atol": _ATOL * self._reference}
        if step is not None:
            options["first_step"] = min(step, self._end - time)
        solver: Any
        derivative: Any = self._derivative
        if not self._is_stiff and variables.size <= _MAX_HIGH_ORDER:
            solver, derivative = RungeKutta, self._write_derivative
        elif not self._is_stiff:
            solver = integrate.RK45
        elif variables.size <= _MAX_DENSE:
            solver, options["first_step"] = integrate.LSODA, options["first_step"] / 100
        else:
            solver, options["jac"] = integrate.BDF, self._jacobian
        self._solver: Any = solver(derivative, time, variables, self._end, **options)


def activations(indexed: IndexedProcess, moves: Moves, law: Floats) -> Floats:
    """Return the flux into the active states."""
    flux = np.zeros(law.shape[1])
    for (before, after), rate in moves.items():
        if before not in indexed.active and after in indexed.active:
            flux += rate * law[before]
    return flux


class RungeKutta:
    """Steps like a solver of SciPy's, for equations that do not depend on the time.

    ``slope(variables, out)`` writes the derivative into `out`.
    """

    def __init__(
        self,
        slope: Callable[[Floats, Floats], None],
        time: float,
        variables: Floats,
        end: float,
        *,
        rtol: float,
        atol: float,
        first_step: float | None = None,
    ) -> None:
        self.t, self.y, self.status = time, variables, "running"
        self.step_size: float | None = None
        self._slope, self._end, self._rtol, self._atol = slope, end, rtol, atol
        # The start of the step, and then the slopes, so that each stage is a single product.
        self._rows = np.empty((len(_WEIGHTS) + 1, variables.size))
        self._point = np.empty(variables.size)
        slope(variables, self._rows[_STAGES + 1])
        if first_step is None:
            speed = float(np.abs(self._rows[_STAGES + 1]).max())
            first_step = 0.01 / speed if speed else math.inf
        self._next_step = first_step

    def step(self) -> str | None:
        """Advance by one accepted step, or set `status` and say why that failed."""
        rows, most = self._rows, _MOST_FACTOR
        rows[0], rows[1] = self.y, rows[_STAGES + 1]
        while self._next_step > 10 * math.ulp(self.t):
            reached = min(self.t + self._next_step, self._end)
            step, variables = reached - self.t, np.empty(self.y.size)
            self._stages(step, range(1, _STAGES), self._point)
            self._stages(step, range(_STAGES, _STAGES + 1), variables)
            error = step * self._error(variables)
            factor = _SAFETY * error ** (-1 / 8) if error else math.inf
            if error < 1:
                self.t, self.y, self.step_size = reached, variables, step
                self._next_step = step * min(factor, most)
                return None
            self._next_step = step * (factor if factor > _LEAST_FACTOR else _LEAST_FACTOR)  # or NaN
            most = 1.0
        self.status = "failed"
        return "The step fell below the spacing of floats."

    def interpolant(self, watched: Ints) -> Callable[[float], Floats]:
        """Return these variables as a function of the time, within the last step."""
        step, end = self.step_size, self.t
        assert step is not None
        self._stages(step, range(_STAGES + 1, len(_WEIGHTS)), self._point)
        rows = self._rows.take(watched, axis=1)
        start, slopes = rows[0], step * rows[1:]
        rise = self.y[watched] - start
        cubic = [start, rise, slopes[0] - rise, 2 * rise - slopes[0] - slopes[_STAGES]]
        coefficients = np.vstack((*cubic, _TABLEAU.D @ slopes))

        def at(time: float) -> Floats:
            left = float(end - time) / step
            done, both = 1 - left, (1 - left) * left
            terms = (1, done, both, both * done, both**2, both**2 * done, both**3, both**3 * done)
            return np.asarray(np.dot(terms, coefficients))

        return at

    def _stages(self, step: float, stages: range, point: Floats) -> None:
        weights = step * _WEIGHTS
        weights[:, 0] = 1.0
        for stage in stages:
            np.dot(weights[stage, : stage + 1], self._rows[: stage + 1], out=point)
            self._slope(point, self._rows[stage + 1])

    def _error(self, variables: Floats) -> float:
        """Return the error of a step for each unit of its length, over the tolerance."""
        scale = np.maximum(np.abs(self.y), np.abs(variables), out=self._point)
        scale *= self._rtol
        scale += self._atol
        errors = _ERRORS @ self._rows[1 : _STAGES + 2]
        errors /= scale
        fifth, third = (float(error @ error) for error in errors)
        return fifth / math.sqrt((fifth + 0.01 * third) * scale.size) if fifth else 0.0
