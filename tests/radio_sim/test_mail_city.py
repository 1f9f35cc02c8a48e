"""Mail across a town a kilometre wide."""

import math
from itertools import combinations
from random import Random

import numpy as np
import pytest

from inbox.client import State
from inbox.client.protocol.inbox_search import InboxSearch
from inbox.client.protocol.mail_collector import VISIT_EVERY_S
from radio_sim.engine.layout import Connectivity, Layout
from testbed.mail_town.maps import town_of
from testbed.mail_town.redrawing import spread_out
from testbed.mail_town.world import World

NEIGHBOURHOOD_M = 200


@pytest.fixture(scope="module")
def town(generated):
    return town_of(generated(1000, seed=2), 0)


@pytest.fixture
def populate(town):
    """With so many inboxes at random, and four places far apart. The ledger must stay clean."""
    worlds = []

    def make(inboxes=30):
        rows = Random(0).sample(range(len(town.sites)), inboxes)
        places = spread_out(town.sites, 4, len(town.sites) // 2)
        names = ("Ana", "Bo")
        worlds.append(World(town, 0, inboxes=set(rows), places=places, names=names, loss=0.1))
        return worlds[-1]

    yield make
    assert [it for world in worlds for it in world.ledger.violations] == []


def set_up(world, *phones):
    for phone, place in zip(phones, world.places, strict=False):
        phone.open(place)
        assert world.run_until(phone.is_set_up, 120)
    for one, other in combinations(phones, 2):
        one.add(other)
        other.add(one)
    world.run(20)


def inbox_places(world, phone):
    places = {station.inbox_key: station.site.xy for station in world.inboxes}
    return [places[inbox.key] for inbox in phone.card.inboxes]


def assert_three_apart(places):
    assert len(places) == 3
    assert min(math.dist(*pair) for pair in combinations(places, 2)) > 1.5 * NEIGHBOURHOOD_M


def test_a_new_client_takes_one_inbox_nearby_and_two_in_other_places(town, populate):
    world = populate()
    ana = world.phones[0]
    set_up(world, ana)
    places = inbox_places(world, ana)
    assert_three_apart(places)
    assert math.dist(places[0], town.sites[ana.place].xy) < NEIGHBOURHOOD_M


def test_with_every_router_an_inbox_few_of_them_answer(town, populate, monkeypatch):
    answers, hear = [], InboxSearch.hear
    monkeypatch.setattr(InboxSearch, "hear", lambda *given: answers.append(hear(*given)))
    world = populate(len(town.sites))
    ana = world.phones[0]
    set_up(world, ana)
    assert_three_apart(inbox_places(world, ana))
    assert len(answers) < len(town.sites) / 12


@pytest.mark.parametrize("which", range(3))
def test_losing_one_neighbourhood_loses_no_mail(town, populate, which):
    world = populate()
    ana, bo = world.phones
    set_up(world, ana, bo)
    ana.close()
    letters = [bo.write(ana, "short"), bo.write(ana, "long " * 500)]
    assert world.run_until(lambda: all(len(it.acknowledged_by) == 3 for it in letters), 120)
    bo.close()

    centre = inbox_places(world, ana)[which]
    for station in world.stations:
        if math.dist(station.site.xy, centre) < NEIGHBOURHOOD_M:
            station.lose_inbox()
    assert ana.card.inboxes[which].key in world.ledger.lost_inboxes

    # The hole may take the bridge with it, so she goes to a bank that still has an inbox of hers.
    xy = np.array([site.xy for site in town.sites])
    paths = Connectivity(Layout.of(xy), world.radio.alive[: len(xy)])
    keys = {inbox.key for inbox in ana.card.inboxes}
    left = [row for row, station in enumerate(world.stations) if station.inbox_key in keys]
    joined = [place for place in world.places if any(paths.path(place, row) for row in left)]
    ana.open(max(joined, key=lambda row: math.dist(xy[row], centre)))
    assert world.run_until(lambda: all(letter.arrived_s for letter in letters), 120)


def test_a_letter_is_pushed_to_where_its_recipient_has_moved(populate):
    world = populate()
    ana, bo = world.phones
    set_up(world, ana, bo)
    ana.move(world.places[2])
    world.run(30)
    assert ana.client.mail_collector.next_timer > ana.client.rpc.now + VISIT_EVERY_S / 2
    letter = bo.write(ana, "Where are you now?")
    assert world.run_until(lambda: letter.arrived_s, 8)


def test_a_message_to_someone_online_takes_few_frames(populate, record_property):
    world = populate()
    ana, bo = world.phones
    set_up(world, ana, bo)
    before, count = world.frames, 10
    for _ in range(count):
        letter = bo.write(ana, "x" * 100)
        world.run(30)
        assert letter.state is State.DELIVERED
        assert len(letter.committed_by) == 1
    record_property("frames_a_message", (world.frames - before) / count)
    assert (world.frames - before) / count < 250
