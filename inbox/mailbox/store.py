"""An inbox's database: accounts, sealed mail, and what was collected lately."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from inbox.crypto.card import Card
from inbox.crypto.identity import PASS_BYTES, stored_identity
from inbox.mailbox import partial_letters
from inbox.mailbox.quotas import RESERVED_BYTES, ROW_BYTES, Quotas, Usage
from inbox.rpc.messages import FRAGMENT_BYTES, LISTED_AT_ONCE, Entry, Fragment, Passes
from inbox.support.database import DAY_S, Database, Layout, StorageError
from node.wire.datagram import Peer

KEPT_S = 30 * DAY_S
ABANDONED_S = 90 * DAY_S
"""An empty account unvisited for this long gives way to a new one, if there is no other room."""
COLLECTED_KEPT_S = DAY_S / 4
"""A sender that missed its receipt repeats within this, and must not be stored twice. It is
shorter than the day after which a sender offers an undelivered letter again."""
MAX_COLLECTED = 8192
LOG_BYTES = 768 << 10
"""Always left free. Deleting is a write too, so an inbox that filled its disk could never empty."""
EXPIRED_AT_ONCE = 32
"""In one transaction, which must fit in the log."""

LAYOUT = Layout(
    "an inbox",
    int.from_bytes(b"CMin"),
    1,
    # An exclusive lock spares the log its shared memory map, which routers' file systems may lack.
    # With FULL, the log is synced before a commit returns. Some builds overwrite each page that
    # they free, which sends it through the log; FAST does not, and the mail is sealed anyway.
    [
        "PRAGMA locking_mode = EXCLUSIVE",
        "PRAGMA journal_mode = WAL",
        "PRAGMA synchronous = FULL",
        "PRAGMA secure_delete = FAST",
        "PRAGMA wal_autocheckpoint = 64",
        f"PRAGMA journal_size_limit = {LOG_BYTES}",
    ],
    [
        "CREATE TABLE identity (seed BLOB NOT NULL)",
        """CREATE TABLE accounts (
            id INTEGER PRIMARY KEY, owner BLOB NOT NULL UNIQUE, card BLOB NOT NULL,
            card_serial INTEGER NOT NULL, receiving_number INTEGER NOT NULL,
            visited_s REAL NOT NULL, contact_bytes INTEGER NOT NULL DEFAULT 0,
            stranger_bytes INTEGER NOT NULL DEFAULT 0, move INTEGER NOT NULL DEFAULT 0,
            endpoint BLOB, port INTEGER, channel BLOB)""",
        """CREATE TABLE passes (
            account INTEGER NOT NULL, page INTEGER NOT NULL, pages INTEGER NOT NULL,
            serial INTEGER NOT NULL, passes BLOB NOT NULL, PRIMARY KEY (account, page))""",
        """CREATE TABLE mail (
            position INTEGER PRIMARY KEY AUTOINCREMENT, account INTEGER NOT NULL,
            mail_id BLOB NOT NULL, pass BLOB NOT NULL, is_contact INTEGER NOT NULL,
            cost INTEGER NOT NULL, stored_s REAL NOT NULL, sealed BLOB NOT NULL,
            UNIQUE (account, mail_id))""",
        "CREATE INDEX mail_by_account ON mail (account, position)",
        "CREATE INDEX mail_by_sender ON mail (account, pass, cost)",
        """CREATE TABLE collected (
            position INTEGER PRIMARY KEY, account INTEGER NOT NULL, mail_id BLOB NOT NULL,
            collected_s REAL NOT NULL, UNIQUE (account, mail_id))""",
        partial_letters.TABLE,
        *(
            f"""CREATE TRIGGER count_{change} AFTER {change} ON mail BEGIN UPDATE accounts SET
                contact_bytes = contact_bytes {sign} {row}.cost * {row}.is_contact,
                stranger_bytes = stranger_bytes {sign} {row}.cost * (1 - {row}.is_contact)
                WHERE id = {row}.account; END"""
            for change, sign, row in (("insert", "+", "new"), ("delete", "-", "old"))
        ),
    ],
)


class PushRoute(NamedTuple):
    """Where an owner last was, and the channel on which new mail is pushed there."""

    move: int
    peer: Peer
    channel_key: bytes


class Account(NamedTuple):
    """One owner's record at an inbox."""

    id: int
    card: bytes
    card_serial: int
    receiving_number: int
    visited_s: float
    push_route: PushRoute | None


class MailStore:
    """An inbox's stored accounts and letters, within its quotas."""

    def __init__(self, database: Database, quotas: Quotas | None = None) -> None:
        self.database = self._db = database
        self._quotas = quotas or Quotas()
        self.identity = stored_identity(database)
        # A process killed between a write and its sync leaves mail that reads as if it were safe.
        # A checkpoint syncs the log first, also if it then finds the disk full.
        with suppress(StorageError):
            self._db.rows("PRAGMA wal_checkpoint")

    def account(self, owner: bytes) -> Account | None:
        row = self._db.row(
            "SELECT id, card, card_serial, receiving_number, visited_s, move, endpoint, port,"
            " channel FROM accounts WHERE owner = ?",
            owner,
        )
        if row is None:
            return None
        move, endpoint, port, channel = row[5:]
        where = channel and PushRoute(move, Peer(int.from_bytes(endpoint), port), channel)
        return Account._make((*row[:5], where))

    def has_room_for_account(self) -> bool:
        return not self._is_full_of_accounts() or self._abandoned() is not None

    def enrol(self, card: Card, signed: bytes) -> bool:
        """False if there is no room. An older card than the one held changes nothing."""
        db, known, abandoned = self._db, self.account(card.key), None
        if known is not None and known.card_serial >= card.serial:
            return True
        if known is None and self._is_full_of_accounts():
            abandoned = self._abandoned()
            if abandoned is None:
                return False
        with db.writing():
            if abandoned is not None:
                db.rows("DELETE FROM accounts WHERE id = ?", abandoned)
                for table in ("passes", "collected", "fragments"):
                    db.rows(f"DELETE FROM {table} WHERE account = ?", abandoned)
            db.rows(
                "INSERT INTO accounts (owner, card, card_serial, receiving_number, visited_s)"
                " VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (owner) DO UPDATE"
                " SET card = ?2, card_serial = ?3, receiving_number = ?4",
                *(card.key, signed, card.serial, card.receiving_number, db.age_s),
            )
        return True

    def set_passes(self, account: Account, page: Passes) -> None:
        """A page of an older list changes nothing, so a replay cannot bring a contact back."""
        if self._db.row(
            "SELECT 1 FROM passes WHERE account = ?1"
            " AND (serial > ?2 OR serial = ?2 AND page = ?3)",
            *(account.id, page.serial, page.page),
        ):
            return
        with self._db.writing():
            self._db.rows(
                "INSERT OR REPLACE INTO passes VALUES (?, ?, ?, ?, ?)",
                *(account.id, page.page, page.pages, page.serial, page.passes),
            )
            self._db.rows(
                "DELETE FROM passes WHERE account = ? AND page >= ? AND serial < ?",
                *(account.id, page.pages, page.serial),
            )

    def passes_serial(self, account: Account) -> int:
        """That of the last list of which every page is here."""
        serial = self._db.value(
            "SELECT min(serial) FROM passes WHERE account = ? GROUP BY account"
            " HAVING count(*) = max(pages)",
            account.id,
        )
        return int(serial or 0)

    def is_contact(self, account: Account, sender_pass: bytes) -> bool:
        return any(
            page[start : start + PASS_BYTES] == sender_pass
            for (page,) in self._db.rows("SELECT passes FROM passes WHERE account = ?", account.id)
            for start in range(0, len(page), PASS_BYTES)
        )

    def has_taken(self, account: Account, mail_id: bytes) -> bool:
        """Whether it holds this mail, or has lately handed it over."""
        return bool(
            self._db.value(
                "SELECT 1 FROM mail WHERE account = ?1 AND mail_id = ?2"
                " UNION ALL SELECT 1 FROM collected WHERE account = ?1 AND mail_id = ?2",
                *(account.id, mail_id),
            )
        )

    def has_room(self, account: Account, sender_pass: bytes, is_contact: bool, size: int) -> bool:
        """Within the quotas. Raises `StorageError` if it is the disk that has none."""
        row = self._db.row(
            "SELECT (SELECT total(stranger_bytes + max(0, contact_bytes - ?1)) FROM accounts),"
            " contact_bytes, stranger_bytes,"
            " (SELECT total(cost) FROM mail WHERE account = ?2 AND pass = ?3)"
            " FROM accounts WHERE id = ?2",
            *(RESERVED_BYTES, account.id, sender_pass),
        )
        cost, used = size + ROW_BYTES, Usage(*row)
        if not self._quotas.admits(cost, is_contact, used):
            return False
        is_reserved = is_contact and used.contacts + cost <= RESERVED_BYTES
        if cost > (self._free_bytes() if is_reserved else self._unpromised_bytes()):
            raise StorageError("the inbox's disk is too full for more mail; free some disk space")
        return True

    def put(
        self, account: Account, mail_id: bytes, sender_pass: bytes, is_contact: bool, sealed: bytes
    ) -> None:
        cost = len(sealed) + ROW_BYTES
        self._db.write(
            "INSERT INTO mail VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
            *(account.id, mail_id, sender_pass, is_contact, cost, self._db.age_s, sealed),
        )

    def visited(self, account: Account, where: PushRoute | None, saved: Sequence[bytes]) -> None:
        """Deletes what the owner has saved."""
        db = self._db
        with db.writing():
            db.rows("UPDATE accounts SET visited_s = ? WHERE id = ?", db.age_s, account.id)
            if where is not None:
                endpoint, port = where.peer
                db.rows(
                    "UPDATE accounts SET move = ?, endpoint = ?, port = ?, channel = ?"
                    " WHERE id = ?",
                    *(where.move, endpoint.to_bytes(8), port, where.channel_key, account.id),
                )
            for mail_id in saved:
                db.rows(
                    "INSERT OR IGNORE INTO collected SELECT NULL, account, mail_id, ?"
                    " FROM mail WHERE account = ? AND mail_id = ?",
                    *(db.age_s, account.id, mail_id),
                )
                db.rows("DELETE FROM mail WHERE account = ? AND mail_id = ?", account.id, mail_id)
            db.rows(
                "DELETE FROM collected WHERE position <= (SELECT max(position) FROM collected) - ?",
                MAX_COLLECTED,
            )

    def entries(self, account: Account, after: int) -> tuple[Entry, ...]:
        rows = self._db.rows(
            "SELECT position, mail_id, length(sealed) FROM mail"
            " WHERE account = ? AND position > ? ORDER BY position LIMIT ?",
            *(account.id, after, LISTED_AT_ONCE),
        )
        return tuple(map(Entry._make, rows))

    def fragment(self, account: Account, mail_id: bytes, part: int) -> Fragment | None:
        row = self._db.row(
            "SELECT length(sealed), substr(sealed, ?, ?) FROM mail"
            " WHERE account = ? AND mail_id = ?",
            *(part * FRAGMENT_BYTES + 1, FRAGMENT_BYTES, account.id, mail_id),
        )
        return Fragment(mail_id, row[0], part, row[1] or b"") if row else None

    def expire(self) -> int:
        """Returns how many letters went uncollected."""
        expired = self._delete_older("mail", "stored_s", KEPT_S)
        self._delete_older("fragments", "stored_s", partial_letters.KEPT_S)
        self._delete_older("collected", "collected_s", COLLECTED_KEPT_S)
        return expired

    def backlog(self) -> int:
        return int(self._db.value("SELECT count(*) FROM mail"))

    def _delete_older(self, table: str, column: str, kept_s: float) -> int:
        db, deleted = self._db, 0
        while True:
            with db.writing():
                db.rows(
                    f"DELETE FROM {table} WHERE rowid IN"
                    f" (SELECT rowid FROM {table} WHERE {column} < ? LIMIT ?)",
                    *(db.age_s - kept_s, EXPIRED_AT_ONCE),
                )
                count: int = db.value("SELECT changes()")
            deleted += count
            if count < EXPIRED_AT_ONCE:
                return deleted

    def _free_bytes(self) -> float:
        return self._db.free_bytes() - LOG_BYTES

    def _unpromised_bytes(self) -> float:
        """The disk may be smaller than the quotas, and the accounts' reserves come first."""
        promised = "SELECT total(max(0, ? - contact_bytes)) FROM accounts"
        return self._free_bytes() - float(self._db.value(promised, RESERVED_BYTES))

    def _is_full_of_accounts(self) -> bool:
        accounts: int = self._db.value("SELECT count(*) FROM accounts")
        return accounts >= self._quotas.accounts or self._unpromised_bytes() < RESERVED_BYTES

    def _abandoned(self) -> int | None:
        account: int | None = self._db.value(
            "SELECT id FROM accounts WHERE visited_s < ? AND contact_bytes + stranger_bytes = 0"
            " ORDER BY visited_s LIMIT 1",
            self._db.age_s - ABANDONED_S,
        )
        return account
