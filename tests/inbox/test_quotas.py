"""Strangers have as many keys, passes and accounts as they like."""

import os
from contextlib import closing
from itertools import count
from types import SimpleNamespace

import pytest

from inbox.crypto.letter import MAX_SEALED_BYTES, mail_id
from inbox.mailbox import partial_letters
from inbox.mailbox.quotas import RESERVED_BYTES, ROW_BYTES, Quotas
from inbox.mailbox.store import ABANDONED_S, LOG_BYTES
from inbox.rpc.channel import SEEK
from inbox.rpc.messages import FRAGMENT_BYTES, Done, Holding, Reason, Refused, Stored
from inbox.support.database import DAY_S
from tests.inbox.mail_harness import FRIEND, STRANGER, InboxHarness, Requester, Someone, mail
from tests.node.spoiling import bytes_held

ANA = Someone("Ana")
SMALL = Quotas(1 << 20, 256 << 10, 128 << 10, 96 << 10, 40 << 10)
LONG = mail("long", MAX_SEALED_BYTES)
COST = MAX_SEALED_BYTES + ROW_BYTES
labels = count()


def fill(inbox, to, sender_pass=None, size=MAX_SEALED_BYTES, until=Reason.FULL):
    """The letters that it takes. With no pass given, each has a new one."""
    sender, taken = Requester(inbox), []
    while True:
        label = next(labels)
        sealed = mail(label, size)
        reply = sender.deposit(to, sealed, sender_pass or label.to_bytes(8))
        if not isinstance(reply, Stored):
            assert reply == Refused(until)
            return taken
        taken.append(sealed)
        assert len(taken) < 1000, "there is no limit"


def open_every_account(inbox):
    """Strangers who are their own contacts."""
    owners = []
    while isinstance((owner := Requester(inbox, Someone(seed=len(owners)))).enrol(), Done):
        owner.set_passes(1, FRIEND)
        owners.append(owner.someone)
        assert len(owners) < 1000, "there is no limit"
    return owners


def test_each_quota_holds_and_collecting_frees_it():
    inbox = InboxHarness(quotas=SMALL)
    ana = inbox.account(ANA, FRIEND, b"friend 2", b"friend 3")
    one = fill(inbox, ANA, STRANGER)
    assert len(one) == SMALL.one_stranger_bytes // COST
    assert len(one + fill(inbox, ANA)) == SMALL.strangers_bytes // COST
    friends = [fill(inbox, ANA, it) for it in (FRIEND, b"friend 2", b"friend 3")]
    assert len(friends[0]) == SMALL.one_contact_bytes // COST
    assert sum(map(len, friends)) == SMALL.contacts_bytes // COST
    ana.visit(saved=one + friends[0])
    assert len(fill(inbox, ANA, STRANGER)) == len(one)


def test_strangers_with_every_account_leave_a_contact_the_whole_reserve():
    inbox = InboxHarness(quotas=SMALL)
    inbox.account(ANA, FRIEND)
    strangers = open_every_account(inbox)
    assert len(strangers) == SMALL.accounts - 1
    for size in (MAX_SEALED_BYTES, 900, 20):
        fill(inbox, ANA, size=size)
        for stranger in strangers:
            fill(inbox, stranger, FRIEND, size)
            fill(inbox, stranger, size=size)
    assert len(fill(inbox, ANA, FRIEND)) == RESERVED_BYTES // COST == 3
    assert inbox.database.value("SELECT total(cost) FROM mail") <= SMALL.capacity_bytes


def test_a_pass_is_good_only_for_its_account_and_until_it_is_withdrawn():
    inbox = InboxHarness(quotas=SMALL)
    ana, ben = inbox.account(ANA, FRIEND), inbox.account(Someone("Ben"))
    for owner in (ana, ben):
        fill(inbox, owner, size=900)
    assert not fill(inbox, ben, FRIEND, 900)
    assert isinstance(ana.deposit(ana, mail("before", 900), FRIEND), Stored)
    ana.set_passes(2)
    assert not fill(inbox, ana, FRIEND, 900)


# Accounts.


def test_an_inbox_with_no_free_account_says_so_and_stops_advertising():
    inbox = InboxHarness(quotas=SMALL)
    owners = open_every_account(inbox)
    assert Requester(inbox, ANA).enrol() == Refused(Reason.FULL)
    assert inbox.receive(SEEK + bytes(8)) is None
    assert isinstance(Requester(inbox, owners[0]).enrol(serial=2), Done)


def test_only_an_empty_and_long_unvisited_account_gives_way_and_leaves_nothing_behind():
    inbox = InboxHarness(quotas=Quotas(6 * RESERVED_BYTES))
    visiting, written_to, gone = (Requester(inbox, it) for it in open_every_account(inbox))
    inbox.now += ABANDONED_S - DAY_S
    visiting.visit()
    assert Requester(inbox, ANA).enrol() == Refused(Reason.FULL)
    inbox.now += 2 * DAY_S
    visiting.deposit(written_to, LONG)
    ana = inbox.account(ANA)
    assert gone.visit() == Refused(Reason.NO_ACCOUNT)
    assert ana.visit().passes_serial == 0
    assert Requester(inbox, Someone("Ben")).enrol() == Refused(Reason.FULL)
    assert written_to.listed() == [mail_id(LONG)]


# Letters that are half there.


def crowded_inbox():
    """It has an account for Ana, and a function that begins more letters than memory holds."""
    inbox = InboxHarness(quotas=Quotas(8 << 20))
    ana, sender = inbox.account(ANA, FRIEND), Requester(inbox)
    strangers = open_every_account(inbox)

    def crowd():
        for stranger in strangers:
            sender.deposit(stranger, mail(next(labels), 1000), FRIEND, [0])
            sender.deposit(ANA, mail(next(labels), 1000), next(labels).to_bytes(8), [0])

    assert len(strangers) > 2 * partial_letters.IN_MEMORY
    return inbox, ana, crowd


@pytest.mark.parametrize("are_strangers_first", [False, True])
def test_strangers_cannot_displace_a_contacts_half_received_letter(are_strangers_first):
    _, ana, crowd = crowded_inbox()
    sealed = mail("three", 2000)
    if are_strangers_first:
        crowd()
    for part, held in ((0, 0b001), (2, 0b101)):
        assert ana.deposit(ANA, sealed, FRIEND, [part]) == Holding(held)
        crowd()
    assert isinstance(ana.deposit(ANA, sealed, FRIEND, [1]), Stored)
    assert ana.fetch(sealed) == sealed


def test_in_a_crowd_a_contacts_long_letters_take_turns_and_short_ones_need_not():
    inbox, ana, crowd = crowded_inbox()
    crowd()
    first, second, third = (mail(label, 2000) for label in "abc")
    ana.deposit(ANA, first, FRIEND, [0])
    assert ana.deposit(ANA, second, FRIEND) == Refused(Reason.BUSY)
    assert isinstance(ana.deposit(ANA, mail("short"), FRIEND), Stored)
    assert isinstance(ana.deposit(ANA, first, FRIEND, [1, 2]), Stored)
    assert ana.deposit(ANA, second, FRIEND, [1]) == Holding(0b10)
    inbox.wait(partial_letters.SLOT_KEPT_S)
    assert ana.deposit(ANA, third, FRIEND, [0]) == Holding(0b01)
    inbox.wait(DAY_S)
    assert inbox.database.rows("SELECT * FROM fragments") == []


def test_a_letter_begun_on_disk_is_finished_there_when_the_crowd_has_gone():
    inbox, ana, crowd = crowded_inbox()
    crowd()
    sealed = mail("two", 1000)
    inbox.wait(partial_letters.KEPT_S - 30)
    ana.deposit(ANA, sealed, FRIEND, [0])
    inbox.wait(60)
    assert isinstance(ana.deposit(ANA, sealed, FRIEND, [1]), Stored)


def test_a_false_fragment_on_disk_does_not_block_the_letter_for_good():
    _, ana, crowd = crowded_inbox()
    crowd()
    sealed = mail("two", 1000)
    ana.deposit(ANA, sealed, FRIEND, [1], data=bytes(1000 - FRAGMENT_BYTES))
    assert ana.deposit(ANA, sealed, FRIEND) is None
    assert isinstance(ana.deposit(ANA, sealed, FRIEND), Stored)


def test_letters_that_are_never_finished_take_bounded_memory():
    inbox = InboxHarness(quotas=Quotas(12 << 20))
    sender = Requester(inbox)
    for stranger in open_every_account(inbox):
        for sender_pass in (FRIEND, STRANGER):
            sender.deposit(stranger, LONG, sender_pass, range(18))
    assert bytes_held(inbox.mailbox) < 1_800_000


# A disk that is smaller than the quotas.


def test_a_small_disk_keeps_the_reserves_and_the_room_to_delete(tmp_path, monkeypatch):
    def free_bytes():
        return (2 << 20) - sum(file.stat().st_size for file in tmp_path.iterdir())

    def statvfs(_path):
        return SimpleNamespace(f_blocks=2 << 20, f_bavail=free_bytes(), f_frsize=1)

    monkeypatch.setattr(os, "statvfs", statvfs)
    inbox = InboxHarness(tmp_path / "inbox.sqlite")
    with closing(inbox.database):
        inbox.database.rows("PRAGMA synchronous = OFF")  # Only to be quick.
        ana, eve = inbox.account(ANA, FRIEND), inbox.account(Someone("Eve"), FRIEND)
        taken = fill(inbox, ANA) + fill(inbox, eve, FRIEND, until=Reason.DISK)
        assert len(taken) * COST > 1 << 20
        assert not open_every_account(inbox)
        assert len(fill(inbox, ANA, FRIEND, until=Reason.DISK)) == 3
        inbox.database.rows("PRAGMA wal_checkpoint(TRUNCATE)")
        assert free_bytes() >= LOG_BYTES
        ana.visit(saved=taken[:20])
        assert len(fill(inbox, ANA, FRIEND, until=Reason.DISK)) >= 19
