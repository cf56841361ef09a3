"""Exact arithmetic with rational functions of many rates.

SymPy's own fractions take a polynomial gcd after every operation, which needs minutes for a table
with six symbolic rates. Denominators here stay factored, so cancelling is trial division.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from math import prod

import sympy
from sympy import Expr, Symbol
from sympy.polys.rings import PolyElement, PolyRing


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
