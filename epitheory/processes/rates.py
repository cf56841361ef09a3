"""How fast a transition happens: its rate, and the law of the time until it does.

A law gives only the shape. The rate sets the scale: it is one over the mean wait.
"""

import sys
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

from epitheory._checks import positive_number

if TYPE_CHECKING:
    import sympy


@dataclass(frozen=True)
class Unknown:
    """The rate that `threshold` solves for.

    Parameters
    ----------
    factor
        This rate is `factor` times the unknown, so that several rates can move together.

    Examples
    --------
    >>> import epitheory as et
    >>> sis = et.SIS(infection=0.5, recovery=Unknown())
    >>> et.threshold(sis, et.networks.complete(5), method="qmf").rate  # 0.5 * 4
    2
    """

    factor: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "factor", positive_number("The unknown's factor", self.factor))

    def __str__(self) -> str:
        return "unknown" if self.factor == 1 else f"{self.factor:g} x unknown"


class NodeRates(Mapping[Hashable, float]):
    """An immutable copy of a mapping from node label to rate."""

    def __init__(self, name: str, rates: Mapping[Any, float]) -> None:
        self._rates = {
            label: positive_number(f"{name} for node {label!r}", rate, or_zero=True)
            for label, rate in rates.items()
        }

    def __getitem__(self, label: Hashable) -> float:
        return self._rates[label]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._rates)

    def __len__(self) -> int:
        return len(self._rates)

    def __hash__(self) -> int:
        return hash(frozenset(self._rates.items()))

    def __repr__(self) -> str:
        return repr(self._rates)

    def __str__(self) -> str:
        return "by node"


Rate: TypeAlias = "float | Mapping[Any, float] | Unknown | sympy.Expr"


def is_symbolic(rate: object) -> bool:
    """Tell whether `rate` holds a SymPy symbol, without importing SymPy."""
    return _is_sympy(rate) and bool(getattr(rate, "free_symbols", None))


def checked_rate(name: str, rate: Rate) -> Rate:
    """Return `rate` in immutable form, or refuse it."""
    if isinstance(rate, Unknown) or is_symbolic(rate):
        if getattr(rate, "is_negative", False):
            raise ValueError(f"{name} must not be negative; got {rate}.")
        return rate
    if isinstance(rate, Mapping):
        return rate if isinstance(rate, NodeRates) else NodeRates(name, rate)
    if _is_sympy(rate):
        # Exact numbers stay exact, for the symbolic route.
        positive_number(name, float(rate) if getattr(rate, "is_real", 0) else rate, or_zero=True)
        return rate
    return positive_number(name, rate, or_zero=True)


def is_zero(rate: Rate) -> bool:
    """Tell whether a transition at this rate never happens to any node."""
    if isinstance(rate, Mapping):
        return not any(rate.values())
    return bool(rate == 0)


def with_fractions(value: "float | sympy.Expr") -> "sympy.Expr":
    """Return a number or expression with each float replaced by the fraction that it stands for.

    That is a simple fraction if one lies within rounding, and otherwise the float's first 15
    digits. The rest may be the rounding of a sum or a product.

    Examples
    --------
    >>> with_fractions(1 / 3), with_fractions(0.1 + 0.2), with_fractions(3 * 0.1234567)
    (1/3, 3/10, 3703701/10000000)
    """
    import sympy

    if isinstance(value, sympy.Expr):
        return value.xreplace({x: with_fractions(float(x)) for x in value.atoms(sympy.Float)})
    return sympy.Rational(_fraction(float(value)))


def _fraction(number: float) -> Fraction:
    for largest in (10**3, 10**6):
        simple = Fraction(number).limit_denominator(largest)
        if abs(simple - number) <= 2e-15 * abs(number):
            return simple
    return Fraction(f"{number:.15g}")


def _is_sympy(rate: object) -> bool:
    return "sympy" in sys.modules and isinstance(rate, sys.modules["sympy"].Expr)


@dataclass(frozen=True)
class Fixed:
    """Every wait is exactly one over the rate."""


@dataclass(frozen=True)
class _Shaped:
    shape: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", positive_number("The shape of a wait", self.shape))


@dataclass(frozen=True)
class Gamma(_Shaped):
    """Gamma-distributed waits, of mean one over the rate. Shape 1 is the exponential law."""


@dataclass(frozen=True)
class Weibull(_Shaped):
    """Weibull-distributed waits, of mean one over the rate. Shape 1 is the exponential law."""


Wait: TypeAlias = Fixed | Gamma | Weibull
