"""A person's identity, contacts and mail in one encrypted file, for another phone.

    "CMBK" | format (1 byte) | salt (16) | secret box of the zlib-compressed database

The key is Argon2id of the passphrase. Making or restoring one takes a second or so, and may run
in a thread.
"""

import sqlite3
import unicodedata
import zlib
from contextlib import ExitStack, closing
from pathlib import Path

from nacl import pwhash, utils
from nacl.exceptions import CryptoError
from nacl.secret import SecretBox

from inbox.client.folder import FILE_NAME, has_identity
from inbox.client.store.profile import Profile
from inbox.client.store.received import RESTART_GAP
from inbox.client.store.schema import LAYOUT
from inbox.client.store.state import ClientState
from inbox.support.database import Database, StorageError
from node.support.errors import InputError
from node.support.files import make_private_folder, replacing
from node.support.versions import refuse_newer

BACKUP_FORMAT = 1
SHORTEST_PASSPHRASE = 10
MAX_BYTES = 1 << 30
PASSES, MEMORY_BYTES = 4, 64 << 20
"""An old phone has no more to spare."""
_MAGIC = b"CMBK"
_HEAD = len(_MAGIC) + 1 + pwhash.argon2id.SALTBYTES
_USER_VERSION = slice(60, 64)
"""In the header of an SQLite file."""
_NOT_ONE = "this is not a backup; choose the file that the old phone saved"
_LEFT_OUT = ("tiles", "alerts", "sos", "sos_desks", "emails")
"""Tables that belong to one place or moment. If restored, a call for help or an e-mail would go out
again."""


class NotABackup(InputError):
    """The file is not a backup that this version can read."""


class WrongPassphrase(InputError):
    """The backup did not decrypt: the passphrase is wrong, or the file is damaged."""


def make_backup(folder: Path, passphrase: str) -> bytes:
    if len(passphrase.strip()) < SHORTEST_PASSPHRASE:
        raise InputError(f"a passphrase has at least {SHORTEST_PASSPHRASE} characters; use words")
    if not has_identity(folder):  # It also refuses a newer format, whose tables are unknown.
        raise InputError(f"{folder} holds no identity, so there is nothing to back up")
    with (
        closing(sqlite3.connect(folder / FILE_NAME)) as source,
        closing(sqlite3.connect(":memory:", isolation_level=None)) as copy,
    ):
        copy.execute("PRAGMA temp_store = MEMORY")  # Or VACUUM would put the keys in a file.
        source.backup(copy)
        for table in _LEFT_OUT:
            copy.execute(f"DELETE FROM {table}")
        copy.execute("UPDATE me SET link = NULL, router = NULL, board = NULL, boot = NULL")
        copy.execute("VACUUM")
        plain = copy.serialize()
    salt = utils.random(pwhash.argon2id.SALTBYTES)
    sealed = _box(passphrase, salt).encrypt(zlib.compress(plain))
    return _MAGIC + bytes([BACKUP_FORMAT]) + salt + bytes(sealed)


def check_backup(data: bytes) -> None:
    """Raises `NotABackup` for what can be ruled out with no passphrase."""
    version = data[len(_MAGIC)] if data.startswith(_MAGIC) and data != _MAGIC else None
    refuse_newer("the backup", version, BACKUP_FORMAT, NotABackup)
    if version != BACKUP_FORMAT or len(data) < _HEAD + SecretBox.NONCE_SIZE + SecretBox.MACBYTES:
        raise NotABackup(_NOT_ONE)


def restore_backup(data: bytes, passphrase: str, folder: Path, date: int) -> None:
    """Into a folder with no identity. `date` is the Unix time, if this device knows it."""
    check_backup(data)
    if has_identity(folder):
        raise InputError(f"{folder} already holds an identity; restore into a new folder")
    try:
        packed = _box(passphrase, data[len(_MAGIC) + 1 : _HEAD]).decrypt(data[_HEAD:])
    except CryptoError:
        raise WrongPassphrase(
            "the passphrase is wrong, or the file is damaged; try again"
        ) from None
    try:
        plain = zlib.decompressobj().decompress(packed, MAX_BYTES)
    except zlib.error:
        raise NotABackup(_NOT_ONE) from None
    refuse_newer(
        "the backup's mail", int.from_bytes(plain[_USER_VERSION]), LAYOUT.version, NotABackup
    )
    with ExitStack() as stack:
        try:
            make_private_folder(folder)
            draft = stack.enter_context(replacing(folder / FILE_NAME, 0o600))
            draft.write_bytes(plain)
        except (InputError, OSError) as error:
            raise StorageError(f"cannot restore into {folder}: {error}") from error
        try:
            with closing(Database(LAYOUT, draft)) as database, database.writing():
                if not Profile.exists(database):
                    raise NotABackup(_NOT_ONE)
                _advance_counters(ClientState(database), max(0, date))
        finally:
            Path(f"{draft}-journal").unlink(missing_ok=True)
        (folder / f"{FILE_NAME}-journal").unlink(missing_ok=True)


def _advance_counters(state: ClientState, date: int) -> None:
    """Put every serial and sequence number above any that the old phone can have used.

    The old phone went on counting after the backup, and inboxes and contacts believe the highest
    count. The date is only there to put a second restore above the first.
    """
    card, db = state.profile.card, state.database
    db.rows("UPDATE me SET passes_serial = max(passes_serial + ?, ?)", RESTART_GAP, date)
    highest = db.value(
        "SELECT max(first_sequence, (SELECT coalesce(max(sent), 0) FROM people)) FROM me"
    )
    db.rows("UPDATE me SET first_sequence = ?", max(highest + 2 * RESTART_GAP, date << 20))
    serial, number = card.serial + RESTART_GAP, card.receiving_number + 4096
    state.profile.skip_ahead(max(serial, date), max(number, min(date // 60, 1 << 31)))
    for contact in state.people.contacts():
        state.outbox.owe_receipt(contact.id)


def _box(passphrase: str, salt: bytes) -> SecretBox:
    """Another phone's keyboard may compose accents otherwise, or add a space after a word."""
    words = " ".join(unicodedata.normalize("NFKC", passphrase).split()).encode(errors="replace")
    return SecretBox(pwhash.argon2id.kdf(SecretBox.KEY_SIZE, words, salt, PASSES, MEMORY_BYTES))
