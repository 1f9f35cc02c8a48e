"""Mail across a town a kilometre wide."""

import math
from itertools import combinations
from random import Random

import numpy as np
import pytest

from inbox.client import State
from inbox.client.protocol.inbox_search import InboxSearch
from inbox.client.protocol.mail_collector import VISIT_EVERY_S
from radio_sim.engine.layout import Connectivity
from testbed.layouts import disc_layout
from testbed.mail_town.map_versions import spread_out
from testbed.mail_town.maps import town_map_of
from testbed.mail_town.town import MailTown

pytestmark = pytest.mark.slow

NEIGHBOURHOOD_M = 200


@pytest.fixture(scope="module")
def town_map(generated):
    return town_map_of(generated(1000, seed=2), 0)


@pytest.fixture
def populate(town_map):
    """With so many inboxes at random, and four places far apart. The ledger must stay clean."""
    towns = []

    def make(inboxes=30):
        rows = Random(0).sample(range(len(town_map.sites)), inboxes)
        places = spread_out(town_map.sites, 4, len(town_map.sites) // 2)
        names = ("Ana", "Bo")
        towns.append(MailTown(town_map, 0, inboxes=set(rows), places=places, names=names, loss=0.1))
        return towns[-1]

    yield make
    assert [it for town in towns for it in town.ledger.violations] == []


def set_up(town, *phones):
    for phone, place in zip(phones, town.places, strict=False):
        phone.open(place)
        assert town.run_until(phone.is_set_up, 120)
    for one, other in combinations(phones, 2):
        one.add(other)
        other.add(one)
    town.run(20)


def inbox_places(town, phone):
    places = {router.inbox_key: router.site.xy for router in town.inboxes}
    return [places[inbox.key] for inbox in phone.card.inboxes]


def assert_three_apart(places):
    assert len(places) == 3
    assert min(math.dist(*pair) for pair in combinations(places, 2)) > 1.5 * NEIGHBOURHOOD_M


def test_a_new_client_takes_one_inbox_nearby_and_two_in_other_places(town_map, populate):
    town = populate()
    ana = town.phones[0]
    set_up(town, ana)
    places = inbox_places(town, ana)
    assert_three_apart(places)
    assert math.dist(places[0], town_map.sites[ana.place].xy) < NEIGHBOURHOOD_M


def test_with_every_router_an_inbox_few_of_them_answer(town_map, populate, monkeypatch):
    answers, hear = [], InboxSearch.hear
    monkeypatch.setattr(InboxSearch, "hear", lambda *given: answers.append(hear(*given)))
    town = populate(len(town_map.sites))
    ana = town.phones[0]
    set_up(town, ana)
    assert_three_apart(inbox_places(town, ana))
    assert len(answers) < len(town_map.sites) / 10  # About one in 16.


@pytest.mark.parametrize("which", range(3))
def test_losing_one_neighbourhood_loses_no_mail(town_map, populate, which):
    town = populate()
    ana, bo = town.phones
    set_up(town, ana, bo)
    ana.close()
    letters = [bo.write(ana, "short"), bo.write(ana, "long " * 500)]
    assert town.run_until(lambda: all(len(it.acknowledged_by) == 3 for it in letters), 120)
    bo.close()

    centre = inbox_places(town, ana)[which]
    for router in town.routers:
        if math.dist(router.site.xy, centre) < NEIGHBOURHOOD_M:
            router.lose_inbox()
    assert ana.card.inboxes[which].key in town.ledger.lost_inboxes

    # The hole may take the bridge with it, so she goes to a bank that still has an inbox of hers.
    xy = np.array([site.xy for site in town_map.sites])
    paths = Connectivity(disc_layout(xy), town.radio.alive[: len(xy)])
    keys = {inbox.key for inbox in ana.card.inboxes}
    left = [row for row, router in enumerate(town.routers) if router.inbox_key in keys]
    joined = [place for place in town.places if any(paths.path(place, row) for row in left)]
    ana.open(max(joined, key=lambda row: math.dist(xy[row], centre)))
    assert town.run_until(lambda: all(letter.arrived_s for letter in letters), 120)


def test_a_letter_is_pushed_to_where_its_recipient_has_moved(populate):
    town = populate()
    ana, bo = town.phones
    set_up(town, ana, bo)
    ana.move(town.places[2])
    town.run(30)
    assert ana.client.mail_collector.next_timer > ana.client.rpc.now + VISIT_EVERY_S / 2
    letter = bo.write(ana, "Where are you now?")
    assert town.run_until(lambda: letter.arrived_s, 8)


def test_a_message_to_someone_online_takes_few_frames(populate, record_property):
    """The better of two pairs of places: every datagram to an ill-linked router takes a search."""

    def costs(first_place, count=10):
        """Frames a message, and the most inboxes that one went to."""
        town = populate()
        town.places = town.places[first_place:]
        ana, bo = town.phones
        set_up(town, ana, bo)
        before, inboxes = town.frames, 0
        for _ in range(count):
            letter = bo.write(ana, "x" * 100)
            town.run(30)
            assert letter.state is State.DELIVERED
            inboxes = max(inboxes, len(letter.committed_by))
        return (town.frames - before) / count, inboxes

    frames, inboxes = min(costs(0), costs(2))
    record_property("frames_a_message", frames)
    assert inboxes == 1
    assert frames < 250
