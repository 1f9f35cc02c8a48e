"""A device's disk. It outlives the device's process, and it can fail."""

import sqlite3
from collections import Counter
from collections.abc import Callable
from enum import StrEnum
from random import Random
from typing import Any

from inbox.support.database import Database, Layout, StorageError


class PowerCut(BaseException):
    """Ends a process in the middle of a step. Like a real one, nothing in the product sees it."""


class DiskFault(StrEnum):
    """A way for one commit to go wrong."""

    FAILS_BEFORE = "write failed before its commit"
    FAILS_AFTER = "write reported as failed after its commit"
    CUT_BEFORE = "power cut just before a commit"
    CUT_AFTER = "power cut just after a commit"


class Disk:
    """An in-memory database that can be full, fail a commit, or lose power round one.

    `on_commit` sees each change at the moment that it becomes permanent.
    """

    def __init__(
        self,
        layout: Layout,
        owner: str,
        random: Random,
        faults: Counter[str],
        on_commit: Callable[[Database], None],
    ) -> None:
        self.layout = layout
        self.contents = sqlite3.connect(":memory:", isolation_level=None)
        self.is_full = False
        self.fault_chance = 0.0
        self.next_fault: DiskFault | None = None
        self._owner = owner
        self._random = random
        self._faults = faults
        self._on_commit = on_commit

    def open(self) -> Database:
        """As a new process finds it: with only what was committed."""
        return _Opened(self)

    def require_room(self) -> None:
        if self.is_full:
            self._faults[f"{self._owner}: write refused by a full disk"] += 1
            raise StorageError("the disk is full")

    def commit(self, database: Database) -> None:
        self.require_room()
        fault, self.next_fault = self.next_fault, None
        if fault is None and self._random.random() < self.fault_chance:
            fault = self._random.choice(list(DiskFault))
        if fault not in (DiskFault.FAILS_BEFORE, DiskFault.CUT_BEFORE):
            Database.commit(database)
            self._on_commit(database)
        if fault is not None:
            self._faults[f"{self._owner}: {fault}"] += 1
            if fault in (DiskFault.CUT_BEFORE, DiskFault.CUT_AFTER):
                raise PowerCut
            raise StorageError("the disk reported an error")


class _Opened(Database):
    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self._changes = 0
        self._has_changes = False
        super().__init__(disk.layout)

    def close(self) -> None:
        """The connection is the disk itself, so it stays."""

    def rows(self, sql: str, *values: object) -> list[Any]:
        if sql.startswith("INSERT"):
            self._disk.require_room()
        elif sql.startswith("BEGIN"):
            self._changes, self._has_changes = self._sqlite.total_changes, True
        elif sql.startswith("UPDATE age"):
            self._has_changes = self._sqlite.total_changes > self._changes
        return super().rows(sql, *values)

    def commit(self) -> None:
        if self._has_changes:
            self._disk.commit(self)
        elif self._disk.is_full:
            raise StorageError("the disk is full")
        else:  # Most commits only save the age, and would use up the faults.
            super().commit()

    def _prepare(self, layout: Layout) -> None:
        self._sqlite.close()
        self._sqlite = self._disk.contents
        super()._prepare(layout)
