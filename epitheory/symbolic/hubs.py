"""Rough times for hubs: how long one stays active, and how long it takes to infect another."""

import sympy
from sympy import Expr

from epitheory.processes import Contact, Process
from epitheory.processes.structure import classify
from epitheory.symbolic.model import Quantity, exact_count, exact_positive, model_of, share


def star_lifespan_estimate(process: Process, leaves: Quantity) -> Expr:
    r"""Return the estimate of a star's lifespan in Appendix C of :cite:t:`cota2018`.

    In each round the centre infects some leaves and recovers, and then they infect it back or all
    recover. The estimate shows a trend and is no numerical target: for SIS with rate 0.2 and 100
    leaves it is 33, and the exact lifespan is 11.9. Under the rules ``"any"`` and ``"broadcast"``
    the exact lifespan grows as :math:`K^{\lambda / \mu}`, which this estimate misses.

    Parameters
    ----------
    process
        SIS under any of the four rules.
    leaves
        A whole number or a symbol.

    Notes
    -----
    Eqs. (C6), (C7) and (C9) are the limits of the result for :math:`\lambda \ll \mu`, except that
    the last of n leaves recovers after :math:`H_n / \mu`, not :math:`0.92 \ln(n) / \mu`.

    Examples
    --------
    >>> from epitheory import SIS
    >>> star_lifespan_estimate(SIS(1), 2)
    32/9
    """
    contact, infection, recovery = _sis_rates(process)
    size = exact_count("leaves", leaves)
    outwards = _transmissibility(infection * share(contact, size), recovery)
    inwards = _transmissibility(infection, recovery)

    def infected_leaves(z: Expr) -> Expr:
        """Their generating function."""
        if contact.rule == "broadcast":
            return 1 - outwards * (1 - sympy.factor(z) ** size)
        return sympy.factor(1 - outwards + outwards * z) ** size

    if contact.rule == "any":
        # One leaf infects as fast as many, so the round lasts until the last one recovers.
        ends = 1 - inwards * (1 - infected_leaves(sympy.S.Zero))
        wait = _harmonic(outwards * size)
    else:
        ends, wait = infected_leaves(1 - inwards), sympy.S.One
    return (1 + wait) / recovery / ends


def hub_infection_time(
    process: Process, degrees: tuple[Quantity, Quantity], *, stubs: Quantity, branching: Quantity
) -> Expr:
    r"""Return the estimate of the time that an active hub needs to infect a distant one.

    This is Eq. (13) of :cite:t:`cota2018`: the infection must pass along every edge of the
    shortest path. Hubs keep an epidemic alive together if they outlive this time.

    Parameters
    ----------
    process
        SIS under the rule ``"edge"``, ``"any"`` or ``"broadcast"``.
    degrees
        Those of the two hubs.
    stubs
        The sum of all degrees, :math:`N \langle k \rangle`.
    branching
        The factor by which a neighbourhood grows with each step. That is
        :math:`\langle k^2 \rangle / \langle k \rangle - 1`; the paper prints it without the 1.

    Examples
    --------
    >>> from epitheory import SIS
    >>> float(hub_infection_time(SIS(1), (10, 10), stubs=800, branching=2))
    8.0
    """
    contact, infection, recovery = _sis_rates(process)
    if contact.rule == "degree":
        raise ValueError(
            "Under the rule 'degree' the time depends on every degree along the path. Simulate it."
        )
    if not isinstance(degrees, tuple | list) or len(degrees) != 2:
        raise ValueError(f"degrees must be those of two hubs, such as (50, 100); got {degrees!r}.")
    first, second = (exact_positive("A hub's degree", degree) for degree in degrees)
    growth = exact_positive("branching", branching)
    if (growth - 1).is_nonpositive:
        raise ValueError(f"branching must be above 1, for short paths; got {branching}.")
    if infection == 0:
        return sympy.oo
    distance = sympy.log(exact_positive("stubs", stubs) / (first * second)) / sympy.log(growth)
    if distance.is_negative:
        raise ValueError(
            "Hubs whose degrees multiply to more than stubs are neighbours, so the estimate does "
            "not apply: the time is about one over the infection rate."
        )
    return _transmissibility(infection, recovery) ** -distance / infection


def _transmissibility(infection: Expr, recovery: Expr) -> Expr:
    return infection / (infection + recovery)


def _harmonic(count: Expr) -> Expr:
    # SymPy would add up every term of a large harmonic number exactly.
    return sympy.harmonic(
        count, evaluate=not count.is_number or bool(count.is_Integer and count < 50)
    )


def _sis_rates(process: Process) -> tuple[Contact, Expr, Expr]:
    model = model_of(process)
    sis = classify(model.table)
    if sis is None or sis.name != "SIS":
        raise ValueError(
            f"This estimate is for tables of the shape of SIS, which {process.name} does not have. "
            "et.lifespan with method='exact' solves large stars for any table."
        )
    (recovery,) = model.table.spontaneous
    return sis.infection, model.restore(sis.infection.rate), model.restore(recovery.rate)
