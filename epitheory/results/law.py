"""The exact chain's probability of every configuration."""

from dataclasses import dataclass

from epitheory._types import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Law:
    """The probability of each state of the exact chain; in a trajectory, one row per time."""

    probabilities: Floats
