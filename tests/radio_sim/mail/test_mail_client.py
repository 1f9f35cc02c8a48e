"""What a client does over hours, and when its inboxes or its disk fail."""

import math

import pytest

from inbox.client import State
from inbox.client.protocol.client import LOST_AFTER_S
from inbox.client.store.state import ClientState
from inbox.rpc.channel import Channel
from inbox.rpc.client import WINDOW
from inbox.rpc.messages import Deposit
from testbed.mail_town.checks import unmet
from testbed.mail_town.disk import DiskFault
from testbed.mail_town.maps import hamlet
from testbed.mail_town.town import MailTown

HOUR_S = 3600


@pytest.fixture(scope="module")
def town_map(tmp_path_factory):
    return hamlet(tmp_path_factory.mktemp("hamlet"), 0)


@pytest.fixture
def town(town_map):
    """Ana and Bo are online, at either end, and are each other's contacts."""
    names, places = ("Ana", "Bo", "Chidi"), [0, len(town_map.sites) - 1]
    town = MailTown(town_map, 0, inboxes={2, 5, 8, 11, 14}, places=places, names=names, loss=0)
    ana, bo, _ = town.phones
    for phone, place in zip((ana, bo), places, strict=True):
        phone.open(place)
        assert town.run_until(phone.is_set_up, 60)
    ana.add(bo)
    bo.add(ana)
    yield town
    assert town.ledger.violations == []


def lose(town, inbox):
    next(it for it in town.inboxes if it.inbox_key == inbox.key).lose_inbox()


@pytest.mark.slow
def test_a_lost_inbox_is_replaced_and_contacts_learn_the_new_card(town):
    ana, bo, _ = town.phones
    lost, *kept = ana.card.inboxes
    lose(town, lost)
    town.run(LOST_AFTER_S - HOUR_S)
    assert lost in ana.card.inboxes
    town.run(2 * HOUR_S)
    assert len(ana.card.inboxes) == 3
    assert set(ana.card.inboxes) & {lost, *kept} == set(kept)
    assert bo.knows(ana) == ana.card

    for inbox in kept:
        lose(town, inbox)
    letter = bo.write(ana, "Only the new one is left")
    assert town.run_until(lambda: letter.arrived_s, 120)


def test_only_the_missing_fragments_are_sent_again(town, monkeypatch):
    ana, bo, _ = town.phones
    ana.close()
    parts, request = [], Channel.request

    def spy(channel, number, what):
        if isinstance(what, Deposit):
            parts.append(what.part)
            if len(parts) == 10:
                town.after(0, bo.close)
        return request(channel, number, what)

    monkeypatch.setattr(Channel, "request", spy)
    letter = bo.write(ana, "x" * 16_000)
    town.run(60)
    assert letter.state is State.QUEUED
    before = len(parts)
    bo.open()
    assert town.run_until(lambda: letter.state is State.STORED, 7)
    # The first fragment asks what the inbox has. A window's worth died with the process.
    assert parts[before:] == [0, *range(before - WINDOW, 18)]


def test_an_idle_client_on_a_sound_link_sends_at_most_a_frame_a_minute(town_map, town):
    ana, sent = town.phones[0], []
    for router in town.routers:
        if 65 < math.dist(router.site.xy, town_map.sites[ana.place].xy) < 85:
            router.stop()
    town.run(HOUR_S)
    town.on_frame = lambda frame: sent.append(frame.device)
    town.run(6 * HOUR_S)
    assert 0 < sent.count(ana.radio_ids[ana.place]) <= 6 * 60


def test_a_late_receipt_upgrades_an_expired_letter(town):
    ana, bo, _ = town.phones
    ana.close()
    letter = bo.write(ana, "Are you well?")
    assert town.run_until(lambda: letter.state is State.STORED, 10)
    bo.close()
    town.run(20 * 24 * HOUR_S)
    ana.open()
    town.run(60)
    ana.close()
    town.run(11 * 24 * HOUR_S)
    bo.open()
    assert letter.state is State.EXPIRED
    assert town.run_until(lambda: letter.state is State.DELIVERED, 10)


def test_a_receipt_lost_with_an_inbox_is_sent_again(town):
    ana, bo, _ = town.phones
    ana.close()
    letter = bo.write(ana, "Did this reach you?")
    assert town.run_until(lambda: len(letter.acknowledged_by) == 3, 30)
    bo.close()
    ana.open()
    town.run(60)
    lose(town, bo.card.inboxes[0])
    bo.open()
    town.run(HOUR_S)
    assert ("never confirmed", letter) in unmet(town)
    bo.freeze()
    ana.freeze()
    town.run(24 * HOUR_S)
    bo.open()
    ana.open()
    assert town.run_until(lambda: letter.state is State.DELIVERED, 120)
    assert len(ana.look().received.messages()) == 1


@pytest.mark.parametrize("fault", [DiskFault.FAILS_BEFORE, DiskFault.FAILS_AFTER])
def test_new_inboxes_are_taken_up_although_saving_them_reported_an_error(town, monkeypatch, fault):
    _, bo, chidi = town.phones
    faults, take_inboxes = [fault], ClientState.take_inboxes

    def unlucky(state, chosen):
        chidi.disk.next_fault = faults.pop() if faults else None
        take_inboxes(state, chosen)

    monkeypatch.setattr(ClientState, "take_inboxes", unlucky)
    chidi.open()
    assert town.run_until(lambda: chidi.card.inboxes, 60)
    assert not faults
    bo.add(chidi)
    letter = bo.write(chidi, "Welcome")
    assert town.run_until(lambda: letter.state is State.DELIVERED, 60)


def test_a_renewal_of_inboxes_goes_on_after_a_move(town):
    ana = town.phones[0]
    lost = ana.card.inboxes[0]
    lose(town, lost)
    ana.do(lambda _state: ana.client.search_for_inboxes([lost]))
    ana.move(town.places[1])
    assert town.run_until(lambda: lost not in ana.card.inboxes, 60)
