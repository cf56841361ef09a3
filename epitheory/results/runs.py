"""Single runs of the simulator."""

from dataclasses import dataclass

from epitheory._types import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """One realisation of a process."""

    prevalence: Floats
