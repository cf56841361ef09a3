"""Output: files that a failure cannot destroy, and tables as text, HTML, LaTeX and CSV.

A user's text stays text in each kind of table.
"""

import csv
import html
import math
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n']")
_NUMBER_OR_DATE = re.compile(r"\s*[\d.][\d.,:/%eE +-]*")
_SHOWN_AS_IT_STANDS = re.compile(r"(0|[1-9]\d{0,14})(\.\d*[1-9])?|\d+\.\d+\.\d")  # also 0.1.0
_IN_LATEX = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    # After a row's end, a bracket or a star would be read as its option.
    **{character: f"{{{character}}}" for character in "[]*"},
    **{character: f"\\{character}" for character in "{}$&#%_"},
}


def check_writable(path: PathLike) -> Path:
    """Refuse a path that cannot be written, which is worth knowing before long work."""
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"{target} is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {target}: there is no folder {target.parent}.")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise PermissionError(f"Cannot write {target}: no permission. Choose another place.")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` once the block has succeeded."""
    target = check_writable(path)
    if target.exists() and not target.is_file():  # a device or pipe must not be replaced
        yield target
        return
    target = target.resolve()
    draft = target.with_name(f".{secrets.token_hex(4)}.{target.name}")
    try:
        if target.exists():  # a private file stays private, also while it is being written
            draft.touch()
            shutil.copymode(target, draft)
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return one line for each row, with the columns padded to equal widths."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def html_table(caption: str, rows: Sequence[Sequence[str]], notes: Iterable[str]) -> str:
    """Return a table whose first row is its header, and a paragraph for each note."""

    def line(cells: Iterable[str], tag: str) -> str:
        start = f'<{tag} style="text-align: left; padding-right: 2em">'
        return f"<tr>{''.join(f'{start}{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    header, *body = rows
    table = (
        f'<table><caption style="text-align: left">{html.escape(caption)}</caption>'
        f"<thead>{line(header, 'th')}</thead>"
        f"<tbody>{''.join(line(row, 'td') for row in body)}</tbody></table>"
    )
    paragraphs = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    # The classes keep MathJax from reading dollar signs in names as formulas.
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{paragraphs}</div>'


def latex_text(words: str) -> str:
    """Return LaTeX that prints `words` as they are, in a paragraph or a cell."""
    return "".join(_IN_LATEX.get(c, c if c.isprintable() else " ") for c in words)


def latex_table(caption: str, rows: Sequence[Sequence[str]]) -> str:
    """Return a table that needs no package, from a caption and cells that are LaTeX already."""
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{caption}}}"]
    lines += [rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}", r"\hline", header, r"\hline"]
    return "\n".join([*lines, *body, r"\hline", r"\end{tabular}", r"\end{table}", ""])


def write_csv(rows: Iterable[Iterable[Any]], path: PathLike) -> None:
    """Write numbers with all their digits, and None or NaN as an empty cell.

    Text that a spreadsheet would take for a formula or a date gets an apostrophe in front.
    """
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        is_converted = _NUMBER_OR_DATE.fullmatch(value) and not _SHOWN_AS_IT_STANDS.fullmatch(value)
        return f"'{value}" if _FORMULA.match(value) or is_converted else value
    if isinstance(value, bool):
        return "true" if value else "false"
    if value is None or math.isnan(value):
        return ""
    is_whole = isinstance(value, int) or (abs(value) < 2**53 and value == int(value))
    return str(int(value)) if is_whole else repr(float(value))
