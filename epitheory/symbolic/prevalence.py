"""The endemic state of a regular graph, in which all nodes and all edges are alike."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Literal

import sympy
from sympy import Expr, Poly, Symbol

from epitheory._checks import one_of
from epitheory.processes import Contact, Process
from epitheory.processes.table import reachable
from epitheory.symbolic.algebra import numerator, reduced, solve_linear, tidy
from epitheory.symbolic.equations import equations_of, outside
from epitheory.symbolic.invasion import cases_per_edge, channels, stays_active
from epitheory.symbolic.model import (
    DEGREE_I,
    DEGREE_J,
    SIZE,
    NotCoveredError,
    Quantity,
    exact_count,
    model_of,
    share,
)
from epitheory.symbolic.notation import node, others, pair
from epitheory.symbolic.roots import positive_root, positive_roots, without_leading_minus
from epitheory.symbolic.thresholds import need_pair_rules

FORCE = Symbol("_f", positive=True)
"""The rate at which a susceptible node is infected."""


def regular_prevalence(
    process: Process, degree: Quantity, *, theory: Literal["pqmf", "qmf", "rdmp"] = "pqmf"
) -> Expr:
    r"""Return the steady fraction of infected nodes on a random regular graph.

    Parameters
    ----------
    process
        A table with one contact, in which every node can be infected again.
    degree
        A whole number or a symbol.
    theory
        On a regular graph MF and HMF agree with ``"qmf"``, and pair HMF with ``"pqmf"``.

    Returns
    -------
    sympy.Expr
        With numbers only, the exact value, which is 0 up to the threshold. With symbols, the
        formula that holds above the threshold.

    Notes
    -----
    For SIRS, rDMP gives Eq. (31) of :cite:t:`silva2022`.

    Examples
    --------
    >>> from epitheory import SIS
    >>> [regular_prevalence(SIS(0.4), 6, theory=name) for name in ("qmf", "pqmf", "rdmp")]
    [7/12, 6/11, 1/2]
    """
    one_of("theory", theory, ("pqmf", "qmf", "rdmp"))
    model = model_of(process).meaning(SIZE, exact_count("degree", degree))
    contact = only_contact(model.table, "A steady prevalence")
    if theory != "qmf":
        need_pair_rules(model.table, f"The prevalence in theory={theory!r}")
    elif contact.rule == "any":
        raise NotCoveredError(
            "Under the rule 'any' the steady prevalence has no closed form. Use et.steady_state."
        )
    numbers = {key: value for key, value in model.meanings.items() if value.is_Rational}
    condition = _condition(model.table, theory).xreplace(numbers)
    polynomial = Poly(numerator(condition), FORCE)
    if condition.free_symbols <= {FORCE}:
        force = next(iter(positive_roots(polynomial)), sympy.oo)
    else:
        force = positive_root(polynomial)
    if force is sympy.oo or (model.restore(force).is_number and model.restore(force) <= 0):
        return sympy.S.Zero
    law = node_law(model.table)
    # The time between two infections is affine in 1 / force, so the force appears once.
    infected = sympy.Add(*(law[state] for state in model.table.infected))
    cycle = reduced(1 / infected.xreplace(numbers))
    waiting = tidy(cycle * FORCE).xreplace({FORCE: sympy.S.Zero})
    prevalence = 1 / (tidy(cycle - waiting / FORCE) + tidy(waiting) / force)
    if force.is_number:
        prevalence = sympy.radsimp(prevalence)
    elif not force.atoms(sympy.Function) and all(p.exp.is_Integer for p in force.atoms(sympy.Pow)):
        prevalence = without_leading_minus(prevalence)
    return model.restore(prevalence)


def only_contact(table: Process, purpose: str) -> Contact:
    """Return the one contact of a table with an endemic state, and refuse any other table."""
    if len(table.contacts) != 1 or not channels(table):
        raise NotCoveredError(
            f"{purpose} is derived for tables whose only contact infects a disease-free node, "
            f"which {table.name} is not. Use a numerical method."
        )
    (contact,) = table.contacts
    arrows = [(move.source, move.target) for move in table.spontaneous]
    visited = reachable([contact.source, contact.target], arrows)
    if stays_active(table) or any(contact.source not in reachable([s], arrows) for s in visited):
        raise NotCoveredError(
            f"{purpose} has no meaning for {table.name}, in which some nodes never become "
            "susceptible again. For the end of an outbreak, use final_size."
        )
    return contact


def node_law(table: Process) -> dict[str, Expr]:
    """Return the steady law of a node that is infected at the rate `FORCE`."""
    contact = only_contact(table, "A steady state")
    drive = {
        pair(contact.source, contact.by): sympy.S.Zero,
        outside(contact.source, "i", contact.by, others(contact)): (
            FORCE * node(contact.source) / contact.rate
        ),
    }
    drive |= {node(state): sympy.S.Zero for state in set(table.states) - set(_visited(table))}
    slopes = {node(state): equations_of(table).nodes[state] for state in _visited(table)}
    law = _stationary({symbol: slope.xreplace(drive) for symbol, slope in slopes.items()})
    return {state: law.get(node(state), sympy.S.Zero) for state in table.states}


@lru_cache(maxsize=64)
def _condition(table: Process, theory: str) -> Expr:
    """Return a function of `FORCE` that is zero in the endemic state."""
    if theory == "pqmf":
        return reduced(_pair_condition(table))
    edges = SIZE if theory == "qmf" else SIZE - 1
    return reduced(edges * cases_per_edge(table, SIZE, node_law(table))[0] - 1)


def _pair_condition(table: Process) -> Expr:
    (contact,) = table.contacts
    equations, states = equations_of(table), _visited(table)
    each = FORCE / SIZE / contact.rate
    alike = {pair(a, b): pair(*sorted((a, b))) for a in table.states for b in table.states}
    alike |= {DEGREE_I: SIZE, DEGREE_J: SIZE}
    for end in "ij":
        sum_of_pairs = outside(contact.source, end, contact.by, others(contact))
        alike[sum_of_pairs] = (SIZE - 1) * each * node(contact.source, end)
    slopes = {
        pair(a, b): equations.closed((a, b)).xreplace(alike)
        for a in states
        for b in states
        if a <= b
    }
    unvisited = {pair(a, b): sympy.S.Zero for a, b in equations.pairs if {a, b} - set(states)}
    slopes = {key: value.xreplace(unvisited) for key, value in slopes.items()}
    law = _stationary(slopes, sum(alike[pair(a, b)] for a in states for b in states))
    susceptible = node_law(table)[contact.source]
    exposed = law.get(alike[pair(contact.source, contact.by)], sympy.S.Zero)
    return exposed * share(contact, SIZE) / (susceptible * each) - 1


def _stationary(slopes: Mapping[Expr, Expr], total: "Expr | None" = None) -> dict[Expr, Expr]:
    total = sum(slopes) if total is None else total
    return solve_linear([*list(slopes.values())[:-1], total - 1], list(slopes))


def _visited(table: Process) -> list[str]:
    arrows = [change for row in table.transitions for change in row.changes]
    found = reachable([table.contacts[0].source], arrows)
    return [state for state in table.states if state in found]
