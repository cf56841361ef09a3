"""The clock that times a node since its recovery, and the table that it refines."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epitheory._types import Floats, Ints
from epitheory.meanfield.base.indexed_process import IndexedProcess
from epitheory.processes import Process, Spontaneous
from epitheory.processes.table import Transition

_PACE = 2 / 3
"""The rate at which the last stage is entered, over that of recovery.

A force that fades as exp(-t) is best fitted by steps whose density is exp(-2 t / 3).
"""


@dataclass(frozen=True, eq=False)
class Clock:
    """A table like SIS or SIRS, and the rate at which each stage but the last ends.

    The refined states are in the order in which a node can visit them: by stage, the immune state
    before the susceptible one, and the infected state last.
    """

    indexed: IndexedProcess
    rates: Floats

    @classmethod
    def of(cls, indexed: IndexedProcess, n_stages: int, rate: float | None = None) -> "Clock":
        """Return the clock with this `rate` in every stage, or else the one that slows down."""
        if rate is not None:
            return cls(indexed, np.full(n_stages - 1, float(rate)))
        recovery = leaving_rates(indexed)[indexed.active[0]]
        return cls(indexed, np.arange(n_stages - 1, 0, -1, dtype=np.float64) * (_PACE * recovery))

    @property
    def n_stages(self) -> int:
        """The number of stages, K."""
        return self.rates.size + 1

    @cached_property
    def origins(self) -> Ints:
        """The original state of each refined state."""
        (infected,) = self.indexed.active
        healthy = [state for state in range(self.indexed.n_states) if state != infected]
        return np.array([*healthy[::-1] * self.n_stages, infected], dtype=np.int64)

    @cached_property
    def stages(self) -> Ints:
        """The stage of each susceptible refined state, and -1 for the others."""
        susceptible = self.origins == 0
        return np.where(susceptible, np.cumsum(susceptible) - 1, -1)

    @property
    def recovery(self) -> float:
        """The rate at which infection ends."""
        return leaving_rates(self.indexed)[self.indexed.active[0]]

    @cached_property
    def steps(self) -> Floats:
        """By refined state: the rates of entry from one and from two states before, and of exit."""
        width, steps = self.indexed.n_states - 1, np.zeros((3, self.origins.size))
        ticks, steps[2] = (
            np.repeat(self.rates, width),
            np.take(leaving_rates(self.indexed), self.origins),
        )
        if width == 2:
            steps[0, 1:-1:2] = steps[2, 0]
        steps[0, 0] = self.recovery
        steps[width - 1, width:-1] += ticks
        steps[2, : ticks.size] += ticks
        return steps

    def node_law(self, forces: Floats) -> Floats:
        """Return the stationary law of [refined state, node], given the force on [node, stage]."""
        near, far, leaving = self.steps
        law = np.zeros((self.origins.size, len(forces)))
        law[-1] = 1.0
        for state, stage in enumerate(self.stages[:-1]):
            force = np.maximum(forces[:, stage], 1e-200 * self.recovery) if stage >= 0 else 0.0
            inflow = near[state] * law[state - 1] + far[state] * law[state - 2]
            law[state] = inflow / (leaving[state] + force)
        return law / law.sum(axis=0)  # type: ignore[no-any-return]

    def summed(self, law: Floats) -> Floats:
        """Sum a law of [refined state, ...] over the stages."""
        return np.array([law[self.origins == s].sum(axis=0) for s in range(self.indexed.n_states)])

    @cached_property
    def table_order(self) -> Ints:
        """The refined states in the order of `table`, which must start with the resting one."""
        resting = self.origins.size - 2
        return np.array([resting, *range(resting), resting + 1], dtype=np.int64)

    @cached_property
    def table(self) -> Process:
        """The refined table. Summed over the stages, its chain is that of the original."""
        original, width = self.indexed.table, self.indexed.n_states - 1
        (contact,), (infected,) = original.contacts, original.infected
        # The infected state is renamed too, so that no name of the user's can clash with a stage.
        names = [f"{original.states[s]} {x // width + 1}" for x, s in enumerate(self.origins)]
        names[-1] = infected = f"{infected} 0"
        near, far, _ = self.steps.tolist()
        rows: list[Transition] = [
            replace(contact, source=names[state], target=infected, by=infected)
            for state in np.flatnonzero(self.stages >= 0)
        ]
        for state, name in enumerate(names):
            for back, rate in enumerate((near[state], far[state]), start=1):
                if rate:
                    rows.append(Spontaneous(names[state - back], name, rate=rate))
        states = [names[state] for state in self.table_order]
        return Process(states, rows, [infected], name=f"{original.name} with a clock")


def leaving_rates(indexed: IndexedProcess) -> list[float]:
    """Return the rate at which a node leaves each state spontaneously."""
    rates = [0.0] * indexed.n_states
    for before, _, rate in indexed.steps:
        rates[before] = float(rate)  # type: ignore[arg-type]
    return rates
