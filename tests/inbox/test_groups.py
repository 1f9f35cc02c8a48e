"""Groups and "I am safe", with letters carried by hand so that any order can be tried."""

import unicodedata

import pytest

from citymesh.commands.resident import mail_view
from citymesh.commands.resident.emergency import recipient
from inbox.client import State
from inbox.client.store.groups import MAX_MEMBERS
from inbox.crypto.letter import Kind, Roster
from inbox.support.records import pack
from node.support.errors import InputError
from tests.inbox.mail_harness import new_state, some_inboxes


def befriend(one, other):
    other.add_contact(one.profile.signed_card)
    return one.add_contact(other.profile.signed_card)


def known(state, other):
    return state.people.by_key(other.profile.identity.key)


def carry(sender, to, backwards=False):
    """Every letter that is not yet known to have arrived."""
    person = known(sender, to)
    letters = [it.id for it in sender.outbox.pending() if person and it.person == person.id]
    for letter in letters[:: -1 if backwards else 1]:
        assert to.accept(sender.outbox.sealed(letter, to.profile.card))


def family(state):
    return state.groups.named("Family")


def names(state):
    return sorted(it.name for it in family(state).others)


def last_read(state):
    record = mail_view.messages(state, state.received.messages(), False)[0]["messages"][-1]
    return record["text"], record["group"]


@pytest.fixture
def people():
    """Ana has founded a family with Bo and Cy, who know only her. Di is her contact."""
    ana, bo, cy, di = map(new_state, ("Ana", "Bo", "Cy", "Di"))
    ana.groups.found("Family", [befriend(ana, it) for it in (bo, cy, di)][:2], 0)
    carry(ana, bo)
    carry(ana, cy)
    return ana, bo, cy, di


def test_any_member_writes_to_all_and_each_has_a_state_of_their_own(people):
    ana, bo, cy, _ = people
    letters = bo.groups.write(family(bo), "At the school", 0)
    carry(bo, cy)
    carry(cy, bo)
    assert last_read(cy) == ("At the school", "Family") and not ana.received.messages()
    fields = mail_view.sent_to_each(bo, [bo.outbox.texts(it)[0] for it in letters])[0]
    assert [it["state"] for it in fields["members"]] == [State.QUEUED, State.DELIVERED]
    assert fields["state"] == State.QUEUED


def test_a_strangers_roster_waits_until_they_are_a_contact():
    ana, bo = new_state("Ana"), new_state("Bo")
    ana.groups.found("Family", [ana.add_contact(bo.profile.signed_card)], 0)
    carry(ana, bo)
    assert not bo.groups.all()
    bo.add_contact(ana.profile.signed_card)
    assert names(bo) == ["Ana"]


def test_the_latest_roster_stands_in_whatever_order_they_come(people):
    ana, bo, cy, di = people
    for members in ((bo, cy, di), (bo, di)):
        ana.groups.change(family(ana), [known(ana, it) for it in members], 0)
    carry(ana, bo, backwards=True)
    assert names(bo) == ["Ana", "Di"]


def test_only_the_founder_says_who_is_in_it(people):
    _, bo, cy, di = people
    group, to = family(bo), befriend(bo, cy)
    with pytest.raises(InputError, match="only the founder"):
        bo.groups.change(group, [to], 0)
    roster = Roster(99, group.id[:8], "Family", (to.signed_card, di.profile.signed_card))
    bo.outbox.write_each([to], Kind.ROSTER, pack(roster), 0, group.id)
    carry(bo, cy)
    assert names(cy) == ["Ana", "Bo"]


def test_whoever_is_removed_is_told_and_does_not_learn_who_came_instead(people):
    ana, bo, cy, di = people
    ana.groups.change(family(ana), [known(ana, bo), known(ana, di)], 0)
    carry(ana, cy)
    assert last_read(cy)[0] == "[You are no longer in the group Family.]" and not known(cy, di)
    with pytest.raises(InputError, match="no longer in"):
        cy.groups.write(family(cy), "Hello?", 0)


def test_neither_an_outsider_nor_a_removed_member_appears_in_the_group(people):
    ana, bo, cy, di = people
    cy.groups.write(family(cy), "Before", 0)
    carry(cy, bo)
    ana.groups.change(family(ana), [known(ana, bo)], 0)
    carry(ana, bo)
    for sender in (cy, di):
        sender.outbox.write_each([befriend(sender, bo)], Kind.GROUP_TEXT, b"Run", 0, family(bo).id)
        carry(sender, bo)
        assert last_read(bo) == ("Run", None)
    assert "In Family, from Cy" in mail_view.messages(bo, bo.received.messages(), False)[1]


def test_a_leaver_is_out_for_everyone_although_a_roster_crossed_their_letters(people):
    ana, bo, cy, di = people
    cy.groups.leave(family(cy), 0)
    carry(cy, bo)
    assert names(bo) == ["Ana"]
    ana.groups.change(family(ana), [known(ana, it) for it in (bo, cy, di)], 0)
    carry(cy, ana)
    for member in (bo, cy, di):
        carry(ana, member)
    assert (names(ana), names(bo), names(di)) == (["Bo", "Di"], ["Ana", "Di"], ["Ana", "Bo"])
    assert not family(cy).is_member


def test_a_member_who_has_forgotten_the_founder_still_learns_of_a_removal(people):
    ana, bo, _, _ = people
    bo.forget(known(bo, ana))
    ana.groups.change(family(ana), [known(ana, bo)], 0)
    carry(ana, bo)
    assert names(bo) == ["Ana"]


def test_i_am_safe_goes_again_to_members_who_are_not_contacts_until_they_are_removed(people):
    ana, bo, cy, _ = people
    bo.people.choose_told_when_safe(family(bo).others)
    assert [it.name for it in bo.people.told_when_safe()] == ["Ana", "Cy"]
    befriend(bo, cy)
    ana.groups.change(family(ana), [known(ana, bo)], 0)
    carry(ana, bo)
    assert [it.name for it in bo.people.told_when_safe()] == ["Ana"]


def test_the_largest_group_fits_a_roster_and_a_larger_is_refused():
    ana = new_state("Ana")
    others = [new_state(f"{it:064}", inboxes=some_inboxes(3)) for it in range(MAX_MEMBERS)]
    members = [befriend(ana, it) for it in others]
    with pytest.raises(InputError, match="2 to 16"):
        ana.groups.found("Family", members, 0)
    ana.groups.found("Family", members[1:], 0)
    carry(ana, others[1])
    assert len(names(others[1])) == MAX_MEMBERS - 1


def test_a_contact_cannot_catch_private_mail_by_how_they_name_a_group():
    ana, jose, spy = map(new_state, ("Ana", "José", "Spy"))
    friend, victim = befriend(ana, jose), befriend(spy, ana)
    for name in (friend.fingerprint, "José", "josé"):
        spy.groups.found(name, [victim], 0)
    carry(spy, ana)
    assert recipient(ana, friend.fingerprint) == friend
    for words in ("josé", unicodedata.normalize("NFD", "José")):
        with pytest.raises(InputError, match="a contact and a group"):
            recipient(ana, words)


def test_i_am_safe_has_no_place_unless_asked_and_never_a_guessed_one(people):
    ana, bo, _, _ = people
    with pytest.raises(InputError, match="where you are is not known"):
        ana.tell_safe([known(ana, bo)], "", 0, with_place=True)
    ana.tell_safe([known(ana, bo)], "At Rui's", 0)
    carry(ana, bo)
    record = mail_view.messages(bo, bo.received.messages(), False)[0]["messages"][-1]
    assert (record["text"], record["safe"], record["place"]) == ("I am safe. At Rui's", True, None)
