"""Processes in discrete time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from epitheory._checks import whole_number
from epitheory.processes.rates import Rate, Unknown, is_symbolic
from epitheory.processes.table import Process


@dataclass(frozen=True)
class Synchronous:
    """A process in which all nodes update at once, and each rate is a probability per step.

    Every transition fires independently, on the old state. A contact fires on each parallel
    edge separately, with its probability times the edge's weight. If several of the table's
    transitions fire for one node, one of those is chosen uniformly.

    Parameters
    ----------
    table
        The process, whose rates must not exceed 1.
    reinfection
        Whether a node that returns from an infected state to the susceptible one can be infected
        again in the same step, by the neighbours that were infected in the old state.
    trials
        How many of its edges a node draws in each step, uniformly and with replacement. Contacts
        can fire only on the drawn edges, once each. None tries every edge.
    """

    table: Process
    reinfection: bool = True
    trials: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.table, Process):
            raise ValueError(
                f"Synchronous takes a Process, such as SIS(0.2, 0.5); got {self.table}."
            )
        if not self.table.is_markovian:
            raise ValueError("Discrete time has no waiting-time laws. Remove wait= from the table.")
        for rate in self.table.rates:
            if isinstance(rate, Unknown) or is_symbolic(rate):
                continue
            largest = max(rate.values(), default=0) if isinstance(rate, Mapping) else rate
            if largest > 1:
                raise ValueError(
                    f"In discrete time a rate is a probability per step, but one is {largest}. "
                    "Give values from 0 to 1."
                )
        if self.trials is not None:
            object.__setattr__(self, "trials", whole_number("trials", self.trials, at_least=1))
            if any(contact.rule != "edge" for contact in self.table.contacts):
                raise ValueError("trials draws edges, so it needs contacts with the rule 'edge'.")

    @property
    def name(self) -> str:
        """For titles and messages."""
        return f"synchronous {self.table.name}"

    def at(self, value: Rate) -> "Synchronous":
        """Return this process with the unknown probability set to `value`."""
        return replace(self, table=self.table.at(value))


AnyProcess: TypeAlias = Process | Synchronous
