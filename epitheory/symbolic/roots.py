"""Choosing the root that is the threshold, with exact numbers or with symbols."""

from typing import Any

import numpy as np
import sympy
from sympy import Expr, Matrix, Poly, Symbol

from epitheory.symbolic.algebra import factorised, numerator, tidy
from epitheory.symbolic.model import SIZE, UNKNOWN, Model, NotCoveredError

_DIGITS = 30
_SHORT = 40  # operations in a formula that reads better multiplied out


class SmallestPositiveRoot(sympy.Function):  # type: ignore[misc]
    """The least positive root of the polynomial with these coefficients, highest power first.

    It stands where radicals would be of no use, and becomes a number once the coefficients are.
    """

    @classmethod
    def eval(cls, *coefficients: Expr) -> Any:
        if not all(coefficient.is_number for coefficient in coefficients):
            return None
        rational = [c if c.is_Rational else sympy.Rational(c.evalf(_DIGITS)) for c in coefficients]
        root = next(iter(positive_roots(Poly(rational, UNKNOWN))), sympy.oo)
        return root if all(c.is_Rational for c in coefficients) else root.evalf()


def critical_value(model: Model, cases: Matrix) -> Expr:
    """Return the value of the unknown at which each generation of cases just replaces itself.

    `cases` is the next-generation matrix. Without such a value the result is infinite, or zero if
    the disease spreads whatever the unknown is.
    """
    model.need_unknown()
    fixed = {key: value for key, value in model.meanings.items() if key != UNKNOWN}
    cases = cases.xreplace({key: value for key, value in fixed.items() if value.is_Rational})
    balance = (sympy.eye(cases.rows) - cases).det(method="berkowitz")
    polynomial = Poly(numerator(balance), UNKNOWN)
    if cases.free_symbols <= {UNKNOWN}:
        # With several channels, a lesser eigenvalue can pass 1 too.
        roots = positive_roots(polynomial)
        root = next((x for x in roots if cases.rows == 1 or _growth(cases, x) < 1 + 1e-9), sympy.oo)
    else:
        if cases.rows > 1 and not _vanishes_with_unknown(cases):
            raise NotCoveredError(
                f"With several kinds of new case in {model.table.name}, symbols do not tell which "
                "root is the threshold. Give numbers, or let every contact rate be unknown."
            )
        root = positive_root(polynomial).xreplace(fixed)
    if root.free_symbols or (root.is_finite and root.is_positive):
        return root
    settled = cases.xreplace(fixed)
    if settled.free_symbols <= {UNKNOWN} and _growth(settled, sympy.S.One) > 1:
        return sympy.S.Zero
    return sympy.oo


def times(threshold: Expr, factor: Expr) -> Expr:
    """Multiply by a positive factor, which SymPy cannot do to infinity without assumptions."""
    return threshold if threshold is sympy.oo else threshold * factor


def positive_roots(polynomial: Poly) -> list[Expr]:
    """Return the positive roots of a polynomial with rational coefficients, in rising order."""
    if polynomial.degree() < 1:
        return []
    return [root for root in polynomial.real_roots() if root.is_positive]


def positive_root(polynomial: Poly) -> Expr:
    """Return the least positive root for positive symbols, where they allow one; else infinity."""
    variable = polynomial.gen
    factors = [Poly(factor, variable) for factor, _ in factorised(polynomial.as_expr())[1]]
    # By Descartes' rule, a factor whose coefficients share a sign has no positive root.
    kept = [f for f in factors if f.degree() > 0 and set(map(_sign, f.coeffs())) not in ({1}, {-1})]
    if not kept:
        return sympy.oo
    terms = sympy.prod(kept).all_coeffs()
    if len(terms) == 2:
        return without_leading_minus(-terms[1] / terms[0])
    if len(terms) == 3 and terms[1] == 0:
        return sympy.sqrt(without_leading_minus(-terms[2] / terms[0]))
    orientation = -_sign(terms[-1]) or _sign(terms[0])
    if len(terms) > 3 or not orientation:
        return SmallestPositiveRoot(*map(tidy, terms))
    a, b, c = (orientation * term for term in terms)
    return _quadratic_formula(tidy(a), tidy(b), tidy(c))


def without_leading_minus(fraction: Expr) -> Expr:
    """Factor a fraction, moving a minus sign into a factor whose own sign is open."""
    coefficient, factors = factorised(fraction)
    either = [n for n, (factor, power) in enumerate(factors) if power % 2 and not _sign(factor)]
    if coefficient < 0 and either:
        factor, power = factors[either[0]]
        coefficient, factors[either[0]] = -coefficient, (-factor, power)
    return sympy.Mul(coefficient, *(factor**power for factor, power in factors))


def _quadratic_formula(a: Expr, b: Expr, c: Expr) -> Expr:
    # Squares are sought among the factors of b alone: factoring the discriminant can take minutes.
    in_product = (a * c).as_powers_dict()
    outside = sympy.Mul(
        *(
            factor ** min(power, in_product.get(factor, 0) // 2)
            for factor, power in b.as_powers_dict().items()
            if factor.free_symbols and _sign(factor) == 1
        )
    )
    inside = (b / outside) ** 2 - 4 * (a * c / outside**2)
    if sympy.count_ops(inside) < _SHORT:
        content, inside = sympy.expand(inside).primitive()
        whole, rest = sympy.sqrt(content).as_coeff_Mul()
        outside, inside = outside * whole, sympy.expand(inside * rest**2)
    content, top = (-b / outside + sympy.sqrt(inside)).as_content_primitive(radical=False)
    return sympy.Mul(content / 2, outside, top, 1 / a)


def _sign(polynomial: Expr) -> int:
    """Return the sign for all positive symbols and sizes above 1, or 0 if that is not plain."""
    shifted = sympy.expand(polynomial.xreplace({SIZE: 1 + Symbol("_excess", positive=True)}))
    signs = {sympy.sign(term.as_coeff_Mul()[0]) for term in sympy.Add.make_args(shifted)}
    return int(signs.pop()) if len(signs) == 1 else 0


def _vanishes_with_unknown(cases: Matrix) -> bool:
    return all(numerator(entry).subs(UNKNOWN, 0) == 0 for entry in cases)


def _growth(cases: Matrix, value: Expr) -> float:
    numbers = np.array(cases.xreplace({UNKNOWN: value.evalf(_DIGITS)}).tolist(), dtype=float)
    return float(np.abs(np.linalg.eigvals(numbers)).max()) if cases.rows else 0.0
