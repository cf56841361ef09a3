"""The end of an outbreak in a large well-mixed population."""

from dataclasses import dataclass

import sympy
from sympy import Expr, Matrix, Symbol

from epitheory.processes import Process, Spontaneous
from epitheory.processes.table import PAIR_RULES
from epitheory.symbolic.algebra import reduced, tidy
from epitheory.symbolic.model import Quantity, exact_positive, model_of, share

_X, _Y = Symbol("_untouched", positive=True), Symbol("_spreading", positive=True)
_DEGREE = Symbol("_k", positive=True)


@dataclass(frozen=True)
class Outbreak:
    """What is left of the first state after an outbreak that starts small and takes off.

    Attributes
    ----------
    untouched
        The fraction of the nodes that are still in the first state.
    variance
        The variance of their number, over the number of nodes.
    """

    untouched: Expr
    variance: Expr


def well_mixed_outbreak(process: Process, degree: Quantity = 1) -> Outbreak:
    r"""Return the law of large numbers and the central limit of an outbreak's final state.

    Parameters
    ----------
    process
        A table with three states, in which nodes pass from the first, through the active one or
        not, to the last: SIR, Maki-Thompson, and that rumour with apathy or forgetting.
    degree
        The total weight of a node's edges, which is spread evenly over all other nodes.

    Returns
    -------
    Outbreak
        Up to the threshold, ``untouched`` is 1 and ``variance`` is 0; with symbols, ``variance``
        holds above it only.

    Notes
    -----
    For Maki-Thompson with equal rates these are Eqs. (75) and (76) of :cite:t:`arruda2018`. With
    other rates the informed fraction solves :math:`z = 1 - e^{-(1 + \lambda / \alpha) z}`, where
    Eq. (78) has no 1 in the exponent.

    Examples
    --------
    >>> from epitheory import MakiThompson
    >>> rumour = well_mixed_outbreak(MakiThompson(1, 1))
    >>> rumour.untouched
    -LambertW(-2*exp(-2))/2
    >>> round(float(rumour.variance), 8)
    0.27273575
    """
    model = model_of(process).meaning(_DEGREE, exact_positive("degree", degree))
    events = _events(model.table)
    drift = sum((rate * jump for rate, jump in events), sympy.zeros(2, 1))
    # Along the path, dy/dx = -(gain - loss / x), so y + gain x - loss log x is conserved.
    slope = reduced(-drift[1] / drift[0]) if drift[0] else _Y
    loss = -reduced(slope * _X).xreplace({_X: 0})
    gain = reduced(slope + loss / _X)
    if gain.has(_X, _Y) or loss.has(_Y) or loss == 0:
        raise ValueError(
            f"The final state of {process.name} has no closed form here. Use et.final_size."
        )
    ratio = model.restore(tidy(gain / loss))
    if (ratio - 1).is_nonpositive:
        return Outbreak(sympy.S.One, sympy.S.Zero)
    untouched = -sympy.LambertW(-ratio * sympy.exp(-ratio)) / ratio

    # Each event moves the conserved quantity a little, and the squares of those moves add up.
    gradient = Matrix([[slope, 1]])
    noise = sum(rate * (gradient * jump)[0] ** 2 for rate, jump in events) / -drift[0]
    on_path = reduced(noise).xreplace({_Y: gain * (1 - _X) + loss * sympy.log(_X)})
    primitive = _integral(on_path)
    spread = primitive.xreplace({_X: sympy.S.One}) - primitive
    at_end = spread.xreplace({sympy.log(_X): -gain / loss * (1 - _X)})
    variance = tidy((at_end / slope**2).xreplace(model.numbers))
    return Outbreak(untouched, model.meaning(_X, untouched).restore(variance))


def _events(table: Process) -> list[tuple[Expr, Matrix]]:
    """Return each transition's rate per node, and its change in the first and active states."""
    first, (active, *more) = table.states[0], table.active
    changes = [change for row in table.transitions for change in row.changes]
    last = [state for state in table.states if state not in (first, active)]
    forwards = all(after != first and before not in last for before, after in changes)
    if more or len(last) != 1 or not forwards:
        raise ValueError(
            f"A final state is derived for three states that are passed in one direction, as in "
            f"SIR, which {table.name} does not have. Use et.final_size or et.steady_state."
        )
    fractions = {first: _X, active: _Y, last[0]: 1 - _X - _Y}
    events = []
    for row in table.transitions:
        rate = row.rate * fractions[row.source]
        if not isinstance(row, Spontaneous):
            if row.rule not in PAIR_RULES:
                raise ValueError(f"The rule {row.rule!r} has no well-mixed limit. Use 'edge'.")
            rate *= _DEGREE * share(row, _DEGREE) * fractions[row.by]
        jump = [sum((b == s) - (a == s) for a, b in row.changes) for s in (first, active)]
        events.append((rate, Matrix(jump)))
    return events


def _integral(integrand: Expr) -> Expr:
    """Integrate term by term, which is many times quicker than leaving the whole to SymPy."""
    marker = sympy.Dummy()
    top, bottom = sympy.fraction(reduced(integrand.xreplace({sympy.log(_X): marker})))
    constant, rest = bottom.as_independent(_X, as_Add=False)
    return sympy.Add(
        *(
            value / constant * sympy.integrate(_X**power * sympy.log(_X) ** logs / rest, _X)
            for (power, logs), value in sympy.Poly(top, _X, marker).terms()
        )
    )
