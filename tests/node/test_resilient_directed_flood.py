from dataclasses import replace

import pytest

from node.core.actions import DeliveryStatus
from node.routing.resilient import rate_limits
from node.routing.resilient.directed_flood import MOST_SENDS
from node.routing.resilient.header import (
    FIRST_FLOOD,
    MAX_ATTEMPTS,
    Header,
    Mode,
    PacketKind,
    tag,
)
from node.routing.resilient.rank import ARRIVED, NOWHERE
from node.wire.frames import MAX_HOPS, Frame, Packet, Priority
from tests.node.test_resilient import LINE, Mesh, at


def with_a_liar(mesh, trick):
    """Beside `c`, it hears what `b` and `d` send, and `trick` reaches all three at once."""

    def overhear(sender, receiver, frame):
        if sender in "bd" and receiver == "c":
            for name in "bcd":
                mesh.hand(name, trick(frame))
        return False

    mesh.loses = overhear


def arrived_already(frame):
    ack = Header(frame.routing.kind, Mode.ACK, MAX_ATTEMPTS - 1, ARRIVED, ring=1)
    return Frame(frame.packet.emptied(), at("z"), 0, ack)


def altered(frame):
    return replace(frame, packet=replace(frame.packet, payload=b"lies"), sender=at("z"))


def worn_out(frame):
    return replace(frame, hops=MAX_HOPS - 1, sender=at("z"))


def passed_on(frame):
    return replace(frame, sender=at("z"), routing=frame.routing._replace(rank=ARRIVED, first=0))


def flooding(mesh):
    return [name for name, frame in mesh.aired if frame.routing.mode is Mode.FLOOD]


def test_false_progress_delays_a_packet_and_its_receipt_until_the_third_attempt():
    mesh = Mesh(LINE)
    with_a_liar(mesh, arrived_already)
    packet = mesh.send("a", "f")
    mesh.run(39)
    assert not mesh.delivered
    mesh.run()
    assert (mesh.delivered, mesh.statuses) == (
        [("f", packet)],
        [(packet, DeliveryStatus.CONFIRMED)],
    )


@pytest.mark.parametrize("trick", [arrived_already, altered, worn_out, passed_on])
def test_no_copy_or_claim_stops_a_flood(trick):
    mesh = Mesh(LINE)
    with_a_liar(mesh, trick)
    protocol = mesh.nodes["a"].protocol
    packet = Packet(at("a"), at("f"), 1, 255, Priority.NORMAL, b"true")
    start = Header(PacketKind.DATA, Mode.FLOOD, FIRST_FLOOD, NOWHERE)
    protocol.floods.join(packet, start, 0, 0.0)
    mesh.run()
    assert mesh.delivered.count(("f", packet)) == 1


def test_an_attempt_that_comes_both_ways_is_handed_up_once():
    mesh, packet = Mesh(LINE), Packet(at("a"), at("f"), 1, 255, Priority.NORMAL, b"x")
    mesh.nodes["a"].protocol.originate_once(packet, FIRST_FLOOD, 0.0)
    mesh.run()
    assert mesh.delivered == [("f", packet)]
    assert set(flooding(mesh)) == set("abcde")
    assert max(map(flooding(mesh).count, "abcde")) <= MOST_SENDS


def test_nothing_is_flooded_while_early_attempts_work():
    mesh = Mesh(LINE)
    mesh.carry("a", "f")
    assert not flooding(mesh)


def test_forged_directed_floods_are_rate_limited():
    mesh = Mesh(LINE)
    header = Header(PacketKind.DATA, Mode.FLOOD, MAX_ATTEMPTS - 1, NOWHERE, first=tag(ord("b")))
    for number in range(200):
        packet = Packet(at("a"), at("f"), number, 255, Priority.EMERGENCY, b"")
        mesh.hand("b", Frame(packet, at("z"), 0, header))
    mesh.run()
    assert (
        0
        < flooding(mesh).count("b")
        <= rate_limits.FLOOD_BURST + 2 * rate_limits.FLOOD_FRAMES_PER_S
    )


def test_far_searches_leave_most_of_the_rate_limit_to_near_ones():
    limits, near = (
        rate_limits.RepairLimits(),
        Header(PacketKind.DATA, Mode.SEARCH, 0, 1, ring=64, depth=1),
    )
    far, allowed = near._replace(depth=rate_limits.FAR_DEPTH + 1), {"far": 0, "near": 0}
    for tick in range(6000):
        allowed["far"] += limits.allow(far, Priority.EMERGENCY, tick / 100)
        if tick % 20 == 0:
            allowed["near"] += limits.allow(near, Priority.NORMAL, tick / 100)
    assert allowed["far"] <= rate_limits.FAR_BURST + 1.25 * 60 * rate_limits.FAR_FRAMES_PER_S
    assert allowed["near"] >= 295
