"""Finding where a table starts: past its titles and comments, and with or without a header."""

from collections import deque
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from epitheory.networks.csr import counted
from epitheory.networks.files import vocabulary
from epitheory.networks.files.cells import cleaned, is_number
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.files.headers import (
    filled_width,
    is_text_over_numbers,
    reads_as_header,
    recurs,
    starts_with_header,
    usual_width,
    with_row_names,
)
from epitheory.networks.files.rows import Row, Splitter
from epitheory.networks.files.text import lines

_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 200_000
_MAX_TITLES = 30


class Layout(NamedTuple):
    """The first line of data, the number of cells in a row, and the header."""

    first_line: int
    width: int
    names: list[str] | None = None


def sample_rows(splitter: Splitter) -> list[Row]:
    """Return the first rows, from which everything about the layout is guessed."""
    sample, size = [], 0
    for line, cells in splitter.rows():
        sample.append(Row(line, [cleaned(cell) for cell in cells]))
        size += len(cells)
        if len(sample) == _SAMPLE_ROWS or (size > _SAMPLE_CELLS and len(sample) > _MAX_TITLES):
            break
    if not sample:
        raise splitter.reading.error(
            "it holds only comments and empty rows. If its names start with a comment sign, use "
            "comments=''."
        )
    return sample


def find_layout(sample: list[Row], splitter: Splitter) -> Layout:
    """Return the layout of the table whose first rows are `sample`."""
    reading = splitter.reading
    start = _named_header(sample, reading)
    is_header = start is not None
    if start is None:
        start = _count_titles(sample, reading)
        is_header = starts_with_header(sample[start:], splitter)
    if start:
        reading.note(
            f"Skipped {counted(start, reading.unit)} above the table, starting with "
            f"{shown(' '.join(sample[0].cells).strip())}."
        )
    top, body = sample[start], sample[start + is_header :]
    if not body:
        raise reading.error(
            "there is a header and no edges. If this row is an edge, use header=False.", top.line
        )
    if not is_header:
        width = usual_width(body)
        return Layout(top.line, width, _commented_header(splitter, top.line, width))
    names = with_row_names(top.cells, body)
    _check_for_units(body, reading)
    reading.note(f"Took {reading.unit} {top.line} as the header.")
    # A separator after the header alone, or after every row alone, adds no column.
    width = max(filled_width(names), min(len(names), usual_width(body)))
    return Layout(body[0].line, width, names[:width])


def _named_header(sample: list[Row], reading: Reading) -> int | None:
    """Return the position of a row that is a header by its words, with only titles above it."""
    options = reading.options
    if options.header is False:
        return None
    asked = {name.lower() for name in options.columns or () if isinstance(name, str)}
    for position, (_, cells) in enumerate(sample[:_MAX_TITLES]):
        below = sample[position + 1 :]
        is_named = vocabulary.is_plain_header(cells) or (
            bool(asked) and asked <= {cell.lower() for cell in cells}
        )
        if is_named and (not position or not recurs(cells, sample[:position])):
            if not position or not recurs(cells, below):
                return position
        elif reads_as_header(cells, below):
            return position
        if all(map(is_number, cells)) or (
            recurs(cells, below) and filled_width(cells) == usual_width(sample)
        ):
            break
    return None


def _count_titles(sample: list[Row], reading: Reading) -> int:
    width = usual_width(sample[len(sample) // 3 :])
    for position, (_, cells) in enumerate(sample[:_MAX_TITLES]):
        below = sample[position + 1 :]
        filled = [cell for cell in cells if cell]
        if not below or width == 1 or all(map(is_number, filled)) or recurs(cells, below):
            return position
        fits = len(cells) >= width >= filled_width(cells) and len(filled) > 1
        if (fits or with_row_names(cells, below) != cells) and (
            reading.options.header is False or not _is_above_a_header(cells, below)
        ):
            return position
    return 0


def _is_above_a_header(cells: list[str], below: Sequence[Row]) -> bool:
    """Of several rows of words above the numbers, the last is the header."""
    following, data = below[0].cells, below[max(1, min(len(below) // 2, _MAX_TITLES)) :]
    return (
        not is_number(cells[0])
        and is_text_over_numbers(following, data)
        and not recurs(following, below[1:])
        and not any(map(is_number, following[:2]))
    )


def _check_for_units(body: Sequence[Row], reading: Reading) -> None:
    (line, cells), below = body[0], body[1:]
    is_words = is_text_over_numbers(cells, below) and not any(map(is_number, cells))
    if is_words and len(below) > 1 and not recurs(cells, below):
        raise reading.error(
            "this row has words where the others have numbers, as a row of units or a second "
            "header does. Delete it, or start it with #.",
            line,
        )


def _commented_header(splitter: Splitter, first_line: int, width: int) -> list[str] | None:
    """Return the names in the last comment above the table that reads as its header."""
    options = splitter.reading.options
    if options.header is False:
        return None
    asked = (*(options.columns or ()), options.weights, options.layers)
    wanted = {name.lower() for name in asked if isinstance(name, str)}
    above = takewhile(lambda numbered: numbered[0] < first_line, lines(splitter.text))
    for _, line in reversed(deque(above, maxlen=_MAX_TITLES)):
        if (comment := line.strip()) and comment[0] in splitter.comments:
            text = comment.lstrip(splitter.comments).replace('"', "")
            for delimiter in (splitter.delimiter, "\t", ",", " "):
                cells = [cleaned(cell) for cell in text.split(delimiter.strip(" ") or None)]
                if filled_width(cells) == width and (
                    vocabulary.end_columns(cells) is not None
                    or (wanted and wanted <= {cell.lower() for cell in cells})
                ):
                    return cells[:width]
    return None
