"""Letters of which only some fragments have come.

They wait in memory, strangers' apart from contacts'. But a stranger can open an account and be its
contact, and so fill the contacts' share too. So a contact's letter is never displaced: when memory
is full it waits on disk, where each account has a slot for one.
"""

from inbox.rpc.messages import Deposit, Holding, Reason, Refused, fragment_count
from inbox.rpc.reassembly import Reassembly
from inbox.support.database import Database
from inbox.support.records import InvalidData
from node.support.expiring_cache import ExpiringCache

IN_MEMORY = 24
"""For contacts, and as many again for strangers."""
KEPT_S = 900.0
SLOT_KEPT_S = 120.0
"""A letter on disk gives way to another after this much silence. It outlasts a request's
retries."""
TABLE = """CREATE TABLE fragments (
    account INTEGER NOT NULL, part INTEGER NOT NULL, name BLOB NOT NULL, stored_s REAL NOT NULL,
    data BLOB NOT NULL, PRIMARY KEY (account, part))"""


class PartialLetters:
    """An inbox's reassembly buffers, for letters that come in several fragments."""

    def __init__(self, database: Database) -> None:
        self._db = database
        self._strangers: ExpiringCache[bytes, Reassembly] = ExpiringCache(IN_MEMORY, KEPT_S)
        self._contacts: dict[bytes, tuple[float, Reassembly]] = {}

    def add(
        self, account: int, deposit: Deposit, is_contact: bool, now: float
    ) -> bytes | Holding | Refused:
        """The whole letter, or else the reply for its sender."""
        # With the pass in it, one who knows a letter's id cannot slip a false fragment in.
        name = deposit.owner + deposit.sender_pass + deposit.mail_id + deposit.size.to_bytes(4)
        assembly = Reassembly(deposit.mail_id, deposit.size)
        if not is_contact:
            assembly = self._strangers.get(name, now) or assembly
            if sealed := assembly.add(deposit.part, deposit.data):
                self._strangers.forget(name)
                return sealed
            self._strangers.put(name, assembly, now)
            return Holding(assembly.held)
        self._contacts = {key: it for key, it in self._contacts.items() if now < it[0]}
        if name in self._contacts:
            assembly = self._contacts[name][1]
        elif fragment_count(deposit.size) > 1 and (
            len(self._contacts) >= IN_MEMORY or self._on_disk(account) == name
        ):
            return self._add_on_disk(account, name, assembly, deposit)
        if sealed := assembly.add(deposit.part, deposit.data):
            self._contacts.pop(name, None)
            return sealed
        self._contacts[name] = now + KEPT_S, assembly
        return Holding(assembly.held)

    def _on_disk(self, account: int) -> bytes | None:
        """The name of the letter that has the account's slot."""
        name: bytes | None = self._db.value(
            "SELECT name FROM fragments WHERE account = ? AND stored_s > ?",
            *(account, self._db.age_s - SLOT_KEPT_S),
        )
        return name

    def _add_on_disk(
        self, account: int, name: bytes, assembly: Reassembly, deposit: Deposit
    ) -> bytes | Holding | Refused:
        db = self._db
        if self._on_disk(account) not in (None, name):
            return Refused(Reason.BUSY)
        earlier = "SELECT part, data FROM fragments WHERE account = ? AND name = ?"
        for part, data in db.rows(earlier, account, name):
            assembly.add(part, data)
        try:
            sealed = assembly.add(deposit.part, deposit.data)
        except InvalidData:
            if not assembly.held:  # It has started afresh.
                self._vacate(account)
            raise
        if sealed:
            self._vacate(account)
            return sealed
        with db.writing():
            db.rows("DELETE FROM fragments WHERE account = ? AND name != ?", account, name)
            db.rows(
                "INSERT OR REPLACE INTO fragments VALUES (?, ?, ?, ?, ?)",
                *(account, deposit.part, name, db.age_s, deposit.data),
            )
        return Holding(assembly.held)

    def _vacate(self, account: int) -> None:
        self._db.write("DELETE FROM fragments WHERE account = ?", account)
