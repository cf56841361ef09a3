"""The pair equations near the disease-free state, and what is left when pairs are eliminated."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import sympy
from sympy import Expr, Matrix

from epitheory.processes import Process
from epitheory.symbolic.algebra import reduced, solve_linear, tidy
from epitheory.symbolic.equations import equations_of, outside
from epitheory.symbolic.invasion import (
    Channel,
    channels,
    disease_free_state,
    stays_active,
    time_infected,
)
from epitheory.symbolic.model import DEGREE_I, DEGREE_J, NotCoveredError, share
from epitheory.symbolic.notation import node, others, pair


@dataclass(frozen=True)
class Response:
    """How often j infects i, by channel, for each case that another neighbour causes.

    Attributes
    ----------
    onward
        For each case in j.
    echo
        For each case in i, which must infect j, recover, and be infected back.
    """

    onward: Matrix
    echo: Matrix


@lru_cache(maxsize=64)
def linearised(table: Process) -> dict[tuple[str, str], Expr]:
    """Return the closed equations of the pairs with an active node, to first order in those."""
    _check_linearisable(table)
    healthy, active = disease_free_state(table), set(table.active)
    small, background = set(), {}
    for first, second in product(table.states, repeat=2):
        if {first, second} & active:
            small.add(pair(first, second))
        else:
            background[pair(first, second)] = healthy.get(first, 0) * healthy.get(second, 0)
    for row, end in product(table.contacts, "ij"):
        background[node(row.source, end)] = healthy[row.source]
        sum_of_pairs = outside(row.source, end, row.by, others(row))
        if row.by in active:
            small.add(sum_of_pairs)
        background[sum_of_pairs] = 0
    point = {symbol: sympy.S(value) for symbol, value in background.items()}
    point |= dict.fromkeys(small, sympy.S.Zero)

    def first_order(closed: Expr) -> Expr:
        slopes = {symbol: closed.diff(symbol) for symbol in closed.free_symbols & small}
        return sympy.Add(*(slope.xreplace(point) * symbol for symbol, slope in slopes.items()))

    equations = equations_of(table)
    return {key: first_order(equations.closed(key)) for key in equations.pairs if set(key) & active}


def infections(channel: Channel, end: str = "i") -> Expr:
    """Return the rate at which one end of the edge is infected by the other, through a channel."""
    if end == "i":
        return sum(r.rate * share(r, DEGREE_J) * pair(r.source, r.by) for r in channel.contacts)
    return sum(r.rate * share(r, DEGREE_I) * pair(r.by, r.source) for r in channel.contacts)


def edge_rate(channel: Channel) -> Expr:
    """Return the rate at which j infects i, for the channel's first pair of states."""
    first = channel.contacts[0]
    return infections(channel).diff(pair(first.source, first.by))


def driven(table: Process, channel: Channel, cases: Mapping[str, Expr]) -> dict[Expr, Expr]:
    """Return sums over other neighbours that cause so many cases per unit time at each end."""
    sums = {
        outside(row.source, end, row.by, others(row)): sympy.S.Zero
        for row, end in product(table.contacts, "ij")
    }
    for end, count in cases.items():
        # The contacts of one channel act alike, so its first pair of states can carry all cases.
        names = {row: outside(row.source, end, row.by, others(row)) for row in channel.contacts}
        first = names[channel.contacts[0]]
        sums[first] = count / sympy.Add(*(row.rate for row in names if names[row] == first))
    return sums


@lru_cache(maxsize=64)
def response(table: Process) -> Response:
    """Solve the steady linear pair equations for the infections along the edge."""
    linearised(table)  # refuses a table before its channels are counted
    ways = channels(table)
    onward, echo = sympy.zeros(len(ways)), sympy.zeros(len(ways))
    for causing, way in enumerate(ways):
        solution = _steady_pairs(table, driven(table, way, {"j": sympy.S.One}))
        for caused, other in enumerate(ways):
            onward[caused, causing] = reduced(infections(other).xreplace(solution))
            # A case in i is a case in j seen from the other end of the edge.
            echo[caused, causing] = _mirror(reduced(infections(other, "j").xreplace(solution)))
    return Response(onward.as_immutable(), echo.as_immutable())


@lru_cache(maxsize=64)
def coefficients(table: Process) -> tuple[Expr, Expr]:
    """Return Upsilon and Xi, with the cases from other neighbours as all less those on the edge."""
    linearised(table)
    way, *more = channels(table)
    if more:
        raise NotCoveredError(
            f"In {table.name}, contacts start new cases in different states, so one number per "
            "node does not describe an outbreak and there is no single Upsilon or Xi. "
            "star_threshold and regular_threshold still apply."
        )
    # With j infected with probability 1 and i never, the flows give Upsilon and, mirrored, -Xi.
    cases = {"i": -infections(way), "j": 1 / time_infected(table, way) - infections(way, "j")}
    solution = _steady_pairs(table, driven(table, way, cases))
    to_i, to_j = (infections(way, end).xreplace(solution) for end in "ij")
    return tidy(to_i / edge_rate(way)), tidy(-_mirror(to_j) / edge_rate(way))


def _steady_pairs(table: Process, drive: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    """Return the steady probabilities of the pairs in which a contact can happen."""
    equations = linearised(table)
    touched = {(row.source, row.by) for row in table.contacts}
    touched = (touched | {key[::-1] for key in touched}) & set(equations)
    order = sorted(equations, key=lambda key: key in touched)
    return solve_linear(
        [equations[key].xreplace(drive) for key in order],
        [pair(*key) for key in order],
        wanted=len(touched),
    )


def _mirror(expression: Expr) -> Expr:
    return expression.xreplace({DEGREE_I: DEGREE_J, DEGREE_J: DEGREE_I})


def _check_linearisable(table: Process) -> None:
    healthy = disease_free_state(table)
    for row in table.contacts:
        if row.source not in healthy:
            raise NotCoveredError(
                f"The pair equations of {table.name} have no linear form: the closure of "
                f"{row.arrow} divides by the probability of {row.source!r}, which is zero without "
                "the disease. Theories of single nodes, such as 'qmf', have no such trouble."
            )
    if not channels(table):
        raise NotCoveredError(f"No contact of {table.name} makes a node active. Give one a rate.")
    if stays_active(table):
        raise NotCoveredError(
            f"In {table.name} a node can stay active for ever, so there is no steady state near "
            "the disease-free one. Give it a recovery rate above zero."
        )
