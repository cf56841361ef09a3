"""Times that may be too long for a float."""

import math
import sys

from epitheory.exact.chain import Chain
from epitheory.results import Estimate

_LONGEST_IN_STEPS = 250 * math.log(10)
"""Longer lifetimes hang on steps whose probabilities underflow."""


def from_log(logarithm: float) -> Estimate:
    """Return the exponential, infinite where it overflows."""
    return Estimate(math.exp(logarithm) if logarithm < math.log(sys.float_info.max) else math.inf)


def duration(chain: Chain, log_time: float) -> tuple[Estimate, Estimate | None, tuple[str, ...]]:
    """Return a time to extinction, its logarithm if that is known, and notes on the two."""
    if chain.model.steps is not None and log_time > _LONGEST_IN_STEPS:
        note = "The time to extinction is infinite, or beyond 1e250 steps."
        return Estimate(math.inf), None, (note,)
    time, notes = from_log(log_time), []
    if log_time == math.inf:
        notes.append("The process can reach configurations from which it never dies out.")
    elif time == math.inf:
        notes.append(
            f"The time to extinction is about 10^{log_time / math.log(10):.0f}, too long for a "
            "float. Its logarithm is given."
        )
    return time, Estimate(log_time + 0.0), tuple(notes)
