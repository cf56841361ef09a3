"""A coarse look at the whole susceptibility curve, to bracket each of its peaks."""

import math
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple, Protocol

import numpy as np

from epitheory.results import Estimate

_ROUGH_RTOL = 0.1
_CLOSER_RTOLS = (0.01, 0.004, 0.0015)
_SIGNIFICANT, _SUSPICIOUS = 4.0, 2.0
_LEVELLED_OFF = 0.07
_LONGEST_STEP, _LONGEST_IDLE_STEP = math.log(1.25), math.log(2.0)
_FARTHEST_FROM_PEAK = math.log(30.0)
_WINDOW_DROP = 0.3
_FINEST_INTERVAL = 1e-5


class Point(Protocol):
    """The susceptibility at one rate, whose logarithm is the position."""

    position: float
    susceptibility: Estimate
    scatter: float
    """The standard deviation of the susceptibility, without the margins in its error."""
    infected: Estimate
    is_dormant: bool
    """Nearly nobody is infected."""
    is_saturated: bool
    """Most of the network takes part."""
    is_relaxed: bool

    def refine(self, rtol: float, *, rough: bool) -> None:
        """Measure until the susceptibility has this relative error."""

    def release(self) -> None:
        """Free the memory of a point that will not be refined again."""


class Curve(Protocol):
    """Where points come from."""

    limits: tuple[float, float]

    def point(self, position: float) -> Point:
        """Return a new point, not yet measured."""


class Window(NamedTuple):
    """The positions between which the curve is near the top of one peak."""

    low: float
    high: float


def find_windows(curve: Curve, start: float, first_step: float) -> list[Window]:
    """Return a window on each peak that stands out from the noise, in order."""
    points = _bracket(curve, start, first_step)
    for rtol in _CLOSER_RTOLS:
        # Before saying that there is no peak, look for a shallow one: once, and then for as long
        # as there is a trace of one.
        if _summits(points, _SIGNIFICANT) or not (
            rtol == _CLOSER_RTOLS[0] or _summits(points, _SUSPICIOUS)
        ):
            break
        level = (1 - _WINDOW_DROP) * max(point.susceptibility for point in points)
        points = [
            _measure(curve, p.position, rtol) if p.susceptibility > level else p for p in points
        ]
    summits = _summits(points, _SIGNIFICANT)
    return [_zoom(curve, list(points[left : right + 1])) for left, right in summits]


def _measure(curve: Curve, position: float, rtol: float = _ROUGH_RTOL) -> Point:
    point = curve.point(position)
    point.refine(rtol, rough=True)
    point.release()
    return point


def _bracket(curve: Curve, start: float, first_step: float) -> list[Point]:
    """Step outwards on both sides until nothing more can lie beyond either end."""
    points = [_measure(curve, start)]
    steps = {-1: -first_step, 1: first_step}
    while sides := [side for side in steps if _is_open(points[::side], curve.limits[side > 0])]:
        side = max(sides, key=lambda side: points[::side][-1].susceptibility)
        end = points[::side][-1]
        new = _measure(curve, float(np.clip(end.position + steps[side], *curve.limits)))
        points.insert(len(points) if side > 0 else 0, new)
        longest = max(first_step, _LONGEST_IDLE_STEP if _is_idle(new) else _LONGEST_STEP)
        steps[side] = side * min(1.5 * abs(steps[side]), longest)
    return points


def _is_idle(point: Point) -> bool:
    return point.is_dormant or point.is_saturated


def _is_open(outwards: Sequence[Point], limit: float) -> bool:
    """Tell whether a peak could still lie beyond the last of the points."""
    end, top = outwards[-1], max(outwards, key=lambda point: point.susceptibility)
    if end.position == limit or len(outwards) == 1:
        return end.position != limit
    before = outwards[-2]
    change = abs(end.infected / before.infected - 1) if before.infected else math.inf
    if end.is_saturated and change < _LEVELLED_OFF * abs(end.position - before.position):
        return end is top and end.susceptibility > 1.1 * before.susceptibility
    if end.susceptibility >= min(top.susceptibility / 2, before.susceptibility):
        return True
    return not _is_idle(end) and abs(end.position - top.position) < _FARTHEST_FROM_PEAK


def _summits(points: Sequence[Point], errors: float) -> list[tuple[int, int]]:
    """Return the indices of the valleys on either side of each maximum that many errors high."""
    values = [point.susceptibility for point in points]
    tops = []
    for index, top in enumerate(values):
        valleys = [_valley(top, values[:index][::-1]), _valley(top, values[index + 1 :])]
        if all(
            valley is not None
            and (
                top - valley > errors * math.hypot(top.error, valley.error)
                or top == max(values) > 2 * valley
            )
            for valley in valleys
        ):
            tops.append(index)
    edges = [0, *tops, len(values) - 1]
    valleys_at = [low + int(np.argmin(values[low : high + 1])) for low, high in pairwise(edges)]
    return list(pairwise(valleys_at))


def _valley(top: Estimate, outwards: Sequence[Estimate]) -> Estimate | None:
    """Return the lowest value before the curve regains the height `top`."""
    return min(takewhile(lambda value: value < top, outwards), default=None)


def _zoom(curve: Curve, points: list[Point]) -> Window:
    """Halve the intervals in which the curve leaves the top of the peak, until they are short."""
    while True:
        values = np.array([point.susceptibility for point in points])
        top = int(values.argmax())
        prominence = values[top] - max(values[0], values[-1])
        level = values[top] - min(_WINDOW_DROP * values[top], 0.6 * prominence)
        left = int(np.flatnonzero(values[:top] <= level)[-1])
        right = top + int(np.flatnonzero(values[top:] <= level)[0])
        flanks = (points[left], points[left + 1]), (points[right], points[right - 1])
        window = Window(*(_crossing(outer, inner, level) for outer, inner in flanks))
        outer, inner = max(flanks, key=lambda flank: abs(flank[0].position - flank[1].position))
        interval = abs(outer.position - inner.position)
        if interval <= 0.5 * (window.high - window.low) or interval < _FINEST_INTERVAL:
            return window
        points.append(_measure(curve, (outer.position + inner.position) / 2, _ROUGH_RTOL * 0.7))
        points.sort(key=lambda point: point.position)


def _crossing(outer: Point, inner: Point, level: float) -> float:
    values = [outer.susceptibility, inner.susceptibility]
    return float(np.interp(level, values, [outer.position, inner.position]))
