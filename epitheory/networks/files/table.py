"""Reading the body of a text table into columns."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, islice, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitheory.networks.csr import counted
from epitheory.networks.files.cells import cleaned
from epitheory.networks.files.columns import Column, Table, narrowed
from epitheory.networks.files.context import shown
from epitheory.networks.files.layout import Layout
from epitheory.networks.files.rows import DELIMITERS, SPACES, Row, Splitter
from epitheory.networks.files.text import blocks, line_at, offset_of

_BATCH = 512
_INTEGER = re.compile(r"\s*-?[0-9]+\s*")


def read_table(splitter: Splitter, layout: Layout, *, as_text: bool = False) -> Table:
    """Return the columns. Plain numbers are read as numbers, unless `as_text` is true."""
    columns = None if as_text else _numeric_columns(splitter, layout)
    columns = columns or _unquoted_columns(splitter, layout) or _text_columns(splitter, layout)

    def line_of(row: int) -> int:
        return next(islice(_body(splitter, layout), row, None)).line

    return Table(columns, layout.names, line_of, "," if splitter.delimiter == ";" else None)


def _body(splitter: Splitter, layout: Layout, skipped: list[int] | None = None) -> Iterator[Row]:
    width, names, reading = layout.width, layout.names, splitter.reading
    for row in splitter.rows(layout.first_line, skipped):
        cells = row.cells
        if len(cells) != width:
            if len(cells) < width or "".join(cells[width:]).strip():
                raise reading.error(_wrong_width(cells, width, splitter), row.line)
            del cells[width:]
        if cells == names and not cells[-1].isdigit():
            reading.note("Skipped repeats of the header among the rows.")
        else:
            yield row


def _wrong_width(cells: list[str], width: int, splitter: Splitter) -> str:
    mark = splitter.delimiter
    cause = (
        f"the row {shown(mark.join(cells))} has {counted(len(cells), 'cell')}, where {width} are "
        "expected. "
    )
    if len(cells) < width:
        cause += "It is incomplete, or the file is cut off."
    else:
        cause += f"Put quotes round any cell that holds {DELIMITERS.get(mark, repr(mark))}."
    if splitter.reading.options.format is None:
        cause += " If each row is a node and its neighbours, use format='adjlist'."
    return cause


def _text_columns(splitter: Splitter, layout: Layout) -> list[Column]:
    skipped: list[int] = []
    body = _body(splitter, layout, skipped)
    batches = iter(lambda: [row.cells for row in islice(body, _BATCH)], [])
    columns = _coded((list(zip(*batch, strict=True)) for batch in batches), layout.width)
    if skipped:
        splitter.reading.note(
            f"Skipped {counted(len(skipped), 'comment')} among the rows, the first on "
            f"{splitter.reading.unit} {skipped[0]}."
        )
    return columns


def _unquoted_columns(splitter: Splitter, layout: Layout) -> list[Column] | None:
    """Split whole blocks at once. On any surprise, leave the text to the general path."""
    mark, width, surprises = splitter.delimiter, layout.width, []

    def batches() -> Iterator[list[list[str]]]:
        for block in blocks(splitter.text, offset_of(splitter.text, layout.first_line)):
            rows = list(filter(None, block.split("\n")))
            if mark == SPACES:
                special, cells = '"({' + splitter.comments, block.split()
                widths = set(map(len, map(str.split, rows)))
            else:
                special, cells = '"{', mark.join(rows).split(mark) if rows else []
                widths = {marks + 1 for marks in set(map(str.count, rows, repeat(mark)))}
            if widths - {width} or any(sign in block for sign in special):
                surprises.append(block)
                return
            yield [cells[position::width] for position in range(width)]

    columns = _coded(batches(), width)
    # An empty row, a comment or a repeated header shows in the first column.
    no_edge = {"", *map(cleaned, (layout.names or [])[:1])}
    if surprises or any(t in no_edge or t[0] in splitter.comments for t in columns[0].texts or ()):
        return None
    return columns


def _coded(batches: Iterable[Sequence[Sequence[str]]], width: int) -> list[Column]:
    """Join batches, each a list of columns, keeping every distinct text only once."""
    codes: list[defaultdict[str, int]] = [defaultdict(count().__next__) for _ in range(width)]
    parts: list[list[NDArray[np.int32]]] = [[np.empty(0, np.int32)] for _ in codes]
    for batch in batches:
        for cells, code_of, part in zip(batch, codes, parts, strict=True):
            part.append(np.fromiter(map(code_of.__getitem__, cells), np.int32, len(cells)))
    return [
        _tidied(np.concatenate(part), list(code_of))
        for part, code_of in zip(parts, codes, strict=True)
    ]


def _tidied(values: NDArray[np.int32], texts: list[str]) -> Column:
    tidy = [cleaned(text) for text in texts]
    if tidy == texts:
        return Column(values, texts)
    code_of: defaultdict[str, int] = defaultdict(count().__next__)
    return Column(np.array([code_of[text] for text in tidy], np.int32)[values], list(code_of))


def _numeric_columns(splitter: Splitter, layout: Layout) -> list[Column] | None:
    """Let NumPy read a body of plain numbers. On any surprise, leave it to the general path."""
    text, width = splitter.text, layout.width
    first = next(splitter.rows(layout.first_line), None)
    if first is None or splitter.reading.options.decimal == "," or width > len(first.cells):
        return None
    # networkx ends each row with its attributes, "{}" if there are none; our marker's column is
    # empty.
    filler = first.cells[width - 1] if first.cells[width - 1] in ("{}", "") else None
    cells = first.cells[: width - (filler is not None)]
    integral = [bool(_INTEGER.fullmatch(cell)) for cell in cells]
    parts = []
    for block in blocks(text, offset_of(text, layout.first_line)):
        if filler is not None:
            ending = f"{splitter.delimiter}{filler}\n"
            block = block.rstrip("\n") + "\n"
            if block.count(ending) != block.count("\n"):
                return None
            block = block.replace(ending, "\n")
        if block.strip():
            if (part := _numeric_block(block, splitter.delimiter, integral)) is None:
                return None
            parts.append(part)
    columns = [Column(np.concatenate(pieces)) for pieces in zip(*parts, strict=True)]
    if columns and filler is not None:
        columns.append(Column(np.zeros(len(columns[0].values), np.int8), [filler]))
    return columns or None


def _numeric_block(block: str, delimiter: str, integral: list[bool]) -> list[NDArray[Any]] | None:
    if not block.isascii() or not integral or not _is_plainly_numeric(block.encode(), delimiter):
        return None
    # A weight may be 1 in the first row and 0.5 later. Ids stay integers, to keep every digit.
    for kinds in (integral, [*integral[:2], *[False] * (len(integral) - 2)]):
        try:
            records = np.loadtxt(
                block.split("\n"),
                dtype=[(f"f{i}", np.int64 if kind else np.float64) for i, kind in enumerate(kinds)],
                delimiter=None if delimiter == SPACES else delimiter,
                comments=None,
                ndmin=1,
            )
        except ValueError:
            continue
        return [narrowed(records[f"f{position}"]) for position in range(len(kinds))]
    return None


def _is_plainly_numeric(data: bytes, delimiter: str) -> bool:
    """Tell whether reading numbers loses nothing: "007" and "+7" are names other than "7"."""
    others = data.translate(None, b"0123456789 \t\n" + delimiter.encode())
    if others.translate(None, b"-+.eE"):
        return False
    if b"+" in others and others.count(b"+") != data.count(b"e+") + data.count(b"E+"):
        return False
    characters = np.frombuffer(b"\n\n" + data, np.uint8)
    is_digit = characters - np.uint8(ord("0")) < 10
    zeros = np.flatnonzero((characters[1:-1] == ord("0")) & is_digit[2:] & ~is_digit[:-2])
    before, earlier = characters[zeros], characters[zeros - 1]
    in_exponent = (earlier | 32 == ord("e")) & np.isin(before, list(b"+-"))
    return bool(((before == ord(".")) | in_exponent).all())


def check_comment_signs(splitter: Splitter, labels: Any) -> None:
    """Refuse a file in which a row may have been skipped because a name starts like a comment."""
    signs = tuple(splitter.comments)
    if splitter.reading.options.comments is not None or isinstance(labels[0], int):
        return
    name = next((label for label in labels if label.startswith(signs)), None)
    if name and (row := re.search(rf"^[ \t]*{name[0]}\w", splitter.text, re.MULTILINE)):
        raise splitter.reading.error(
            f"this may be a comment, or an edge from a node named like {shown(name)}. Give "
            f"comments='' or comments={name[0]!r}.",
            line_at(splitter.text, row.start()),
        )
