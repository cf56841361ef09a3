"""The configuration: each node's state, and lists of the nodes by state and class.

The first state has lists only if its nodes take the initiative, as under vaccination. Otherwise
nothing here takes time in proportion to the size of the network.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitheory._jit import folded, inlined, internal
from epitheory._types import Ints, Mask
from epitheory.networks.network import Network
from epitheory.processes import Process
from epitheory.simulation.engines.arrays import shared, whole
from epitheory.simulation.engines.core import Record, unshared


class Roster(NamedTuple):
    """One replica's configuration."""

    state: NDArray[np.uint8]
    lists_first_state: bool
    list_of: NDArray[np.uint16]
    """By [node, state]."""
    state_of_list: Ints
    starts: Ints
    """Where each list starts in `members`."""
    lengths: Ints
    members: NDArray[np.uint32]
    place: NDArray[np.uint32]
    """Where in `members` each listed node is."""
    is_active: Mask


def roster_maker(
    table: Process,
    network: Network,
    list_of: NDArray[np.uint16],
    state_of_list: list[int],
    *,
    lists_first_state: bool,
) -> Callable[[], Roster]:
    """Return a maker of empty rosters, which `fill` makes ready."""
    sizes = np.zeros(len(state_of_list), dtype=np.int64)
    for state in range(0 if lists_first_state else 1, len(table.states)):
        sizes += np.bincount(list_of[:, state], minlength=sizes.size)
    return lambda: Roster(
        unshared(np.zeros(network.n_nodes, dtype=np.uint8)),
        lists_first_state,
        shared(list_of, np.uint16),
        shared(state_of_list, np.int64),
        shared(np.cumsum(sizes) - sizes, np.int64),
        unshared(np.zeros_like(sizes)),
        np.empty(sizes.sum(), dtype=np.uint32),
        np.empty(network.n_nodes, dtype=np.uint32),
        shared([state in table.active for state in table.states], np.bool_),
    )


@folded
def move(roster: Roster, counts: Ints, node: int, before: int, after: int) -> None:
    """Change a node's state."""
    if before or roster.lists_first_state:
        old = roster.list_of[node, before]
        roster.lengths[old] -= 1
        last = roster.members[roster.starts[old] + roster.lengths[old]]
        roster.members[roster.place[node]] = last
        roster.place[last] = roster.place[node]
    if after or roster.lists_first_state:
        _enlist(roster, node, after)
    roster.state[node] = after
    counts[before] -= 1
    counts[after] += 1


@folded
def _enlist(roster: Roster, node: int, state: int) -> None:
    new = roster.list_of[node, state]
    place = roster.starts[new] + roster.lengths[new]
    roster.members[place] = node
    roster.place[node] = place
    roster.lengths[new] += 1


@inlined
def listed(roster: Roster, index: int) -> NDArray[np.uint32]:
    """Return the nodes in one list."""
    start = roster.starts[index]
    return roster.members[start : start + roster.lengths[index]]


@folded
def count_active(is_active: Mask, counts: Ints) -> int:
    """Return the number of nodes in an active state."""
    active = 0
    for state in range(counts.size):
        active += counts[state] * is_active[state]
    return active


@folded
def is_time_to_check(idle: Ints, work: int, n_listed: int) -> bool:
    """Add to the work spent since the last change; tell whether to ask if any change is possible.

    Asking visits every listed node, so it waits for as much idle work, and then for twice that.
    """
    idle[0] += work
    if idle[0] < idle[1] + n_listed + 64:
        return False
    idle[1] = 2 * idle[0]
    return True


@folded
def count_listed(roster: Roster, counts: Ints) -> int:
    """Return the number of nodes in all lists."""
    return whole(roster.state.size - (0 if roster.lists_first_state else counts[0]))


@internal
def write_entries(roster: Roster, record: Record) -> int:
    """Write the nodes outside the first state, and return their number."""
    n_states, size = roster.is_active.size, 0
    for index in range(roster.lengths.size):
        state = roster.state_of_list[index]
        if state:
            for node in listed(roster, index):
                record[size] = node * n_states + state
                size += 1
    return size


@internal
def fill(roster: Roster, counts: Ints, record: Record, n_entries: int) -> None:
    """Replace the configuration. The order of the lists then owes nothing to the old one."""
    for index in range(roster.lengths.size):
        for node in listed(roster, index):
            roster.state[node] = 0
        roster.lengths[index] = 0
    for state in range(counts.size):
        counts[state] = 0
    counts[0] = roster.state.size - n_entries
    for entry in record[:n_entries]:
        node, state = divmod(whole(entry), counts.size)
        roster.state[node] = state
        counts[state] += 1
        _enlist(roster, node, state)
    if roster.lists_first_state:
        for node in range(roster.state.size):
            if roster.state[node] == 0:
                _enlist(roster, node, 0)
