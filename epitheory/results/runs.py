"""Single runs of the simulator."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from epitheory._types import Floats, Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class EventLog:
    """Every change of state in one run, in order; the arrays have one entry for each.

    Attributes
    ----------
    states
        The names of the states.
    initial
        The state in which each node started, as a position in `states`.
    times
        When the change happened.
    nodes
        The node that changed, as a position in the network's labels.
    before, after
        Its old and new state, as positions in `states`.
    by
        The other node of the contact, or -1 for a spontaneous change. For an infection, this is
        the node that passed it on.
    """

    states: tuple[str, ...]
    initial: Indices = field(repr=False)
    times: Floats
    nodes: Indices
    before: Indices
    after: Indices
    by: Indices


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """One realisation of a process, up to the last time of its trajectory.

    Attributes
    ----------
    prevalence
        The fraction of nodes in an infected state at each time of the trajectory.
    fractions
        For each state, its fraction at those times.
    first_infection
        When each node was first in an active state: 0 for a seed, infinite if it never was.
    log
        Who changed when, and through whom. None with ``keep_logs=False``.
    """

    prevalence: Floats
    fractions: Mapping[str, Floats] = field(repr=False)
    first_infection: Floats = field(repr=False)
    log: EventLog | None = field(default=None, repr=False)
