"""The SQLite file that keeps finished tasks."""

import contextlib
import os
import sqlite3
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Self

from epitheory._output import PathLike, check_writable
from epitheory.studies.tasks import Outcome

FORMAT = 1
"""The version of the store. Every later release opens every earlier one."""

_APPLICATION_ID = int.from_bytes(b"epiT")
_SCHEMA = """CREATE TABLE IF NOT EXISTS tasks (
    key TEXT PRIMARY KEY,   -- a hash of all that the result depends on
    version TEXT NOT NULL,  -- of epitheory, on the worker
    seconds REAL NOT NULL,
    summary TEXT,           -- JSON: quantities, notes and provenance; NULL if the task failed
    arrays TEXT,            -- JSON: the whole result, if the study keeps it
    error TEXT
)"""
# Whatever two runs do, a result is replaced only by one that has arrays too.
_SAVE = """INSERT INTO tasks VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (key) DO UPDATE SET
    version = excluded.version, seconds = excluded.seconds, summary = excluded.summary,
    arrays = excluded.arrays, error = excluded.error
    WHERE summary IS NULL OR (arrays IS NULL AND excluded.arrays IS NOT NULL)"""
_SHARED_FILE_SYSTEMS = ("nfs", "cifs", "smb", "lustre", "gpfs", "beegfs", "ceph", "panfs", "fuse")
_KEYS_PER_QUERY = 500
_SECONDS_BETWEEN_SYNCS = 1.0
_SECONDS_BEFORE_NOTE = 10.0

_open_here: Counter[Path] = Counter()
_opening = threading.Lock()


class Store:
    """A store, opened to read or to write. To read, it need not exist."""

    def __init__(self, path: PathLike, *, write: bool = False) -> None:
        self._path, self._write = Path(path), write
        self._connection: sqlite3.Connection | None = None
        self._synced = time.monotonic()
        self._resolved = self._path.resolve()
        self._has_table = False

    def __enter__(self) -> Self:
        with _opening:
            # Closing any handle on a file drops all the locks that this process has on it.
            if not _open_here[self._resolved]:
                self._check_header()
            _open_here[self._resolved] += 1
        try:
            self._open()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._connection is not None:
            if self._write and self._has_table:
                # At rest a store is one file. This fails, harmlessly, while another run has it.
                with contextlib.suppress(sqlite3.Error):
                    self._connection.execute("PRAGMA journal_mode = DELETE")
            self._connection.close()
        with _opening:
            _open_here[self._resolved] -= 1

    def _check_header(self) -> None:
        """Look before SQLite does, since opening a database can already change it."""
        if self._path.exists() and not self._path.is_file():
            raise ValueError(
                f"{self._path} is not a file. Give the store's name, such as study.db."
            )
        if self._path.exists():
            with self._path.open("rb") as file:
                header = file.read(100)
            if header:
                ours = header.startswith(b"SQLite format 3\0")
                application = int.from_bytes(header[68:72]) if ours else 0
                self._check_identity(application, int.from_bytes(header[60:64]))

    def _check_identity(self, application: int, version: int) -> None:
        if application != _APPLICATION_ID or version < 1:
            raise ValueError(
                f"{self._path} is not an epitheory store, and was left as it is. Give the name of "
                "a store, or of a file that does not exist yet."
            )
        if version > FORMAT:
            raise ValueError(
                f"{self._path} is a store of format {version}, and this release reads up to "
                f"{FORMAT}. It was left as it is. Upgrade epitheory."
            )

    def _open(self) -> None:
        if self._write:
            check_writable(self._path)
        elif not self._path.exists():
            return
        # Also a reader may have to roll back what a killed writer left.
        address = f"{self._resolved.as_uri()}?mode={'rwc' if self._write else 'rw'}"
        self._connection = self._patiently(
            lambda: sqlite3.connect(address, uri=True, timeout=0.5, isolation_level=None)
        )
        ((application, version, tables),) = self._execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        )
        if tables:
            self._check_identity(application, version)
        elif self._write:
            self._patiently(self._create)
        self._has_table = bool(tables) or self._write
        if self._write:
            # A write-ahead log spares each commit its wait for the disk, but needs shared memory.
            wanted = "DELETE" if _is_on_shared_disk(self._resolved) else "WAL"
            if self._execute(f"PRAGMA journal_mode = {wanted}") == [("wal",)]:
                self._execute("PRAGMA synchronous = NORMAL")

    def _create(self) -> None:
        assert self._connection is not None
        with self._connection:
            self._connection.executescript(
                f"BEGIN IMMEDIATE; PRAGMA application_id = {_APPLICATION_ID}; "
                f"PRAGMA user_version = {FORMAT}; {_SCHEMA}; COMMIT"
            )

    def save(self, outcome: Outcome) -> None:
        """Commit one outcome. On a full disk, wait as long as computing it again would take."""
        self._execute(_SAVE, outcome, patience=outcome.seconds)
        if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
            assert self._connection is not None
            with contextlib.suppress(sqlite3.OperationalError):  # the log still holds it all
                self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self._synced = time.monotonic()

    def finished(self, keys: Iterable[str], *, with_arrays: bool) -> set[str]:
        """Return those of the keys that have a result."""
        rows = self._select(f"key, {'arrays' if with_arrays else 'summary'} IS NOT NULL", keys)
        return {key for key, has_result in rows if has_result}

    def outcomes(self, keys: Iterable[str], *, with_arrays: bool = False) -> dict[str, Outcome]:
        """Return what is recorded for those keys, failures included."""
        columns = f"key, version, seconds, summary, {'arrays' if with_arrays else 'NULL'}, error"
        return {row[0]: Outcome(*row) for row in self._select(columns, keys)}

    def _select(self, columns: str, keys: Iterable[str]) -> list[Any]:
        wanted, rows = list(keys) if self._has_table else [], []
        for start in range(0, len(wanted), _KEYS_PER_QUERY):
            some = wanted[start : start + _KEYS_PER_QUERY]
            marks = ", ".join("?" * len(some))
            rows += self._execute(f"SELECT {columns} FROM tasks WHERE key IN ({marks})", some)
        return rows

    def _execute(self, statement: str, values: Any = (), patience: float = 0.0) -> Any:
        connection = self._connection
        assert connection is not None
        return self._patiently(lambda: connection.execute(statement, values).fetchall(), patience)

    def _patiently(self, action: Callable[[], Any], patience: float = 0.0) -> Any:
        """Wait for another program's lock without end, and for the disk for `patience` seconds."""
        start, has_told = time.monotonic(), False
        while True:
            try:
                return action()
            except sqlite3.DatabaseError as error:
                waited = time.monotonic() - start
                code = getattr(error, "sqlite_errorcode", 0) & 0xFF
                is_disk = code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
                is_locked = code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL)
                if not (is_locked or (is_disk and waited < patience)):
                    raise self._explained(error, code) from None
                if waited > _SECONDS_BEFORE_NOTE and not has_told:
                    print(f"note: Waiting for {self._path}: {error}.", file=sys.stderr)
                    has_told = True
                time.sleep(0.05)

    def _explained(self, error: sqlite3.DatabaseError, code: int) -> Exception:
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            return ValueError(f"The store {self._path} is damaged ({error}). Restore a copy of it.")
        return OSError(
            f"Cannot use the store {self._path} ({error}). The disk may be full or read-only. "
            "What was stored is safe: make room, and run the study again to go on."
        )


def _is_on_shared_disk(path: Path) -> bool:
    try:
        mounts = [
            line.split() for line in os.fsdecode(Path("/proc/mounts").read_bytes()).split("\n")
        ]
    except OSError:
        return False
    return _is_shared({mount[1]: mount[2] for mount in mounts if mount}, path)


def _is_shared(kinds: dict[str, str], path: Path) -> bool:
    kind = next((kinds[str(folder)] for folder in path.parents if str(folder) in kinds), "")
    return kind.startswith(_SHARED_FILE_SYSTEMS)
