"""A few nodes joined by hand, with no event loop and no loss but what a test asks for."""

import math
from itertools import pairwise
from random import Random

import pytest

from node.core.actions import Deliver, DeliveryStatus, Report, Transmit
from node.core.token_bucket import TokenBucket
from node.device.node import Node
from node.routing.protocol import Context
from node.routing.registry import protocol_for
from node.routing.resilient import end_to_end, rate_limits, route_cache
from node.routing.resilient.forwarding import OFFERS, RINGS
from node.routing.resilient.header import CODEC, MAX_RING, Header, Mode, PacketKind, tag
from node.routing.resilient.rank import (
    CHOICE_BITS,
    CHOICES,
    COST_BITS,
    HOP_COST,
    NO_CHOICE,
    rank_at,
)
from node.routing.resilient.ring_search import LONG_REACH, reach_of
from node.routing.resilient.route_cache import Detour, RouteCache
from node.tables.bundle import Bundle
from node.tables.neighbourhood import Neighbourhood
from node.tables.table import Table, prefix_key
from node.wire.address import ADDRESS_BITS, building_of, endpoint
from node.wire.frames import FIRST_UNRECEIPTED_SERVICE, Frame, Packet, Priority

FLIGHT_S = 0.0015
LINE = "ab bc cd de ef"
DIAMOND = "ab ac bc bd cd de"
BYPASS = "ab bc cd de bw wx xy yz zd"
"""With `c` dark, the way on from `b` starts with two buildings that are no better placed."""


class Mesh:
    """Buildings are letters, with a device each. `links` is the map: two letters to a link."""

    def __init__(self, links):
        self.links = {(a, b) for link in links.split() for a, b in (link, link[::-1])}
        self.names = sorted({a for a, _ in self.links})
        self._around = {a: [b for b in self.names if (a, b) in self.links] for a in self.names}
        self.nodes = {
            name: Node(protocol_for(Context(at(name), self._bundle(name), Random(name))))
            for name in self.names
        }
        self.dark = set()
        self.loses = lambda _sender, _receiver, _frame: False
        self.now = 0.0
        self.aired, self.delivered, self.statuses = [], [], []
        self._in_flight = []

    def _neighbours(self, name):
        return self._around[name]

    def _bundle(self, name):
        neighbours, values = self._neighbours(name), []
        for goal in self.names:
            hops, queue = {goal: 0}, [goal]
            for one in queue:
                for other in self._neighbours(one):
                    if other not in hops:
                        hops[other] = hops[one] + 1
                        queue.append(other)
            nearer = [i for i, other in enumerate(neighbours) if hops[other] < hops[name]]
            choices = enumerate((nearer + [NO_CHOICE] * CHOICES)[:CHOICES])
            packed = sum(i << COST_BITS + CHOICE_BITS * rank for rank, i in choices)
            values.append(packed | hops[name] * HOP_COST)
        addresses, blank = list(map(ord, self.names)), [0] * len(self.names)
        table = Table([prefix_key(address, ADDRESS_BITS) for address in addresses], values)
        rows = list(map(self.names.index, neighbours))
        around = Neighbourhood(addresses, blank, blank, blank, rows)
        return Bundle("resilient", {}, 1, ord(name), 0.0, 0.0, table, around)

    def send(self, source, destination, priority=Priority.NORMAL):
        return self.nodes[source].send(at(destination), b"hello", self.now, 0, priority)

    def hand(self, name, frame):
        self.nodes[name].receive(CODEC.encode(frame), self.now)

    def run(self, for_s=math.inf):
        end = self.now + for_s
        while True:
            name = min(self.names, key=lambda name: self.nodes[name].protocol.next_timer)
            timer = self.nodes[name].protocol.next_timer
            landing = self._in_flight[0][0] if self._in_flight else math.inf
            when = min(timer, landing)
            if when == math.inf or when > end:
                break
            self.now = max(self.now, when)
            if timer <= landing:
                self._poll(name)
            else:
                _, sender, frame = self._in_flight.pop(0)
                for other in self._neighbours(sender):
                    if other not in self.dark and not self.loses(sender, other, frame):
                        self.hand(other, frame)
        if end < math.inf:
            self.now = end

    def _poll(self, name):
        for action in self.nodes[name].protocol.poll(self.now):
            match action:
                case Transmit(data):
                    self.aired.append((name, CODEC.decode(data)))
                    self._in_flight.append((self.now + FLIGHT_S, *self.aired[-1]))
                case Deliver(packet):
                    self.delivered.append((name, packet))
                case Report(packet, status):
                    self.statuses.append((packet, status))

    def carry(self, source, destination):
        """Runs one packet to its end, and gives the senders of its data frames."""
        self.aired.clear()
        packet = self.send(source, destination)
        self.run()
        assert self.delivered[-1] == (destination, packet)
        return self.senders()

    def senders(self, kind=PacketKind.DATA):
        return "".join(name for name, frame in self.aired if frame.routing.kind is kind)

    def steps(self, sender, kind=PacketKind.DATA):
        return [f.routing for name, f in self.aired if name == sender and f.routing.kind is kind]


def at(name):
    return endpoint(ord(name), 1)


def data_frame(source, destination, number, header, priority=Priority.NORMAL):
    return Frame(
        Packet(at(source), at(destination), number, 0, priority, b""), at(source), 0, header
    )


def offer(to, attempt=0):
    return Header(PacketKind.DATA, Mode.OFFER, attempt, rank_at(0, 1000), first=tag(at(to)))


def test_an_idle_network_sends_nothing_and_holds_no_timer():
    mesh = Mesh(LINE)
    assert all(node.protocol.next_timer == math.inf for node in mesh.nodes.values())
    mesh.carry("a", "f")
    assert mesh.now < 1  # The run ends with the last timer.
    assert all(node.protocol.poll(1e6) == [] for node in mesh.nodes.values())


def test_each_hop_takes_one_frame_which_names_the_next_building():
    mesh = Mesh(LINE)
    assert mesh.carry("a", "f") == "abcde"
    assert [mesh.steps(name)[0].names for name in "abcde"] == [
        (tag(ord(name)), 0, 0) for name in "bcdef"
    ]
    assert mesh.senders(PacketKind.RECEIPT) == "fedcba"
    assert mesh.statuses == [(mesh.delivered[0][1], DeliveryStatus.CONFIRMED)]


def test_a_device_that_has_been_heard_is_named_in_rank_of_its_building():
    mesh = Mesh(LINE)
    mesh.carry("a", "f")
    mesh.carry("a", "f")
    assert mesh.steps("a")[0].first == tag(at("b"))


def test_a_device_of_lower_rank_that_is_not_named_keeps_quiet():
    assert Mesh(DIAMOND).carry("a", "e") == "abd"


def test_a_stand_in_takes_over_from_a_dark_first_choice():
    mesh = Mesh(DIAMOND)
    mesh.dark.add("b")
    assert mesh.carry("a", "e") == "aacd"
    assert mesh.steps("a")[1].names == (tag(ord("b")), tag(ord("c")), 0)


def test_an_answer_stops_a_forwarder_that_missed_the_packet_moving_on():
    mesh = Mesh(LINE)
    mesh.loses = lambda sender, to, frame: sender + to == "ba" and frame.routing.mode is Mode.OFFER
    mesh.send("a", "f")
    mesh.dark.add("f")  # So that no receipt can stop it instead.
    mesh.run(0.5)
    assert [header.mode for header in mesh.steps("a")] == [Mode.OFFER] * 2
    assert [header.mode for header in mesh.steps("b")] == [Mode.OFFER, Mode.ACK]
    assert mesh.steps("b")[1].rank == mesh.steps("c")[0].rank


def test_a_forwarder_offers_and_then_searches_ever_wider_rings():
    mesh = Mesh(LINE)
    mesh.dark.add("b")
    mesh.send("a", "f")
    mesh.run(14)
    assert [(header.mode, header.ring) for header in mesh.steps("a")] == [
        *[(Mode.OFFER, 0)] * len(OFFERS),
        *[(Mode.SEARCH, ring) for ring in RINGS],
    ]


def test_rings_stop_widening_once_one_finds_a_way_on():
    mesh = Mesh(BYPASS)
    mesh.dark.add("c")
    mesh.carry("a", "e")
    assert [header.ring for header in mesh.steps("b") if header.mode is Mode.SEARCH] == [
        0,
        0,
        1,
        2,
        4,
    ]
    assert [status for _, status in mesh.statuses] == [DeliveryStatus.CONFIRMED]
    assert mesh.senders(PacketKind.RECEIPT) == "edzyxwba"


def test_a_retry_finds_a_way_round_that_is_longer_than_the_widest_ring():
    way_round = ["a", *(chr(0x100 + hop) for hop in range(MAX_RING + 8)), "c"]
    mesh = Mesh(" ".join([LINE, *map("".join, pairwise(way_round))]))
    mesh.dark.add("b")
    mesh.carry("a", "f")
    assert [status for _, status in mesh.statuses] == [DeliveryStatus.CONFIRMED]
    headers = [frame.routing for _, frame in mesh.aired]
    assert max(it.ring for it in headers) == MAX_RING  # Released nodes reject any more.
    assert {it.attempt for it in headers if it.mode is Mode.SEARCH and it.depth > MAX_RING} == {1}

    mesh.carry("a", "f")
    assert not any(frame.routing.mode is Mode.SEARCH for _, frame in mesh.aired)


def test_a_retry_leaves_out_the_wide_rings_that_have_just_failed():
    mesh = Mesh(LINE)
    mesh.dark.add("b")
    mesh.send("a", "f")
    mesh.run()
    rings = [it.ring for it in mesh.steps("a") if it.attempt == 1 and it.ring]
    assert rings == [1, 2, 4, 8, MAX_RING]


@pytest.mark.parametrize(
    ("kind", "service", "attempt", "ring", "reach"),
    [
        (PacketKind.DATA, 0, 1, MAX_RING, LONG_REACH),
        (PacketKind.RECEIPT, 0, 1, MAX_RING, LONG_REACH),
        (PacketKind.DATA, 0, 0, MAX_RING, MAX_RING),
        (PacketKind.DATA, 0, 1, 32, 32),
        (PacketKind.ROUTE_ERROR, 0, 1, MAX_RING, MAX_RING),
        (PacketKind.DATA, FIRST_UNRECEIPTED_SERVICE, 4, MAX_RING, MAX_RING),
    ],
)
def test_only_a_retrys_widest_search_goes_beyond_its_ring(kind, service, attempt, ring, reach):
    packet = Packet(at("a"), at("f"), 0, service, Priority.NORMAL, b"")
    assert reach_of(packet, Header(kind, Mode.SEARCH, attempt, 1, ring=ring)) == reach


def test_a_detour_is_used_without_a_search_until_it_expires():
    mesh = Mesh(BYPASS)
    mesh.dark.add("c")
    mesh.carry("a", "e")
    mesh.dark.clear()
    mesh.run(route_cache.LIFETIME_S - 10)
    assert mesh.carry("a", "e") == "abwxyzd"
    mesh.run(10)
    assert mesh.carry("a", "e") == "abcd"


def test_a_detour_that_breaks_gives_way_to_the_repaired_street():
    mesh = Mesh(BYPASS)
    mesh.dark = {"c"}
    mesh.carry("a", "e")
    mesh.dark = {"x"}
    for _ in range(3):
        senders = mesh.carry("a", "e")
    assert senders == "abcd"


def test_a_dark_building_is_passed_over_until_that_memory_expires():
    mesh = Mesh(DIAMOND)
    mesh.dark.add("b")
    mesh.carry("a", "e")
    assert mesh.carry("a", "e") == "acd"
    mesh.dark.clear()
    mesh.run(route_cache.LIFETIME_S)
    assert mesh.carry("a", "e") == "abd"


def test_a_one_way_link_is_passed_over_until_that_memory_expires():
    mesh = Mesh(DIAMOND)
    mesh.carry("b", "a")
    mesh.loses = lambda sender, to, _frame: sender + to == "ab"
    assert [mesh.carry("a", "e") for _ in range(3)] == ["aacd", "aacd", "acd"]
    mesh.loses = lambda *_: False
    mesh.run(route_cache.LIFETIME_S)
    assert mesh.carry("a", "e") == "abd"


def test_a_packet_is_delivered_once_although_every_attempt_arrives():
    mesh = Mesh(LINE)
    mesh.loses = lambda _sender, to, frame: to == "a" and frame.routing.kind is PacketKind.RECEIPT
    packet = mesh.send("a", "f")
    mesh.run()
    assert {header.attempt for header in mesh.steps("f", PacketKind.RECEIPT)} == {0, 1, 2, 3, 4}
    assert mesh.delivered == [("f", packet)]
    assert mesh.statuses == [(packet, DeliveryStatus.UNCONFIRMED)]


def test_a_retry_gets_through_a_street_that_was_repaired_meanwhile():
    mesh = Mesh(LINE)
    mesh.dark.add("c")
    packet = mesh.send("a", "f")
    mesh.run(14)
    mesh.dark.clear()
    mesh.run()
    assert (mesh.delivered, mesh.statuses) == (
        [("f", packet)],
        [(packet, DeliveryStatus.CONFIRMED)],
    )


def test_two_route_errors_end_the_attempts_and_a_late_receipt_still_confirms_once():
    mesh = Mesh(LINE)
    mesh.dark.add("f")
    packet = mesh.send("a", "f")
    mesh.run()
    assert {header.attempt for header in mesh.steps("a")} == {0, 1}
    assert mesh.statuses == [(packet, DeliveryStatus.UNCONFIRMED)]
    for attempt in range(2):
        mesh.hand(
            "a",
            Frame(
                packet.reversed(), at("b"), 4, Header(PacketKind.RECEIPT, Mode.OFFER, attempt, 1)
            ),
        )
    mesh.run()
    assert mesh.statuses == [
        (packet, DeliveryStatus.UNCONFIRMED),
        (packet, DeliveryStatus.CONFIRMED),
    ]


def test_a_receipt_from_another_endpoint_confirms_nothing():
    mesh = Mesh(LINE)
    mesh.dark.add("b")
    packet = mesh.send("a", "f")
    wrong = Packet(at("e"), at("a"), packet.number, 0, Priority.NORMAL, b"")
    mesh.hand("a", Frame(wrong, at("b"), 0, Header(PacketKind.RECEIPT, Mode.OFFER, 0, 1)))
    mesh.run()
    assert mesh.statuses == [(packet, DeliveryStatus.UNCONFIRMED)]


def test_a_destination_off_the_map_is_reported_at_once_with_no_frame():
    mesh = Mesh(LINE)
    packet = mesh.send("a", "q")
    mesh.run()
    assert (mesh.statuses, mesh.aired, mesh.now) == ([(packet, DeliveryStatus.NO_ROUTE)], [], 0)


def test_a_source_with_too_many_packets_is_busy_and_each_gets_one_report():
    mesh = Mesh(LINE)
    mesh.dark.add("b")
    *taken, extra = [mesh.send("a", "f") for _ in range(end_to_end.MAX_UNDER_WAY + 1)]
    mesh.run()
    assert len(mesh.statuses) == len(taken) + 1
    assert dict(mesh.statuses) == {extra: DeliveryStatus.BUSY} | dict.fromkeys(
        taken, DeliveryStatus.UNCONFIRMED
    )
    mesh.dark.clear()
    mesh.run(route_cache.LIFETIME_S)
    assert mesh.carry("a", "f") == "abcde"


def test_a_source_at_its_own_limit_still_relays_for_others():
    mesh = Mesh("ab bc bx")
    mesh.dark.add("x")
    for _ in range(end_to_end.MAX_UNDER_WAY):
        mesh.send("b", "x")
    packet = mesh.send("a", "c")
    mesh.run(1)
    assert mesh.delivered == [("c", packet)]


def test_two_sources_that_use_one_number_both_get_their_receipts():
    mesh = Mesh("ab bc")
    for source in "ac":
        mesh.nodes[source]._number = 7
        mesh.send(source, "b")
        mesh.run(1)
    assert [status for _, status in mesh.statuses] == [DeliveryStatus.CONFIRMED] * 2


def test_a_busy_destination_does_not_deliver_a_retry_again(monkeypatch):
    monkeypatch.setattr(end_to_end, "PACKETS_REMEMBERED", 100)
    mesh = Mesh("ab bc")
    node = mesh.nodes["b"]
    mesh.hand("b", data_frame("a", "b", 0, offer("b")))
    for number in range(end_to_end.PACKETS_REMEMBERED):
        mesh.now += 1 / 30
        frame = data_frame("c", "b", number + 1, offer("b"))
        mesh.hand("b", frame)
        receipt = Header(PacketKind.RECEIPT, Mode.ACK, 0, 0)
        mesh.hand("b", Frame(frame.packet.reversed(), at("c"), 0, receipt))
    before = node.counters.delivered
    mesh.hand("b", data_frame("a", "b", 0, offer("b", attempt=4)))
    assert node.counters.delivered == before
    mesh.hand("b", data_frame("a", "b", 1, offer("b")))
    assert node.counters.delivered == before + 1


def test_a_search_that_the_rate_limit_kept_off_the_air_does_not_count_as_failed():
    mesh = Mesh(BYPASS)
    mesh.dark.add("c")
    limits = mesh.nodes["b"].protocol._limits = rate_limits.RepairLimits()
    mesh.send("b", "e", Priority.BULK)
    while mesh.now < 14:
        while limits.rings.spend(Priority.NORMAL, mesh.now):
            pass
        mesh.run(0.1)
    assert not any(header.ring for header in mesh.steps("b"))
    urgent = mesh.send("b", "e", Priority.EMERGENCY)
    mesh.run(5)
    assert ("e", urgent) in mesh.delivered


def test_a_receipt_for_a_source_off_the_map_starts_no_wide_search():
    mesh = Mesh(LINE)
    mesh.hand("c", data_frame("q", "c", 1, offer("c")))
    mesh.run()
    assert max(header.ring for header in mesh.steps("c", PacketKind.RECEIPT)) <= 4


def test_retries_towards_a_dark_building_stay_within_the_repair_rate_limit():
    mesh = Mesh(LINE)
    mesh.dark.update("ac")
    for number in range(200):
        mesh.hand("b", data_frame("a", "f", number, offer("b")))
        mesh.run(0.02)
    repeats = sum(header.tries > 0 and not header.ring for header in mesh.steps("b"))
    rings = sum(header.ring > 0 for header in mesh.steps("b"))
    assert 100 < repeats <= rate_limits.REPEAT_BURST + rate_limits.REPEAT_FRAMES_PER_S * mesh.now
    assert 10 < rings <= rate_limits.RING_BURST + rate_limits.RING_FRAMES_PER_S * mesh.now


def drained(repairs, priority, now):
    return sum(repairs.spend(priority, now) for _ in range(1000))


def test_the_repair_rate_limit_gives_a_burst_and_then_a_steady_rate():
    repairs = TokenBucket(10, 80)
    assert drained(repairs, Priority.NORMAL, 5.0) == 60
    assert drained(repairs, Priority.NORMAL, 7.0) == 20
    assert drained(repairs, Priority.EMERGENCY, 1e6) == 80


def test_ordinary_traffic_leaves_a_reserve_for_the_urgent():
    repairs = TokenBucket(10, 80)
    assert [drained(repairs, priority, 0.0) for priority in Priority] == [50, 10, 20, 0]
    assert [drained(repairs, it, 2.0) for it in (Priority.NORMAL, Priority.EMERGENCY)] == [20, 5]


def test_claiming_priority_without_pause_leaves_ordinary_traffic_its_share():
    repairs, random, spent = TokenBucket(10, 80), Random(1), dict.fromkeys(Priority, 0)
    for header in range(10_000):
        priority = random.choice([Priority.NORMAL, Priority.EMERGENCY])
        spent[priority] += repairs.spend(priority, header / 100)
    assert 450 < spent[Priority.NORMAL] < spent[Priority.EMERGENCY]


@pytest.mark.parametrize(
    ("heard", "misses"), [(False, route_cache.SILENT_MISSES), (True, route_cache.ONE_WAY_MISSES)]
)
def test_a_building_is_deaf_after_enough_misses_until_it_answers(heard, misses):
    known = RouteCache({building_of(at("b")): (route_cache.LIFETIME_S, at("b"))} if heard else {})
    known.missed(ord("b"), misses - 1, 0)
    assert not known.is_deaf(ord("b"), 0)
    known.missed(ord("b"), 1, 0)
    assert known.is_deaf(ord("b"), 0)
    known.answered(ord("b"))
    assert not known.is_deaf(ord("b"), 0)


def test_a_detour_serves_the_square_or_the_one_device_that_it_leads_to():
    known, to_cell, to_device = RouteCache({}), Detour(rank_at(1, 50), at("x")), Detour(3, at("y"))
    known.remember(at("a"), to_cell, 0)
    known.remember(at("b"), to_device, 0)
    assert known.detour(at("b"), 1, 0) == to_device
    assert known.detour(at("b") + 1, 1, 0) == to_cell
    assert known.detour(at("b") + 1, 0, 0) is None
    assert known.detour(endpoint(1 << 20, 1), 1, 0) is None


def test_a_failed_search_holds_back_only_attempts_as_early_and_only_for_a_while():
    known = RouteCache({})
    known.search_failed(at("a"), 1, 0)
    assert [known.has_search_failed(at("a"), attempt, 1) for attempt in range(3)] == [
        True,
        True,
        False,
    ]
    assert not known.has_search_failed(at("a"), 0, route_cache.FAILED_SEARCH_LIFETIME_S)


def test_memory_is_bounded_and_what_has_expired_is_dropped():
    heard = {}
    known = RouteCache(heard)

    def learn(building, now):
        device = endpoint(building, 1)
        heard[building] = now + route_cache.LIFETIME_S, device
        known.tidy(now)
        known.missed(building, 1, now)
        known.remember(device, Detour(1, device), now)
        known.search_failed(device, 0, now)

    for building in range(1000):
        learn(building, 0)
    assert len(known) == 3 * route_cache.NEIGHBOURS + route_cache.DETOURS
    learn(5000, route_cache.LIFETIME_S)
    assert len(known) == 4


@pytest.mark.parametrize(("attempt", "widest"), [(0, 8), (1, 16), (2, 32), (3, 64), (200, 64)])
def test_a_datagram_is_searched_for_only_as_widely_as_its_sender_insists(attempt, widest):
    mesh = Mesh(LINE)
    mesh.dark.add("b")
    source = mesh.nodes["a"]
    packet = source.new_packet(at("f"), b"hello", FIRST_UNRECEIPTED_SERVICE, Priority.NORMAL)
    source.protocol.originate_once(packet, attempt, mesh.now)
    mesh.run()
    assert max(header.ring for header in mesh.steps("a")) == widest
