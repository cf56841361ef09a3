"""Exact arithmetic with rational functions of many rates, and the root that is the threshold.

SymPy's own fractions take a polynomial gcd after every operation, which needs minutes for a table
with six symbolic rates. Denominators here stay factored, so cancelling is trial division.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from math import prod
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Matrix, Poly, Symbol
from sympy.polys.rings import PolyElement, PolyRing

from epitheory.symbolic.model import SIZE, UNKNOWN, Model, NotCoveredError

_DIGITS = 30
_SHORT = 40  # operations in a formula that reads better multiplied out


@dataclass(frozen=True)
class _Ratio:
    """A number times an integer polynomial, over irreducible ones that do not divide it."""

    scale: Fraction
    top: PolyElement
    bottom: Counter[PolyElement]

    def __bool__(self) -> bool:
        return bool(self.top)

    def __neg__(self) -> "_Ratio":
        return _Ratio(-self.scale, self.top, self.bottom)

    def __add__(self, other: "_Ratio") -> "_Ratio":
        if not (self and other):
            return self or other
        common = self.bottom | other.bottom
        whole = self.scale.denominator * other.scale.denominator
        ours, theirs = (
            prod((common - x.bottom).elements(), start=x.top * int(x.scale * whole))
            for x in (self, other)
        )
        content, top = (ours + theirs).primitive()
        return _Ratio(Fraction(int(content), whole), *_cancelled(top, common))

    def __mul__(self, other: "_Ratio") -> "_Ratio":
        left, under_left = _cancelled(self.top, other.bottom)
        right, under_right = _cancelled(other.top, self.bottom)
        return _Ratio(self.scale * other.scale, left * right, under_left + under_right)

    def inverse(self) -> "_Ratio":
        coefficient, factors = _factors(self.top)
        top = prod(self.bottom.elements(), start=self.top.ring.one)
        return _Ratio(1 / (self.scale * coefficient), top, Counter(dict(factors)))

    def expression(self) -> Expr:
        below = (factor.as_expr() ** -power for factor, power in self.bottom.items())
        return sympy.Mul(sympy.Rational(self.scale), self.top.as_expr(), *below)


def solve_linear(
    equations: Sequence[Expr], unknowns: Sequence[Symbol], *, wanted: int | None = None
) -> dict[Symbol, Expr]:
    """Solve ``equation == 0`` for the last `wanted` unknowns, or for all.

    The unknowns are eliminated in order, each by its own equation where that holds it. The order
    decides how large the intermediate fractions grow, so put last those with awkward coefficients.
    """
    size = len(unknowns)
    matrix, constants = sympy.linear_eq_to_matrix(list(equations), list(unknowns))
    augmented = matrix.row_join(constants)
    ring = _ring(augmented)
    rows = [[_ratio(entry, ring) for entry in row] for row in augmented.tolist()]
    first = 0 if wanted is None else size - wanted
    for column in range(size):
        pivot = next(n for n in range(column, size) if rows[n][column])
        rows[column], rows[pivot] = rows[pivot], rows[column]
        scale = rows[column][column].inverse()
        rows[column] = used = [entry * scale if entry else entry for entry in rows[column]]
        for n in range(min(first, column), size):
            if n != column and (multiple := -rows[n][column]):
                rows[n] = [a + multiple * b if b else a for a, b in zip(rows[n], used, strict=True)]
    return {unknowns[n]: rows[n][size].expression() for n in range(first, size)}


def reduced(expression: Expr) -> Expr:
    """Return a rational function as one fraction in lowest terms, with a factored denominator."""
    expression = sympy.S(expression)
    return _ratio(expression, _ring(expression)).expression()


def numerator(expression: Expr) -> Expr:
    """Return the numerator of a rational function in lowest terms, up to a constant."""
    return _ratio(expression, _ring(expression)).top.as_expr()


def tidy(expression: Expr) -> Expr:
    """Return a rational function in factored form."""
    coefficient, factors = factorised(expression)
    return sympy.Mul(coefficient, *(factor**power for factor, power in factors))


def factorised(expression: Expr) -> tuple[Expr, list[tuple[Expr, int]]]:
    """Return a rational function's numerical coefficient, and its factors with their powers."""
    expression = sympy.S(expression)
    ratio = _ratio(expression, _ring(expression))
    coefficient, above = _factors(ratio.top)
    factors = [*above, *((factor, -power) for factor, power in ratio.bottom.items())]
    return sympy.Rational(ratio.scale * coefficient), [(f.as_expr(), n) for f, n in factors]


def _ring(expression: Expr) -> PolyRing:
    return PolyRing(sorted(expression.free_symbols, key=str) or [Symbol("_none")], sympy.ZZ)


def _ratio(expression: Expr, ring: PolyRing) -> _Ratio:
    if expression.is_polynomial():
        whole, top = ring.clone(domain=sympy.QQ)(expression).clear_denoms()
        content, top = top.set_ring(ring).primitive()
        return _Ratio(Fraction(int(content), int(whole)), top, Counter())
    if expression.is_Pow:
        base = _ratio(expression.base, ring)
        factors = [base if expression.exp > 0 else base.inverse()] * abs(int(expression.exp))
        return reduce(_Ratio.__mul__, factors)
    combine = _Ratio.__add__ if expression.is_Add else _Ratio.__mul__
    return reduce(combine, (_ratio(part, ring) for part in expression.args))


def _cancelled(
    top: PolyElement, bottom: Counter[PolyElement]
) -> tuple[PolyElement, Counter[PolyElement]]:
    left: Counter[PolyElement] = Counter()
    for factor in bottom.elements():
        if (quotient := _quotient(top, factor)) is None:
            left[factor] += 1
        else:
            top = quotient
    return top, left


def _quotient(top: PolyElement, factor: PolyElement) -> "PolyElement | None":
    """Divide exactly, giving up at the first term that shows a remainder."""
    ring, quotient = top.ring, {}
    lead, lead_coefficient = factor.LT
    rest = dict(top)
    while rest:
        highest = max(rest)
        coefficient, remainder = divmod(rest[highest], lead_coefficient)
        if remainder or (monomial := ring.monomial_div(highest, lead)) is None:
            return None
        quotient[monomial] = coefficient
        for powers, value in factor.items():
            key = ring.monomial_mul(powers, monomial)
            rest[key] = rest.get(key, 0) - coefficient * value
            if not rest[key]:
                del rest[key]
    return ring.from_dict(quotient)


@lru_cache(maxsize=512)
def _factors(polynomial: PolyElement) -> tuple[int, list[tuple[PolyElement, int]]]:
    coefficient, factors = polynomial.factor_list()
    return int(coefficient), factors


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
