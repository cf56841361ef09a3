"""Who is infected at a peak: the activity by node, and the group that becomes active there."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epitheory._types import Floats
from epitheory.networks.network import Network
from epitheory.results import Estimate, Threshold
from epitheory.simulation.quasistationary.activity import measured_activity
from epitheory.simulation.quasistationary.components import named_nodes
from epitheory.simulation.quasistationary.ensemble import Ending, Ensemble
from epitheory.simulation.quasistationary.steady_state import ShortList, short_list
from epitheory.simulation.threshold.curve import OutOfTimeError, RateCurve

_ERRORS_ASIDE = 2.0
_LOOSEST_RTOL = 0.2
_NOISY_IPR = 2.0  # its relative error over that of the prevalence
_LINEAR_CHANGE = 0.3  # of that ratio, between the two sides of a peak
_STATE_SHARE, _GROUP_SHARE = 0.03, 0.003  # of the budget, for each run
_GROUP_RTOL = 0.02
_BULK_SHARE, _WHOLE_SHARE = 0.1, 0.8  # of the nodes
_LEAST_OVERLAP = 0.5
_CLIQUE_DENSITY, _GROUP_DENSITY = 0.9, 0.2


class _State(NamedTuple):
    activity: Floats
    ipr: Estimate


def with_activity_at_peak(result: Threshold, curve: RateCurve) -> Threshold:
    """Add the activity, from two or three more runs.

    Two lie on either side of the peak. Their difference shows what the error of the rate does to
    the inverse participation ratio. If their mean cannot stand for the peak, a third lies on it.
    """
    prevalence = result.prevalence
    assert prevalence is not None
    error = prevalence.error / prevalence
    centre, aside = math.log(result.rate), _ERRORS_ASIDE * result.rate.error / result.rate
    positions = np.clip([centre - aside, centre + aside], *curve.limits)
    rtol = min(2 * error, _LOOSEST_RTOL)
    states, lists = _states(curve, positions, rtol)
    notes = (*result.notes, *lists.notes(prevalence))
    if not states:
        note = "The activity by node did not relax at the peak, so it is left out."
        return replace(result, notes=(*notes, note))
    ipr = _mean_ipr(states)
    change = abs((states[1].ipr - states[0].ipr) / ipr) if ipr else 0.0
    # Below a peak the activity draws back to the hubs, so the ratio is convex and a mean too high.
    # And hubs that switch slowly make it noisier than the prevalence.
    if change > _LINEAR_CHANGE or ipr.error > _NOISY_IPR * error * ipr:
        states = _states(curve, np.array([centre]), rtol / 3)[0] or states
        ipr = _mean_ipr(states)
    activity = curve.part.on_all_nodes(np.sum([state.activity for state in states], axis=0))
    return replace(
        result,
        activity=activity / np.linalg.norm(activity),
        ipr=Estimate(ipr, math.hypot(ipr.error, ipr * change / (2 * _ERRORS_ASIDE))),
        notes=notes,
    )


def _mean_ipr(states: list[_State]) -> Estimate:
    values = [state.ipr for state in states]
    error = math.hypot(*(value.error for value in values))
    return Estimate(sum(values) / len(values), error / len(values))


def nodes_activated(curve: RateCurve, low: float, high: float) -> str:
    """Say which nodes become active between two positions."""
    before, after = (low, high) if curve.is_rising else (high, low)
    # The low starts before and the high starts after differ by the whole group, relaxed or not.
    gains = _activities(curve, after)[::2] - _activities(curve, before)[1::2]
    # Two independent halves, whose product is the square of the gain without its noise.
    return describe_group(
        curve.experiment.network, gains[::2].mean(axis=0), gains[1::2].mean(axis=0)
    )


def describe_group(network: Network, gain: Floats, same_again: Floats) -> str:
    """Name the nodes whose activity grows, from two measurements of that growth."""
    overlap = float(gain @ same_again)
    # Otherwise the most active nodes are those that happened to be infected.
    is_repeated = overlap >= _LEAST_OVERLAP * np.linalg.norm(gain) * np.linalg.norm(same_again)
    gain = (gain + same_again) / 2
    size = gain.sum() ** 2 / overlap if overlap > 0 else math.inf  # the participation ratio
    order = np.argsort(-gain, kind="stable")
    leaders = order[: max(1, np.count_nonzero(gain >= gain.max() / 2))]
    if is_repeated and not network.is_annealed:
        links = network.adjacency()[leaders]
        around = gain[np.union1d(leaders, links.indices)].sum() / (gain.sum() or 1.0)
        pairs = leaders.size * (leaders.size - 1)
        density = links[:, leaders].nnz / pairs if leaders.size > 3 else 0.0
        names = named_nodes(network, leaders)
        if density >= _CLIQUE_DENSITY and leaders.size < _WHOLE_SHARE * network.n_nodes:
            return f"a clique of {leaders.size:,} nodes ({names})"
        if density >= _GROUP_DENSITY and leaders.size < network.n_nodes / 2:
            return f"a dense group of {leaders.size:,} nodes ({names})"
        if (
            leaders.size <= 3
            and around > 0.5
            and network.degrees[leaders].min() > network.degrees.mean()
        ):
            return (
                f"the hub {names} and its neighbours"
                if not pairs
                else f"the hubs {names} and their neighbours"
            )
    if size >= _BULK_SHARE * network.n_nodes or network.is_annealed:
        return "the bulk of the nodes"
    return f"about {float(f'{size:.1g}'):,.0f} nodes, led by {named_nodes(network, order)}"


def _states(curve: RateCurve, positions: Floats, rtol: float) -> tuple[list[_State], ShortList]:
    """Return the state at each position, or at none if one does not relax."""
    states, lists = [], []
    for position in positions:
        ensemble, ending = _run(curve, position, rtol, _STATE_SHARE)
        lists.append(short_list(ensemble, curve.experiment.method))
        if ending == "unrelaxed":
            return [], lists[0]
        states.append(_State(*measured_activity(curve.experiment, ensemble)))
    return states, lists[0]


def _activities(curve: RateCurve, position: float) -> Floats:
    """Return a row of activities for each replica."""
    replicas = _run(curve, position, _GROUP_RTOL, _GROUP_SHARE)[0].replicas
    return np.array([r.seen.activity / max(r.activity_samples, 1) for r in replicas], np.float32)


def _run(curve: RateCurve, position: float, rtol: float, share: float) -> tuple[Ensemble, Ending]:
    curve.workers.show("activity by node")
    ensemble = curve.ensemble(position, by_node=True)
    ending = ensemble.refine(curve.workers, rtol, curve.patience, (0, share * curve.budget))
    if ending == "out of time":
        raise OutOfTimeError
    return ensemble, ending
