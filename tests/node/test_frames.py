from contextlib import suppress

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from node.routing.flood import Flood
from node.routing.paper.protocol import Leg, Paper
from node.support.errors import InputError
from node.wire.frames import (
    MAX_HOPS,
    MAX_PAYLOAD_BYTES,
    Codec,
    Frame,
    MalformedFrame,
    Packet,
    Priority,
)


def bits(count):
    return st.integers(0, 2**count - 1)


packets = st.builds(
    Packet, bits(64), bits(64), bits(32), bits(8), st.sampled_from(Priority), st.binary()
)
legs = st.builds(Leg, bits(16), bits(64), bits(64))
frames = st.builds(Frame, packets, bits(64), st.integers(0, MAX_HOPS - 1), legs)
scalars = st.none() | st.booleans() | bits(64) | st.floats() | st.text() | st.binary()
documents = st.recursive(scalars, lambda it: st.lists(it) | st.dictionaries(st.text(), it))


def sample(payload=b"hello", priority=Priority.NORMAL, hops=3):
    return Paper.codec.encode(Frame(Packet(1, 2, 3, 4, priority, payload), 5, hops, Leg(6, 7, 8)))


@st.composite
def mutated_frames(draw):
    data = bytearray(Paper.codec.encode(draw(frames)))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 2))] = draw(st.binary(max_size=2))
    return bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize(
    "inputs",
    [st.binary(max_size=1300), mutated_frames(), documents.map(msgpack.packb)],
    ids=["random", "mutated", "msgpack"],
)
@given(data=st.data())
def test_any_bytes_are_refused_or_give_a_frame_that_can_be_sent_on(inputs, data):
    with suppress(MalformedFrame):
        frame = Paper.codec.decode(data.draw(inputs))
        assert Paper.codec.decode(Paper.codec.encode(frame)) == frame


@given(frames)
def test_a_frame_survives_the_round_trip(frame):
    assert Paper.codec.decode(Paper.codec.encode(frame)) == frame


def test_a_frame_is_plain_msgpack():
    header = bytes.fromhex(
        "0000000000000001 0000000000000002 00000003 04 01 0000000000000005 0003"
        "0006 0000000000000007 0000000000000008"
    )
    assert msgpack.unpackb(sample()) == [1, 2, header, b"hello"]


@pytest.mark.parametrize(
    ("codec", "routing", "size"), [(Flood.codec, (), 40), (Paper.codec, Leg(1, 2, 3), 58)]
)
def test_the_header_has_one_size_for_every_payload(codec, routing, size):
    for length in range(MAX_PAYLOAD_BYTES + 1):
        frame = Frame(Packet(1, 2, length, 0, Priority.BULK, bytes(length)), 3, length, routing)
        data = codec.encode(frame)
        assert len(data) - length == codec.header_bytes == size
        assert codec.decode(data) == frame


def test_a_protocol_cannot_have_a_header_over_64_bytes():
    assert Codec(9, "24s", tuple).header_bytes == 64
    with pytest.raises(ValueError, match="65 bytes"):
        Codec(9, "25s", tuple)


@pytest.mark.parametrize(
    "data",
    [
        b"",
        sample()[:-1],
        sample() + b"\0",
        sample(priority=4),
        sample(hops=MAX_HOPS),
        sample(bytes(MAX_PAYLOAD_BYTES + 1)),
        msgpack.packb([1, 2, b"short", b""]),
        msgpack.packb([True, 2, bytes(50), b""]),
        b"\x91" * 1200,
        b"\xdd\xff\xff\xff\xff",
        b"\xc7\x0c\xff" + b"\xff" * 12,
    ],
    ids=range(11),
)
def test_a_malformed_frame_is_counted_and_dropped(street, drain, data):
    node = street.node("start")
    node.receive(data, 0.0)
    assert (node.counters.malformed, node.counters.foreign, node.counters.heard) == (1, 0, 0)
    assert drain(node) == []


@pytest.mark.parametrize("start", [[2, 2], [1, 1]], ids=["format", "protocol"])
def test_a_foreign_frame_is_counted_and_dropped(street, drain, start):
    node = street.node("start")
    node.receive(msgpack.packb(start + msgpack.unpackb(sample())[2:]), 0.0)
    assert (node.counters.malformed, node.counters.foreign, node.counters.heard) == (0, 1, 0)
    assert drain(node) == []


@pytest.mark.parametrize(
    ("destination", "length", "service"),
    [(1, MAX_PAYLOAD_BYTES + 1, 0), (-1, 0, 0), (2**64, 0, 0), (1, 0, 256)],
)
def test_a_packet_that_fits_no_frame_is_refused(street, destination, length, service):
    with pytest.raises(InputError):
        street.node("start").send(destination, bytes(length), 0.0, service)
