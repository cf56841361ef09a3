"""Non-exponential laws of the time until a transition.

A law gives only the shape. The transition's rate sets the scale: it is one over the mean wait.
"""

from dataclasses import dataclass
from typing import TypeAlias

from epitheory._checks import positive_number


@dataclass(frozen=True)
class Fixed:
    """Every wait is exactly one over the rate."""


@dataclass(frozen=True)
class _Shaped:
    shape: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", positive_number("The shape of a wait", self.shape))


@dataclass(frozen=True)
class Gamma(_Shaped):
    """Gamma-distributed waits, of mean one over the rate. Shape 1 is the exponential law."""


@dataclass(frozen=True)
class Weibull(_Shaped):
    """Weibull-distributed waits, of mean one over the rate. Shape 1 is the exponential law."""


Wait: TypeAlias = Fixed | Gamma | Weibull
