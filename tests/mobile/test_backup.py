from contextlib import ExitStack

import pytest
import trio

from inbox.client import State, backup, folder
from inbox.client.backup import NotABackup, WrongPassphrase, make_backup, restore_backup
from inbox.support.database import DAY_S
from inbox.support.needs import Need
from node.support.errors import InputError
from tests.inbox.mail_harness import new_state, some_inboxes
from tests.mobile.town import in_town, texts, write
from tests.node.ether import at, bundle_of

WORDS = "café river seven"


@pytest.fixture(autouse=True)
def _quick_keys(monkeypatch):
    monkeypatch.setattr(backup, "MEMORY_BYTES", 1 << 16)


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old").mkdir()
    return new_state("Ana", tmp_path / "old" / folder.FILE_NAME)


@pytest.fixture
def restored(tmp_path):
    with ExitStack() as stack:

        def restore(data, name="new", date=0, words=WORDS):
            restore_backup(data, words, tmp_path / name, date)
            return stack.enter_context(folder.opened(tmp_path / name))

        yield restore


@pytest.mark.parametrize("date", [0, 6_000_000_000])
@in_town
async def test_mail_flows_after_a_restore_though_the_old_phone_went_on(
    town, tmp_path, old, restored, date
):
    town.router(0, inbox=True)
    ana, bo = town.phone(0, old, 300), town.phone(0, new_state("Bo"), 300)
    await trio.sleep(60)
    write(ana, bo.state, "1"), write(bo, old, "before")
    await trio.sleep(60)
    data = make_backup(tmp_path / "old", WORDS)
    for text in "23":
        old.profile.rotate()
        old.add_contact(new_state(text).profile.signed_card)
        ana.tell_inboxes()
        write(ana, bo.state, text)
        await trio.sleep(60)
    town.stop(ana)
    stranded = write(bo, old, "to a lost key")
    await trio.sleep(60)

    ana = town.phone(0, restored(data, date=date), 300)
    await trio.sleep(60)
    there, back = write(ana, bo.state, "4"), write(bo, ana.state, "after")
    await trio.sleep(60)
    assert (there(), back(), stranded()) == (State.DELIVERED, State.DELIVERED, State.STORED)
    assert [(it.text, it.missing_before) for it in bo.state.received.messages()] == [
        (text, 0) for text in "1234"
    ]
    bo.state.database.age_s += DAY_S
    bo.wake()
    await trio.sleep(60)
    assert texts(ana.state) == ["before", "to a lost key", "after"]
    assert stranded() == State.DELIVERED


@in_town
async def test_a_second_restore_of_one_file_overtakes_the_first(town, tmp_path, old, restored):
    town.router(0, inbox=True)
    ana, bo = town.phone(0, old), town.phone(0, new_state("Bo"))
    await trio.sleep(60)
    bo.state.add_contact(old.profile.signed_card)
    data = make_backup(tmp_path / "old", WORDS)
    for name, date in (("second", 1_900_000_000), ("third", 1_900_086_400)):
        town.stop(ana)
        ana = town.phone(0, restored(data, name, date))
        await trio.sleep(30)
        write(ana, bo.state, name), write(bo, old, f"to the {name}")
        await trio.sleep(30)
        assert texts(ana.state) == [f"to the {name}"]
    assert texts(bo.state) == ["second", "third"]


def test_a_backup_hides_its_words_and_leaves_out_the_sos_and_the_place(tmp_path, old, restored):
    old.take_inboxes(some_inboxes(1))
    old.profile.note_router(at(3), bundle_of(3)[0])
    old.sos.call(Need.FIRE, 1, "", 0)
    old.settings.put("draft 1", "a secret draft")
    data = make_backup(tmp_path / "old", WORDS)
    new = restored(data, words=" cafe\u0301  river seven ")
    assert b"secret" not in data
    assert new.settings.get("draft 1") == "a secret draft"
    assert (new.sos.latest(), new.profile.bundle_here) == (None, None)
    assert (tmp_path / "new" / folder.FILE_NAME).stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("spoil", "words", "error"),
    [
        (lambda it: it, "another passphrase", WrongPassphrase),
        (lambda it: it[:-1], WORDS, WrongPassphrase),
        (lambda it: it[:99] + bytes([it[99] ^ 1]) + it[100:], WORDS, WrongPassphrase),
        (lambda it: it[:30], WORDS, NotABackup),
        (lambda it: b"", WORDS, NotABackup),
        (lambda it: it[:4] + b"\2" + it[5:], WORDS, NotABackup),
    ],
)
def test_a_restore_that_is_refused_leaves_nothing(tmp_path, old, restored, spoil, words, error):
    with pytest.raises(error):
        restored(spoil(make_backup(tmp_path / "old", WORDS)), words=words)
    assert not (tmp_path / "new").exists()


def test_a_restore_never_replaces_an_identity(tmp_path, old, restored):
    with pytest.raises(InputError, match="already holds an identity"):
        restored(make_backup(tmp_path / "old", WORDS), "old")
