from typing import get_args

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from node.tables.bundle import MAX_SIGNED_BYTES
from node.wire import local
from node.wire.datagram import FIRST_GUEST_PORT, MAX_DATAGRAM_BYTES
from node.wire.frames import FRAME_FORMAT, MAX_FRAME_BYTES, MalformedFrame

U8, U16, U32, U64 = ((1 << bits) - 1 for bits in (8, 16, 32, 64))
FULL = bytes(MAX_DATAGRAM_BYTES)
QUESTION = bytes(local.MAX_QUESTION_BYTES)
LARGEST = [
    local.Hello(U32, U64, 1, U64, U64, bytes(32)),
    local.Welcome(U32, U64, U64, U32, U32, bytes(16)),
    local.GetChunks(U32, U64, bytes(local.CHUNKS_AT_ONCE)),
    local.Chunk(U32, U64, U8, bytes(local.CHUNK_BYTES)),
    local.Upstream(U32, U64, U32, U64, U32, 3, U8, FULL),
    local.DiscoveryRequest(U32, U64, U32, U32, local.MAX_RING, U16, QUESTION),
    local.UpstreamAck(U32, U64, U32, 1),
    local.Downstream(U32, U64, U32, U64, U32, FULL),
    local.DownstreamAck(U32, U64, U32),
    local.DiscoveryQuery(U32, U64, U32, U32, local.MAX_RING, U16, U64, U8, 1, QUESTION),
    local.GeocastFrame(0, U64, FULL),
    local.CityKey(U32, U64, bytes(32)),
]
HELLO, _, GET, _, UP, ASK, _, DOWN, _, QUERY, SPREAD, _ = LARGEST


def test_the_largest_frame_of_every_kind_fits_and_comes_back_the_same():
    assert tuple(map(type, LARGEST)) == get_args(local.Local)
    for frame in LARGEST:
        data = local.encode(frame)
        assert len(data) <= MAX_FRAME_BYTES
        assert data.startswith(local.LOCAL_START)
        assert (type(local.decode(data)), local.decode(data)) == (type(frame), frame)


def test_the_wire_format_is_stable():
    assert local.encode(local.DownstreamAck(0x10000, 2, 3)).hex(" ") == (
        "94 01 10 c4 11 08 00 01 00 00 00 00 00 00 00 00 00 02 00 00 00 03 c4 00"
    )


def test_each_chunk_of_the_largest_bundle_can_be_named_in_a_byte():
    assert MAX_SIGNED_BYTES <= 256 * local.CHUNK_BYTES


@pytest.mark.parametrize(
    "frame",
    [
        HELLO._replace(guest=FIRST_GUEST_PORT - 1),
        UP._replace(guest=1),
        SPREAD._replace(guest=FIRST_GUEST_PORT),
        UP._replace(priority=4),
        UP._replace(payload=FULL + b"x"),
        DOWN._replace(payload=FULL + b"x"),
        GET._replace(chunks=bytes(local.CHUNKS_AT_ONCE + 1)),
        *(
            frame._replace(**change)
            for frame in (ASK, QUERY)
            for change in ({"ring": 65}, {"one_in": 0}, {"payload": QUESTION + b"x"})
        ),
    ],
    ids=lambda frame: type(frame).__name__,
)
def test_values_that_no_honest_device_sends_are_refused(frame):
    with pytest.raises(MalformedFrame):
        local.decode(local.encode(frame))


def test_a_frame_that_is_cut_short_is_refused():
    for frame in LARGEST:
        data = local.encode(frame._replace(**{frame._fields[-1]: frame[-1][:8]}))
        for size in range(len(data)):
            with pytest.raises(MalformedFrame):
                local.decode(data[:size])


@given(st.integers(0, 11), st.binary(max_size=33), st.binary(max_size=80))
def test_any_header_is_refused_or_means_exactly_one_frame(kind, numbers, payload):
    for size in range(34):
        header = (bytes([kind]) + numbers.ljust(33, b"\x01"))[:size]
        data = msgpack.packb([FRAME_FORMAT, local.LOCAL_PROTOCOL, header, payload])
        try:
            frame = local.decode(data)
        except MalformedFrame:
            continue
        assert local.encode(frame) == data
