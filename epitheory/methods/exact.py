"""The options of the exact Markov chain."""

from dataclasses import dataclass

from epitheory.methods.base import Method, Restart, check_restart


@dataclass(frozen=True, kw_only=True)
class Exact(Method):
    """The Markov chain on all configurations of the network."""

    key = "exact"
    title = "exact"
    route = "exact"
    references = ("arruda2018",)

    restart: Restart = "quasistationary"
    keep_recovered: bool = False

    def __post_init__(self) -> None:
        check_restart(self.restart, self.keep_recovered)
