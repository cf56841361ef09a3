"""From a theory's laws of [state, class of nodes] to the results that a user sees."""

from collections.abc import Iterable

import numpy as np

from epitheory._types import Floats
from epitheory.meanfield.classes import Classes
from epitheory.meanfield.fixed_point import Steady
from epitheory.meanfield.shape import Shape
from epitheory.networks.spectra import ipr
from epitheory.results import Estimate, SteadyState, Trajectory
from epitheory.results.transient import MAX_ACTIVITY_ENTRIES


def steady_report(shape: Shape, classes: Classes, steady: Steady) -> SteadyState:
    """Return the steady state with this law."""
    fractions = _fractions(classes, steady.law)
    activity = classes.spread(steady.law[shape.infected].sum(axis=0))
    return SteadyState(
        prevalence=Estimate(fractions[shape.infected].sum()),
        fractions=dict(zip(shape.table.states, map(Estimate, fractions), strict=True)),
        activity=activity,
        ipr=Estimate(ipr(activity)),
        notes=steady.notes,
        converged=steady.stable,
    )


def course_report(
    shape: Shape, classes: Classes, laws: Iterable[Floats], times: Floats, notes: list[str]
) -> Trajectory:
    """Return the trajectory with these laws, whose making may add to `notes`."""
    states, n_nodes = shape.table.states, int(classes.sizes.sum())
    fractions = np.empty((len(states), times.size))
    by_node = times.size * n_nodes <= MAX_ACTIVITY_ENTRIES
    activity = np.empty((times.size, n_nodes)) if by_node else None
    for index, law in enumerate(laws):
        fractions[:, index] = _fractions(classes, law)
        if activity is not None:
            activity[index] = classes.spread(law[shape.infected].sum(axis=0))
    return Trajectory(
        times=times,
        prevalence=fractions[shape.infected].sum(axis=0),
        fractions=dict(zip(states, fractions, strict=True)),
        errors={state: np.zeros(times.size) for state in states},
        activity=activity,
        notes=tuple(notes),
    )


def _fractions(classes: Classes, law: Floats) -> Floats:
    return np.asarray(np.minimum(law @ classes.sizes / classes.sizes.sum(), 1.0))
