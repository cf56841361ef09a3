"""Working out each node's rates of attempts, and the tables from which it draws partners."""

from collections.abc import Mapping

import numpy as np

from epitheory._rates import edge_rates, node_rates
from epitheory._types import Floats, Indices
from epitheory.networks.network import Network
from epitheory.processes import Contact, Process
from epitheory.processes.table import Transition
from epitheory.simulation.engines.alias import alias_tables
from epitheory.simulation.engines.arrays import joined, shared
from epitheory.simulation.engines.channels import Channels
from epitheory.simulation.engines.rows import ROW, encode_rows


def timed_rows(table: Process) -> list[Transition]:
    """Return the transitions with clocks. Contacts come first, and so win a tie."""
    rows: list[Transition] = [*table.contacts, *table.spontaneous]
    return [row for row in rows if row.wait is not None]


def build_channels(table: Process, network: Network) -> Channels:
    """Return the channels of a table on a network."""
    markovian = [row for row in table.transitions if row.wait is None]
    markovian.sort(key=lambda row: _owner(row, table))
    transitions = [*markovian, *timed_rows(table)]
    rows = encode_rows(transitions, table)
    rows["owner"] = [_owner(row, table) for row in transitions]
    rows["pulls"] = [_pulls(row, table) for row in transitions]
    needs_back = any(row.rule == "any" or _pulls(row, table) for row in table.contacts)
    out, back = _links(network, needs_back)

    attempts = np.empty((network.n_nodes, len(transitions)))
    keep: list[Floats] = []
    stand_ins: list[Indices] = []
    for index, row in enumerate(transitions):
        pulls = _pulls(row, table)
        attempts[:, index], weights = _attempts(row, network, pulls, back if pulls else out)
        if weights is not None:
            rows["offset"][index] = weights.size * len(keep)
            tables = alias_tables(*(back if pulls else out), weights)
            keep.append(tables[0])
            stand_ins.append(tables[1])
    if not np.isfinite(attempts.sum()):
        raise ValueError("The rates, times the weights, overflow. Use a shorter unit of time.")

    owners = rows["owner"][: len(markovian)]
    return Channels(
        shared(rows, ROW),
        shared(np.searchsorted(owners, np.arange(len(table.states) + 1)), np.int64),
        shared(attempts, np.float64),
        shared(out[0], np.int32),
        shared(out[1], np.int32),
        shared(back[0], np.int32),
        shared(back[1], np.int32),
        joined(keep, np.float64),
        joined(stand_ins, np.int32),
        shared(network.degrees if network.is_annealed else [], np.int64),
    )


def _pulls(row: Transition, table: Process) -> bool:
    """Susceptible inducers are nearly the whole network, so the node reached attempts instead."""
    return (
        isinstance(row, Contact)
        and row.by == table.states[0] != row.source
        and row.rule != "broadcast"
        and row.wait is None
    )


def _owner(row: Transition, table: Process) -> int:
    pushes = isinstance(row, Contact) and not _pulls(row, table)
    return table.states.index(row.by if isinstance(row, Contact) and pushes else row.source)


_Links = tuple[Indices, Indices]


def _links(network: Network, needs_back: bool) -> tuple[_Links, _Links]:
    """Return the sparse rows of the edges out of each node, and into it."""
    if network.is_annealed:  # one row, which all nodes share
        ends = np.array([0, network.n_nodes], dtype=np.int32)
        out = ends, np.arange(network.n_nodes, dtype=np.int32)
        return out, out
    out = network.indptr, network.indices
    if not (network.directed and needs_back):
        return out, out
    back = network._matrix(np.ones(network.indices.size, dtype=np.int8)).T.tocsr()
    return out, (back.indptr, back.indices)


def _attempts(
    row: Transition, network: Network, pulls: bool, links: _Links
) -> tuple[Floats, Floats | None]:
    """Return each node's rate of attempts, and its partners' weights unless they are equal."""
    rates = node_rates(row.rate, network)
    if not isinstance(row, Contact):
        return rates, None
    if network.is_annealed:
        return _annealed_attempts(row, rates, network.degrees.astype(np.float64), pulls)
    n_partners = np.diff(links[0])
    if row.rule == "broadcast":
        return rates * (n_partners > 0), None
    by_node = isinstance(row.rate, Mapping)
    plain = network.weights is None and network.multiplicities is None
    if row.rule == "any":
        if pulls or not by_node:
            return rates * n_partners, None
        matrix = network._matrix(rates[network.indices])
    elif plain and not by_node and row.between_layers is None and row.rule == "edge":
        return rates * n_partners, None
    elif plain and not by_node and row.between_layers is None and not pulls:
        return rates * (n_partners > 0), None
    else:
        matrix = edge_rates(row, network).T.tocsr() if pulls else edge_rates(row, network)
    return matrix.sum(axis=1), matrix.data


def _annealed_attempts(
    contact: Contact, rates: Floats, degrees: Floats, pulls: bool
) -> tuple[Floats, Floats]:
    if contact.rule == "broadcast":
        return rates * (degrees > 0), degrees
    # The rate from u to v is inducing[u] * reached[v].
    inducing = np.sign(degrees) if contact.rule == "degree" else degrees
    reached = rates * degrees / max(degrees.sum(), 1)
    return (reached * inducing.sum(), inducing) if pulls else (inducing * reached.sum(), reached)
