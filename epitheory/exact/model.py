"""A process on a network, as rates between classes of nodes."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from epitheory._rates import edge_rates, node_rates
from epitheory._types import Floats, Indices, Ints
from epitheory.exact.space import Space
from epitheory.networks.network import Network
from epitheory.processes import Contact, Process, Synchronous
from epitheory.processes.discrete import AnyProcess
from epitheory.processes.table import PAIR_RULES, Rule, Transition, reachable


class NodeStates:
    """The table's states by number.

    Given the states `starts` in which nodes begin, the numbers also tell who was ever active:
    a state that can be reached both with and without that gets a second number, at the end.

    Attributes
    ----------
    exposed
        The states from which a node can still become active.
    ever
        The numbers that mark a node as ever active, if it began in an exposed state.
    """

    def __init__(self, table: Process, starts: Collection[str] = ()) -> None:
        arrows, active = table._possible_changes(), set(table.active)
        self.exposed = reachable(active, [(after, before) for before, after in arrows])
        spared = [(before, after) for before, after in arrows if after not in active]
        without = reachable(self.exposed.intersection(starts) - active, spared)
        after_activity = reachable(active, arrows)
        doubled = [state for state in table.states if state in without & after_activity]
        self.names = (*table.states, *doubled)
        self.infected = self.numbers(table.infected)
        self.active = self.numbers(table.active)
        self.ever = tuple(sorted(self.numbers([state])[-1] for state in after_activity))

    def numbers(self, names: Collection[str]) -> tuple[int, ...]:
        """Return the numbers of all states with one of these names."""
        return tuple(number for number, name in enumerate(self.names) if name in names)

    def moves(self, source: str, target: str) -> dict[int, int]:
        """Return the number after a change, for each number before it."""
        targets = self.numbers([target])
        return {
            before: targets[-1 if before in self.ever else 0] for before in self.numbers([source])
        }


@dataclass(frozen=True, eq=False)
class Row:
    """One transition of the table.

    Attributes
    ----------
    moves, by_moves
        The state after, for each state before, of the node reached and of the inducing node.
    rates
        For the rules "edge" and "degree", the rate at which one node induces it in one other
        node, by [class, class]. Otherwise the rate by class.
    """

    rule: Rule | Literal["spontaneous"]
    moves: dict[int, int]
    by_moves: dict[int, int]
    rates: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """All that the chain is built from.

    Attributes
    ----------
    links
        The number of edges from one node to one other node, by [class, class]; in an annealed
        network, the mean number.
    degrees
        The degree of a node of each class.
    stub_shares
        In an annealed network, the probability that a stub points to a given node of each class.
    steps
        The options of a process in discrete time.
    """

    space: Space
    states: NodeStates
    rows: tuple[Row, ...]
    links: Floats
    degrees: Ints
    stub_shares: Floats | None
    steps: Synchronous | None


def make_model(
    process: AnyProcess, network: Network, classes: Indices, starts: Collection[str] = ()
) -> Model:
    """Read the rates off one or two nodes of each class."""
    states = NodeStates(process.table, starts)
    space = Space(classes, len(states.names))
    first = space.representatives
    last = classes.size - 1 - np.unique(classes[::-1], return_index=True)[1]
    degrees, shares = network.degrees[first], None
    if network.is_annealed:
        shares = degrees / max(1, int(network.degrees.sum()))
        links = np.outer(degrees, shares)
    else:
        links = network._edge_counts()[first][:, last].toarray().astype(np.float64)

    def row(transition: Transition) -> Row:
        moves = states.moves(transition.source, transition.target)
        rates = node_rates(transition.rate, network)[first]
        if not isinstance(transition, Contact):
            return Row("spontaneous", moves, {}, rates)
        if transition.rule in PAIR_RULES and shares is None:
            rates = edge_rates(transition, network)[first][:, last].toarray()
        elif transition.rule in PAIR_RULES:
            sharing = np.maximum(degrees, 1)[:, None] if transition.rule == "degree" else 1
            rates = links / sharing * rates
        by_moves = states.moves(transition.by, transition.by_becomes or transition.by)
        return Row(transition.rule, moves, by_moves, rates)

    rows = tuple(row(transition) for transition in process.table.transitions)
    steps = process if isinstance(process, Synchronous) else None
    return Model(space, states, rows, links, degrees, shares, steps)
