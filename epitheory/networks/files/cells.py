"""What the text of a cell means: a node's label, or a number."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from decimal import Decimal

import numpy as np

from epitheory._types import Floats
from epitheory.networks.files.context import Reading, shown

_PLAIN_INTEGER = re.compile(r"-?(?:0|[1-9][0-9]{0,99})")
_WHOLE = re.compile(r"-?(?:0|[1-9][0-9]{0,17})(?:[.,]0+|(?:\.[0-9]{1,20})?[eE][+-][0-9]{2})")
_NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:\d[\d.,'\s]*+|[.,]\d++)(?:e[-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'\s]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'\s]\d{3})+(?:,\d*)?"),
}
_TRUTH = {"true": 1.0, "false": 0.0}
_INVISIBLE = "\ufeff\u200b\u200e\u200f"


def cleaned(name: str) -> str:
    """Remove the differences that nobody can see: outer spaces, and how accents are stored."""
    if name.isascii():
        return name.strip()
    return unicodedata.normalize("NFC", name).strip().strip(_INVISIBLE).strip()


def look_alikes(names: Sequence[str]) -> tuple[str, str] | None:
    """Return two names that differ only in case, spacing, width or a closing mark."""
    seen: dict[str, str] = {}
    for name in names:
        folded = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".,;")
        if (other := seen.setdefault(folded, name)) != name:
            return other, name
    return None


def whole(name: str) -> int | None:
    """Return the whole number that `name` spells, as 12, 12.0 or 1.2e+01 do and 012 does not."""
    if _PLAIN_INTEGER.fullmatch(name):
        return int(name)
    if _WHOLE.fullmatch(name) and (value := Decimal(name.replace(",", "."))) == int(value):
        return int(value)
    return None


def labels_from(names: Sequence[str]) -> list[Hashable]:
    """Return integers if every name is one, and otherwise the names."""
    numbers: list[Hashable] = []
    for name in names:
        if (number := whole(name)) is None:
            quoted = all(len(name) > 2 and name[0] == name[-1] == "'" for name in names)
            return labels_from([name.strip("'") for name in names]) if quoted else list(names)
        numbers.append(number)
    return numbers


def is_number(cell: str) -> bool:
    """Tell whether the cell looks like a number, in any country's spelling."""
    return _NUMBER.fullmatch(cell) is not None


def numbers_from(
    cells: Sequence[str],
    line_of: Callable[[int], int | None],
    reading: Reading,
    usual_decimal: str | None = None,
) -> Floats:
    """Read the cells, which share one decimal mark; `usual_decimal` settles a doubt about it."""
    mark = reading.options.decimal or _decimal_mark(cells, line_of, reading, usual_decimal)
    values = [_number(cell, mark) for cell in cells]
    if None in values:
        index = values.index(None)
        cause = f"{shown(cells[index])} is not a number" if cells[index] else "a number is missing"
        if is_number(cells[index]):
            cause += f" with {mark!r} as its decimal mark"
        raise reading.error(f"{cause}.", line_of(index))
    return np.array(values, dtype=np.float64)


def _decimal_mark(
    cells: Sequence[str], line_of: Callable[[int], int | None], reading: Reading, usual: str | None
) -> str:
    doubt = next((i for i, cell in enumerate(cells) if "," in cell and is_number(cell)), None)
    if doubt is None:
        return "."
    point, comma = (sum(_number(cell, mark) is not None for cell in cells) for mark in ".,")
    if point == comma and usual is None:
        raise reading.error(
            f"the comma in {shown(cells[doubt])} may mark decimals or thousands. Give "
            "decimal=',' or decimal='.'.",
            line_of(doubt),
        )
    if point > comma:
        reading.note(f"The comma in numbers such as {shown(cells[doubt])} marks thousands.")
        return "."
    reading.note(f"The comma in numbers such as {shown(cells[doubt])} marks decimals.")
    return ","


def _number(cell: str, mark: str) -> float | None:
    if not cell.isascii():
        cell = cell.replace("\N{MINUS SIGN}", "-").replace("\N{FULLWIDTH FULL STOP}", ".")
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[{other}'\s]", "", cell)
    if other in cell or "_" in cell:
        return None
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return _TRUTH.get(cell.lower())


def check_weights(values: Floats, line_of: Callable[[int], int | None], reading: Reading) -> None:
    """Refuse the first value that cannot multiply a rate."""
    if (bad := np.flatnonzero(~np.isfinite(values) | (values < 0))).size:
        value = values[bad[0]]
        kind = "NaN" if np.isnan(value) else f"negative ({value:g})" if value < 0 else "infinite"
        raise reading.error(
            f"a weight is {kind}. Weights multiply rates, so they must be finite and not negative.",
            line_of(int(bad[0])),
        )
