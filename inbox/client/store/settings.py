"""Small things that an app keeps beside the mail: settings and drafts, as text by name."""

from inbox.support.database import Database


class SettingsStore:
    """An app's own text values, by name."""

    def __init__(self, database: Database) -> None:
        self._db = database

    def get(self, name: str, usual: str = "") -> str:
        value = self._db.value("SELECT value FROM jottings WHERE name = ?", name)
        return usual if value is None else str(value)

    def put(self, name: str, value: str) -> None:
        """An empty value is erased."""
        if value != self.get(name):
            with self._db.writing():
                self._db.rows("DELETE FROM jottings WHERE name = ?", name)
                self._db.rows("INSERT INTO jottings SELECT ?1, ?2 WHERE ?2 != ''", name, value)
