from node.core.actions import Deliver
from node.routing.flood import JITTER_S, Flood
from node.wire.frames import MAX_HOPS, Frame, Packet, Priority


def frame(street, hops=0):
    packet = Packet(street.endpoint("start"), street.endpoint("end"), 1, 0, Priority.NORMAL, b"hi")
    return Frame(packet, packet.source, hops, ())


def hear_twice(node, heard):
    for now in (0.0, 0.001):
        node.receive(Flood.codec.encode(heard), now)


def test_every_device_repeats_a_packet_once(street, drain):
    node = street.node("behind", protocol="flood")
    hear_twice(node, frame(street))
    [(when, action)] = drain(node)
    assert Flood.codec.decode(action.data) == Frame(frame(street).packet, node.endpoint, 1, ())
    assert 0 < when < JITTER_S


def test_the_destination_delivers_once_and_repeats_nothing(street, drain):
    node = street.node("end", protocol="flood")
    hear_twice(node, frame(street))
    assert drain(node) == [(0, Deliver(frame(street).packet))]


def test_a_source_ignores_its_own_frame_and_its_echo(street, drain):
    node = street.node("start", protocol="flood")
    packet = node.send(street.endpoint("end"), b"hi", 0.0)
    node.receive(drain(node)[0][1].data, 0.0)
    assert node.counters.heard == 0
    hear_twice(node, Frame(packet, street.endpoint("near"), 1, ()))
    assert drain(node) == []


def test_a_flood_stops_at_the_hop_limit(street, drain):
    node = street.node("near", protocol="flood")
    hear_twice(node, frame(street, MAX_HOPS - 1))
    assert (drain(node), node.counters.over_limit) == ([], 1)
