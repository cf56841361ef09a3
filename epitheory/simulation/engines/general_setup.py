"""Building the general engine."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from epitheory._rates import node_rates
from epitheory._types import Floats, Indices, Ints
from epitheory.networks.network import Network
from epitheory.processes import Contact, Process
from epitheory.processes.table import PAIR_RULES, Transition
from epitheory.simulation.engines import general
from epitheory.simulation.engines.arrays import joined, shared
from epitheory.simulation.engines.channels import Channels
from epitheory.simulation.engines.channels_setup import build_channels, timed_rows
from epitheory.simulation.engines.clocks import WORDS_PER_CLOCK, Clocks
from epitheory.simulation.engines.core import EngineMaker, new_core, unshared
from epitheory.simulation.engines.dispatch import load
from epitheory.simulation.engines.heap import new_heap
from epitheory.simulation.engines.journal import new_journal
from epitheory.simulation.engines.roster import roster_maker
from epitheory.simulation.engines.rows import NOBODY, stub_ends, stub_rates
from epitheory.simulation.engines.waits import encode_wait


def general_maker(
    table: Process, network: Network, *, exact_waits: bool, stops_when_extinct: bool, journal: bool
) -> EngineMaker:
    """Return a maker of general engines."""
    channels = build_channels(table, network)
    list_of, state_of_list, weights = _classes(channels)
    lists_first_state = bool((channels.rows["owner"] == 0).any())
    new_roster = roster_maker(
        table, network, list_of, state_of_list, lists_first_state=lists_first_state
    )
    new_clocks = _clocks_maker(timed_rows(table), network)
    broadcasts = any(contact.rule == "broadcast" for contact in table.contacts)
    most_moves = 2 + (int(network.degrees.max()) if broadcasts else 0)
    stubs_by_state = np.zeros(len(table.states), dtype=np.int64)
    stubs_by_state[0] = channels.stubs.sum()

    def make(seed: np.random.SeedSequence) -> general.General:
        clocks = new_clocks()
        core = new_core(
            table,
            network.n_nodes,
            seed,
            stops_when_extinct=stops_when_extinct,
            extra_words=WORDS_PER_CLOCK * clocks.means.size,
        )
        engine = general.General(
            core,
            new_roster(),
            new_journal(most_moves if journal else None),
            channels,
            clocks,
            exact_waits or not table.is_markovian,  # a mean wait cannot race a clock
            shared(weights, np.float64),
            unshared(np.zeros(len(weights))),
            unshared(np.zeros(3 * most_moves, dtype=np.int64)).reshape(-1, 3),
            unshared(stubs_by_state),
            unshared(np.zeros(2, dtype=np.int64)),
        )
        if lists_first_state:
            load(engine, np.empty(0, dtype=np.uint32), 0, 0)
        return engine

    return make


def _classes(channels: Channels) -> tuple[NDArray[np.uint16], list[int], list[float]]:
    """Return the list of each [node, state], each list's state, and the positive lists' rates."""
    n_states = channels.first_rows.size - 1
    # Each state's nodes of rate zero have a list too. These come last, and are numbered later.
    list_of = np.empty((len(channels.attempts), n_states), dtype=np.int32)
    states: list[int] = []
    weights: list[float] = []
    for state in range(n_states):
        rates = channels.attempts[:, slice(*channels.first_rows[state : state + 2])].sum(axis=1)
        list_of[:, state] = state - n_states
        left = rates > 0
        while left.any():
            members = left & (rates <= 2 * rates.min(where=left, initial=np.inf))
            list_of[members, state] = len(states)
            states.append(state)
            weights.append(rates.max(where=members, initial=0.0))
            left &= ~members
    states += range(n_states)
    return (list_of % len(states)).astype(np.uint16), states, weights


def _clocks_maker(rows: list[Transition], network: Network) -> Callable[[], Clocks]:
    first_slots = np.zeros((len(rows), network.n_nodes + 1), dtype=np.int64)
    rates, nodes, partners = [], [], []
    for timer, row in enumerate(rows):
        per_node, slot_rates, slot_partners = _slots(row, network)
        first_slots[timer, 1:] = np.cumsum(per_node)
        first_slots[timer] += first_slots[timer - 1, -1] if timer else 0
        rates.append(slot_rates)
        nodes.append(np.repeat(np.arange(network.n_nodes, dtype=np.int32), per_node))
        partners.append(slot_partners)
    with np.errstate(divide="ignore"):
        means = 1 / joined(rates, np.float64)
    laws = [encode_wait(row.wait) for row in rows if row.wait is not None]
    constants = (
        shared([law for law, _ in laws], np.int64),
        shared([shape for _, shape in laws], np.float64),
        shared(first_slots, np.int64),
        shared(means, np.float64),
        joined(nodes, np.int32),
        joined(partners, np.int32),
    )
    return lambda: Clocks(
        new_heap(means.size),
        np.empty(means.size),
        *constants,
        np.zeros((len(rows), network.n_nodes), dtype=np.int32),
    )


def _slots(row: Transition, network: Network) -> tuple[Ints, Floats, Indices]:
    """Return how many slots each node has, and each slot's rate and partner."""
    degrees, rates = network.degrees, node_rates(row.rate, network)
    per_node = np.ones_like(degrees)
    if isinstance(row, Contact) and row.rule in PAIR_RULES:
        if not network.is_annealed:
            return degrees, stub_rates(row, network), stub_ends(network)
        per_node = degrees
        rates = np.repeat(
            rates / np.maximum(degrees, 1) if row.rule == "degree" else rates, degrees
        )
    return per_node, rates, np.full(rates.size, NOBODY, dtype=np.int32)
