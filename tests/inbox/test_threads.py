import pytest

from inbox.client import State
from inbox.crypto.letter import Kind
from tests.inbox.mail_harness import new_state, some_inboxes


@pytest.fixture
def people():
    states = [new_state(name, inboxes=some_inboxes(1)) for name in ("Ana", "Bo", "Cy")]
    for one in states:
        for other in states:
            if one is not other:
                one.add_contact(other.profile.signed_card)
    return states


def known(state, other):
    return state.people.by_key(other.profile.card.key)


def say(sender, to, *texts):
    return [sender.outbox.write(known(sender, to), text, 0) for text in texts]


def carry(sender, to, letters=None):
    pending = [it.id for it in sender.outbox.pending() if it.person == known(sender, to).id]
    for letter in pending if letters is None else letters:
        to.accept(sender.outbox.sealed(letter, to.profile.card))


def words(entries):
    return [it.text for it in entries]


def test_pages_join_up_with_each_message_once_and_no_receipt(people):
    ana, bo, _ = people
    for number in range(0, 10, 2):
        carry(bo, ana, say(bo, ana, str(number)))
        carry(ana, bo, say(ana, bo, str(number + 1)))
    seen, before = [], None
    while page := ana.threads.page(known(ana, bo).id, 3, before):
        seen, before = words(page) + seen, page[0].id
    assert seen == list("0123456789")


def test_an_overtaken_letter_is_missed_and_then_takes_its_place(people):
    ana, bo, _ = people
    first, second, third = say(bo, ana, "1", "2", "3")
    carry(bo, ana, [first, third])
    assert [it.missing_before for it in ana.threads.page(known(ana, bo).id, 9)] == [0, 1]
    carry(bo, ana, [second])
    page = ana.threads.page(known(ana, bo).id, 9)
    assert [(it.text, it.missing_before) for it in page] == [("1", 0), ("2", 0), ("3", 0)]


def test_the_latest_conversation_is_first_and_reading_one_leaves_the_others_unread(people):
    ana, bo, cy = people
    carry(bo, ana, say(bo, ana, "a", "b"))
    carry(cy, ana, say(cy, ana, "c"))
    assert [(it.last.text, it.unread) for it in ana.threads.summaries()] == [("c", 1), ("b", 2)]
    ana.threads.mark_read(known(ana, bo).id)
    say(ana, bo, "d")
    assert [(it.last.text, it.unread) for it in ana.threads.summaries()] == [("d", 0), ("c", 1)]
    ana.received.mark_read(ana.received.newest())  # As `msg read` does.
    assert ana.threads.unread() == {}


def test_a_groups_message_is_one_entry_with_a_state_for_each_and_outlives_one_erased(people):
    ana, bo, cy = people
    ana.groups.found("Family", ana.people.contacts(), 0)
    [group] = ana.groups.all()
    ana.groups.write(group, "Hello", 0)
    carry(ana, bo), carry(bo, ana)
    [summary] = ana.threads.summaries()
    assert (summary.thread, summary.last.text) == (group.id, "Hello")
    assert [state for _, state in summary.last.states] == [State.DELIVERED, State.QUEUED]
    ana.forget(known(ana, bo))
    assert ana.threads.page(group.id, 1)[0].states == ((known(ana, cy).id, State.QUEUED),)
    ana.forget(known(ana, cy))
    assert ana.threads.summaries() == []


def test_a_members_letter_that_overtakes_the_roster_moves_into_the_group(people):
    ana, bo, cy = people
    ana.groups.found("Family", ana.people.contacts(), 0)
    carry(ana, bo)
    [group] = bo.groups.all()
    bo.groups.write(group, "Early", 0)
    carry(bo, cy)
    assert cy.threads.unread() == {known(cy, bo).id: 1}
    carry(ana, cy)
    assert cy.threads.unread() == {group.id: 2}


def test_i_am_safe_is_in_each_conversation_and_erasing_one_leaves_the_other(people):
    ana, bo, cy = people
    ana.tell_safe(ana.people.contacts(), "", 0)
    carry(bo, ana, say(bo, ana, "Good"))
    ana.forget(known(ana, bo))
    [summary] = ana.threads.summaries()
    assert (summary.thread, summary.last.kind) == (known(ana, cy).id, Kind.SAFE)
    assert ana.threads.unread() == {}


def test_a_blocked_persons_letter_is_in_no_conversation_and_gets_no_receipt(people):
    ana, bo, _ = people
    ana.people.set_blocked(known(ana, bo), True)
    carry(bo, ana, say(bo, ana, "Let me in"))
    assert (ana.threads.summaries(), ana.outbox.pending()) == ([], [])
