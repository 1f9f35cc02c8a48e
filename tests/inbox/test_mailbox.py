"""What an inbox promises, to whom, and for how long."""

import logging
import shutil

import pytest

from inbox.crypto.identity import verify
from inbox.crypto.letter import MAX_SEALED_BYTES, mail_id
from inbox.mailbox.service import PUSH_RETRIES, UPKEEP_EVERY_S
from inbox.mailbox.store import KEPT_S
from inbox.rpc import messages
from inbox.rpc.channel import PUSH, SEEK, open_advert
from inbox.rpc.messages import Done, Holding, OtherKey, Reason, Refused, Stored
from inbox.support.database import DAY_S
from node.wire.datagram import Peer
from tests.inbox.mail_harness import FRIEND, HOME, STRANGER, InboxHarness, Requester, Someone, mail
from tests.node.ether import at

ANA, EVE = Someone("Ana"), Someone("Eve")
LETTER, LONG = mail("letter"), mail("long", MAX_SEALED_BYTES)
AWAY = Peer(at(9), 1 << 20)


@pytest.fixture
def inbox(tmp_path):
    inbox = InboxHarness(tmp_path / "inbox.sqlite")
    yield inbox
    inbox.database.close()


@pytest.fixture
def ana(inbox):
    return inbox.account(ANA, FRIEND)


@pytest.fixture
def sender(inbox):
    return Requester(inbox)


def contents(inbox):
    tables = ("accounts", "passes", "mail", "collected", "fragments")
    return [inbox.database.rows(f"SELECT * FROM {table}") for table in tables]


# Storing.


def test_acknowledged_mail_is_in_the_files_as_they_are_at_that_moment(
    inbox, ana, sender, tmp_path, tmp_path_factory
):
    stored = sender.deposit(ANA, LONG)
    copy = shutil.copytree(tmp_path, tmp_path_factory.mktemp("killed"), dirs_exist_ok=True)
    verify(inbox.key, "stored", ANA.key + mail_id(LONG), stored.receipt)
    revived = InboxHarness(copy / "inbox.sqlite")
    assert revived.key == inbox.key
    assert Requester(revived, ANA).fetch(LONG) == LONG
    revived.database.close()


def test_mail_is_not_acknowledged_when_the_commit_fails(inbox, ana, sender):
    inbox.database.is_failing = True
    for _ in range(2):
        assert sender.deposit(ANA, LETTER) == Refused(Reason.DISK)
    inbox.database.is_failing = False
    assert ana.listed() == []
    assert isinstance(sender.deposit(ANA, LETTER), Stored)


def test_a_full_database_refuses_new_mail_logs_once_and_keeps_the_old(inbox, ana, sender, caplog):
    sender.deposit(ANA, LETTER)
    inbox.database.rows("PRAGMA max_page_count = 1")  # It stops at the size that it has.
    with caplog.at_level(logging.ERROR):
        assert [sender.deposit(ANA, LONG) for _ in range(3)] == [Refused(Reason.DISK)] * 3
    assert ["free some disk space" in it for it in caplog.messages] == [True]
    assert (inbox.counters.disk_errors, inbox.counters.stored) == (3, 1)
    assert ana.listed() == [mail_id(LETTER)]


def test_mail_can_be_read_from_a_disk_that_takes_no_writes(inbox, ana, sender):
    sender.deposit(ANA, LETTER)
    inbox.database.is_failing = True
    inbox.wait(2 * UPKEEP_EVERY_S)
    assert (ana.listed(), ana.fetch(LETTER)) == ([mail_id(LETTER)], LETTER)


@pytest.mark.parametrize("sender_pass", [STRANGER, FRIEND])
def test_it_says_which_fragments_it_has_and_lists_only_whole_letters(ana, sender, sender_pass):
    sealed = mail("four", 3000)
    assert sender.deposit(ANA, sealed, sender_pass, [3, 0, 3]) == Holding(0b1001)
    assert ana.listed() == []
    assert isinstance(Requester(sender.server).deposit(ANA, sealed, sender_pass, [2, 1]), Stored)
    assert ana.fetch(sealed) == sealed


def test_other_bytes_cannot_be_stored_under_a_letters_id(inbox, ana, sender):
    assert sender.deposit(ANA, LETTER, data=mail("other")) is None
    assert (ana.listed(), inbox.counters.junk) == ([], 1)


def test_one_who_knows_a_letters_id_cannot_spoil_it_midway(ana, sender):
    sealed = mail("three", 2000)
    sender.deposit(ANA, sealed, parts=[0, 1])
    sender.deposit(ANA, sealed, b"intruder", [0], data=bytes(messages.FRAGMENT_BYTES))
    assert isinstance(sender.deposit(ANA, sealed, parts=[2]), Stored)


def test_mail_for_nobody_is_refused(inbox, sender):
    assert sender.deposit(ANA, LETTER) == Refused(Reason.NO_ACCOUNT)
    assert inbox.counters.refused == 1


def test_mail_for_a_replaced_key_is_answered_with_the_new_card(inbox, ana, sender):
    sender.deposit(ANA, LONG, parts=range(18))
    ana.enrol(serial=2, receiving_number=2)
    new_card = ANA.signed_card(serial=2, receiving_number=2)
    assert sender.deposit(ANA, LONG, parts=[18]) == OtherKey(new_card)
    assert sender.deposit(ANA, LETTER, receiving_number=2) is None
    assert ana.listed() == []


def test_mail_is_listed_oldest_first_a_page_at_a_time(ana, sender):
    letters = [mail(number) for number in range(40)]
    for letter in letters:
        sender.deposit(ANA, letter)
    first = ana.visit().entries
    second = ana.visit(after=first[-1].position).entries
    assert len(first) == messages.LISTED_AT_ONCE
    assert [entry.mail_id for entry in first + second] == list(map(mail_id, letters))


def test_it_answers_a_search_with_its_key(inbox):
    nonce = b"8 bytes."
    assert open_advert(inbox.receive(SEEK + nonce), at(1), nonce).key == inbox.key


# Owners.


def _owners_requests(owner):
    return [
        messages.Visit(owner, 9, *AWAY, (mail_id(LETTER),), 0),
        messages.Fetch(owner, mail_id(LETTER), 0),
        messages.Passes(owner, 9, 0, 1, STRANGER),
        messages.Enrol(owner, ANA.signed_card(serial=9)),
    ]


def test_nothing_is_done_in_an_owners_name_without_their_proof(inbox, ana, sender):
    sender.deposit(ANA, LETTER)
    eve = inbox.account(EVE)
    proofs = [
        eve.owner.proof,
        ana.owner.proof,  # For another channel.
        ANA.identity.sign("owner", EVE.key + eve.channel.key),  # For Eve's own inbox.
        bytes(64),
    ]
    before = contents(inbox)
    for proof in proofs:
        for request in _owners_requests(messages.Owner(ANA.key, proof)):
            assert eve.ask(request) is None
    assert (contents(inbox), inbox.counters.forged) == (before, 16)


def test_one_owner_cannot_see_fetch_or_delete_anothers_mail(inbox, ana, sender):
    sender.deposit(ANA, LETTER)
    eve = inbox.account(EVE)
    assert eve.ask(messages.Fetch(eve.owner, mail_id(LETTER), 0)) == Refused(Reason.NO_SUCH_MAIL)
    assert eve.visit(saved=[LETTER]).entries == ()
    assert eve.ask(messages.Enrol(eve.owner, ANA.signed_card(serial=9))) is None
    assert (ana.listed(), ana.visit().card_serial) == ([mail_id(LETTER)], 1)


def test_only_what_the_owner_has_saved_is_deleted(ana, sender):
    for letter in (LETTER, LONG):
        sender.deposit(ANA, letter)
        ana.fetch(letter)
    assert len(ana.listed()) == 2
    ana.visit(saved=[LONG, mail("yet to come")])
    sender.deposit(ANA, mail("yet to come"))
    assert ana.listed() == [mail_id(LETTER), mail_id(mail("yet to come"))]


def test_a_list_of_passes_counts_only_once_every_page_has_come(ana):
    ana.set_passes(2, FRIEND, page=1, pages=2)
    assert ana.visit().passes_serial == 1
    ana.set_passes(2, FRIEND, page=0, pages=2)
    assert ana.visit().passes_serial == 2
    assert ana.set_passes(3, FRIEND, page=2, pages=2) is None


# Repeats.


def test_a_repeat_is_acknowledged_but_not_stored_again_even_after_collection(inbox, ana, sender):
    stored = sender.deposit(ANA, LONG)
    assert sender.deposit(ANA, LONG, parts=[0]) == stored
    assert ana.listed() == [mail_id(LONG)]
    ana.visit(saved=[LONG])
    inbox.reboot()
    assert sender.deposit(ANA, LONG, parts=[0]) == stored
    assert ana.listed() == []


def test_a_letter_offered_again_a_day_later_is_stored_so_that_its_receipt_is_sent_again(
    inbox, ana, sender
):
    sender.deposit(ANA, LETTER)
    ana.visit(saved=[LETTER])
    inbox.wait(DAY_S)
    sender.deposit(ANA, LETTER)
    assert ana.listed() == [mail_id(LETTER)]


def test_replays_are_counted_and_change_nothing_also_after_a_reboot(inbox):
    ana, recorded = Requester(inbox, ANA), []
    for step in (
        ana.enrol,
        lambda: ana.set_passes(1, STRANGER, page=0, pages=2),
        lambda: ana.set_passes(1, b"ex-lover", page=1, pages=2),
        lambda: ana.visit(move=1, where=AWAY),
        lambda: ana.deposit(ANA, LETTER),
        lambda: ana.fetch(LETTER),
        lambda: ana.visit(move=1, where=AWAY, saved=[LETTER]),
    ):
        step()
        recorded.append(ana.last_sent)
    ana.enrol(serial=2)
    ana.set_passes(2, FRIEND)
    ana.visit(move=2)
    ana.deposit(ANA, LONG)

    def state():
        return inbox.store.account(ANA.key)._replace(visited_s=0), contents(inbox)[1:]

    before = state()
    assert [inbox.receive(request) for request in recorded] == [None] * len(recorded)
    assert inbox.counters.replayed == len(recorded)
    inbox.reboot()
    assert all(inbox.receive(request) for request in recorded)
    assert state() == before


def test_a_request_that_changes_nothing_spares_the_flash(inbox, ana):
    ana.visit()
    inbox.database.is_failing = True
    assert (type(ana.enrol()), type(ana.set_passes(1, FRIEND))) == (Done, Done)
    ana.visit()
    assert inbox.counters.disk_errors == 0


# Expiry.


def test_mail_expires_after_30_days_of_running_over_several_boots(inbox, ana, sender):
    for number in range(70):
        sender.deposit(ANA, mail(number))
    for _ in range(3):
        inbox.database.rows("PRAGMA synchronous = OFF")  # Only to be quick.
        inbox.wait(KEPT_S / 3 - UPKEEP_EVERY_S)
        inbox.reboot()
    sender.deposit(ANA, LETTER)
    assert inbox.store.backlog() == 71
    inbox.wait(4 * UPKEEP_EVERY_S)
    assert (ana.listed(), inbox.counters.expired) == ([mail_id(LETTER)], 70)


@pytest.mark.parametrize("clock", [0.0, 10 * 365 * DAY_S, -1e9])
def test_nothing_expires_because_the_clock_is_different_after_a_boot(inbox, ana, sender, clock):
    sender.deposit(ANA, LETTER)
    inbox.reboot(clock)
    inbox.wait(3 * UPKEEP_EVERY_S)
    assert ana.listed() == [mail_id(LETTER)]


# Pushes.


def test_new_mail_is_pushed_at_once_to_where_the_owner_last_was(inbox, ana, sender):
    ana.visit(move=1)
    assert ana.visit(move=2, where=AWAY).pushes_here
    assert not ana.visit(move=2, where=HOME).pushes_here
    inbox.reboot()
    sender.deposit(ANA, LETTER)
    inbox.wait(0)
    [(_, push)] = inbox.pushes
    assert push.to == AWAY
    assert ana.open(push.payload) == (PUSH, messages.Fragment(mail_id(LETTER), 100, 0, LETTER))


def test_pushes_stop_once_the_mail_is_saved(inbox, ana, sender):
    ana.visit()
    sender.deposit(ANA, LETTER)
    inbox.wait(PUSH_RETRIES.wait_s(0) + 1)
    ana.visit(saved=[LETTER])
    inbox.wait(600)
    assert len(inbox.pushes) == 2


def test_an_owner_who_answers_no_push_is_left_in_peace_until_they_visit(inbox, ana, sender):
    ana.visit()
    for number in range(3):
        sender.deposit(ANA, mail(number))
        inbox.wait(600)
    assert [push.attempt for _, push in inbox.pushes] == [0, 1, 2]
    ana.visit()
    sender.deposit(ANA, LETTER)
    inbox.wait(1)
    assert len(inbox.pushes) == 4


def test_steady_mail_does_not_put_off_the_later_pushes(inbox, ana, sender):
    ana.visit()
    for number in range(30):
        sender.deposit(ANA, mail(number))
        inbox.wait(PUSH_RETRIES.wait_s(0) - 1)
    assert [push.attempt for _, push in inbox.pushes if push.attempt] == [1, 2]
    assert len(inbox.pushes) < 25


def test_nothing_is_pushed_to_an_owner_who_has_not_said_where_they_are(inbox, ana, sender):
    sender.deposit(ANA, LETTER)
    inbox.wait(600)
    assert inbox.pushes == []
