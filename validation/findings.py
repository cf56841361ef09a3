"""What a check reports, and the verdict that follows from it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

Scale: TypeAlias = Literal["quick", "standard", "paper"]
Verdict: TypeAlias = Literal["reproduced", "inconclusive", "differs"]

VERDICTS_FROM_BEST: tuple[Verdict, ...] = ("reproduced", "inconclusive", "differs")


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One measured number beside the number that it should equal.

    Attributes
    ----------
    claim
        What is compared with what.
    measured, expected
        The two numbers, which come by independent routes.
    tolerance
        The largest absolute difference that counts as agreement.
    control
        What `expected` would be if the claim were wrong in a plausible way. A measurement that
        agrees with the control too decides nothing.
    """

    claim: str
    measured: float
    expected: float
    tolerance: float
    control: float

    @property
    def verdict(self) -> Verdict:
        """Whether the measurement agrees with the claim, and with the claim only."""
        if not abs(self.measured - self.expected) <= self.tolerance:  # so that NaN differs
            return "differs"
        return (
            "reproduced" if abs(self.measured - self.control) > self.tolerance else "inconclusive"
        )


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """Return the least favourable verdict; with none, nothing is decided."""
    return max(verdicts, key=VERDICTS_FROM_BEST.index, default="inconclusive")
