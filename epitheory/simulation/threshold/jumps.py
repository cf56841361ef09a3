"""A peak that lies among unrelaxed rates, shown by the jump in the number infected across them.

In a birth-and-death chain the susceptibility is exactly ``d log n / d log(rate)``, where n is the
mean number infected. That also holds where a group of nodes switches on and off, since the odds of
its being on grow as the rate to the power of its size. So if n grows steeply between two relaxed
rates, the susceptibility is high somewhere between them, although it cannot be measured there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epitheory._types import Floats
from epitheory.results import Estimate
from epitheory.simulation.threshold.curve import RateCurve, RatePoint

# On a network the two agree only roughly, so the height that is claimed has a margin.
_LEAST_SHARE_OF_SLOPE = 0.7
_GROWTH_PER_WINDOW = 0.5  # of the logarithm of n, at the mean slope
_DRAWS, _PLACES = 500, 200


@dataclass(frozen=True, eq=False)
class Jump:
    """A height that the curve reaches in an unresolved stretch, known from its relaxed ends."""

    stretch: Sequence[RatePoint]
    susceptibility: Estimate

    @property
    def position(self) -> float:
        """The middle of the stretch."""
        return (self.stretch[0].position + self.stretch[-1].position) / 2


def jumps(curve: RateCurve) -> list[Jump]:
    """Return those that rise above both ends of their stretch."""
    found = []
    for stretch in curve.unresolved:
        ends = stretch[0], stretch[-1]
        if all(end.is_relaxed and end.infected > 0 for end in ends):
            noise = math.hypot(*(end.infected.error / end.infected for end in ends))
            growth = abs(math.log(ends[1].infected / ends[0].infected)) - 2 * noise
            height = _LEAST_SHARE_OF_SLOPE * growth / (ends[1].position - ends[0].position)
            if height > max(end.susceptibility for end in ends):
                found.append(Jump(stretch, Estimate(height)))
    return found


def steepest(points: Sequence[RatePoint]) -> Estimate:
    """Return the position at which the number infected changes fastest.

    The high starts jump where the group stops dying out within a run, and the low starts where it
    begins to take off. The true place lies between, where the two happen equally often. Dying out
    usually depends more steeply on the rate, so the odds fall linearly towards the low starts.
    """
    positions = np.array([point.position for point in points])
    growth = abs(math.log(max(points[-1].infected, 1) / max(points[0].infected, 1)))
    width = np.ptp(positions) * _GROWTH_PER_WINDOW / max(growth, 2 * _GROWTH_PER_WINDOW)
    centres = np.linspace(positions[0] + width / 2, positions[-1] - width / 2, _PLACES)
    rng = np.random.default_rng(0)

    def draw_places(numbers: Sequence[Estimate]) -> Floats:
        means = np.maximum(numbers, 1)
        noise = np.minimum([number.error for number in numbers] / means, 0.5)
        places = []
        for logs in rng.normal(np.log(means), noise, (_DRAWS, positions.size)):
            before, after = (np.interp(centres + s * width / 2, positions, logs) for s in (-1, 1))
            slopes = np.abs(after - before)
            # Between two points the slope is constant, and then every place is as likely.
            places.append(rng.choice(centres[slopes >= 0.999 * slopes.max()]))
        return np.array(places)

    high, low = map(draw_places, zip(*(point.by_start for point in points), strict=True))
    places = high + (low - high) * rng.triangular(0, 0, 1, _DRAWS)
    return Estimate(places.mean(), math.sqrt(places.var() + width**2 / 12))
