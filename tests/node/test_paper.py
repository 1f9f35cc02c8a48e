import math
from dataclasses import replace

import pytest

from node.core.actions import Deliver, DeliveryStatus, Report
from node.core.timer_queue import MAX_TIMERS
from node.routing.paper.conduit import NO_ROUTE
from node.routing.paper.delay import C_S, RANK_UNIT_S, in_building_delay_s
from node.routing.paper.protocol import ARRIVED, MAX_SENDS, PACKETS_REMEMBERED, Leg, Paper
from node.wire.frames import MAX_HOPS, Frame, Packet, Priority


@pytest.fixture
def packet(street):
    return Packet(street.endpoint("start"), street.endpoint("end"), 1, 0, Priority.NORMAL, b"hi")


@pytest.fixture
def frame(street, packet):
    """The bytes of a frame on the leg from `start` to `corner`."""

    def encode(sender="start", device=1, leg=0, hops=0, **changes):
        routing = Leg(leg, street.waypoint("start"), street.waypoint("corner"))
        sent = Frame(replace(packet, **changes), street.endpoint(sender, device), hops, routing)
        return Paper.codec.encode(sent)

    return encode


def decoded(actions):
    return [Paper.codec.decode(action.data) for _, action in actions]


def test_a_source_sends_at_once_towards_the_waypoint_in_its_table(street, drain):
    node = street.node("start", towards="corner")
    packet = node.send(street.endpoint("end"), b"hi", 0.0)
    actions = drain(node)
    leg = Leg(0, street.waypoint("start"), street.waypoint("corner"))
    assert decoded(actions) == [Frame(packet, node.endpoint, 0, leg)]
    assert actions[0][0] == 0


@pytest.mark.parametrize("towards", [None, NO_ROUTE])
def test_a_source_with_no_route_says_so_and_sends_nothing(street, drain, towards):
    node = street.node("start", towards=towards)
    packet = node.send(street.endpoint("end"), b"hi", 0.0)
    assert drain(node) == [(0, Report(packet, DeliveryStatus.NO_ROUTE))]


def test_a_packet_within_one_building_needs_no_table(street, drain):
    source, destination = street.node("start", 1), street.node("start", 2)
    packet = source.send(destination.endpoint, b"hi", 0.0)
    destination.receive(drain(source)[0][1].data, 0.0)
    assert drain(destination)[0][1] == Deliver(packet)


def test_a_device_in_the_conduit_forwards_once(street, drain, frame):
    node = street.node("far")
    node.receive(frame(), 0.0)
    assert [action.data for _, action in drain(node)] == [frame("far", hops=1)]
    node.receive(frame("near"), 1.0)
    assert drain(node) == []


@pytest.mark.parametrize("name", ["aside", "behind"])
def test_a_device_outside_the_conduit_or_behind_the_sender_keeps_quiet(street, drain, frame, name):
    node = street.node(name)
    node.receive(frame(), 0.0)
    assert drain(node) == []


def test_a_device_behind_one_sender_still_forwards_for_another(street, drain, frame):
    node = street.node("near")
    node.receive(frame("far"), 0.0)
    node.receive(frame("start"), 0.0)
    assert len(drain(node)) == 1


@pytest.mark.parametrize(("name", "rank"), [("far", 1), ("near", 3)])
def test_buildings_speak_in_order_of_nearness_to_the_waypoint(street, drain, frame, name, rank):
    node = street.node(name)  # `aside` is ranked second, though it is outside the conduit.
    node.receive(frame(), 0.0)
    [(when, _)] = drain(node)
    assert rank * RANK_UNIT_S <= when < (rank + 1) * RANK_UNIT_S


@pytest.mark.parametrize(
    ("rival", "suppressed"),
    [
        ({"sender": "far"}, 1),
        ({"sender": "near", "device": 2}, 1),
        ({"sender": "behind", "leg": ARRIVED}, 1),
        ({"sender": "behind"}, 0),
        ({"sender": "far", "number": 2}, 0),
    ],
    ids=["better building", "same building", "arrived", "worse building", "other packet"],
)
def test_a_device_gives_way_to_a_sender_at_least_as_good(street, drain, frame, rival, suppressed):
    node = street.node("near")
    node.receive(frame(), 0.0)
    node.receive(frame(**rival), 0.001)
    assert (len(drain(node)), node.counters.suppressed) == (1 - suppressed, suppressed)


def test_in_a_building_the_device_that_hears_ahead_speaks_first(street, drain, frame):
    times = []
    for device, overheard in enumerate(["far", "behind"]):
        node = street.node("near", device)
        node.protocol.overhear(street.addresses[overheard])
        node.receive(frame(), 0.0)
        times.append(drain(node)[0][0])
    assert times[0] + C_S / 2 < times[1]


def test_a_waypoint_starts_the_next_leg(street, drain, frame, packet):
    node = street.node("corner", towards="end")
    node.receive(frame("far", hops=4), 0.0)
    leg = Leg(1, street.waypoint("corner"), street.waypoint("end"))
    assert decoded(drain(node)) == [Frame(packet, node.endpoint, 5, leg)]


def test_one_device_of_a_waypoint_hands_over_for_all(street, drain, frame):
    first, second = (street.node("corner", device, towards="end") for device in (1, 2))
    first.receive(frame("far"), 0.0)
    second.receive(frame("far"), 0.0)
    second.receive(drain(first)[0][1].data, 0.001)
    assert (drain(second), second.counters.suppressed) == ([], 1)


def test_the_addressed_device_delivers_once_and_says_so(street, drain, frame, packet):
    node = street.node("end")
    for sender in ("corner", "far"):
        node.receive(frame(sender), 0.0)
    delivery, *rest = drain(node)
    assert delivery == (0, Deliver(packet))
    assert [sent.routing.number for sent in decoded(rest)] == [ARRIVED]


def test_others_in_its_building_relay_until_the_destination_speaks(street, drain, frame):
    relay, quiet = street.node("end", 2), street.node("end", 3)
    relay.receive(frame(), 0.0)
    quiet.receive(frame(), 0.0)
    quiet.receive(frame("end", leg=ARRIVED), 0.001)
    assert [action.data for _, action in drain(relay)] == [frame("end", 2, hops=1)]
    assert drain(quiet) == []


@pytest.mark.parametrize(("hops", "sent"), [(MAX_HOPS - 2, 1), (MAX_HOPS - 1, 0)])
def test_a_packet_stops_at_the_hop_limit(street, drain, frame, hops, sent):
    node = street.node("far")
    node.receive(frame(hops=hops), 0.0)
    assert (len(drain(node)), node.counters.over_limit) == (sent, 1 - sent)


def test_a_route_that_loops_passes_a_device_a_bounded_number_of_times(street, drain, frame):
    node = street.node("far")
    for leg in range(3 * MAX_SENDS):
        node.receive(frame(leg=leg), leg)
        drain(node)
    assert node.counters.sent == MAX_SENDS


def test_the_highest_leg_numbers_do_not_crash_a_waypoint(street, drain, frame):
    node = street.node("corner", towards="end")
    node.receive(frame(leg=ARRIVED - 1), 0.0)
    node.receive(frame(leg=ARRIVED), 0.0)
    assert len(drain(node)) <= 1


def test_a_torrent_of_packets_takes_bounded_memory_and_leaves_room_for_urgent_ones(
    street, drain, frame
):
    node = street.node("far")
    for number in range(PACKETS_REMEMBERED + 100):
        node.receive(frame(number=number), 0.0)
    node.receive(frame(number=2**31, priority=Priority.URGENT), 0.0)
    assert len(node.protocol._packets) == PACKETS_REMEMBERED
    priorities = sorted(action.priority for _, action in drain(node))
    assert priorities == [Priority.NORMAL] * (MAX_TIMERS - 1) + [Priority.URGENT]


@pytest.mark.parametrize(
    ("eastings", "heard", "delay_in_c"),
    [
        ([], [], 1),
        ([-10, 10], [], 1),
        ([10], [10], 0),
        ([-10], [-10], 2),
        ([-20, -10, 10, 20], [-20, 20], 1 - math.log2(1 + 8 - 1) / 4),
        (range(1, 101), range(1, 101), 0),
        (range(1, 101), [50], 0.51),
    ],
    ids=[
        "alone",
        "nothing heard so R = 0",
        "one ahead",
        "one behind",
        "mixed",
        "100 heard",
        "1 of 100",
    ],
)
def test_the_in_building_delay_follows_what_was_overheard(make_street, eastings, heard, delay_in_c):
    street = make_street(own=(0, 0), **{str(x): (x, 0) for x in eastings})
    bundle = street.bundle("own")
    audible = {bundle.neighbourhood.find(street.addresses[str(x)]) for x in heard}
    delay_s = in_building_delay_s(bundle.neighbourhood, bundle.row, audible, 5000, 1000)
    assert delay_s == pytest.approx(delay_in_c * C_S)
