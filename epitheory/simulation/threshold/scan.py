"""A coarse look at the whole susceptibility curve, to bracket each of its peaks."""

import math
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from epitheory.results import Estimate

_ROUGH_RTOL, _TAIL_RTOL = 0.2, 0.3
_CONFIRMING_RTOLS = (0.07, 0.03)
_CLOSER_RTOLS = (0.07, 0.03, 0.01, 0.004, 0.0015)
_PRECISE_RTOL = 0.031
_SIGNIFICANT, _SUSPICIOUS = 4.0, 2.0
_LEVELLED_OFF = 0.07
_PLATEAU = 0.75
_WIDESPREAD = 0.1  # of the nodes
_LONGEST_STEP, _LONGEST_IDLE_STEP = math.log(1.25), math.log(2.0)
_FARTHEST_FROM_PEAK = math.log(30.0)
WINDOW_DROP = 0.42
# The number infected grows about eightfold across a peak, however narrow that is.
_GROWTH_PER_STEP, _LARGEST_GROWTH = math.log(2.2), math.log(4.0)
_FEW_INFECTED, _MANY_INFECTED = 5.0, 1000.0
# At a transition of mean-field type, the variance is about half the number of nodes.
_LARGEST_VARIANCE_PER_NODE = 2.0
_ONE_BRANCH = 1.1  # the largest factor between the numbers infected from high and low starts
_FINEST_INTERVAL = 1e-5


class Height(Protocol):
    """The susceptibility at one rate, whose logarithm is the position."""

    @property
    def position(self) -> float: ...

    @property
    def susceptibility(self) -> Estimate: ...


class Point(Height, Protocol):
    """A height that is measured, and can be measured better."""

    cost: int
    """The events that it took."""
    scatter: float
    """The standard deviation of the susceptibility, without the margins in its error."""
    weight: float
    """The length of the measurement."""
    infected: Estimate
    infected_scatter: float
    by_start: tuple[Estimate, Estimate]
    """The number infected from high starts and from low ones."""
    list_bias: float
    """The share by which the stored list may lower the number infected."""
    is_dormant: bool
    """Nearly nobody is infected."""
    is_saturated: bool
    """Most of the network takes part."""
    is_relaxed: bool
    """The replicas forgot their starts. Otherwise the point neither makes nor hides a peak."""

    @property
    def is_released(self) -> bool:
        """Whether refining it would start afresh."""

    def refine(self, rtol: float) -> None:
        """Measure until the susceptibility has this relative error."""

    def release(self) -> None:
        """Free the memory of a point that will not be refined again."""


_Point = TypeVar("_Point", bound=Point)


class Curve(Protocol):
    """Where points come from."""

    limits: tuple[float, float]

    def point(self, position: float) -> Point:
        """Return a new point, not yet measured."""

    def discard(self, point: Point) -> None:
        """Go on as if this point had not been measured."""

    def repeats_left(self, points: Sequence[Point]) -> float:
        """Return how many times the work on these points the budget allows, theirs included."""


class Window(NamedTuple):
    """The positions between which the curve is near the top of one peak."""

    low: float
    high: float
    drop: float = WINDOW_DROP
    """The share of its height that the curve should have lost there."""
    points: Sequence[Point] = ()
    """Those that the scan has measured on this peak."""


def scan(curve: Curve, start: float, first_step: float, size: float = math.inf) -> list[Point]:
    """Return rough points, in order, over all the rates at which a peak can lie.

    With `size`, the number of nodes, the scan ends where no higher peak can follow.
    """
    points = _bracket(curve, start, first_step, size)
    _fill_leaps(curve, points, first_step / 16, size)
    # A higher peak inside a leap puts more of the points past all peaks.
    for end, before in ((-1, -2), (0, 1)):
        while len(points) > 2 and _is_out_of_reach(points[end], points[before], points, size):
            curve.discard(points.pop(end))
    return points


def find_windows(curve: Curve, points: list[Point]) -> list[Window]:
    """Return a window on each peak of a scan that stands out from the noise, in order."""
    for look, rtol in enumerate(_CLOSER_RTOLS):
        # Before saying that there is no peak, look for a shallow one: down to 1%, and then for as
        # long as there is a trace of one.
        if _tops(points, _SIGNIFICANT) or not (look < 3 or _tops(points, _SUSPICIOUS)):
            break
        level = (1 - WINDOW_DROP) * max(point.susceptibility for point in points)
        points = [
            _measure(curve, p.position, rtol) if p.susceptibility > level else p for p in points
        ]
        follow_high_ends(curve, points, rtol)
    for rtol in _CONFIRMING_RTOLS:
        _confirm(curve, points, rtol)
    points = relaxed(points)
    valleys = valleys_around(points, _tops(points, _SIGNIFICANT))
    return list(filter(None, (_zoom(curve, points[left : right + 1]) for left, right in valleys)))


def relaxed(points: Sequence[_Point]) -> list[_Point]:
    """Return the points that count."""
    return [point for point in points if point.is_relaxed]


def is_precise(points: Sequence[Point]) -> bool:
    """Tell whether the upper part of the curve is known well enough to show a shallow peak."""
    level = (1 - WINDOW_DROP) * highest(points).susceptibility
    upper = [point.susceptibility for point in points if point.susceptibility > level]
    return all(value.error <= _PRECISE_RTOL * value for value in upper)


def highest(points: Sequence[Point]) -> Point:
    """Return the highest of the relaxed points or, if there are none, of all."""
    return max(relaxed(points) or points, key=lambda point: point.susceptibility)


def _measure(curve: Curve, position: float, rtol: float = _ROUGH_RTOL) -> Point:
    point = curve.point(position)
    point.refine(rtol)
    if rtol == _TAIL_RTOL:  # the fit may go on with any other
        point.release()
    return point


def _bracket(curve: Curve, start: float, first_step: float, size: float) -> list[Point]:
    """Step outwards on both sides until nothing more can lie beyond either end."""
    points = [_measure(curve, start)]
    # The susceptibility is up to a few times the slope of the logarithm of the number infected.
    step = 2 * _GROWTH_PER_STEP / max(points[0].susceptibility, 1)
    step = max(min(step, _LONGEST_STEP / 2.5), first_step)
    steps = {-1: -step, 1: step}
    while sides := [s for s in steps if _is_open(points[::s], curve.limits[s > 0], size)]:
        side = max(sides, key=lambda side: points[::side][-1].susceptibility)
        end = points[::side][-1]
        top = highest(points)
        in_tail = end.susceptibility < top.susceptibility / 2
        position = float(np.clip(end.position + steps[side], *curve.limits))
        new = _measure(curve, position, _TAIL_RTOL if in_tail else _ROUGH_RTOL)
        if _is_out_of_reach(new, end, points, size):
            curve.discard(new)
            del steps[side]
            continue
        points.insert(len(points) if side > 0 else 0, new)
        is_far = new.susceptibility < top.susceptibility / 4 and new.infected > _WIDESPREAD * size
        longest = _LONGEST_STEP * (2 if is_far else 1)
        longest = max(first_step, _LONGEST_IDLE_STEP if _is_idle(new) else longest)
        stretch = _GROWTH_PER_STEP / max(growth(end, new), _GROWTH_PER_STEP / 3)
        # Towards a peak the number infected grows ever faster, as the susceptibility does.
        rise = new.susceptibility / end.susceptibility if end.susceptibility > 0 else 1.0
        stretch = (
            1.3 * stretch / rise if rise > 1 and not _is_idle(new) else max(1.3 * stretch, 1.0)
        )
        steps[side] = side * min(max(stretch * abs(steps[side]), first_step), longest)
    return points


def growth(one: Point, other: Point) -> float:
    """Return the logarithm of the factor between the numbers infected."""
    return abs(math.log(max(one.infected, _FEW_INFECTED) / max(other.infected, _FEW_INFECTED)))


def _fill_leaps(curve: Curve, points: list[Point], finest: float, size: float) -> None:
    """Halve the intervals in which the number infected leaps, as it does across a narrow peak."""
    index = 1
    while index < len(points):
        left, right = points[index - 1 : index + 1]
        if (
            growth(left, right) > _LARGEST_GROWTH
            and right.position - left.position > finest
            and not all(_is_past_all_peaks(end, points, size) for end in (left, right))
        ):
            points.insert(index, _measure(curve, (left.position + right.position) / 2))
        else:
            index += 1


def _is_past_all_peaks(point: Point, points: Sequence[Point], size: float) -> bool:
    """Tell whether so many are infected that no variance could match the highest peak."""
    height = highest(points).susceptibility
    return point.infected > max(_MANY_INFECTED, _LARGEST_VARIANCE_PER_NODE * size / (height or 1))


def _is_out_of_reach(point: Point, before: Point, points: Sequence[Point], size: float) -> bool:
    """Tell whether a point past all peaks lacked only the events for so many infected.

    So would all beyond it. Near a jump the two kinds of start stay far apart instead.
    """
    return (
        not point.is_relaxed
        and _is_past_all_peaks(before, points, size)
        and before.infected < point.infected
        and max(point.by_start) < _ONE_BRANCH * min(point.by_start)
    )


def follow_high_ends(curve: Curve, points: list[Point], rtol: float = _ROUGH_RTOL) -> None:
    """Go on past an end that may be the highest point. Noise can make a curve look level."""
    for side, limit in zip((-1, 1), curve.limits, strict=True):
        while (end := points[::side][-1]).position != limit:
            top, last = highest(points).susceptibility, end.susceptibility
            if top - last > _SUSPICIOUS * math.hypot(top.error, last.error):
                break
            position = float(np.clip(end.position + side * _LONGEST_IDLE_STEP, *curve.limits))
            points.insert(len(points) if side > 0 else 0, _measure(curve, position, rtol))


def _confirm(curve: Curve, points: list[Point], rtol: float) -> None:
    """Measure again each maximum that may be noise, and the valleys beside it."""
    tops, sure = _tops(points, _SUSPICIOUS), _tops(points, _SIGNIFICANT)
    tallest = max(point.susceptibility for point in points)
    for top, valleys in zip(tops, valleys_around(points, tops), strict=True):
        height = points[top].susceptibility
        # The errors of short runs are noisy, so a low bump gets one second look in any case.
        is_bump = height < min(tallest, 2 * max(points[i].susceptibility for i in valleys))
        if top in sure and not (is_bump and rtol == _CONFIRMING_RTOLS[0]):
            continue
        for index in (top, *valleys):
            if points[index].is_relaxed and points[index].susceptibility.error > rtol * height:
                points[index] = _measure(curve, points[index].position, rtol)


def _is_idle(point: Point) -> bool:
    return point.is_dormant or point.is_saturated


def _is_open(outwards: Sequence[Point], limit: float, size: float) -> bool:
    """Tell whether a peak could still lie beyond the last of the points."""
    end, top = outwards[-1], highest(outwards)
    if end.position == limit or len(outwards) == 1:
        return end.position != limit
    before = outwards[-2]
    if not (end.is_relaxed or end.is_dormant):
        return True
    change = abs(end.infected / before.infected - 1) if before.infected else math.inf
    if end.is_saturated and change < _LEVELLED_OFF * abs(end.position - before.position):
        return end is top and end.susceptibility > 1.1 * before.susceptibility
    # With slow waning the curve levels off high, and most of a run's work is then null events.
    if before.is_saturated and end.is_saturated and _stands_out(top, end, before):
        return False
    if end.susceptibility >= min(top.susceptibility / 2, before.susceptibility):
        return True
    if end.infected > top.infected and (
        _is_past_all_peaks(end, outwards, size)
        or abs(end.position - top.position) > _FARTHEST_FROM_PEAK
    ):
        return False
    # The epidemic is dormant on one side only. If it seems so on both, a short run has missed the
    # rare outbreaks around a hub.
    return not _is_idle(end) or all(p.is_dormant and not p.is_saturated for p in (end, outwards[0]))


def _stands_out(top: Point, *others: Point) -> bool:
    return all(other.susceptibility < _PLATEAU * top.susceptibility for other in others)


def _tops(points: Sequence[Point], errors: float) -> list[int]:
    """Return the index of each maximum that is so many errors high."""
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
    return tops


def valleys_around(points: Sequence[Height], tops: list[int]) -> list[tuple[int, int]]:
    """Return the indices of the lowest points on either side of each top."""
    values = [point.susceptibility for point in points]
    edges = [0, *tops, len(values) - 1] if tops else []
    valleys_at = [low + int(np.argmin(values[low : high + 1])) for low, high in pairwise(edges)]
    return list(pairwise(valleys_at))


def _valley(top: Estimate, outwards: Sequence[Estimate]) -> Estimate | None:
    """Return the lowest value before the curve regains the height `top`."""
    return min(takewhile(lambda value: value < top, outwards), default=None)


def _zoom(curve: Curve, points: list[Point]) -> Window | None:
    """Halve the intervals in which the curve leaves the top of the peak, until they are short.

    There is no window if the peak turns out to be noise.
    """
    confirmed, rtol = set(), _CONFIRMING_RTOLS[0]
    while (top := highest(points)) not in (points[0], points[-1]):
        window, flanks = window_on(points)
        window, index = window._replace(points=points), points.index(top)
        is_alone = all(inner is top for _, inner in flanks)
        is_rough = top not in confirmed and top.susceptibility.error > rtol * top.susceptibility
        if is_alone and is_rough and _is_flat(points[index - 1], points[index + 1]):
            points[index] = _measure(curve, top.position, rtol)
            confirmed.add(points[index])
            points = relaxed(points)
            continue
        outer, inner = max(flanks, key=lambda flank: abs(flank[0].position - flank[1].position))
        interval = abs(outer.position - inner.position)
        if interval <= 0.5 * (window.high - window.low) or interval < _FINEST_INTERVAL:
            return window
        if not (between := _measure(curve, (outer.position + inner.position) / 2)).is_relaxed:
            return window
        points = sorted([*points, between], key=lambda point: point.position)
    return None


def _is_flat(left: Point, right: Point) -> bool:
    """Tell whether the number infected grows too little between two points for a whole peak.

    One rare outbreak can make a short run between them look like the top of one.
    """
    return left.infected > _FEW_INFECTED and growth(left, right) < _GROWTH_PER_STEP


def window_on(
    points: Sequence[Height], drop: float = WINDOW_DROP
) -> tuple[Window, list[tuple[Height, Height]]]:
    """Return the window on the highest point, and the outer and inner point at each edge."""
    values = np.array([point.susceptibility for point in points])
    top = int(values.argmax())
    prominence = values[top] - max(values[0], values[-1])
    level = values[top] - min(drop * values[top], 0.6 * prominence)
    left = int(np.flatnonzero(values[:top] <= level)[-1])
    right = top + int(np.flatnonzero(values[top:] <= level)[0])
    flanks = [(points[left], points[left + 1]), (points[right], points[right - 1])]
    low, high = (_crossing(outer, inner, level) for outer, inner in flanks)
    return Window(low, high, float(1 - level / values[top])), flanks


def _crossing(outer: Height, inner: Height, level: float) -> float:
    values = [outer.susceptibility, inner.susceptibility]
    return float(np.interp(level, values, [outer.position, inner.position]))
