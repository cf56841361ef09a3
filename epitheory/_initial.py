"""The state in which a process starts."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epitheory._checks import one_of
from epitheory._types import Floats
from epitheory.networks.network import Network
from epitheory.processes import Process

Initial: TypeAlias = str | float | Mapping[Any, str] | Iterable[Hashable]


@dataclass(frozen=True, eq=False)
class Start:
    """Each node's state, as a position in the table's states, and seeds still to be drawn.

    If `fraction` is positive, `states` is all susceptible, and `random_seeds` nodes chosen
    uniformly are to be put in `seed_state`.
    """

    states: NDArray[np.uint8]
    seed_state: int
    fraction: float = 0.0

    @property
    def random_seeds(self) -> int:
        """How many nodes are to be chosen uniformly."""
        return int(self.fraction * self.states.size + 0.5)

    def probabilities(self, n_states: int) -> Floats:
        """Return the start of a theory: the probability of [state, node]."""
        table = np.zeros((n_states, self.states.size))
        table[self.states, np.arange(self.states.size)] = 1 - self.fraction
        table[self.seed_state] += self.fraction
        return table


def resolve_start(
    initial: Initial, table: Process, network: Network, *, whole_nodes: bool
) -> Start:
    """Read `initial`. With `whole_nodes`, a fraction must amount to at least one node."""
    seed_state = table.states.index(table.infected[0])
    states = np.zeros(network.n_nodes, dtype=np.uint8)
    if isinstance(initial, str) and initial in ("all", "hub"):
        states[slice(None) if initial == "all" else network.hub] = seed_state
    elif isinstance(initial, Real) and not isinstance(initial, Integral):
        return _random_start(Start(states, seed_state, float(initial)), whole_nodes)
    elif isinstance(initial, Mapping):
        for state in initial.values():
            one_of("initial state", state, table.states)
        states[network.positions(initial)] = [table.states.index(s) for s in initial.values()]
    elif isinstance(initial, Iterable) and not isinstance(initial, str | bytes):
        states[network.positions(initial)] = seed_state
    else:
        raise ValueError(
            f"initial={initial!r} is ambiguous. Give a list of infected labels such as "
            f"[{initial!r}], a fraction such as 0.01, 'all', 'hub', or a mapping from label to "
            "state."
        )
    if not np.isin(states, [table.states.index(state) for state in table.active]).any():
        raise ValueError(f"initial puts no node in an active state ({', '.join(table.active)}).")
    return Start(states, seed_state)


def _random_start(start: Start, whole_nodes: bool) -> Start:
    if not 0 < start.fraction <= 1:
        raise ValueError(
            f"An initial fraction must be above 0 and at most 1; got {start.fraction}."
        )
    if whole_nodes and start.random_seeds == 0:
        raise ValueError(
            f"An initial fraction of {start.fraction} of {start.states.size:,} nodes rounds to "
            "nobody. Raise it, or list the infected nodes."
        )
    return start
