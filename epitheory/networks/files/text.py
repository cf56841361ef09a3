"""From bytes to text whose lines end in LF, and walking through such text."""

import codecs
import re
from collections.abc import Iterator

from epitheory.networks.files.context import Reading

_BLOCK = 2**18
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


def line_at(text: str, position: int) -> int:
    """Return the number of the line that holds `position`."""
    return text.count("\n", 0, position) + 1


def blocks(text: str, start: int = 0) -> Iterator[str]:
    """Yield runs of whole lines, small enough to stay in the processor's cache."""
    while start < len(text):
        stop = text.find("\n", start + _BLOCK)
        stop = len(text) if stop < 0 else stop
        yield text[start:stop]
        start = stop + 1


def lines(text: str, first: int = 1) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, from line `first` on. Long blank runs are left out."""
    for block in blocks(text, offset_of(text, first)):
        if not block.isspace():
            yield from enumerate(block.split("\n"), start=first)
        first += block.count("\n") + 1


def offset_of(text: str, line: int) -> int:
    """Return the position at which a line starts."""
    position, left = 0, line - 1
    while position < len(text) and (ends := text.count("\n", position, position + _BLOCK)) < left:
        position, left = position + _BLOCK, left - ends
    if position >= len(text):
        return len(text)
    for _ in range(left):
        position = text.find("\n", position) + 1
    return position
