"""From a file to its text: unpacking within the limits, decoding, and the sheet of a workbook."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from epitheory.networks.files.graph_formats import walk_xml
from epitheory.networks.files.tokenize import line_at
from epitheory.networks.parsing.context import ReadError, Reading, library_errors, listed, shown
from epitheory.networks.parsing.roles import is_plain_header, words

_MAX_BYTES = 2**32
_ALWAYS_ALLOWED = 2**27
_MAX_RATIO = 200
_CHUNK = 2**20
_HELD_UNCHECKED = 2**25
_MAX_WRAPPINGS = 4

_STREAMS: dict[str, tuple[re.Pattern[bytes], Any]] = {
    "gzip": (re.compile(rb"\x1f\x8b"), gzip.open),
    "bzip2": (re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"), bz2.open),
    "xz": (re.compile(rb"\xfd7zXZ\0"), lzma.open),
}
_ZIP = re.compile(rb"PK(\x03\x04|\x05\x06)")
_FREE_OF_LINES = re.compile(rb"[\xef\xbb\xbf\xff\xfe\0\s]{0,64}<|\x93NUMPY|PK\x03\x04")
"""XML may rightly be one long line, and binary formats have no lines."""
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.DS_Store$|Thumbs\.db$)|/$")
_DAMAGE = (EOFError, OSError, RuntimeError, ValueError, OverflowError)
_ARCHIVE_DAMAGE = (*_DAMAGE, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding=["']([\w.-]+)""")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5\xd0\xd1][\x80-\xbf]|[\xe2-\xe9][\x80-\xbf]{2}")
_BINARY = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened because it can run code",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture",
    rb"\x89HDF|MATLAB \d\.\d MAT": "an HDF5 or MATLAB file",
    rb"PAR1\x15|ARROW1\0": "a Parquet or Arrow table",
    rb"RD[XA][23]\n|X\n\0\0\0": "R's own binary format",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "a tar, 7z, RAR or zstd archive",
}

_MAX_ROWS = 2**20
"""Excel's own limit."""
_XML_START = re.compile(rb"[\xef\xbb\xbf\xff\xfe\0\s]*+<")
_EDGE_SHEETS = {"edge", "edges", "edgelist", "links", "ties", "contacts"}


def load(source: str | os.PathLike[str] | IO[Any], reading: Reading) -> bytes | zipfile.ZipFile:
    """Return the unpacked content, or the archive if it is a format of its own (npz, xlsx)."""
    data = _raw(source, reading)
    limit = reading.options.max_bytes or min(
        _MAX_BYTES, max(_ALWAYS_ALLOWED, _MAX_RATIO * len(data))
    )
    for _ in range(_MAX_WRAPPINGS + 1):
        kind = "zip" if _ZIP.match(data) else _stream_kind(data)
        if kind is None:
            return data
        try:
            content = _unwrap(data, kind, limit, reading)
        except ReadError:
            raise
        except _ARCHIVE_DAMAGE as error:
            raise reading.error(
                f"the {kind} archive is cut off or damaged ({error}). Download or copy it again."
            ) from None
        if isinstance(content, zipfile.ZipFile):
            return content
        data = content
    raise reading.error(f"it is packed more than {_MAX_WRAPPINGS} times over. Unpack it first.")


def _stream_kind(data: bytes) -> str | None:
    return next((kind for kind, (magic, _) in _STREAMS.items() if magic.match(data)), None)


def _raw(source: str | os.PathLike[str] | IO[Any], reading: Reading) -> bytes:
    limit = reading.options.max_bytes or _MAX_BYTES
    if not isinstance(source, str | os.PathLike):
        try:
            return b"".join(_checked_chunks(source, limit, reading))
        except ReadError:
            raise
        except _ARCHIVE_DAMAGE as error:
            raise reading.error(
                f"the open file cannot be read ({error}). Give its path, or open it with 'rb'."
            ) from None
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path raises on an unknown user)
    if path.is_dir():
        raise reading.error("this is a folder. Give the network file inside it.")
    if not path.exists():
        advice = " Download it first." if "://" in os.fspath(source) else ""
        raise FileNotFoundError(f"There is no file {os.fspath(source)}.{advice}")
    _check_bytes(path.stat().st_size, limit, reading)
    with path.open("rb") as file:
        return b"".join(_checked_chunks(file, limit, reading))


def _unwrap(data: bytes, kind: str, limit: int, reading: Reading) -> bytes | zipfile.ZipFile:
    if kind != "zip":
        with _STREAMS[kind][1](io.BytesIO(data)) as stream:
            return _drain(stream, limit, reading)
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [entry for entry in archive.infolist() if not _CLUTTER.search(entry.filename)]
    if any(entry.flag_bits & 1 for entry in members):
        raise reading.error("the zip archive needs a password. Unpack it first.")
    _check_bytes(sum(entry.file_size for entry in members), limit, reading)
    names = [entry.filename for entry in members]
    if "[Content_Types].xml" in names or (names and all(n.endswith(".npy") for n in names)):
        return archive
    if len(members) != 1:
        raise reading.error(
            f"the zip archive holds {len(names)} files ({listed(names[:6])}), not one. Unpack it, "
            "and give the file with the edges."
        )
    with archive.open(members[0]) as stream:
        return _drain(stream, limit, reading)


def _drain(stream: IO[bytes], limit: int, reading: Reading) -> bytes:
    """Unpack; but large content is first measured without being kept, so a refusal is cheap."""
    held, size = [], 0
    for chunk in _checked_chunks(stream, limit, reading):
        size += len(chunk)
        if size <= _HELD_UNCHECKED:
            held.append(chunk)
    if size <= _HELD_UNCHECKED:
        return b"".join(held)
    stream.seek(0)
    return stream.read(size)


def _checked_chunks(stream: IO[Any], limit: int, reading: Reading) -> Iterator[bytes]:
    longest = reading.options.max_line_length
    size, line, unended, has_lines = 0, 1, 0, True
    while chunk := stream.read(_CHUNK):
        if isinstance(chunk, str):
            reading.refuse_options("a file that is already open as text", "encoding")
            # The mark keeps an XML declaration of another encoding from being believed.
            chunk = chunk.encode("utf-8" if size else "utf-8-sig")
        if not size:
            has_lines = not (_FREE_OF_LINES.match(chunk) or _stream_kind(chunk))
        size += len(chunk)
        _check_bytes(size, limit, reading)
        if has_lines:
            if (start := _long_line(chunk, unended, longest)) is not None:
                raise reading.error(
                    f"the line is longer than the limit of {longest:,} bytes. If that is right, "
                    "raise max_line_length.",
                    line + _line_ends(chunk[:start]),
                )
            last = _last_line_end(chunk, 0, len(chunk))
            unended = unended + len(chunk) if last < 0 else len(chunk) - last - 1
            line += _line_ends(chunk)
        yield chunk


def _long_line(chunk: bytes, unended: int, longest: int) -> int | None:
    """Return where a line that is too long starts, if the chunk has or continues one."""
    start = -unended
    while start + longest < len(chunk):
        end = _last_line_end(chunk, max(start, 0), start + longest + 1)
        if end < 0:
            return max(start, 0)
        start = end + 1
    return None


def _last_line_end(chunk: bytes, start: int, stop: int) -> int:
    return max(chunk.rfind(b"\n", start, stop), chunk.rfind(b"\r", start, stop))


def _line_ends(chunk: bytes) -> int:
    return chunk.count(b"\n") or chunk.count(b"\r")


def _check_bytes(size: int, limit: int, reading: Reading) -> None:
    if size > limit:
        raise reading.error(
            f"its unpacked size is past the limit of {limit:,} bytes. If that is right, raise "
            "max_bytes."
        )


def decode(data: bytes, reading: Reading) -> str:
    """Return the text, refusing what is empty or is not text."""
    for magic, kind in _BINARY.items():
        if re.match(magic, data, re.DOTALL):
            cure = "Unpack it first." if "archive" in kind else "Save the edges as CSV."
            raise reading.error(f"this is {kind}. {cure}")
    text = _decoded(data, reading).lstrip("\ufeff").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if (position := text.find("\0")) >= 0:
        raise reading.error(
            "there is a NUL byte, so the file is damaged or is not text.", line_at(text, position)
        )
    if not text or text.isspace():
        raise reading.error("the file is empty.")
    return text


def _decoded(data: bytes, reading: Reading) -> str:
    known = reading.options.encoding or _evident_encoding(data, reading)
    try:
        return data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        failure = error
    except (LookupError, UnicodeError):
        raise reading.error(
            f"it cannot be read as {known!r}. Name its encoding, as in encoding='cp1251'."
        ) from None
    if known is None and not _UTF8_LETTER.search(data):
        try:
            text = data.decode("cp1252")
        except UnicodeDecodeError as error:
            failure = error
        else:
            reading.note(
                "The file is not UTF-8, so it was read as Windows-1252. If names look wrong, "
                "give its encoding, as in encoding='cp1251'."
            )
            return text
    raise reading.error(
        f"the bytes are not {known or 'UTF-8'} text, so the file is cut off, is not text, or has "
        "another encoding. Name that, as in encoding='cp1252'.",
        data.count(b"\n", 0, failure.start) + 1,
    )


def _evident_encoding(data: bytes, reading: Reading) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        reading.note("The file was read as UTF-16, although it has no byte-order mark.")
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = _DECLARED.match(head)
    if declared and not declared[1].lower().startswith(b"utf"):
        # An editor that saves as UTF-8 leaves the old declaration standing.
        return None if _UTF8_LETTER.search(data) and _is_utf8(data) else declared[1].decode()
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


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
        for row in _sheet_rows(_sheet(book.worksheets, reading), reading):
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


def _sheet_rows(sheet: Any, reading: Reading) -> Iterator[list[str]]:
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
    titles = listed([sheet.title for sheet in sheets])
    if asked is not None:
        for sheet in sheets:
            if sheet.title.lower() == str(asked).lower():
                return sheet
        raise reading.error(f"there is no sheet {shown(asked)}. The sheets are {titles}.")
    filled = [sheet for sheet in sheets if any(_sheet_rows(sheet, reading))]
    if not filled:
        raise reading.error("the workbook is empty.")
    if len(filled) == 1:
        return filled[0]
    named = [sheet for sheet in filled if _EDGE_SHEETS & set(words(sheet.title))]
    headed = [sheet for sheet in filled if _has_header(sheet, reading)]
    if len(likely := named or headed) != 1:
        raise reading.error(
            f"it has the sheets {titles}. Choose one, as in sheet={shown(filled[0].title)}."
        )
    reading.note(f"Read the sheet {shown(likely[0].title)}, one of {len(filled)}.")
    return likely[0]


def _has_header(sheet: Any, reading: Reading) -> bool:
    top = zip(range(10), _sheet_rows(sheet, reading), strict=False)
    return any(is_plain_header(row) for _, row in top)
