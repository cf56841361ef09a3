"""The disease-free state, and the next-generation matrix of a rare infection.

An entry of that matrix is the mean number of new cases of one kind that a case of another causes:
the rate of a contact, times the chance that the neighbour can take it, times the mean time that
the case spends in the inducing state. At a threshold its largest eigenvalue is 1.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy import Expr, Matrix

from epitheory.processes import Contact, Process, Spontaneous
from epitheory.processes.table import reachable
from epitheory.symbolic.algebra import reduced, solve_linear, tidy
from epitheory.symbolic.model import NotCoveredError, node, share


@dataclass(frozen=True)
class Channel:
    """The contacts whose new cases start in the active states in the same proportions."""

    entry: dict[str, Expr]
    contacts: tuple[Contact, ...]


@lru_cache(maxsize=64)
def disease_free_state(table: Process) -> dict[str, Expr]:
    """Return where the spontaneous transitions take the first state, without the zeros."""
    arrows = [(move.source, move.target) for move in table.spontaneous]
    found = reachable(table.states[:1], arrows)
    if found & set(table.active):
        raise NotCoveredError(
            f"{table.name} has no disease-free state, since {table.states[0]!r} turns active "
            "spontaneously. Remove that transition."
        )
    # The final-value theorem, which also holds if there are several states to end in.
    slow = sympy.Dummy()
    states = [state for state in table.states if state in found]
    transform = occupation(table, states, {states[0]: slow}, discount=slow)
    limits = {state: tidy(value.subs(slow, 0)) for state, value in transform.items()}
    return {state: value for state, value in limits.items() if value != 0}


def occupation(
    table: Process, states: Iterable[str], inflow: Mapping[str, Expr], discount: Expr = 0
) -> dict[str, Expr]:
    """Return the steady content of `states` under an inflow and the spontaneous transitions."""
    balance = {state: inflow.get(state, 0) - discount * node(state) for state in states}
    for move in table.spontaneous:
        if move.source in balance:
            balance[move.source] -= move.rate * node(move.source)
            if move.target in balance:
                balance[move.target] += move.rate * node(move.source)
    solution = solve_linear(list(balance.values()), [node(state) for state in balance])
    return {state: solution[node(state)] for state in balance}


@lru_cache(maxsize=64)
def channels(table: Process) -> tuple[Channel, ...]:
    """Return the ways of infecting a disease-free node; most tables have one."""
    _check_first_order(table)
    by_pair: dict[tuple[str, str, bool], list[Contact]] = {}
    for row in table.contacts:
        if row.source in disease_free_state(table) and row.target in table.active:
            by_pair.setdefault((row.source, row.by, row.rule == "degree"), []).append(row)
    by_entry: dict[tuple[Expr, ...], list[Contact]] = {}
    for rows in by_pair.values():
        rates = [sympy.Add(*(r.rate for r in rows if r.target == state)) for state in table.active]
        by_entry.setdefault(tuple(reduced(rate / sum(rates)) for rate in rates), []).extend(rows)
    return tuple(
        Channel(dict(zip(table.active, entry, strict=True)), tuple(rows))
        for entry, rows in by_entry.items()
    )


def stays_active(table: Process) -> bool:
    """Tell whether some active state has no spontaneous way out of the active states."""
    backwards = [(move.target, move.source) for move in table.spontaneous]
    return reachable(set(table.states) - set(table.active), backwards) != set(table.states)


def time_infected(table: Process, channel: Channel) -> Expr:
    """Return the mean time that a new case spends in the infected states."""
    times = occupation(table, table.active, channel.entry)
    return tidy(sympy.Add(*(times[state] for state in table.infected)))


def cases_per_edge(
    table: Process, degree: Expr, neighbours: Mapping[str, Expr] | None = None
) -> Matrix:
    """Return the cases, by channel, that one case causes along one edge if nodes are independent.

    The case has this degree. Its neighbour is disease-free, unless `neighbours` gives its law.
    """
    law = disease_free_state(table) if neighbours is None else neighbours
    ways = channels(table)
    times = [occupation(table, table.active, way.entry) for way in ways]

    def cases(caused: int, causing: int) -> Expr:
        return sum(
            row.rate * share(row, degree) * law[row.source] * times[causing][row.by]
            for row in ways[caused].contacts
        )

    return Matrix(len(ways), len(ways), cases)


def _check_first_order(table: Process) -> None:
    healthy = disease_free_state(table)
    for row in table.transitions:
        enters = any(a not in table.active and b in table.active for a, b in row.changes)
        if isinstance(row, Spontaneous):
            fault = "makes a node active without a contact" if enters else ""
        elif row.by in healthy:
            fault = "is induced by a disease-free node"
        elif row.source in healthy and row.by_becomes:
            fault = "changes a node that meets a disease-free neighbour"
        else:
            unseen = enters and row.by not in table.active and row.source not in table.active
            fault = "makes a node active although neither of the two is" if unseen else ""
        if fault:
            raise NotCoveredError(
                f"The derivation does not cover {table.name}, since {row.arrow} {fault}. Use a "
                "numerical method or simulation."
            )
