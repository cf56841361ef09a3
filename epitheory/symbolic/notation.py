"""Symbols for the probabilities of nodes, pairs and triples, in plain text and in LaTeX."""

from typing import Any

from sympy import Symbol

from epitheory.processes import Contact

# TeX and MathJax escape text differently, but both read these in mathematics.
_AS_MATHEMATICS = {
    "\\": r"\backslash{}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "<": "{<}",
    ">": "{>}",
    "`": r"{\grave{}}",
    **{character: f"\\{character}" for character in "{}$&#%_"},
}


class Label(Symbol):  # type: ignore[misc]
    """A symbol that carries its own LaTeX."""

    __slots__ = ("tex",)

    def __new__(cls, name: str, tex: str) -> "Label":
        label: Label = Symbol.__xnew__(cls, name)
        label.tex = tex
        return label

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        return (self.name, self.tex), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), self.tex)

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 2, 1, cls.__name__  # after plain symbols, so that a rate is printed first

    def _latex(self, printer: object) -> str:
        return str(self.tex)


def as_text(words: str) -> str:
    """Return LaTeX mathematics that shows `words` as they are, whatever they hold."""
    pieces, run = [], ""
    for character in words:
        if character in _AS_MATHEMATICS:
            pieces += [rf"\text{{{run}}}" if run else "", _AS_MATHEMATICS[character]]
            run = ""
        else:
            run += character if character.isprintable() else " "
    return "".join(pieces) + (rf"\text{{{run}}}" if run else "")


def state_tex(state: str) -> str:
    """Return the LaTeX for a state's name."""
    return f"{{{as_text(state)}}}"


def probability(*nodes: tuple[str, str]) -> Label:
    """Return the symbol for the probability that each named node is in its state."""
    plain = " ".join(f"{state}_{node}" for state, node in nodes)
    tex = r"\,".join(f"{state_tex(state)}_{{{node}}}" for state, node in nodes)
    return Label(f"[{plain}]", f"[{tex}]")


def node(state: str, which: str = "i") -> Label:
    """Return the probability that a node is in a state."""
    return probability((state, which))


def pair(first: str, second: str) -> Label:
    """Return the probability that i is in the first state and its neighbour j in the second."""
    return probability((first, "i"), (second, "j"))


def others(contact: Contact) -> str:
    """Return the index that sums over the other inducing neighbours, weighted by the rule."""
    return "*/k" if contact.rule == "degree" else "*"


def rate_of_change(symbol: Label) -> Label:
    """Return the symbol for a time derivative."""
    return Label(f"d{symbol.name}/dt", rf"\frac{{d{symbol.tex}}}{{dt}}")


MEAN_DEGREE = Label("<k>", r"\langle k \rangle")
MEAN_SQUARE_DEGREE = Label("<k^2>", r"\langle k^2 \rangle")
