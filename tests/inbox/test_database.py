import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from inbox import client, mailbox
from inbox.support import database
from inbox.support.database import Database, StorageError
from node.support.errors import InputError

either = pytest.mark.parametrize("layout", [mailbox.LAYOUT, client.LAYOUT], ids=["inbox", "client"])


def later(layout, *statements):
    version = layout.version + 1
    return replace(layout, version=version, upgrades={**layout.upgrades, version: statements})


def _newer(path, layout):
    Database(later(layout), path).close()


def _of_the_other_side(path, layout):
    Database(client.LAYOUT if layout is mailbox.LAYOUT else mailbox.LAYOUT, path).close()


def _of_another_program(path, _layout):
    with closing(sqlite3.connect(path)) as other:
        other.execute("CREATE TABLE notes (text)")


def _no_database(path, _layout):
    path.write_bytes(b"a shopping list\n" * 100)


@either
@pytest.mark.parametrize(
    ("make", "remedy"),
    [
        (_newer, "upgrade CityMesh"),
        (_of_the_other_side, "another --state"),
        (_of_another_program, "another --state"),
        (_no_database, "restore it"),
    ],
)
def test_a_file_that_is_not_ours_to_use_is_left_untouched(tmp_path, layout, make, remedy):
    make(tmp_path / "file", layout)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(InputError, match=remedy):
        Database(layout, tmp_path / "file")
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("layout", "settings"),
    [
        (mailbox.LAYOUT, {"journal_mode": "wal", "synchronous": 2, "locking_mode": "exclusive"}),
        (client.LAYOUT, {"journal_mode": "truncate", "synchronous": 2, "secure_delete": 1}),
    ],
    ids=["inbox", "client"],
)
def test_commits_are_synced_and_the_files_are_private_on_every_opening(tmp_path, layout, settings):
    for _ in range(2):
        with closing(Database(layout, tmp_path / "file")) as db:
            assert {name: db.value(f"PRAGMA {name}") for name in settings} == settings
            assert (db.value("PRAGMA temp_store"), db.value("PRAGMA fullfsync")) == (2, 1)
            assert {file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {0o600}
            assert not (tmp_path / "file-shm").exists()


def test_two_routers_cannot_share_an_inbox(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "BUSY_WAIT_S", 0.0)
    Database(mailbox.LAYOUT, tmp_path / "file").close()
    with (
        closing(Database(mailbox.LAYOUT, tmp_path / "file")),
        pytest.raises(StorageError, match="another process"),
    ):
        Database(mailbox.LAYOUT, tmp_path / "file")


def test_an_error_undoes_the_whole_of_a_nested_write():
    db = Database(mailbox.LAYOUT)
    with pytest.raises(KeyError), db.writing():
        with db.writing():
            db.rows("INSERT INTO identity VALUES (1)")
        raise KeyError
    assert db.rows("SELECT * FROM identity") == []


@either
def test_age_counts_running_time_whatever_the_clock_starts_at(tmp_path, layout):
    for boots, origin in enumerate((3e8, 0.0, -1e6), 1):
        with closing(Database(layout, tmp_path / "file")) as db:
            for now in (origin, origin + 60, origin - 500, origin - 460):
                db.tick(now)
            with db.writing():
                assert db.age_s == 100 * boots


@either
def test_an_older_file_is_upgraded_step_by_step_to_what_a_new_one_is(tmp_path, layout):
    with closing(Database(layout, tmp_path / "old")) as db, db.writing():
        db.age_s = 7.0
    second = later(layout, "CREATE TABLE notes AS SELECT seconds FROM age")
    third = later(second, "ALTER TABLE notes ADD COLUMN text NOT NULL DEFAULT 'added'")
    for _ in range(2):
        with closing(Database(third, tmp_path / "old")) as db:
            assert (db.age_s, db.rows("SELECT * FROM notes")) == (7, [(7, "added")])
            tables = "SELECT sql FROM sqlite_master"
            assert db.rows(tables) == Database(third).rows(tables)


@either
def test_an_upgrade_that_fails_midway_leaves_the_older_format_whole(tmp_path, layout):
    Database(layout, tmp_path / "file").close()
    with pytest.raises(StorageError):
        Database(later(later(layout, "DROP TABLE age"), "DROP TABLE none"), tmp_path / "file")
    with closing(Database(layout, tmp_path / "file")) as db:
        assert db.value("PRAGMA user_version") == layout.version


def test_a_process_stops_writing_once_a_later_version_has_upgraded_its_file(tmp_path):
    with closing(Database(client.LAYOUT, tmp_path / "file")) as running:
        Database(later(client.LAYOUT), tmp_path / "file").close()
        with pytest.raises(StorageError, match="upgrade CityMesh"), running.writing():
            running.rows("INSERT INTO jottings VALUES ('a', 'b')")
        assert running.rows("SELECT * FROM jottings") == []


@either
def test_what_a_power_cut_left_of_a_newer_file_is_not_replayed(tmp_path, layout):
    (used := tmp_path / "in use").mkdir()
    with closing(Database(later(layout, "CREATE TABLE notes (text)"), used / "file")) as db:
        with db.writing():
            db.rows("INSERT INTO notes VALUES ('committed')")
        with db.writing():
            db.rows("INSERT INTO notes SELECT zeroblob(300000)")  # More than the cache holds.
            left = shutil.copytree(used, tmp_path / "cut? 100%")
    before = {file: file.read_bytes() for file in left.iterdir()}
    assert len(before) == 2 and all(before.values())
    with pytest.raises(InputError, match="upgrade CityMesh"):
        Database(layout, left / "file")
    assert {file: file.read_bytes() for file in left.iterdir()} == before


def test_a_second_opening_in_one_process_does_not_drop_the_lock_of_the_first(tmp_path):
    intrude = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('BEGIN IMMEDIATE')"
    with closing(Database(client.LAYOUT, tmp_path / "file")) as db, db.writing():
        Database(client.LAYOUT, tmp_path / "file").close()
        other = subprocess.run(
            [sys.executable, "-S", "-c", intrude, tmp_path / "file"], capture_output=True
        )
    assert b"database is locked" in other.stderr


def test_nothing_of_a_write_is_kept_if_a_full_disk_undid_its_start(tmp_path):
    with closing(Database(client.LAYOUT, tmp_path / "file")) as db:
        db.rows(f"PRAGMA max_page_count = {db.value('PRAGMA page_count')}")
        with pytest.raises(StorageError), db.writing():
            db.rows("INSERT INTO jottings VALUES ('before', '')")
            with pytest.raises(StorageError, match="full"):
                db.rows("INSERT OR ROLLBACK INTO jottings VALUES ('large', zeroblob(99999))")
            with db.writing():
                db.rows("INSERT INTO jottings VALUES ('after', '')")
        assert db.rows("SELECT name FROM jottings") == []


def test_a_transaction_that_was_left_open_is_never_taken_for_a_commit():
    db = Database(client.LAYOUT)
    db.rows("BEGIN")  # As after a rollback that failed.
    with pytest.raises(StorageError), db.writing():
        db.rows("INSERT INTO jottings VALUES ('first', '')")
    with db.writing():
        db.rows("INSERT INTO jottings VALUES ('second', '')")
    assert db.rows("SELECT name FROM jottings") == [("second",)]


def test_an_sqlite_that_is_too_old_is_named(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    with pytest.raises(InputError, match=r"install 3\.24"):
        Database(client.LAYOUT)
