"""A close look at a curve that may have several peaks, or rates that do not relax.

Each hub, clique or community that becomes active at its own rate adds a peak, and switches on and
off most slowly just there. The rough scan can neither rank such peaks nor tell them from noise. So
the survey measures the upper part of the curve on a fine grid, and then spends the rest of its
events, round by round, on the points that may still be the top of the peak that is wanted.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise, takewhile

import numpy as np

from epitheory.results import Estimate
from epitheory.simulation.threshold.curve import RateCurve, RatePoint
from epitheory.simulation.threshold.scan import Height, growth, highest, relaxed, valleys_around
from epitheory.simulation.threshold.search_run import SURVEY

# While one transition keeps the curve above 2/3 of its top, the number infected grows 4 to 10-fold.
_GROWTH_OF_ONE_PEAK = math.log(13.0)
_UPPER_PART = 0.35  # of the highest point
# A group of m nodes makes a peak of width 3.5 / m, and a larger group shows in the number infected.
_WIDEST_STEP, _LARGEST_GROWTH, _FINEST_STEP = 0.13, math.log(1.5), 0.02
_LARGEST_SETBACK = 2.0  # by which noise may lower the number infected where it should grow
_GRID_RTOL, _GRID_SHARE = 0.1, 0.25
# A point gets at least so many events, so that a group which switches slowly is seen to.
_LEAST_EVENTS, _LEAST_EVENTS_PER_NODE = 3e6, 1e4
_ROUND_RTOLS = (0.04, 0.02, 0.01, 0.005)
_BOUND_ERRORS = 2.0
_DRAWS = 2000


def is_rugged(points: Sequence[RatePoint]) -> bool:
    """Tell whether a scan shows signs of more than one transition."""
    level = 2 / 3 * highest(points).susceptibility
    upper = [point for point in points if point.susceptibility > level]
    if len(relaxed(points)) < len(points) or any(point.was_trapped for point in upper):
        return True
    return bool(upper) and growth(upper[0], upper[-1]) > _GROWTH_OF_ONE_PEAK


def survey(curve: RateCurve, wanted: Callable[[], Sequence[RatePoint]]) -> None:
    """Measure the grid, and then the points that `wanted` names, for as long as it names any."""
    curve.patience = SURVEY
    grid = [curve.point(position) for position in _grid(curve)]
    _measure(curve, grid, _GRID_RTOL, _GRID_SHARE * curve.events_left, keep=False)
    for done, rtol in enumerate(_ROUND_RTOLS):
        _close_in(curve, wanted(), rtol, curve.events_left / (len(_ROUND_RTOLS) - done))


def _close_in(curve: RateCurve, wanted: Sequence[RatePoint], rtol: float, events: float) -> None:
    """Measure these points better, and halve the intervals beside them where that can help."""
    points = [
        p
        for p in wanted
        if not (p.is_relaxed and p.susceptibility.error <= rtol * p.susceptibility)
    ]
    finest = max(curve.experiment.method.rtol, rtol / 2)

    def should_halve(left: RatePoint, right: RatePoint) -> bool:
        width, ends = right.position - left.position, (left, right)
        if not relaxed(ends):
            return bool(wanted) and width > _FINEST_STEP and growth(*ends) > _LARGEST_GROWTH
        is_steep = max(map(lower_bound, ends)) > min(map(upper_bound, ends))
        is_edge = left.is_relaxed != right.is_relaxed
        return (
            (left in wanted or right in wanted) and width > 1.5 * finest and (is_steep or is_edge)
        )

    pairs = [pair for pair in pairwise(curve.measured) if should_halve(*pair)]
    points += [curve.point((left.position + right.position) / 2) for left, right in pairs]
    for point in curve.measured:
        if point not in points:
            point.release()
    _measure(curve, points, rtol, events, keep=True)


def contenders(curve: RateCurve, level: float, low: float, high: float) -> list[RatePoint]:
    """Return the points between two positions at which the curve may reach a level.

    Of an unresolved stretch only the ends are returned, since those relax soonest.
    """
    found = [point for point in relaxed(curve.measured) if upper_bound(point) >= level]
    for stretch in curve.unresolved:
        inside = [point for point in stretch if not point.is_relaxed]
        if any(point.pooled + point.pooled.error >= level for point in stretch):
            found += dict.fromkeys([inside[0], inside[-1]])
    return [point for point in found if low <= point.position <= high]


def split_at_valleys(heights: Sequence[Height]) -> list[Sequence[Height]]:
    """Return the heights from valley to valley, for each maximum that is not noise."""

    def falls_away(top: float, outwards: Sequence[Height]) -> bool:
        below = takewhile(lambda height: lower_bound(height) < top, outwards)
        return any(upper_bound(height) < top for height in below)

    tops = [
        index
        for index, top in enumerate(map(lower_bound, heights))
        if falls_away(top, heights[:index][::-1]) and falls_away(top, heights[index + 1 :])
    ]
    return [heights[left : right + 1] for left, right in valleys_around(heights, tops)]


def likely_top(points: Sequence[RatePoint]) -> Estimate:
    """Return where a maximum lies, without assuming any shape.

    Given the errors, each point is the highest with some probability, and the maximum is then
    anywhere between its two neighbours.
    """
    positions = np.pad([point.position for point in points], 1, mode="edge")
    heights = [point.pooled for point in points]
    errors = np.minimum([height.error for height in heights], heights)
    draws = np.random.default_rng(0).normal(heights, errors, (_DRAWS, len(heights)))
    tops = draws.argmax(axis=1)
    low, high = positions[tops], positions[tops + 2]
    centres = (low + high) / 2
    return Estimate(centres.mean(), math.sqrt(centres.var() + ((high - low) ** 2).mean() / 12))


def lower_bound(point: Height) -> float:
    """Return a height that the curve surely reaches there."""
    return point.susceptibility - _BOUND_ERRORS * point.susceptibility.error


def upper_bound(point: Height) -> float:
    """Return a height that the curve hardly exceeds there."""
    return point.susceptibility + _BOUND_ERRORS * point.susceptibility.error


def _grid(curve: RateCurve) -> list[float]:
    """Return close positions wherever the curve is high, unknown or in doubt."""
    points, is_rising = curve.measured, curve.is_rising
    level, positions = _UPPER_PART * highest(points).susceptibility, set()
    for left, right in pairwise(points):
        weaker, stronger = (left, right) if is_rising else (right, left)
        # A run that missed the rare outbreaks around a hub makes a false valley, and so a peak.
        if weaker.infected > _LARGEST_SETBACK * stronger.infected or any(
            end.susceptibility > level or not end.is_relaxed for end in (left, right)
        ):
            width = right.position - left.position
            steps = min(growth(left, right) / _LARGEST_GROWTH, width / _FINEST_STEP)
            if not any(end.is_dormant or end.is_saturated for end in (left, right)):
                steps = max(steps, width / _WIDEST_STEP)
            inner = np.linspace(left.position, right.position, math.ceil(steps) + 1)[1:-1]
            positions |= {left.position, *inner.tolist(), right.position}
    return sorted(positions)


def _measure(
    curve: RateCurve, points: Sequence[RatePoint], rtol: float, events: float, *, keep: bool
) -> None:
    """Share the events among the points. The replicas of a whole grid would fill the memory."""
    end = curve.workers.spent + events
    enough = min(_LEAST_EVENTS, _LEAST_EVENTS_PER_NODE * curve.experiment.network.n_nodes)
    for done, point in enumerate(points):
        most = max((end - curve.workers.spent) / (len(points) - done), events / len(points))
        if not (point.is_released and point.cost > most):  # else it would lose by starting afresh
            least = min(enough, most / 4) if point.is_released else 0
            point.refine(rtol, events=(least, most))
        if not keep:
            point.release()
