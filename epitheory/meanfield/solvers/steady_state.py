"""Steady states by Newton's method, which does not slow down near the threshold.

A theory's `Equations.update` is a map whose fixed points are its steady states. Each Newton step is
solved by GMRES with finite differences of that map, so no Jacobian is stored.

Newton's method also finds unstable states, so their linear stability is tested. Arnoldi's method
estimates the eigenvalues z of the Jacobian, from central differences of the equations. A
disturbance grows if Re z > 0, or in discrete time if |1 + z| > 1.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig
from scipy.sparse import linalg

from epitheory._errors import ConvergenceError, TooLargeError
from epitheory._progress import progress_bar
from epitheory._types import Floats
from epitheory.meanfield.base.chains import Classes
from epitheory.meanfield.base.indexed_process import IndexedProcess
from epitheory.meanfield.base.interface import Equations, OdeSystem
from epitheory.meanfield.base.next_generation import EndlessInfectionError
from epitheory.meanfield.solvers.threshold import leading_mode
from epitheory.networks.spectra import ipr
from epitheory.results import Estimate, SteadyState

_RTOL = 1e-9
"""The size of the last step, which leaves an error about a thousand times smaller."""
_MAX_NEWTON_STEPS = 100
_MAX_FAILED_SOLVES = 6
_KRYLOV_BYTES = 400_000_000
_CRITICAL = 1e-11
"""A growth factor this close to 1 cannot be told from it."""
_EXTINCT = 1e-11
_RESOLVED = 1e-6
"""An unknown below this share of the largest cannot be told from zero by a step of `_RTOL`."""

UNTESTED = "On so large a network the steady state is not tested against lasting waves."
UNSTABLE = (
    "This fixed point is unstable: the theory leaves it for lasting waves or another state. "
    "Ask for a trajectory."
)

Update = Callable[[Floats], Floats]

_MAX_TESTED_UNKNOWNS = 30_000
"""Beyond this the test of stability would cost many times as much as the steady state."""
_BASIS_SIZE = 80
_MAX_RESTARTS = 4
_DIFFERENCE_STEP = 1e-5
_JACOBIAN_ERROR = 1e-8
"""The relative error of the Jacobian, generously."""
_ABSENT = 1e-10
"""A probability below this share of the infection has not converged in relative terms."""


class Steady(NamedTuple):
    """A fixed point, what a reader should know, and False if it was found to be unstable.

    An endemic one has its `unknowns`, from which the solution at a nearby rate can start.
    """

    law: Floats
    notes: tuple[str, ...]
    stable: bool = True
    unknowns: Floats | None = None


def steady_law(equations: Equations, nearby: Floats | None = None) -> Steady:
    """Return the steady law. Below the threshold it is exactly the disease-free one.

    The search starts from the unknowns of a `nearby` steady state, if given. Unless that leads to
    a stable endemic state, it starts again from much infection.
    """
    indexed = equations.indexed
    spreads, notes = _spreads(equations)
    if spreads is False:
        return Steady(equations.disease_free(), _other_states(indexed))

    may_die_out = spreads is None and indexed.has_disease_free_state
    if nearby is not None and nearby.any():
        with suppress(ConvergenceError):
            unknowns = _continued(equations, nearby, may_die_out=may_die_out)
            if (found := _endemic(equations, unknowns, notes)) and found.stable:
                return found
    unknowns = _solved(equations, equations.guess(), may_die_out=may_die_out)
    if found := _endemic(equations, unknowns, notes):
        return found
    if spreads and unknowns.max(initial=0.0) < _EXTINCT**2:
        raise ConvergenceError(
            "The infection can invade but has no steady state, as when some nodes never become "
            "susceptible again. The outcome depends on the start, so ask for a trajectory."
        )
    if may_die_out:
        return Steady(equations.disease_free(), notes or _other_states(indexed))
    law = equations.settled(unknowns)
    if spreads is None:
        law[indexed.active], notes = 0.0, notes or _other_states(indexed)
    return Steady(law, notes)


def _solved(equations: Equations, unknowns: Floats, *, may_die_out: bool) -> Floats:
    """Return the fixed point that is reached from these unknowns."""
    if not unknowns.size:
        return unknowns
    with progress_bar("steady state", unit="sweep") as bar:

        def update(unknowns: Floats) -> Floats:
            bar.update()
            return equations.update(unknowns)

        # Newton's method finds unstable states too. Where strains may compete, iterating first
        # lets the winner emerge.
        unknowns = _iterated(update, unknowns, 500 if len(equations.indexed.entries) > 1 else 6)
        return _newton(equations, update, unknowns, may_die_out=may_die_out)


def _continued(equations: Equations, nearby: Floats, *, may_die_out: bool) -> Floats:
    """Return the fixed point that continues a nearby one.

    No infection is a fixed point in each component of the network, and for each strain, even above
    its threshold. So what was absent starts from much infection, and what was present must remain.
    """
    present = nearby > _RESOLVED * nearby.max()
    start = np.where(present, nearby, equations.guess())
    unknowns = _solved(equations, start, may_die_out=may_die_out)
    growth = max(unknowns.max() / nearby.max(), 1.0)
    if (unknowns < _RTOL / _RESOLVED * growth * nearby)[present].any():
        raise ConvergenceError("A part of the infection was lost on the way from a nearby rate.")
    return unknowns


def _endemic(equations: Equations, unknowns: Floats, notes: tuple[str, ...]) -> Steady | None:
    """Return the fixed point with what is known of its stability, or None if it is disease-free."""
    indexed, law = equations.indexed, equations.settled(unknowns)
    if law[indexed.active].max() < _EXTINCT:
        return None
    found = Steady(law, notes, unknowns=unknowns)
    # The equations of SIS are cooperative, and waves need a delayed negative feedback.
    like_sis = indexed.n_states == 2 and indexed.changes == [(0, 1)] and indexed.partners == [1]
    if not unknowns.size or (like_sis and isinstance(equations, OdeSystem)):
        return found
    if unknowns.size > _MAX_TESTED_UNKNOWNS:
        return found._replace(notes=(*found.notes, UNTESTED))
    if not is_unstable(equations, unknowns):
        return found
    return found._replace(notes=(*found.notes, UNSTABLE), stable=False)


def _spreads(equations: Equations) -> tuple[bool | None, tuple[str, ...]]:
    """Say whether a rare infection grows, or None if no linearisation tells; and give notes."""
    if not equations.is_linearisable:
        return None, ()
    try:
        return leading_mode(equations.generation()).value > 1 + _CRITICAL, ()
    except TooLargeError:
        return None, ()
    except EndlessInfectionError:
        return None, (
            "Some nodes never leave the active states by themselves, so the steady state may "
            "depend on the start. A trajectory would show that.",
        )


def _other_states(indexed: IndexedProcess) -> tuple[str, ...]:
    """Give a note if an endemic state may be stable although a rare infection dies out."""
    one_target = len({before for before, _ in indexed.changes}) <= 1
    if one_target and indexed.touches_only_healthy and set(indexed.partners) <= set(indexed.active):
        return ()
    return (
        "A rare infection dies out. But a common one changes who is there to be met, so other "
        "steady states may be stable too. A trajectory from initial='all' would show one.",
    )


def _iterated(update: Update, unknowns: Floats, sweeps: int) -> Floats:
    """Apply the map, damped, at most so many times."""
    for _ in range(sweeps):
        updated = update(unknowns)
        if _is_small(updated - unknowns, unknowns, 1e-5):
            return updated
        unknowns = 0.8 * updated + 0.2 * unknowns  # negative feedback can oscillate otherwise
    return unknowns


def _newton(equations: Equations, update: Update, unknowns: Floats, *, may_die_out: bool) -> Floats:
    failures = 0
    for _ in range(_MAX_NEWTON_STEPS):
        if may_die_out:
            unknowns = equations.cleared(unknowns, _EXTINCT)
        updated = update(unknowns)
        if (
            _is_small(updated - unknowns, unknowns, 4e-16)
            or updated.max() < _EXTINCT**3
            or (
                may_die_out
                and equations.settled(updated)[equations.indexed.active].max() < _EXTINCT
            )
        ):
            return updated
        step, solved = _newton_step(update, unknowns, updated)
        proposal = np.maximum(unknowns + step, 0.0)
        if solved and (
            _is_small(step, unknowns, _RTOL) or _is_idle(equations, unknowns, updated, proposal)
        ):
            return proposal
        failures += not solved
        if failures == _MAX_FAILED_SOLVES:
            break
        # Zero is a fixed point too, and attracts Newton's method from too little infection.
        # A row that is still growing and yet is sent towards zero needs more instead.
        totals = unknowns.sum(axis=1)
        misled = (updated.sum(axis=1) > totals) & (step.sum(axis=1) < -0.6 * totals)
        if misled.any():
            updated[misled] *= 2
            unknowns = _iterated(update, updated, 3)
        else:
            unknowns = update(np.maximum(proposal, unknowns / 100))
    raise ConvergenceError(
        "The steady state did not converge. The equations may oscillate, or have many steady "
        "states; ask for a trajectory."
    )


def _is_idle(equations: Equations, unknowns: Floats, *successors: Floats) -> bool:
    """Tell whether only the forces on a state that no node is in have not converged.

    Those are ratios of vanishing probabilities, which need not converge and change nothing.
    """
    law = equations.settled(unknowns)
    absent = law.max(axis=1) < _EXTINCT
    return bool(absent.any()) and all(
        _is_small(later - law, law, _RTOL / 100) and later[absent].sum() <= law[absent].sum()
        for later in map(equations.settled, successors)
    )


def _newton_step(update: Update, unknowns: Floats, updated: Floats) -> tuple[Floats, bool]:
    """Solve for the step without forming the Jacobian; also say whether that succeeded."""
    # Relative changes keep the finite differences accurate where the activity is localised.
    scale = np.maximum(unknowns, updated) + 1e-6 * _row_sizes(unknowns)

    def apply(direction: Floats) -> Floats:
        length = 1e-7 / (np.abs(direction).max() or 1.0)
        change = update(unknowns + (length * direction).reshape(scale.shape) * scale)
        change -= updated
        change /= scale
        return direction - change.ravel() / length

    operator = linalg.LinearOperator((scale.size,) * 2, apply, dtype=np.float64)
    residual = ((updated - unknowns) / scale).ravel()
    norm = np.linalg.norm(residual)
    residual /= norm  # the solvers test for breakdown in absolute terms
    kept = min(_KRYLOV_BYTES // scale.nbytes, 200)
    if kept >= 30:
        solution, failed = linalg.gmres(operator, residual, rtol=1e-3, restart=kept, maxiter=5)
    else:
        solution, failed = linalg.bicgstab(operator, residual, rtol=1e-3, maxiter=300)
    return norm * solution.reshape(scale.shape) * scale, not failed


def _row_sizes(unknowns: Floats) -> Floats:
    """Return the size of each row; one that is dying out is measured against the others."""
    largest = unknowns.max(axis=1, keepdims=True)
    return largest + 1e-6 * largest.max() + 1e-300  # type: ignore[no-any-return]


def _is_small(change: Floats, unknowns: Floats, rtol: float) -> bool:
    return bool((np.abs(change) <= rtol * _row_sizes(unknowns)).all())


def steady_report(indexed: IndexedProcess, classes: Classes, steady: Steady) -> SteadyState:
    """Return the steady state with this law."""
    fractions = classes.fractions(steady.law)
    activity = classes.spread(steady.law[indexed.infected].sum(axis=0))
    return SteadyState(
        prevalence=Estimate(fractions[indexed.infected].sum()),
        fractions=dict(zip(indexed.table.states, map(Estimate, fractions), strict=True)),
        activity=activity,
        ipr=Estimate(ipr(activity)),
        notes=steady.notes,
        converged=steady.stable,
    )


class _Mode(NamedTuple):
    """An estimate of the fastest growing disturbance, with two bounds on the error of `growth`."""

    growth: float
    direction: Floats
    truncation: float
    noise: float


def is_unstable(equations: Equations, unknowns: Floats) -> bool:
    """Tell whether Arnoldi's method finds a disturbance of this fixed point that surely grows."""
    rest = equations.steady_variables(unknowns)
    level = equations.settled(unknowns)[equations.indexed.active].max()
    present = np.flatnonzero(rest > _ABSENT * level)
    sizes = rest[present]

    def jacobian(direction: Floats) -> Floats:
        # Relative disturbances keep the probabilities positive, and weigh the rare ones fairly.
        length = _DIFFERENCE_STEP / np.abs(direction).max()
        shift = np.zeros(rest.size)
        shift[present] = length * direction * sizes
        difference = equations.change(rest + shift) - equations.change(rest - shift)
        return difference[present] / (2 * length * sizes)  # type: ignore[no-any-return]

    # Waves move the whole network together, so the start is smooth; noise breaks its symmetry.
    direction = np.tanh(equations.variables(equations.mostly_active())[present] / sizes - 1)
    direction += 0.1 * np.random.default_rng(0).standard_normal(sizes.size)
    for _ in range(_MAX_RESTARTS):
        mode = _fastest_mode(jacobian, direction, in_steps=not isinstance(equations, OdeSystem))
        if mode.growth > mode.truncation + mode.noise:
            return True
        if mode.growth <= mode.noise:
            break
        direction = mode.direction
    return False


def _fastest_mode(jacobian: Callable[[Floats], Floats], start: Floats, *, in_steps: bool) -> _Mode:
    basis, projected = _arnoldi(jacobian, start)
    values, left, right = eig(projected[:-1], left=True)  # type: ignore[misc]
    growths = np.abs(1 + values) - 1 if in_steps else values.real
    overlaps = np.maximum(np.abs((left.conj() * right).sum(axis=0)), 1e-300)
    noises = _JACOBIAN_ERROR * np.abs(projected).max() / overlaps
    # Conserved sums give eigenvalues that are zero but for noise, and must not hide a real one.
    best = np.argmax(growths - noises)
    residual = abs(projected[-1, -1] * right[-1, best])
    direction = (right[:, best].real + right[:, best].imag) @ basis
    return _Mode(growths[best], direction, residual / overlaps[best], noises[best])


def _arnoldi(operator: Callable[[Floats], Floats], start: Floats) -> tuple[Floats, Floats]:
    """Return an orthonormal basis of the Krylov space, and the operator's Hessenberg matrix.

    SciPy's `eigs` returns nothing until an eigenvalue has converged, whereas a rough one with an
    error bound already shows growth. That matters on rings and paths, where the unstable
    eigenvalues lie close together. For pQMF on a ring of 500 nodes, and for MMCA on that ring and
    on a path of 2,000, this search found the instability in 80 to 320 products. `eigs`, with the
    same basis, a shifted Jacobian and ``tol=1e-6``, had not converged after about 1,000. On
    random networks the two cost about the same.
    """
    size = min(_BASIS_SIZE, start.size)
    basis, projected = np.empty((size, start.size)), np.zeros((size + 1, size))
    vector = start / np.linalg.norm(start)
    for count in range(1, size + 1):
        basis[count - 1] = vector
        vector = operator(vector)
        for _ in range(2):  # once leaves too much rounding
            along = basis[:count] @ vector
            vector -= along @ basis[:count]
            projected[:count, count - 1] += along
        projected[count, count - 1] = length = np.linalg.norm(vector)
        if length <= _JACOBIAN_ERROR * np.abs(projected).max():
            break
        vector /= length
    return basis[:count], projected[: count + 1, :count]
