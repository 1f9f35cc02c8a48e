"""What a live run emulates, in virtual time."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from node.radio_range import MAX_RANGE_M, SURE_RANGE_M
from node.support.errors import InputError
from radio_sim.live.observe import tracker
from radio_sim.live.world.scenario import (
    Event,
    Scenario,
    find_scenario,
    read_scenario,
    shipped_names,
)
from tests.radio_sim.live.harness import in_trio, live_town, place, row_city

EMPTY = Scenario(residents=0, loss=0)
TWO_ISLANDS = (0, 1, 2, 3, 10, 11, 12, 13)


def messages(town):
    return [tracked.message for tracked in town.tracker.messages.values()]


def eastwards(town):
    return town.world.xy[:, 0].argsort().tolist()


def dark_plots(town):
    return [plot for plot, it in enumerate(eastwards(town)) if not town.world.radio.alive[it]]


async def pass_time(town, seconds):
    await town.world.scheduler.run(town.world.scheduler.now + seconds)


@in_trio
async def test_one_seed_gives_one_run(row):
    async def outcome(seed):
        async with live_town(row, Scenario(residents=4, walking=0.9), seed) as town:
            await pass_time(town, 15)
            return messages(town), town.metrics.frames, [it.place for it in town.wifi.phones]

    first = await outcome(1)
    assert first[0] and first == await outcome(1) != await outcome(2)


@pytest.mark.parametrize("protocol", ["resilient", "paper", "flood"])
@in_trio
async def test_mail_and_test_packets_arrive_under_every_protocol(cities, protocol):
    scenario = Scenario(residents=4, loss=0, events=(Event(6, "change", messages_per_s=0),))
    async with live_town(row_city(cities, range(6), protocol), scenario) as town:
        await pass_time(town, 60)
        west, *_, east = eastwards(town)
        town.probes.send(west, east)
        await pass_time(town, 30)
        assert town.metrics.delivered == town.metrics.sent > 2
        [leg] = town.tracker.journey(town.tracker.messages[town.metrics.sent]).legs
        assert (leg.outcome, leg.path) == ("arrived", eastwards(town))


@pytest.mark.parametrize("residents", [0, 1, 2, 3])
@in_trio
async def test_a_city_of_one_building_runs_with_any_few_residents(cities, residents):
    async with live_town(row_city(cities, range(1)), Scenario(residents=residents, loss=0)) as town:
        await pass_time(town, 8)
        assert len(town.residents.all) == residents
        assert (town.metrics.delivered > 0) == (residents > 1)
        town.probes.send(0, 0)
        await pass_time(town, 1)
        [packet] = [it for it in messages(town) if it.text == "a test packet"]
        assert packet.latency_s is not None


@pytest.mark.parametrize("across", [False, True])
@in_trio
async def test_contacts_share_an_island_unless_the_scenario_says_otherwise(cities, across):
    scenario = Scenario(residents=13, across_islands=across)
    async with live_town(row_city(cities, TWO_ISLANDS), scenario) as town:
        islands, people = town.routers.islands, town.residents.all
        assert len({islands[it.device] for it in people}) == 2
        assert all(it.contacts for it in people)
        apart = [islands[it.device] != islands[to.device] for it in people for to in it.contacts]
        assert any(apart) == across


@pytest.mark.parametrize("hops", [1, 3])
@in_trio
async def test_every_router_on_every_island_is_near_an_inbox(cities, city, hops):
    for where in (city, row_city(cities, TWO_ISLANDS)):
        async with live_town(where, replace(EMPTY, inbox_hops=hops)) as town:
            xy, inboxes = town.world.xy, list(town.routers.stores)
            apart = shortest_path(cdist(xy, xy) <= SURE_RANGE_M, unweighted=True, indices=inboxes)
            assert apart.min(axis=0).max() <= hops
            assert len(inboxes) < len(xy)


@pytest.mark.parametrize("walking", [0, 1])
@in_trio
async def test_residents_walk_and_fetch_the_bundle_of_each_building(row, walking):
    async with live_town(row, Scenario(residents=2, messages_per_s=0, walking=walking)) as town:
        routers, resident = town.routers, town.residents.all[0]
        places, held = [], set()
        for _ in range(60):
            await pass_time(town, 2)
            places.append(resident.phone.place)
            held.add(resident.state.profile.signed_bundle)
        assert max(math.dist(*two) for two in pairwise(places)) < 3
        bundles = routers.city.bundles()
        assert (len(held & {bundles[row] for row in range(10)}) > 1) == bool(walking)


@in_trio
async def test_events_do_what_they_say(row):
    events = (
        Event(1, "blackout", centre=place(2), radius_m=80, say="Fire"),
        Event(2, "blackout", position=(1, 0.5), share=0.2),
        Event(3, "restore", centre=place(1), radius_m=20),
        Event(4, "restore"),
        Event(5, "change", loss=0.3, messages_per_s=2),
        Event(6, "failures", share=0.4),
    )
    async with live_town(row, replace(EMPTY, events=events)) as town:
        said, dark = [], []
        town.on_event = said.append
        for _ in events:
            await pass_time(town, 1.01)
            dark.append(dark_plots(town))
        assert dark[:5] == [[1, 2, 3], [1, 2, 3, 8, 9], [2, 3, 8, 9], [], []]
        assert (len(dark[5]), town.world.radio.loss) == (4, 0.3)
        assert said == [
            "Fire. 3 routers went dark",
            "2 routers went dark",
            "Power is back for 1 router",
            "Power is back for 4 routers",
            "Loss is 30%. Residents send 2 a second",
            "4 routers went dark",
        ]


@pytest.mark.parametrize("size", [{"radius_m": 300}, {"share": 0.5}])
@pytest.mark.parametrize("centre", [place(0)[::-1], (33.45, 109.34)])
def test_an_area_outside_the_city_is_refused(row, size, centre):
    @in_trio
    async def start():
        async with live_town(row, replace(EMPTY, events=(Event(9, "blackout", centre, **size),))):
            pass

    with pytest.raises(InputError, match="blackout at 9 s has no device within"):
        start()


@in_trio
async def test_mail_written_in_a_blackout_arrives_once_power_is_back(row):
    events = (
        Event(5, "blackout", share=1),
        Event(6, "change", messages_per_s=1),
        Event(14, "change", messages_per_s=0),
        Event(40, "restore"),
    )
    async with live_town(row, Scenario(residents=4, messages_per_s=0, events=events)) as town:
        await pass_time(town, 39)
        assert {it.state for it in messages(town)} == {"queued"}
        assert all(town.tracker.journey(it).note for it in town.tracker.messages.values())
        await pass_time(town, 120)
        assert {it.state for it in messages(town)} == {"confirmed"}
        assert town.backlog() == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_names())
@in_trio
async def test_a_shipped_scenario_runs_and_ends_with_the_power_on(row, name):
    scenario = read_scenario(find_scenario(name))
    hurried = tuple(replace(event, at_s=event.at_s / 10) for event in scenario.events)
    async with live_town(row, replace(scenario, residents=4, events=hurried)) as town:
        darkest = 0
        for _ in range(60):
            await pass_time(town, 1)
            darkest = max(darkest, len(dark_plots(town)))
        assert (darkest > 0) == (name != "quiet-day")
        assert dark_plots(town) == [] and town.metrics.delivered > 0


@in_trio
async def test_journeys_are_what_went_on_the_air(city):
    async with live_town(city, Scenario(residents=6, walking=0)) as town:
        await pass_time(town, 10)
        xy, journeys = (
            town.world.xy,
            list(map(town.tracker.journey, town.tracker.messages.values())),
        )
        arrived = [(it, leg) for it in journeys for leg in it.legs if leg.outcome == "arrived"]
        assert {"deposit", "push", "receipt"} <= {leg.purpose for _, leg in arrived}
        for journey, leg in arrived:
            assert (leg.path[0], leg.path[-1]) == (leg.source, leg.destination)
            assert all(math.dist(xy[a], xy[b]) <= MAX_RANGE_M for a, b in pairwise(leg.path))
            assert set(leg.path[:-1]) <= set(journey.senders)
        assert any(it.quiet for it in journeys)
        assert all(set(it.quiet).isdisjoint(it.senders) for it in journeys)
        assert 0 < sum(it.frames for it in journeys) <= town.metrics.frames


@in_trio
async def test_a_lone_packet_is_charged_with_every_frame(city):
    async with live_town(city, EMPTY) as town:
        town.probes.send(0, len(town.routers.city.buildings) - 1)
        await pass_time(town, 10)
        journey = town.tracker.journey(town.tracker.messages[1])
        assert journey.frames == town.metrics.frames > 0
        assert set(journey.senders) == town.transmitters


@pytest.mark.parametrize("protocol", ["resilient", "flood"])
@pytest.mark.parametrize("direction", [1, -1])
@in_trio
async def test_a_packet_stalls_at_the_edge_of_a_blackout(cities, protocol, direction):
    async with live_town(row_city(cities, range(6), protocol), EMPTY) as town:
        line = eastwards(town)[::direction]
        town.routers.set_power(np.arange(6) == line[3], on=False)
        town.probes.send(line[0], line[-1])
        await pass_time(town, 400)
        journey = town.tracker.journey(town.tracker.messages[1])
        assert {(it.outcome, it.path[-1]) for it in journey.legs} == {("stalled", line[2])}
        assert (messages(town)[0].state, town.metrics.delivered) == ("failed", 0)
        with pytest.raises(InputError, match="source building is dark"):
            town.probes.send(line[3], line[0])


@in_trio
async def test_old_messages_are_forgotten_but_still_counted(row, monkeypatch):
    monkeypatch.setattr(tracker, "MESSAGES_KEPT", 3)
    async with live_town(row, Scenario(residents=4, loss=0)) as town:
        await pass_time(town, 12)
        assert len(town.tracker.messages) == 3 < town.metrics.delivered
        assert town.tracker.last_active.keys() <= town.tracker.messages.keys()
