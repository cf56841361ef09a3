"""The table that `compare` returns, as text, HTML, JSON and a plot."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from epitheory._output import PathLike, aligned, html_table, latex_table, latex_text, write_csv
from epitheory.results import Estimate, Provenance, SteadyState, Threshold
from epitheory.results.citation import bibtex
from epitheory.results.description import describe
from epitheory.results.encoding import encode, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Mapping[str, Threshold | SteadyState]):
    """A mapping from each method's string to its result, which prints as a table.

    Attributes
    ----------
    titles
        Each method's name in tables and plots.
    reference
        The method from which the others' deviations are taken: the exact chain or else the
        simulator, if either is there.
    notes
        What a reader of the table should know.
    """

    results: Mapping[str, Threshold | SteadyState]
    titles: Mapping[str, str]
    reference: str | None
    notes: tuple[str, ...]
    provenance: Provenance

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __getitem__(self, method: str) -> Threshold | SteadyState:
        return self.results[method]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def deviation(self, method: str) -> float:
        """Return the method's rate or prevalence over the reference's, less 1; NaN if undefined."""
        if self.reference is None:
            return math.nan
        value, reference = _value(self[method]), _value(self[self.reference])
        return value / reference - 1 if 0 < reference < math.inf else math.nan

    def cite(self) -> str:
        """Return BibTeX for the library and for the methods in the table."""
        return bibtex(self.provenance.references)

    def describe(self, *, latex: bool = False) -> str:
        """Return a paragraph on what was computed and how, as a result's ``describe`` does."""
        return describe([(r.provenance, r.converged) for r in self.values()], latex=latex)

    def latex(self) -> str:
        """Return the printed table as a LaTeX ``table``, with the notes as comments."""
        header, *body = self._rows()
        rows = [list(map(latex_text, header))]
        rows += [[latex_text(title), *map(_typeset, numbers)] for title, *numbers in body]
        comments = "".join(f"% {latex_text(note)}\n" for note in self.notes)
        return comments + latex_table(latex_text(self._heading()), rows)

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each method: its number in full, the error, the deviation and notes."""
        quantity = "rate" if self.provenance.question == "threshold" else "prevalence"
        header = ["method", quantity, f"{quantity}_error", "deviation", "converged", "notes"]
        rows = (
            [key, _value(r), _value(r).error, self.deviation(key), r.converged, " ".join(r.notes)]
            for key, r in self.items()
        )
        write_csv([header, *rows], path)

    def save(self, path: PathLike) -> None:
        """Write JSON that `load` reads back. It starts with what ``compare --json`` prints."""
        write_json({**summary(self), "result": encode(self)}, path)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the susceptibility with a line at each threshold, or else the prevalences.

        Returns the Matplotlib figure, and writes it to `path` if one is given.
        """
        from epitheory import plotting

        title = self.provenance.subject
        values = {key: _value(result) for key, result in self.items()}
        if self.provenance.question == "steady_state":
            rows = {self.titles[key]: (value, value.error) for key, value in values.items()}
            return plotting.save_figure(plotting.values_figure(title, "prevalence", rows), path)
        curves = {
            self.titles[key]: (curve.rates, curve.susceptibility, curve.errors)
            for key, result in self.items()
            if isinstance(result, Threshold) and (curve := result.curve) is not None
        }
        marks = {
            f"{self.titles[key]}{' peak' * (self.titles[key] in curves)}: {_shown(value)}": (
                value,
                value.error,
            )
            for key, value in values.items()
        }
        return plotting.save_figure(plotting.susceptibility_figure(title, curves, marks), path)

    def _rows(self) -> list[list[str]]:
        quantity = "threshold" if self.provenance.question == "threshold" else "prevalence"
        rows = [["method", quantity]]
        rows += [[self.titles[key], _shown(_value(result))] for key, result in self.items()]
        if self.reference is not None:
            rows[0].append(f"vs {self.titles[self.reference]}")
            for row, key in zip(rows[1:], self, strict=True):
                defined = key != self.reference and math.isfinite(self.deviation(key))
                row.append(f"{self.deviation(key):+.1%}" if defined else "")
        for row, result in zip(rows[1:], self.values(), strict=True):
            row[1] += "" if result.converged else " (not converged)"
        return rows

    def _heading(self) -> str:
        network = self.provenance.network
        return f"{self.provenance.subject}: {network['nodes']:,} nodes, {network['edges']:,} edges"

    def __str__(self) -> str:
        return "\n".join([table_text(self), *(f"note: {note}" for note in self.notes)])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return html_table(self._heading(), self._rows(), self.notes)


def table_text(comparison: Comparison) -> str:
    """Return the heading and the table, without the notes."""
    return "\n".join([comparison._heading(), *aligned(comparison._rows())])


def summary(comparison: Comparison) -> dict[str, Any]:
    """Return the headline numbers for JSON, with null for one that is not finite."""

    def finite(number: float) -> float | None:
        return float(number) if math.isfinite(number) else None

    provenance = comparison.provenance
    thresholds = provenance.question == "threshold"
    table, quantity = ("thresholds", "rate") if thresholds else ("steady_states", "prevalence")
    return {
        "network": {key: provenance.network[key] for key in ("nodes", "edges", "notes")},
        table: {
            key: {quantity: finite(_value(result)), "error": finite(_value(result).error)}
            | ({} if result.converged else {"converged": False})
            for key, result in comparison.items()
        },
        "notes": list(comparison.notes),
        "provenance": {item.name: getattr(provenance, item.name) for item in fields(provenance)},
    }


def _value(result: Threshold | SteadyState) -> Estimate:
    return result.rate if isinstance(result, Threshold) else result.prevalence


def _typeset(cell: str) -> str:
    """Return a number with true minus signs and powers of ten."""
    number, opening, remark = cell.partition(" (not")
    if not re.search(r"\d", number):
        return latex_text(cell)
    number = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", number)
    return "$" + number.replace("±", r"\pm").replace("%", r"\%") + "$" + opening + remark


def _shown(value: Estimate) -> str:
    if math.isinf(value):
        return "none"
    return str(value) if value.error else f"{value:.5g}"
