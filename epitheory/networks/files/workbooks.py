"""Excel workbooks: one sheet is turned into text, and read like any other table."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from epitheory.networks.files import vocabulary
from epitheory.networks.files.arrays import library_errors
from epitheory.networks.files.context import Reading, shown
from epitheory.networks.files.markup import walk_xml

_MAX_ROWS = 2**20
"""Excel's own limit."""
_XML_START = re.compile(rb"[\xef\xbb\xbf\xff\xfe\0\s]*+<")
_EDGE_SHEETS = {"edge", "edges", "edgelist", "links", "ties", "contacts"}


def sheet_as_text(archive: zipfile.ZipFile, reading: Reading) -> str:
    """Return the sheet with the edges as tab-separated text, one line for each of its rows."""
    if not any(name.startswith("xl/") and name.endswith(".xml") for name in archive.namelist()):
        raise reading.error("this is an Office document, but no .xlsx workbook. Save it as CSV.")
    try:
        import openpyxl
    except ModuleNotFoundError:
        raise ModuleNotFoundError(
            f'{reading.name}: reading a workbook needs openpyxl. Run pip install ".[xlsx]" in a '
            "clone of epitheory, or save the sheet as CSV.",
            name="openpyxl",
        ) from None
    with library_errors("workbook", reading), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it skips
        _check_parts(archive, reading)
        book = openpyxl.load_workbook(archive.fp, read_only=True, data_only=True, keep_links=False)
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for row in _rows(_sheet(book.worksheets, reading), reading):
            writer.writerow(row)
            if text.tell() > (limit := reading.options.max_bytes or 2**28):
                raise reading.error(
                    f"the sheet's text is past the limit of {limit:,} bytes. If that is right, "
                    "raise max_bytes."
                )
    reading.unit = "row"
    return text.getvalue()


def _check_parts(archive: zipfile.ZipFile, reading: Reading) -> None:
    """Apply our limits to the XML inside, since openpyxl would expand its entities."""
    for entry in archive.infolist():
        with archive.open(entry) as member:  # a plain read() would unpack past a false size
            name, part = entry.filename, member.read(entry.file_size + 1)
        is_xml = _XML_START.match(part) and not name.endswith((".vml", ".svg"))  # mere drawings
        if is_xml or b"<!ENTITY" in part.replace(b"\0", b""):
            walk_xml(part, replace(reading, name=f"{reading.name}, part {shown(name)}"))


def _rows(sheet: Any, reading: Reading) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # other programs than Excel often declare wrong ones
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > _MAX_ROWS:
            raise reading.error(f"the workbook is damaged: a sheet has over {_MAX_ROWS:,} rows.")
        cells = ["" if value is None else str(value).replace("\r", "") for value in row]
        while cells and not cells[-1]:
            cells.pop()
        # A sheet does not store the empty cells that end a row.
        width = max(width, len(cells))
        yield cells and cells + [""] * (width - len(cells))


def _sheet(sheets: list[Any], reading: Reading) -> Any:
    asked = reading.options.sheet
    listed = ", ".join(shown(sheet.title) for sheet in sheets[:12])
    if asked is not None:
        for sheet in sheets:
            if sheet.title.lower() == str(asked).lower():
                return sheet
        raise reading.error(f"there is no sheet {shown(asked)}. The sheets are {listed}.")
    filled = [sheet for sheet in sheets if any(_rows(sheet, reading))]
    if not filled:
        raise reading.error("the workbook is empty.")
    if len(filled) == 1:
        return filled[0]
    named = [sheet for sheet in filled if _EDGE_SHEETS & set(vocabulary.words(sheet.title))]
    headed = [sheet for sheet in filled if _has_header(sheet, reading)]
    if len(likely := named or headed) != 1:
        raise reading.error(
            f"it has the sheets {listed}. Choose one, as in sheet={shown(filled[0].title)}."
        )
    reading.note(f"Read the sheet {shown(likely[0].title)}, one of {len(filled)}.")
    return likely[0]


def _has_header(sheet: Any, reading: Reading) -> bool:
    top = zip(range(10), _rows(sheet, reading), strict=False)
    return any(vocabulary.is_plain_header(row) for _, row in top)
