"""Telling a header from an edge."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from epitheory.networks.files import vocabulary
from epitheory.networks.files.cells import is_number
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.files.rows import SPACES, Row, Splitter
from epitheory.networks.files.text import offset_of

_MANY_ROWS = 10
_MISSING = {"", "na", "n/a", "nan", "null", "none"}


def filled_width(cells: Sequence[str]) -> int:
    """Return the number of cells up to the last that holds something."""
    return max((position + 1 for position, cell in enumerate(cells) if cell), default=0)


def usual_width(rows: Sequence[Row]) -> int:
    """Return the commonest width, the larger of equals, without columns that are always empty."""
    counts = Counter(len(row.cells) for row in rows)
    usual = max(counts, key=lambda width: (counts[width], width))
    return max(1, min(usual, max(filled_width(row.cells) for row in rows)))


def recurs(cells: Sequence[str], rows: Sequence[Row]) -> bool:
    """Tell whether a name among the cells also stands in one of the other rows."""
    names = {cell for cell in cells if cell and not is_number(cell)}
    return any(row.cells != cells and not names.isdisjoint(row.cells) for row in rows)


def _recurs_anywhere(cells: Sequence[str], splitter: Splitter) -> bool:
    """Like `recurs`, but search the whole text, of which the sample may be a small part."""
    edge = rf'[\s"{re.escape(splitter.delimiter)}]'
    for name in (re.escape(cell) for cell in cells if cell and not is_number(cell)):
        found = re.finditer(rf"{name}(?:{edge}|$)", splitter.text)
        whole = (m for m in found if not m.start() or re.match(edge, splitter.text[m.start() - 1]))
        if len(list(islice(whole, 2))) == 2:
            return True
    return False


def reads_as_header(cells: list[str], below: Sequence[Row]) -> bool:
    """Tell whether the cells are a header by their words."""
    ends = vocabulary.end_columns(cells)
    if not vocabulary.suggests_header(cells) or recurs(cells, below):
        return False
    if below and not 0 <= usual_width(below) - filled_width(cells) <= 1:
        return ends is not None and vocabulary.end_columns(below[0].cells) is None
    if ends is None and below and vocabulary.end_columns(below[0].cells) is not None:
        return False
    # "node1, node2" above "node3, node4", or "i, j" above "k, l", is an edge like the rest.
    shapes = {_shape(cells[position]) for position in ends or range(len(cells))}
    alike = sum(not shapes.isdisjoint(map(_shape, row.cells[:2])) for row in below[:20])
    numbered = any(re.search(r"\d", cell) or len(cell) == 1 for cell in cells[:2])
    if not below:
        return not numbered
    return not (numbered and 2 * alike >= len(below[:20]) and (ends is None or len(cells) == 2))


def _shape(cell: str) -> str:
    return "letter" if len(cell) == 1 and cell.isalpha() else re.sub(r"\d+", "0", cell)


def _numeric_columns(rows: Sequence[Row], width: int) -> list[int]:
    rows = rows[:50]
    return [
        position
        for position in range(min(width, 50))
        if 0
        < sum(is_number(row.cells[position]) for row in rows if position < len(row.cells))
        >= 0.8 * len(rows)
    ]


def is_text_over_numbers(cells: Sequence[str], below: Sequence[Row]) -> bool:
    """Tell whether the cells are words wherever the rows below have numbers."""
    above = [cells[position] for position in _numeric_columns(below, len(cells))]
    return any(cell.lower() not in _MISSING for cell in above) and not any(map(is_number, above))


def starts_with_header(rows: list[Row], splitter: Splitter) -> bool:
    """Decide on a first row whose words do not give it away."""
    reading = splitter.reading
    if reading.options.header is not None:
        return reading.options.header
    cells, below = rows[0].cells, rows[1:]
    if not below:
        return False
    if _heads_a_matrix(cells, below) or _is_numbered_by_pandas(cells, below):
        return True
    if splitter.delimiter != SPACES and cells == [str(n) for n in range(len(cells))]:
        return _is_pandas_header_over_numbers(rows, splitter)
    if recurs(cells, below) or is_number(cells[0]):
        return False
    if is_text_over_numbers(cells, below) or with_row_names(cells, below) != cells:
        return True
    if len(rows) > 30 and _recurs_anywhere(cells[:2], splitter):
        return False
    known = [vocabulary.has_familiar_word(cell) for row in rows[:20] for cell in row.cells[:2]]
    if all(known[:2]) and not any(known[2:]):
        return True
    _check_first_edge(rows, reading)
    return False


def _check_first_edge(rows: list[Row], reading: Reading) -> None:
    """Refuse, or note, a first row whose names never come again."""
    (line, cells), below = rows[0], rows[1:]
    ends = [cell for row in below for cell in row.cells[:2]]
    if any(map(is_number, cells[:2])):
        is_odd = len(below) > 1 and all(map(is_number, ends)) and cells[0].lower() not in _MISSING
        if not is_odd:
            return
    else:
        counts = Counter(ends)
        joined = sum(any(counts[cell] > 1 for cell in row.cells[:2]) for row in below)
        stands_apart = below[0].line > line + 1 and below[-1].line - below[0].line < len(below)
        is_odd = (stands_apart or len(below) >= 5) and joined >= 0.9 * len(below)
    doubt = f"{shown(cells[0])} never comes again"
    if is_odd:
        raise reading.error(
            f"{doubt}, so this may be a header, a title or an edge. Give header=True or "
            "header=False.",
            line,
        )
    reading.note(f"The first row is taken as an edge, though {doubt}. If not, use header=True.")


def _heads_a_matrix(cells: list[str], below: Sequence[Row]) -> bool:
    """Tell whether the cells name the nodes that also name the rows."""
    names = cells[1:] if len(cells) >= len(below[0].cells) else cells
    firsts = {row.cells[0] for row in below}
    if len(names) < 2 or len(firsts) < len(below) or (is_number(cells[0]) and names != cells):
        return False
    if names == cells and all(map(is_number, cells)) and len(below) != len(cells):
        return False
    entries = {cell.lower() for row in below[:5] for cell in row.cells[1:]} - {"", "true", "false"}
    return len(below) > 1 and firsts <= set(names) and all(map(is_number, entries))


def _is_numbered_by_pandas(cells: list[str], below: Sequence[Row]) -> bool:
    """Tell whether the cells are the 0, 1, ... of a data frame without column names."""
    names = cells if cells[0] else cells[1:]
    if not cells[0] and all(row.cells[0] for row in below):
        return True
    return names == [str(position) for position in range(len(names))] and not any(
        is_number(cell) for row in below for cell in row.cells[:2]
    )


def _is_pandas_header_over_numbers(rows: list[Row], splitter: Splitter) -> bool:
    """Decide on a first row 0, 1, ..., which is a likely edge and also a likely header."""
    (line, cells), below = rows[0], [row.cells for row in rows[1:]]
    if len(cells) > 3 and len(cells) in (len(below), len(rows)):  # a matrix has its own rules
        return False
    if all(cell.endswith(".0") for row in below for cell in row[:2]):
        return True
    is_large, mark = len(below) >= _MANY_ROWS, re.escape(splitter.delimiter)
    degrees = Counter(cell for row in below for cell in row[:2])
    is_zero_a_leaf = "0" not in degrees and not re.search(
        rf"\n(?:[^\n{mark}]*+{mark})? *0 *(?:{mark}|$)",
        splitter.text[offset_of(splitter.text, line) :],
        re.MULTILINE,
    )
    pairs = Counter(frozenset(row.cells[:2]) for row in rows)
    is_only_repeat = pairs[frozenset("01")] == 2 and len(pairs) == len(below)
    # Ids that seem to start at 1. Among many leaves, or in a tree, one more leaf says nothing.
    leaves = sum(degree == 1 for degree in degrees.values())
    is_odd_leaf = is_zero_a_leaf and len(below) >= len(degrees) > 10 * leaves
    if is_large and (is_odd_leaf or (is_only_repeat and cells not in below)):
        raise splitter.reading.error(
            "this may be an edge, or the header that pandas writes above columns without names. "
            "Give header=True or header=False.",
            line,
        )
    if is_large or (is_zero_a_leaf and "1" not in degrees):
        splitter.reading.note(
            "The first row is taken as an edge. If it is pandas' header, use header=True."
        )
    return False


def with_row_names(header: list[str], body: Sequence[Row]) -> list[str]:
    """Name the column of row names, which R leaves out of its header."""
    firsts = [row.cells[0] for row in body]
    if any(filled_width(row.cells) != len(header) + 1 for row in body[:5]):
        return header
    if len(set(firsts)) < len(firsts) or not all(header):
        return header
    counts_up = firsts == [str(number) for number in range(1, len(firsts) + 1)]
    spelled = {re.sub(r"^X(?=\d)|\W", "", name) for name in header}
    if counts_up or {re.sub(r"\W", "", name) for name in firsts} <= spelled:
        return ["", *header]
    return header
