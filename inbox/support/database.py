"""A versioned SQLite file, and the only time that mail goes by: how long that file has been used.

A router boots in 1970, and a phone's date can be anything. So nothing here reads the date. The
`age_s` of a database counts steady running time, and is saved with each write. It can fall behind
real time, which only makes things last longer.
"""

import math
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from node.support.errors import InputError
from node.support.files import flush_to_disk
from node.support.versions import refuse_newer

DAY_S = 86400.0
BUSY_WAIT_S = 20.0
"""For another process of the same person to finish its write."""
CACHE_KIB = 128
OLDEST_SQLITE = (3, 24)
"""The first with `ON CONFLICT DO UPDATE`."""
_ALWAYS = (
    f"PRAGMA cache_size = -{CACHE_KIB}",
    # Otherwise a large sort or statement spills into a temporary file, which nothing overwrites.
    "PRAGMA temp_store = MEMORY",
    # On macOS, a plain sync leaves the data in the drive's cache.
    "PRAGMA fullfsync = ON",
)
ERASING = (
    "PRAGMA secure_delete = ON",
    "PRAGMA journal_mode = TRUNCATE",
    "PRAGMA synchronous = FULL",
)
"""Pragmas for plain text and keys: what is deleted is overwritten, and no log keeps a copy."""


class StorageError(InputError):
    """The disk has refused a read or a write. What was committed before is unharmed."""


@dataclass(frozen=True)
class Layout:
    """The schema of one kind of database, with its upgrades.

    Released statements never change. A new file is made in format 1, and then upgraded.
    """

    what: str
    application_id: int
    version: int
    pragmas: Sequence[str]
    tables: Sequence[str]
    """The statements that make format 1."""
    upgrades: Mapping[int, Sequence[str]] = field(default_factory=dict)
    """For each later format, those that make it from the one before."""


class Database:
    """An open SQLite file of some `Layout`, and its running time.

    With no `path` it is in memory, for an emulated device.
    """

    def __init__(self, layout: Layout, path: Path | None = None) -> None:
        if sqlite3.sqlite_version_info < OLDEST_SQLITE:
            needed = ".".join(map(str, OLDEST_SQLITE))
            raise InputError(
                f"Python has SQLite {sqlite3.sqlite_version}; install {needed} or later"
            )
        self._path = path
        self._version = layout.version
        self._is_writing = False
        self._name = str(path or layout.what)
        self._last_tick: float | None = None
        self.age_s = 0.0
        if path is not None and not path.exists():
            os.close(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600))  # It will hold secret keys.
            flush_to_disk(path.parent)
        elif path is not None:
            self._look_at(path, layout)
        with self._explained():
            self._sqlite = sqlite3.connect(path or ":memory:", BUSY_WAIT_S, isolation_level=None)
        try:
            self._prepare(layout)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._sqlite.close()

    def tick(self, now: float) -> None:
        """Count the time since the last tick, by a steady clock with any origin."""
        if self._last_tick is not None:
            self.age_s += max(0.0, now - self._last_tick)
        self._last_tick = now

    def rows(self, sql: str, *values: object) -> list[Any]:
        if self._is_writing and not self._sqlite.in_transaction:
            # After some errors SQLite undoes the whole transaction, and would commit each later
            # statement by itself.
            raise StorageError(f"cannot use {self._name}: a write failed; free some disk space")
        with self._explained():
            return self._sqlite.execute(sql, values).fetchall()

    def row(self, sql: str, *values: object) -> Any:
        """The first, or None."""
        return next(iter(self.rows(sql, *values)), None)

    def value(self, sql: str, *values: object) -> Any:
        """The first row's first column, or None."""
        return (self.row(sql, *values) or [None])[0]

    def free_bytes(self) -> float:
        """What more it could hold: on its disk, in its own free pages, and where its log is."""
        if self._path is None:
            return math.inf
        used: int = self.value(
            "SELECT (page_count - freelist_count) * page_size"
            " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        )
        files = (self._path, Path(f"{self._path}-wal"))
        try:
            disk = os.statvfs(self._path)
            own = sum(file.stat().st_size for file in files if file.exists())
        except OSError as error:
            raise StorageError(
                f"cannot use {self._name}: {error.strerror}; put it back, and start again"
            ) from error
        # A file system that does not know its size reports no blocks at all.
        return disk.f_bavail * disk.f_frsize + own - used if disk.f_blocks else math.inf

    @contextmanager
    def writing(self) -> Iterator[None]:
        """One transaction, which is on the disk when the outermost such block has ended."""
        if self._is_writing:
            yield
            return
        try:
            self.rows("BEGIN IMMEDIATE")
            self._is_writing = True
            if self._path is not None:  # A later version may have upgraded it since it was opened.
                version = self.value("PRAGMA user_version")
                refuse_newer(self._name, version, self._version, StorageError)
            yield
            self.rows("UPDATE age SET seconds = ?1 WHERE seconds < ?1", self.age_s)
            self._is_writing = False
            self.commit()
        finally:
            self._is_writing = False
            with suppress(sqlite3.Error):
                self._sqlite.rollback()

    def write(self, sql: str, *values: object) -> None:
        """One statement, in a transaction of its own unless one is open."""
        with self.writing():
            self.rows(sql, *values)

    def commit(self) -> None:
        self.rows("COMMIT")

    def _look_at(self, path: Path, layout: Layout) -> None:
        """Refuses a newer file by its header alone. Opening it in earnest would replay its log.

        SQLite does the reading, since closing a descriptor of our own would drop this process's
        locks on the file.
        """
        with (
            suppress(sqlite3.Error),
            closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as file,
        ):
            if file.execute("PRAGMA application_id").fetchall() == [(layout.application_id,)]:
                [(version,)] = file.execute("PRAGMA user_version").fetchall()
                refuse_newer(self._name, version, layout.version)

    def _prepare(self, layout: Layout) -> None:
        self.rows(layout.pragmas[0])  # A locking mode must come before the first read.
        version = self._format(layout)
        for pragma in (*layout.pragmas[1:], *_ALWAYS):
            self.rows(pragma)
        if version < layout.version:
            with self.writing():
                self._upgrade(layout, self._format(layout))  # Another process may have come first.
            with suppress(StorageError):
                self.rows("PRAGMA wal_checkpoint")  # So that the file's own header has the format.
        self.age_s = self.value("SELECT seconds FROM age")

    def _format(self, layout: Layout) -> int:
        """0 for an empty file. It writes nothing, so one that is not ours is left as it was."""
        mark, version, tables = self.row(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        )
        if tables and (mark != layout.application_id or version < 1):
            raise InputError(f"{self._name} is not {layout.what}; use another --state folder")
        refuse_newer(self._name, version, layout.version)
        return int(version) if tables else 0

    def _upgrade(self, layout: Layout, found: int) -> None:
        first = (
            f"PRAGMA application_id = {layout.application_id}",
            "CREATE TABLE age (seconds REAL NOT NULL)",
            "INSERT INTO age VALUES (0)",
            *layout.tables,
        )
        for version in range(found + 1, layout.version + 1):
            for statement in first if version == 1 else layout.upgrades[version]:
                self.rows(statement)
        self.rows(f"PRAGMA user_version = {layout.version}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_ERROR:
                remedy = "if it was edited, restore it from a copy"
            elif code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                remedy = "it is damaged, so restore it from a copy"
            elif code == sqlite3.SQLITE_BUSY:
                remedy = "another process is using it"
            else:
                remedy = "free some disk space, and check its permissions"
            raise StorageError(f"cannot use {self._name}: {error}; {remedy}") from error
