"""The options of the simulator."""

from dataclasses import dataclass

from epitheory._checks import positive_number, whole_number
from epitheory._types import Seed
from epitheory.methods.base import Method, Restart, check_restart


@dataclass(frozen=True, kw_only=True)
class Simulation(Method):
    """Statistically exact stochastic simulation."""

    key = "simulation"
    title = "simulation"
    route = "simulation"
    references = ("arruda2018", "cota2018")

    rng: Seed = None
    rtol: float = 0.01
    restart: Restart = "quasistationary"
    keep_recovered: bool = False
    workers: int | None = None
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        check_restart(self.restart, self.keep_recovered)
        positive_number("rtol", self.rtol)
        if self.workers is not None:
            whole_number("workers", self.workers, at_least=1)
        if self.max_seconds is not None:
            positive_number("max_seconds", self.max_seconds)
