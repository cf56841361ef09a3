"""A derivation as steps that can be read, typeset and looked up."""

import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy
from sympy import Eq, Expr

from epitheory._checks import one_of
from epitheory.symbolic.notation import as_text

_STRUT = r"\vphantom{\Bigg|}"  # keeps fractions on successive rows apart
_TEXT_WIDTH = 80
_LINE_WIDTH = 90  # in characters of plain text, which is near enough to the typeset width


class _Typeset:
    def _rows(self) -> list[str]:
        raise NotImplementedError

    def latex(self) -> str:
        """Return an ``aligned`` environment, for use inside displayed mathematics."""
        return "\\begin{aligned}\n" + " \\\\\n".join(self._rows()) + "\n\\end{aligned}"

    def _latex(self, printer: object) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True, repr=False)
class Step(_Typeset):
    """One step of a derivation.

    Attributes
    ----------
    title
        The step in a few words.
    text
        What it does, in plain words.
    equations
        SymPy equalities.
    """

    title: str
    text: str
    equations: tuple[Eq, ...] = ()

    def latex(self) -> str:
        """Return an ``aligned`` environment, for use inside displayed mathematics."""
        return super().latex()

    def __str__(self) -> str:
        text = textwrap.wrap(self.text, _TEXT_WIDTH)
        equations = [f"  {equation.lhs} = {equation.rhs}" for equation in self.equations]
        return "\n".join([self.title, "-" * len(self.title), *text, *equations])

    def _rows(self) -> list[str]:
        title = as_text(self.title).replace(r"\text{", r"\textbf{")
        lines = [title, *map(as_text, textwrap.wrap(self.text, _TEXT_WIDTH))]
        return [f"& {line}" for line in lines] + [_row(equation) for equation in self.equations]


@dataclass(frozen=True, repr=False)
class Derivation(_Typeset):
    """The steps from a process table to its thresholds, as `derive` returns them.

    It prints as plain text, and is typeset in a notebook. Iterating gives each `Step`, and
    ``derivation["closure"]`` gives one by its key.

    Attributes
    ----------
    steps
        By key, in order. A table whose derivation stops early has fewer.
    """

    steps: Mapping[str, Step]

    def __getitem__(self, key: str) -> Step:
        one_of("step", key, self.steps)
        return self.steps[key]

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps.values())

    def __len__(self) -> int:
        return len(self.steps)

    def latex(self) -> str:
        r"""Return LaTeX for a document that loads ``amsmath``: one display for each step."""
        return "\n\n".join(f"\\[\n{step.latex()}\n\\]" for step in self)

    def _latex(self, printer: object) -> str:
        return _Typeset.latex(self)

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {_Typeset.latex(self)}$"

    def __str__(self) -> str:
        return "\n\n".join(map(str, self))

    def _rows(self) -> list[str]:
        return [row for step in self for row in ("&", *step._rows())][1:]


def _row(equation: Eq) -> str:
    """Typeset an equation, breaking a long sum between its terms."""
    lines: list[list[Expr]] = [[]]
    for term in equation.rhs.as_ordered_terms() if equation.rhs.is_Add else [equation.rhs]:
        if lines[-1] and sum(len(str(part)) for part in [*lines[-1], term]) > _LINE_WIDTH:
            lines.append([])
        lines[-1].append(term)
    body = r" \\ & \qquad\qquad {}".join(" ".join(map(_signed, line)) for line in lines)
    return rf"& \quad {_STRUT} {sympy.latex(equation.lhs)} = " + re.sub(r"^\+ ", "", body)


def _signed(term: Expr) -> str:
    tex = sympy.latex(term)
    return str(tex if tex.startswith("-") else f"+ {tex}")
