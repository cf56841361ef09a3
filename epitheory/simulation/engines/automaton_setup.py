"""Building the engine for discrete time."""

import numpy as np

from epitheory._rates import node_rates
from epitheory._types import Floats, Mask
from epitheory.networks.network import Network
from epitheory.processes import Contact, Process
from epitheory.processes.discrete import Asynchronous, Discrete, Synchronous
from epitheory.processes.table import PAIR_RULES
from epitheory.simulation.engines import automaton
from epitheory.simulation.engines.arrays import joined, shared
from epitheory.simulation.engines.asynchronous import Turns
from epitheory.simulation.engines.core import EngineMaker, new_core, unshared
from epitheory.simulation.engines.dispatch import load
from epitheory.simulation.engines.journal import new_journal
from epitheory.simulation.engines.roster import roster_maker
from epitheory.simulation.engines.rows import ROW, encode_rows, stub_ends, stub_rates
from epitheory.simulation.engines.stubs import Stubs
from epitheory.simulation.engines.synchronous import Marks
from epitheory.simulation.support import improbable_edge


def automaton_maker(
    process: Discrete, network: Network, *, stops_when_extinct: bool, journal: bool
) -> EngineMaker:
    """Return a maker of automata."""
    table, n_nodes = process.table, network.n_nodes
    if reason := improbable_edge(table, network):
        raise ValueError(reason)
    stubs = _stubs(process, network)
    states = list(range(len(table.states)))
    acts = np.isin(states, stubs.rows["owner"])
    list_of = np.tile(np.array(states, dtype=np.uint16), (n_nodes, 1))
    new_roster = roster_maker(table, network, list_of, states, lists_first_state=bool(acts[0]))
    is_synchronous = isinstance(process, Synchronous)
    # In turns, every edge can change the node that it reaches.
    most_changes = n_nodes + (0 if is_synchronous else stubs.ends.size)

    def make(seed: np.random.SeedSequence) -> automaton.Automaton:
        engine = automaton.Automaton(
            new_core(table, n_nodes, seed, stops_when_extinct=stops_when_extinct),
            new_roster(),
            new_journal(most_changes if journal else None),
            stubs,
            is_synchronous,
            _new_marks(process, n_nodes if is_synchronous else 0),
            _new_turns(process, 0 if is_synchronous else n_nodes, acts),
            unshared(np.arange(network.degrees.max(), dtype=np.int32)),
            unshared(np.zeros(2, dtype=np.int64)),
        )
        if acts[0]:
            load(engine, np.empty(0, dtype=np.uint32), 0, 0)
        return engine

    return make


def _stubs(process: Discrete, network: Network) -> Stubs:
    table, degrees = process.table, network.degrees
    rows = encode_rows(table.transitions, table)
    by_stub: list[Floats] = []
    for index, row in enumerate(table.transitions):
        if not isinstance(row, Contact) or row.rule not in PAIR_RULES:
            continue
        if network.weights is not None or row.between_layers is not None:
            rows["offset"][index] = len(by_stub) * degrees.sum()
            by_stub.append(stub_rates(row, network))
    by_node = [node_rates(row.rate, network) for row in table.transitions]
    annealed = network.is_annealed
    ends = np.repeat(np.arange(network.n_nodes), degrees) if annealed else stub_ends(network)
    return Stubs(
        shared(rows, ROW),
        annealed,
        process.trials or 0,
        shared(np.concatenate(([0], np.cumsum(degrees))), np.int64),
        shared(ends, np.int32),
        joined(by_node, np.float64).reshape(len(by_node), network.n_nodes),
        joined(by_stub, np.float64),
    )


def _new_marks(process: Discrete, n_nodes: int) -> Marks:
    table = process.table
    shape = (n_nodes, 2 * len(table.transitions))
    reinfection = isinstance(process, Synchronous) and process.reinfection
    return Marks(
        unshared(np.zeros(1, dtype=np.int64)),
        np.empty(n_nodes, dtype=np.int32),
        np.zeros(n_nodes, dtype=np.bool_),
        np.zeros(shape, dtype=np.int32),
        np.empty(shape, dtype=np.int32),
        shared(_second_chances(table) & reinfection, np.bool_),
    )


def _second_chances(table: Process) -> Mask:
    """Return, by [row, state], whether the row can infect a node that has just left the state."""
    first = table.states[0]
    returns = {before for row in table.transitions for before, to in row.changes if to == first}
    leaves = [state in returns and state in table.infected for state in table.states]
    infects = [
        isinstance(row, Contact) and row.source == first != row.target and row.by in table.infected
        for row in table.transitions
    ]
    return np.outer(infects, leaves).astype(np.bool_)


def _new_turns(process: Discrete, n_nodes: int, acts: Mask) -> Turns:
    return Turns(
        isinstance(process, Asynchronous) and process.order == "sequential",
        isinstance(process, Asynchronous) and bool(process.truncated),
        shared(acts, np.bool_),
        np.empty(n_nodes, dtype=np.int32),
        np.zeros(n_nodes, dtype=np.bool_),
    )
