"""What a table alone tells about runs that never end."""

import numpy as np
from scipy.sparse import csgraph

from epitheory._rates import node_rates
from epitheory._types import Mask
from epitheory.networks.network import Network
from epitheory.processes import Contact, Process
from epitheory.processes.rates import is_zero


def trapped_entries(table: Process, network: Network) -> Mask:
    """Return, by [node, state], whether a node in that state stays active for ever."""
    position = table.states.index
    trapped = np.zeros((len(table.states), network.n_nodes), dtype=np.bool_)
    trapped[[position(state) for state in table.active]] = True
    exits = [
        (position(row.source), position(row.target), node_rates(row.rate, network) > 0)
        for row in table.spontaneous
    ]
    everywhere = np.ones(network.n_nodes, dtype=np.bool_)
    exits += [
        (position(before), position(after), everywhere)
        for row in table.contacts
        if not _is_off(row)
        for before, after in row.changes
    ]
    for _ in table.active:
        for before, after, possible in exits:
            trapped[before] &= trapped[after] | ~possible
    return trapped.T


def can_change_for_ever(table: Process) -> bool:
    """Tell whether a node can return to a state that it has left."""
    arrows = np.zeros((len(table.states),) * 2)
    for row in table.transitions:
        if not (_is_off(row) if isinstance(row, Contact) else is_zero(row.rate)):
            for before, after in row.changes:
                arrows[table.states.index(before), table.states.index(after)] = 1
    n_groups, _ = csgraph.connected_components(arrows, connection="strong")
    return n_groups < len(table.states)


def _is_off(contact: Contact) -> bool:
    between = contact.between_layers
    return is_zero(contact.rate) and (between is None or is_zero(between))
