"""Tables that move to memory while the disk fails, for what cannot wait until it is mended."""

from collections.abc import Callable, Sequence
from typing import Any

from inbox.client.store.schema import LAYOUT
from inbox.support.database import Database, StorageError


class MemoryFallback:
    """Some tables of a database, which are kept in memory while the disk refuses writes.

    `column` is a column of the table `me` that belongs with the `tables`.
    """

    def __init__(self, disk: Database, tables: Sequence[str], column: str | None = None) -> None:
        self.trouble: StorageError | None = None
        """Set while something will be lost when this process ends."""
        self._disk = disk
        self._tables = tables
        self._column = column
        self._memory: Database | None = None
        self._on_disk: list[Any] = []

    @property
    def database(self) -> Database:
        """The one to read from. What another process has since managed to save comes first."""
        if self._memory is not None and self._read(self._disk) != self._on_disk:
            self._drop()
        return self._memory or self._disk

    def change(self, work: Callable[[Database], object]) -> None:
        """`work` is run again in memory if the disk fails it. A later success saves both."""
        source = self.database
        try:
            with self._disk.writing():
                if source is not self._disk:
                    self._write(self._disk, self._read(source))
                work(self._disk)
        except StorageError as error:
            if self._memory is None:
                self._on_disk, memory = self._read(self._disk), Database(LAYOUT)
                memory.rows("INSERT INTO me (seed, name, authority) VALUES (x'', '', x'')")
                self._write(memory, self._on_disk)
                self._memory = memory
            self.trouble = error
            with self._memory.writing():
                work(self._memory)
        else:
            self._drop()

    def _drop(self) -> None:
        if self._memory is not None:
            self._memory.close()
        self._memory, self.trouble, self._on_disk = None, None, []

    def _read(self, db: Database) -> list[Any]:
        tables = [db.rows(f"SELECT * FROM {table} ORDER BY rowid") for table in self._tables]
        return [*tables, self._column and db.value(f"SELECT {self._column} FROM me")]

    def _write(self, db: Database, held: Sequence[Any]) -> None:
        for table, rows in zip(self._tables, held, strict=False):
            db.rows(f"DELETE FROM {table}")
            for row in rows:
                db.rows(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", *row)
        if self._column:
            db.rows(f"UPDATE me SET {self._column} = ?", held[-1])
