"""Holes, dark districts, forged frames and overload, on the emulated radio."""

from collections import Counter
from statistics import mean, median
from typing import NamedTuple

import numpy as np
import pytest

from node.core.actions import DeliveryStatus
from node.core.token_bucket import RESERVED_SHARE
from node.routing.resilient import end_to_end, rate_limits
from node.routing.resilient.header import MAX_ATTEMPTS, MAX_RING, Header, Mode, PacketKind
from node.routing.resilient.rank import ARRIVED, NOWHERE
from node.wire.frames import Priority
from radio_sim.engine.layout import Connectivity
from tests.radio_sim.mesh import Mesh

pytestmark = pytest.mark.slow

HOLE_M = 150


class Costs(NamedTuple):
    """Frames a packet on one route, with its receipt's."""

    whole: float
    """With no hole, once the devices have heard each other."""
    first: int
    later: list[int]


def widest_search(rank):
    return Header(PacketKind.DATA, Mode.SEARCH, MAX_ATTEMPTS - 1, rank, ring=MAX_RING)


def costs_round_a_hole(town, seed):
    """The hole is centred on the way that packets take, so that they cannot miss it."""

    async def nine_packets(mesh):
        outcomes = [await mesh.carry() for _ in range(9)]
        assert all(statuses == [DeliveryStatus.CONFIRMED] for statuses, _ in outcomes)
        return [frames for _, frames in outcomes]

    whole, holed = Mesh(town, seed), Mesh(town, seed)
    _, *usual = whole.play(nine_packets)
    both_ends = whole.longest.source, whole.longest.destination
    from_ends_m = np.maximum(*map(whole.distances_m, both_ends))
    busiest = [device for device, frames in Counter(whole.senders).items() if frames >= 5]
    middle = min(busiest, key=from_ends_m.item)
    holed.radio.alive[holed.distances_m(middle) <= HOLE_M] = False
    assert Connectivity(holed.experiment.world.layout, holed.radio.alive).path(*both_ends)
    first, *later = holed.play(nine_packets)
    return Costs(mean(usual), first, later)


@pytest.fixture(scope="module")
def routes(generated):
    town = generated(1500, seed=2)
    return [costs_round_a_hole(town, seed) for seed in range(1, 7)]


def test_once_a_detour_is_found_packets_cost_less_than_twice_what_they_do_with_no_hole(routes):
    """About 1.3 times. On one route in 50 a later packet searches again, which upsets a mean."""
    assert median(mean(route.later) / route.whole for route in routes) <= 1.8


def test_the_packet_that_finds_the_detour_costs_more_than_those_that_follow(routes):
    """Some routes get round the hole with no search."""
    assert sum(route.first > median(route.later) for route in routes) > len(routes) / 2
    assert max(route.first / route.whole for route in routes) > 2


def test_a_detour_keeps_every_single_route_within_three_times_its_cost(routes):
    """The worst route in 50 costs 2.2 times as much. A wide search costs 10 to 25 times."""
    assert all(median(route.later) <= 3 * route.whole for route in routes)


@pytest.mark.parametrize("rank", [ARRIVED, NOWHERE], ids=["best", "worst"])
@pytest.mark.parametrize("real", [True, False], ids=["real destination", "no destination"])
def test_one_forged_search_causes_bounded_work(small_city, rank, real):
    async def script(mesh):
        destination = mesh.swarm.endpoints[mesh.longest.destination] if real else 1
        mesh.forge(widest_search(rank), destination=destination)

    mesh = Mesh(small_city)
    mesh.play(script)
    devices = len(mesh.experiment.world.devices)
    assert devices / 10 < len(mesh.senders) <= 2 * devices  # From 0.3 to 1.5 frames a device.
    assert mesh.scheduler.now < 30


def test_a_stream_of_forged_searches_is_held_to_each_devices_rate_limit(small_city):
    async def script(mesh):
        mesh.radio.alive[mesh.distances_m(mesh.longest.source) > 100] = False
        for number in range(400):
            mesh.forge(widest_search(ARRIVED), number)
            await mesh.scheduler.run(mesh.scheduler.now + 0.01)

    mesh = Mesh(small_city)
    mesh.play(script)
    relays = Counter(device for device in mesh.senders if device != mesh.longest.source)
    assert mesh.scheduler.now < 10
    assert max(relays.values()) > rate_limits.RING_BURST
    urgent_per_s = rate_limits.RING_FRAMES_PER_S * (
        1 + RESERVED_SHARE
    )  # The forger claims a priority.
    assert max(relays.values()) <= rate_limits.RING_BURST + urgent_per_s * mesh.scheduler.now


def test_a_dark_destination_ends_unconfirmed_after_bounded_work(small_city):
    """It takes about 450 frames, and now and then three times as many."""
    costs = []
    for seed in range(1, 6):
        mesh = Mesh(small_city, seed)
        homes = mesh.experiment.world.devices.buildings
        mesh.radio.alive[homes == homes[mesh.longest.destination]] = False
        statuses, frames = mesh.play(Mesh.carry)
        assert (statuses, mesh.arrivals) == ([DeliveryStatus.UNCONFIRMED], {})
        assert frames <= 8 * mesh.radio.alive.sum()
        costs.append(frames)
    assert median(costs) <= 1000


def test_a_cut_off_district_ends_unconfirmed_after_bounded_work(small_city):
    mesh = Mesh(small_city)
    distances_m = mesh.distances_m(mesh.longest.destination)
    mesh.radio.alive[(distances_m > 100) & (distances_m < 190)] = False
    assert mesh.radio.alive[mesh.longest.source]
    statuses, frames = mesh.play(Mesh.carry)
    assert (statuses, mesh.arrivals) == ([DeliveryStatus.UNCONFIRMED], {})
    assert frames <= 8 * mesh.radio.alive.sum()


def latencies_s(city, pairs_of):
    """The mean for bulk and for emergency packets, when all are sent at once."""

    async def script(mesh):
        return [
            mesh.send(pair, Priority.BULK if number % 7 else Priority.EMERGENCY)
            for number, pair in enumerate(pairs_of(mesh))
        ]

    mesh = Mesh(city)
    sent = mesh.play(script)
    assert set(mesh.arrivals) == set(sent)
    return [
        mean(mesh.arrivals[packet] for packet in sent if packet.priority is priority)
        for priority in (Priority.BULK, Priority.EMERGENCY)
    ]


def test_on_an_overloaded_route_emergency_packets_arrive_sooner_than_bulk(small_city):
    bulk_s, emergency_s = latencies_s(
        small_city, lambda mesh: [mesh.longest] * end_to_end.MAX_UNDER_WAY
    )
    assert emergency_s < 0.75 * bulk_s


def test_in_an_overloaded_town_emergency_packets_arrive_sooner_than_bulk(small_city):
    bulk_s, emergency_s = latencies_s(small_city, lambda mesh: mesh.experiment.pairs * 10)
    assert emergency_s < 0.75 * bulk_s
