"""What a person keeps: the outbox's states, their mail, their contacts and their keys."""

from contextlib import closing, suppress
from itertools import permutations, product
from random import Random

import pytest

from inbox.client import LAYOUT, ClientState, State
from inbox.client.store.outbox import LIFETIME_S, ids_in
from inbox.client.store.people import Trust
from inbox.client.store.received import MAX_FROM_A_STRANGER
from inbox.crypto.letter import Kind, Letter, seal, unseal
from inbox.support.database import Database, StorageError
from inbox.support.records import InvalidData
from node.support.errors import InputError
from tests.inbox.hostile_values import distorted
from tests.inbox.mail_harness import CITY, Someone, new_state, some_inboxes

BEN, EVE = Someone("Ben"), Someone("Eve")
INBOXES = some_inboxes(3)


@pytest.fixture
def ana():
    state = new_state("Ana", inboxes=INBOXES)
    state.add_contact(BEN.signed_card())
    return state


def text(sender, to, sequence=1, body=None, **card):
    body = f"{sender.name} {sequence}".encode() if body is None else body
    letter = Letter(Kind.TEXT, sequence.to_bytes(8), sequence, 0, sender.signed_card(**card), body)
    return seal(letter, sender.identity, to.profile.card)


def receipt(sender, to, letter_id):
    letter = Letter(Kind.RECEIPT, bytes(8), 0, 0, sender.signed_card(), letter_id)
    return seal(letter, sender.identity, to.profile.card)


def as_ben_reads(state, letter):
    sealed = state.outbox.sealed(letter, BEN.card())
    return unseal(sealed, BEN.key, lambda _: bytes(BEN.secret))[0]


def shown(state):
    return [message.text for message in state.received.messages()]


# The outbox.


def expected_state(events):
    """Stored counts once: a letter that has expired in an inbox is not revived by another."""
    if "delivered" in events:
        return State.DELIVERED
    if "stored" in events:
        return State.EXPIRED if "month" in events[events.index("stored") :] else State.STORED
    return State.EXPIRED if "month" in events else State.QUEUED


def test_the_state_is_true_after_any_order_of_events(ana):
    for events in product(("stored", "month", "delivered"), repeat=4):
        letter = ana.outbox.write(ana.people.find("Ben"), "hello", 0)
        letter_id = as_ben_reads(ana, letter).id
        for happened, event in enumerate(events, 1):
            if event == "stored":
                ana.outbox.stored(letter, INBOXES[0], bytes(16), bytes(64))
            elif event == "delivered":
                ana.accept(receipt(BEN, ana, letter_id))
            else:
                ana.database.age_s += LIFETIME_S
            ana.outbox.expire()
            state = ana.outbox.texts(letter)[0].state
            assert state == expected_state(events[:happened]), events[:happened]
            is_tried = letter in [it.id for it in ana.outbox.pending()]
            assert is_tried == (state in (State.QUEUED, State.STORED))


@pytest.mark.parametrize("is_contact", [False, True])
def test_a_receipt_from_anyone_but_the_recipient_changes_nothing(ana, is_contact):
    if is_contact:
        ana.add_contact(EVE.signed_card())
    letter = ana.outbox.write(ana.people.find("Ben"), "hello", 0)
    ana.accept(receipt(EVE, ana, as_ben_reads(ana, letter).id))
    assert ana.outbox.texts(letter)[0].state == State.QUEUED


def test_the_outbox_offers_the_same_bytes_after_a_restart(tmp_path):
    ana = new_state("Ana", tmp_path / "mail")
    letter = ana.outbox.write(ana.add_contact(BEN.signed_card()), "hello", 0)
    sealed = ana.outbox.sealed(letter, BEN.card())
    ana.database.close()
    with closing(Database(LAYOUT, tmp_path / "mail")) as database:
        outbox = ClientState(database).outbox
        assert [outbox.sealed(it.id, BEN.card()) for it in outbox.pending()] == [sealed]


def test_a_message_that_could_not_be_queued_leaves_no_gap_in_the_count(ana):
    ben = ana.people.find("Ben")
    with pytest.raises(InputError, match="over the limit"):
        ana.outbox.write(ben, "x" * 16_385, 0)
    ana.database.is_failing = True
    with pytest.raises(StorageError):
        ana.outbox.write(ben, "lost", 0)
    ana.database.is_failing = False
    assert as_ben_reads(ana, ana.outbox.write(ben, "first", 0)).sequence == 1


# What arrives.


def test_each_message_shows_once_in_its_senders_order_however_it_arrives():
    for order in permutations((1, 2, 3, 4)):
        ana = new_state("Ana")
        for sequence in order:
            for sender in (BEN, EVE, BEN):  # Each copy is sealed afresh.
                assert ana.accept(text(sender, ana, sequence))
        for name in ("Ben", "Eve"):
            assert [it for it in shown(ana) if name in it] == [f"{name} {n}" for n in (1, 2, 3, 4)]


def test_a_gap_is_shown_until_it_is_filled(ana):
    gaps = []
    for sequence in (4, 1, 2, 3):
        ana.accept(text(BEN, ana, sequence))
        gaps.append([message.missing_before for message in ana.received.messages()])
    assert gaps == [[3], [0, 2], [0, 0, 1], [0, 0, 0, 0]]


def test_a_letter_and_its_receipt_are_saved_together_or_not_at_all(ana):
    ana.database.is_failing = True
    with pytest.raises(StorageError):
        ana.accept(text(BEN, ana))
    assert (shown(ana), ana.outbox.pending()) == ([], [])
    ana.database.is_failing = False
    ana.accept(text(BEN, ana))
    [owed] = ana.outbox.pending()
    assert ids_in(as_ben_reads(ana, owed.id).body) == [(1).to_bytes(8)]


def test_a_stranger_runs_out_of_room_and_a_contact_does_not(ana):
    accepted = [ana.accept(text(EVE, ana, it)) for it in range(1, MAX_FROM_A_STRANGER + 2)]
    assert accepted == [True] * MAX_FROM_A_STRANGER + [False]
    assert ana.accept(text(BEN, ana))


def test_whatever_a_sender_signs_the_mail_can_still_be_listed(ana):
    random, accepted = Random(1), 0
    for number in range(600):
        sender = random.choice((BEN, EVE))
        card = distorted(sender.card(serial=number, inboxes=INBOXES), random)
        is_used = hasattr(card, "_fields") and random.random() < 0.3
        signed = sender.signed_card(**card._asdict()) if is_used else sender.signed_card()
        letter = Letter(number % 2, random.randbytes(8), number, 0, signed, b"\xff\x1b")
        with suppress(InvalidData):
            letter = letter if is_used else distorted(letter, random)
            accepted += ana.accept(seal(letter, sender.identity, ana.profile.card))
    assert 100 < accepted < 500
    introductions = ana.people.introductions()
    assert all(introductions[it.person].label.isprintable() for it in ana.received.messages())
    for owed in ana.outbox.pending():
        assert ana.outbox.sealed(owed.id, ana.people.by_id(owed.person).card)


# Names.


@pytest.mark.parametrize("words", ["ben", "Be", "Benjamin", "", "Eve"])
def test_a_name_never_picks_a_recipient_by_guess(ana, words):
    ana.accept(text(EVE, ana))
    with pytest.raises(InputError, match="no contact is called"):
        ana.people.find(words)


def test_two_contacts_of_one_name_need_a_whole_fingerprint(ana):
    first, second = ana.people.find("Ben"), ana.add_contact(EVE.signed_card(name="Ben"))
    with pytest.raises(InputError, match=f"{first.fingerprint}, {second.fingerprint}"):
        ana.people.find("Ben")
    with pytest.raises(InputError):
        ana.people.find(second.fingerprint[:-5])
    assert ana.people.find(second.fingerprint).key == EVE.key
    assert all(it.person.fingerprint in it.label for it in ana.people.introductions().values())


def test_a_name_that_spells_anothers_fingerprint_does_not_get_their_mail(ana):
    wanted = ana.people.find("Ben").fingerprint
    ana.add_contact(EVE.signed_card(name=wanted))
    assert ana.people.find(wanted).key == BEN.key


@pytest.mark.parametrize(
    ("name", "trust"),
    [
        ("Eve", Trust.STRANGER),
        *((twin, Trust.CHANGED_KEY) for twin in ("Ben", "BEN", "B\u200ben", "Ben\u3164")),
    ],
)
def test_a_stranger_or_a_changed_key_is_shown_as_such(ana, name, trust):
    ana.accept(text(EVE, ana, name=name))
    introduction = ana.people.introductions()[ana.received.messages()[0].person]
    assert introduction.trust == trust
    assert introduction.label.startswith("[stranger")
    assert ana.people.find("Ben").key == BEN.key


def test_a_newer_card_travels_with_a_letter_but_cannot_rename_a_contact(ana):
    ana.accept(text(BEN, ana, 1, serial=3, name="Mum", inboxes=INBOXES))
    ana.accept(text(BEN, ana, 2, serial=2))
    ana.add_contact(BEN.signed_card(serial=1))
    assert ana.people.find("Ben").card == BEN.card(serial=3, name="Mum", inboxes=INBOXES)


def test_another_citys_cards_and_letters_are_refused(ana):
    with pytest.raises(InputError, match="another city"):
        ana.add_contact(EVE.signed_card(city=CITY + 1))
    with pytest.raises(InvalidData, match="another city"):
        ana.accept(text(EVE, ana, city=CITY + 1))


# Receiving keys.


def test_an_old_key_is_kept_until_every_inbox_is_emptied_and_then_leaves_the_files(tmp_path):
    def on_disk():
        return b"".join(file.read_bytes() for file in tmp_path.iterdir())

    ana = new_state("Ana", tmp_path / "mail", INBOXES)
    with closing(ana.database):
        profile = ana.profile
        for week in range(1, 5):
            old = profile.secret_of(profile.card.receiving_number)
            in_flight = text(BEN, ana, week)
            profile.rotate()
            for inbox in INBOXES:
                assert ana.accept(in_flight)
                assert old in on_disk()
                profile.card_for(inbox)
                profile.emptied(inbox, profile.card.receiving_number)
            assert not any(old[at : at + 8] in on_disk() for at in range(0, 32, 8))
            with pytest.raises(InvalidData, match="not held"):
                ana.accept(in_flight)


def test_an_inbox_cannot_have_a_key_erased_that_another_may_hold_mail_for(ana):
    in_flight = text(BEN, ana)
    ana.profile.rotate()
    ana.profile.card_for(INBOXES[0])
    ana.profile.emptied(INBOXES[0], 1 << 40)
    assert ana.accept(in_flight)
