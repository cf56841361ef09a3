"""The mean-field route: each question, answered by any theory."""

import math
from dataclasses import replace

import numpy as np

from epitheory._initial import Start
from epitheory._types import Floats
from epitheory.meanfield.courses import ever_active, laws_in_time
from epitheory.meanfield.equations import Equations
from epitheory.meanfield.fixed_point import steady_law
from epitheory.meanfield.obstacles import obstacle
from epitheory.meanfield.scales import known_rates
from epitheory.meanfield.theories import equations_of, equivalent_theory
from epitheory.meanfield.thresholds import find_threshold
from epitheory.methods import Method
from epitheory.networks.measures.localisation import ipr
from epitheory.networks.network import Network
from epitheory.processes.discrete import AnyProcess
from epitheory.results import Estimate, FinalSize, SteadyState, Threshold, Trajectory
from epitheory.results.transient import MAX_ACTIVITY_ENTRIES

__all__ = ["final_size", "obstacle", "steady_state", "threshold", "trajectory"]


def threshold(
    process: AnyProcess, network: Network, method: Method, hint: float | None
) -> Threshold:
    """Return the rate at which the disease-free state turns unstable. No hint is needed."""
    method, notes = equivalent_theory(method, network)
    result = find_threshold(process, network, method)
    return replace(result, notes=notes + result.notes)


def steady_state(process: AnyProcess, network: Network, method: Method) -> SteadyState:
    """Return the endemic fixed point, or below the threshold the disease-free state."""
    equations = equations_of(process, network, method)
    law, notes, stable = steady_law(equations)
    fractions, infected = _fractions(equations, law), equations.shape.infected
    activity = equations.classes.spread(law[infected].sum(axis=0))
    return SteadyState(
        prevalence=Estimate(fractions[infected].sum()),
        fractions=dict(zip(process.table.states, map(Estimate, fractions), strict=True)),
        activity=activity,
        ipr=Estimate(ipr(activity)),
        notes=equivalent_theory(method, network)[1] + notes,
        converged=stable,
    )


def trajectory(
    process: AnyProcess, network: Network, method: Method, start: Start, times: Floats
) -> Trajectory:
    """Return the course of the theory's probabilities, from independent nodes."""
    equations, states = equations_of(process, network, method), process.table.states
    infected, scales = equations.shape.infected, known_rates(process.table, network)
    fractions = np.empty((len(states), times.size))
    by_node = times.size * network.n_nodes <= MAX_ACTIVITY_ENTRIES
    activity = np.empty((times.size, network.n_nodes)) if by_node else None
    notes = list(equivalent_theory(method, network)[1])
    laws = laws_in_time(equations, _first_law(equations, start), times, scales, notes)
    for index, law in enumerate(laws):
        fractions[:, index] = _fractions(equations, law)
        if activity is not None:
            activity[index] = equations.classes.spread(law[infected].sum(axis=0))
    return Trajectory(
        times=times,
        prevalence=fractions[infected].sum(axis=0),
        fractions=dict(zip(states, fractions, strict=True)),
        errors={state: np.zeros(times.size) for state in states},
        activity=activity,
        notes=tuple(notes),
    )


def final_size(process: AnyProcess, network: Network, method: Method, start: Start) -> FinalSize:
    """Return the fraction of nodes that are ever active."""
    equations, scales = equations_of(process, network, method), known_rates(process.table, network)
    activity = equations.classes.spread(
        ever_active(equations, _first_law(equations, start), scales)
    )
    return FinalSize(
        mean=Estimate(activity.mean()),
        variance=Estimate(math.nan),
        activity=activity,
        notes=equivalent_theory(method, network)[1],
    )


def _first_law(equations: Equations, start: Start) -> Floats:
    return equations.classes.means(start.probabilities(equations.shape.n_states))


def _fractions(equations: Equations, law: Floats) -> Floats:
    sizes = equations.classes.sizes
    return np.asarray(np.minimum(law @ sizes / sizes.sum(), 1.0))
