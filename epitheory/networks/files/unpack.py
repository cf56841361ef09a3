"""From a path or an open file to its bytes, unpacked within the limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from epitheory.networks.files.context import ReadError, Reading, shown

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
        listed = ", ".join(map(shown, names[:6]))
        raise reading.error(
            f"the zip archive holds {len(names)} files ({listed}), not one. Unpack it, and give "
            "the file with the edges."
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
