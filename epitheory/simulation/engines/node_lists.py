"""The configuration: each node's state, and lists of the nodes by state and class of rate.

Adding a node, removing one and choosing one uniformly each take constant time. The first state has
lists only if its nodes attempt a transition, as under vaccination. Otherwise nothing here takes
time in proportion to the size of the network.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitheory._jit import folded, inlined, internal
from epitheory._types import Ints, Mask
from epitheory.networks.network import Network
from epitheory.processes import Process
from epitheory.simulation.engines.interface import Record, int64, shared, unshared


class NodeLists(NamedTuple):
    """One replica's configuration."""

    state: NDArray[np.uint8]
    holds_first_state: bool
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


def node_lists_maker(
    table: Process,
    network: Network,
    list_of: NDArray[np.uint16],
    state_of_list: list[int],
    *,
    holds_first_state: bool,
) -> Callable[[], NodeLists]:
    """Return a maker of empty lists, which `fill` makes ready."""
    sizes = np.zeros(len(state_of_list), dtype=np.int64)
    for state in range(0 if holds_first_state else 1, len(table.states)):
        sizes += np.bincount(list_of[:, state], minlength=sizes.size)
    return lambda: NodeLists(
        unshared(np.zeros(network.n_nodes, dtype=np.uint8)),
        holds_first_state,
        shared(list_of, np.uint16),
        shared(state_of_list, np.int64),
        shared(np.cumsum(sizes) - sizes, np.int64),
        unshared(np.zeros_like(sizes)),
        np.empty(sizes.sum(), dtype=np.uint32),
        np.empty(network.n_nodes, dtype=np.uint32),
        shared([state in table.active for state in table.states], np.bool_),
    )


@folded
def move(lists: NodeLists, counts: Ints, node: int, before: int, after: int) -> None:
    """Change a node's state."""
    if before or lists.holds_first_state:
        old = lists.list_of[node, before]
        lists.lengths[old] -= 1
        last = lists.members[lists.starts[old] + lists.lengths[old]]
        lists.members[lists.place[node]] = last
        lists.place[last] = lists.place[node]
    if after or lists.holds_first_state:
        _enlist(lists, node, after)
    lists.state[node] = after
    counts[before] -= 1
    counts[after] += 1


@folded
def _enlist(lists: NodeLists, node: int, state: int) -> None:
    new = lists.list_of[node, state]
    place = lists.starts[new] + lists.lengths[new]
    lists.members[place] = node
    lists.place[node] = place
    lists.lengths[new] += 1


@inlined
def listed(lists: NodeLists, index: int) -> NDArray[np.uint32]:
    """Return the nodes in one list."""
    start = lists.starts[index]
    return lists.members[start : start + lists.lengths[index]]


@folded
def count_active(is_active: Mask, counts: Ints) -> int:
    """Return the number of nodes in an active state."""
    active = 0
    for state in range(counts.size):
        active += counts[state] * is_active[state]
    return active


@folded
def is_time_to_check(idle: Ints, work: int, n_listed: int) -> bool:
    """Count work spent on null events; tell whether to check for an absorbing configuration.

    `idle` holds the work since the last change, and the work after which to check again. A check
    visits every listed node, so it waits for as much work, and then for twice that.
    """
    idle[0] += work
    if idle[0] < idle[1] + n_listed + 64:
        return False
    idle[1] = 2 * idle[0]
    return True


@folded
def count_listed(lists: NodeLists, counts: Ints) -> int:
    """Return the number of nodes in all lists."""
    return int64(lists.state.size - (0 if lists.holds_first_state else counts[0]))


@internal
def write_entries(lists: NodeLists, record: Record) -> int:
    """Write the nodes outside the first state, and return their number."""
    n_states, size = lists.is_active.size, 0
    for index in range(lists.lengths.size):
        state = lists.state_of_list[index]
        if state:
            for node in listed(lists, index):
                record[size] = node * n_states + state
                size += 1
    return size


@internal
def fill(lists: NodeLists, counts: Ints, record: Record, n_entries: int) -> None:
    """Replace the configuration. The order in the lists does not depend on the old one."""
    for index in range(lists.lengths.size):
        for node in listed(lists, index):
            lists.state[node] = 0
        lists.lengths[index] = 0
    for state in range(counts.size):
        counts[state] = 0
    counts[0] = lists.state.size - n_entries
    for entry in record[:n_entries]:
        node, state = divmod(int64(entry), counts.size)
        lists.state[node] = state
        counts[state] += 1
        _enlist(lists, node, state)
    if lists.holds_first_state:
        for node in range(lists.state.size):
            if lists.state[node] == 0:
                _enlist(lists, node, 0)
