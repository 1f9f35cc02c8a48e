"""The client's database. Every column that ends in `_s` holds a `Database.age_s`.

Released names stay as they are on disk: `me.board` is a saved `BulletinStore`, `sos_desks.office`
is a packed `ServiceEntry`, and the table `jottings` is the `SettingsStore`.
"""

from inbox.crypto.letter import Kind
from inbox.support.database import ERASING, Layout

_IS_GROUP_KIND = f"new.kind IN ({Kind.GROUP_TEXT}, {Kind.ROSTER}, {Kind.LEAVING})"
# A group's message is one row, by its batch. A member's letter that overtakes the roster is in that
# person's own thread until the roster comes.
_TIMELINE = [
    """CREATE TABLE timeline (
        id INTEGER PRIMARY KEY AUTOINCREMENT, thread NOT NULL, is_own INTEGER NOT NULL,
        letter INTEGER NOT NULL, group_id BLOB, UNIQUE (letter, is_own))""",
    "CREATE INDEX timeline_by_thread ON timeline (thread, id)",
    "CREATE INDEX received_unread ON received (id) WHERE NOT is_read",
    "CREATE INDEX received_in_order ON received (person, sequence)",
    "CREATE INDEX outbox_by_batch ON outbox (batch)",
    f"""CREATE TRIGGER note_received AFTER INSERT ON received BEGIN
        INSERT INTO timeline (thread, is_own, letter, group_id) VALUES (
            CASE WHEN {_IS_GROUP_KIND} AND EXISTS (SELECT 1 FROM members
                WHERE group_id = new.about AND person = new.person AND is_present)
            THEN new.about ELSE new.person END,
            0, new.id, CASE WHEN {_IS_GROUP_KIND} THEN new.about END); END""",
    f"""CREATE TRIGGER note_written AFTER UPDATE OF batch ON outbox
        WHEN new.id = new.batch OR NOT {_IS_GROUP_KIND} BEGIN
        INSERT INTO timeline (thread, is_own, letter) VALUES (
            CASE WHEN {_IS_GROUP_KIND} THEN new.about ELSE new.person END, 1, new.id); END""",
    """CREATE TRIGGER note_member AFTER INSERT ON members BEGIN
        UPDATE timeline SET thread = new.group_id
        WHERE thread = new.person AND group_id = new.group_id; END""",
    """CREATE TRIGGER drop_received AFTER DELETE ON received BEGIN
        DELETE FROM timeline WHERE letter = old.id AND NOT is_own; END""",
    """CREATE TRIGGER drop_written AFTER DELETE ON outbox WHEN old.batch NOT NULL BEGIN
        DELETE FROM timeline WHERE is_own AND (letter = old.id AND thread = old.person
            OR letter = old.batch AND NOT EXISTS (SELECT 1 FROM outbox WHERE batch = old.batch));
        END""",
]

LAYOUT = Layout(
    "a person's mail",
    int.from_bytes(b"CMcl"),
    1,
    # A rollback journal lets several processes share the file, and unlike a write-ahead log it
    # keeps no old pages, where an erased key could linger.
    ERASING,
    [
        """CREATE TABLE me (
            seed BLOB NOT NULL, name TEXT NOT NULL, authority BLOB NOT NULL, card BLOB,
            passes_serial INTEGER NOT NULL DEFAULT 1, sought_s REAL NOT NULL DEFAULT 0,
            link TEXT, router BLOB, bundle BLOB, boot TEXT, boot_s REAL, board BLOB,
            first_sequence INTEGER NOT NULL DEFAULT 0)""",
        """CREATE TABLE receiving_keys (
            number INTEGER PRIMARY KEY, secret BLOB NOT NULL, made_s REAL NOT NULL)""",
        """CREATE TABLE inboxes (
            key BLOB NOT NULL UNIQUE, endpoint BLOB NOT NULL, oldest_number INTEGER NOT NULL,
            newest_number INTEGER NOT NULL, heard_s REAL NOT NULL,
            misses INTEGER NOT NULL DEFAULT 0)""",
        """CREATE TABLE people (
            id INTEGER PRIMARY KEY, key BLOB NOT NULL UNIQUE, name TEXT NOT NULL,
            card BLOB NOT NULL, is_contact INTEGER NOT NULL, sent INTEGER NOT NULL DEFAULT 0,
            forgotten INTEGER NOT NULL DEFAULT 0, told_safe INTEGER NOT NULL DEFAULT 0,
            is_blocked INTEGER NOT NULL DEFAULT 0, is_verified INTEGER NOT NULL DEFAULT 0)""",
        """CREATE TABLE outbox (
            id INTEGER PRIMARY KEY AUTOINCREMENT, person INTEGER NOT NULL, kind INTEGER NOT NULL,
            letter_id BLOB NOT NULL, sequence INTEGER NOT NULL, written INTEGER NOT NULL,
            body BLOB NOT NULL, state TEXT NOT NULL, was_stored INTEGER NOT NULL DEFAULT 0,
            deadline_s REAL NOT NULL, note TEXT NOT NULL DEFAULT '', sealed BLOB,
            about BLOB NOT NULL DEFAULT x'', batch INTEGER,
            UNIQUE (person, letter_id))""",
        "CREATE INDEX outbox_by_state ON outbox (state, deadline_s)",
        """CREATE TABLE copies (
            letter INTEGER NOT NULL, inbox BLOB NOT NULL, mail_id BLOB NOT NULL,
            receipt BLOB NOT NULL, stored_s REAL NOT NULL, PRIMARY KEY (letter, inbox))""",
        """CREATE TABLE received (
            id INTEGER PRIMARY KEY AUTOINCREMENT, person INTEGER NOT NULL, kind INTEGER NOT NULL,
            letter_id BLOB NOT NULL, sequence INTEGER NOT NULL, written INTEGER NOT NULL,
            mail_id BLOB NOT NULL, is_read INTEGER NOT NULL DEFAULT 0, body BLOB NOT NULL,
            about BLOB NOT NULL DEFAULT x'', UNIQUE (person, letter_id))""",
        "CREATE INDEX received_by_mail ON received (mail_id)",
        """CREATE TABLE groups (
            id BLOB PRIMARY KEY, founder BLOB NOT NULL, serial INTEGER NOT NULL,
            name TEXT NOT NULL, is_member INTEGER NOT NULL)""",
        """CREATE TABLE members (
            group_id BLOB NOT NULL, person INTEGER NOT NULL, is_present INTEGER NOT NULL,
            PRIMARY KEY (group_id, person))""",
        """CREATE TABLE alerts (
            id INTEGER PRIMARY KEY AUTOINCREMENT, signer BLOB NOT NULL, topic BLOB NOT NULL,
            issuer TEXT NOT NULL, head BLOB NOT NULL, body BLOB NOT NULL,
            is_update INTEGER NOT NULL, is_for_here INTEGER NOT NULL,
            is_read INTEGER NOT NULL DEFAULT 0, UNIQUE (signer, topic))""",
        """CREATE TABLE sos (
            id INTEGER PRIMARY KEY AUTOINCREMENT, number INTEGER NOT NULL,
            revision INTEGER NOT NULL, is_over INTEGER NOT NULL, need INTEGER NOT NULL,
            people INTEGER NOT NULL, note TEXT NOT NULL, written INTEGER NOT NULL,
            building INTEGER NOT NULL DEFAULT 0)""",
        """CREATE TABLE sos_desks (
            sos INTEGER NOT NULL, key BLOB NOT NULL, office BLOB NOT NULL,
            revision INTEGER NOT NULL, serial INTEGER NOT NULL, is_closed INTEGER NOT NULL,
            answer TEXT NOT NULL, PRIMARY KEY (sos, key))""",
        """CREATE TABLE emails (
            id INTEGER PRIMARY KEY AUTOINCREMENT, mail_id BLOB NOT NULL, state TEXT NOT NULL,
            gateway BLOB, turn INTEGER NOT NULL DEFAULT 0, note TEXT NOT NULL DEFAULT '',
            misses INTEGER NOT NULL DEFAULT 0, missed_s REAL NOT NULL DEFAULT 0,
            deadline_s REAL NOT NULL, packed BLOB NOT NULL)""",
        "CREATE INDEX emails_by_state ON emails (state, deadline_s)",
        "CREATE TABLE jottings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
        """CREATE TABLE tiles (
            square INTEGER PRIMARY KEY, serial INTEGER NOT NULL, signed BLOB NOT NULL)""",
        *_TIMELINE,
    ],
)
