"""The header, and one node that hears any frames that the header can express."""

import math
from collections import Counter
from dataclasses import replace
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from node.core.actions import Deliver, DeliveryStatus, Report, Transmit
from node.core.timer_queue import MAX_TIMERS
from node.device.node import Node
from node.routing.protocol import Context
from node.routing.registry import protocol_for
from node.routing.resilient import end_to_end, route_cache
from node.routing.resilient.header import (
    CODEC,
    MAX_ATTEMPTS,
    MAX_RING,
    Header,
    Mode,
    PacketKind,
    tag,
)
from node.routing.resilient.hop_by_hop import MAX_SENDS
from node.routing.resilient.packet_state import STATES_REMEMBERED
from node.routing.resilient.rank import CHOICE_BITS, COST_BITS, NO_CHOICE, NOWHERE, rank_at
from node.tables.bundle import Bundle
from node.tables.neighbourhood import Neighbourhood
from node.tables.table import Table, prefix_key
from node.wire.address import endpoint
from node.wire.frames import MAX_HOPS, MAX_PAYLOAD_BYTES, Frame, MalformedFrame, Packet, Priority

HOME, NEXT_DOOR, FAR = 1, 2, 1 << 20
ME = endpoint(HOME, 1)
ENTRY = 500 | (1 << CHOICE_BITS | NO_CHOICE << 2 * CHOICE_BITS) << COST_BITS
BUNDLE = Bundle(
    "resilient",
    {},
    1,
    HOME,
    0.0,
    0.0,
    Table([prefix_key(FAR, 28), prefix_key(NEXT_DOOR, 40)], [ENTRY, ENTRY]),
    Neighbourhood([HOME, NEXT_DOOR, 3], [0, 50, -50], [0, 0, 0], [5, 20, 5], [1, 2]),
)
MAX_MEMORY = 3 * route_cache.NEIGHBOURS + route_cache.DETOURS

ENDPOINTS = [ME, endpoint(FAR, 1), endpoint(NEXT_DOOR, 1), ME + 1, 0, (1 << 64) - 1]
TAGS = [tag(ME), tag(HOME), 0, 0xFFFF]
FIELDS = [
    list(PacketKind),
    list(Mode),
    [0, 0, 1, MAX_ATTEMPTS - 1],
    [NOWHERE, NOWHERE - 1, rank_at(15, 0), rank_at(1, 500), rank_at(0, 0), 255, 1, 0],
    [0, 0xFFFF],
    [0, 1, 255],
    [0, 1, 16, MAX_RING],
    [0, 1, 63, 254, 255],
    [0, 600, 0xFFFF],
    *[TAGS] * 3,
]
PACKET_FIELDS = [ENDPOINTS, ENDPOINTS, [0, 1, 0xFFFFFFFF], [0, 255], list(Priority)]
PAYLOADS = [b"", bytes(MAX_PAYLOAD_BYTES)]
HOPS = [0, 254, 255, MAX_HOPS - 1]


def step_of(*fields):
    header = Header(*fields)
    return header._replace(attempt=MAX_ATTEMPTS - 1) if header.mode is Mode.FLOOD else header


steps = st.builds(step_of, *map(st.sampled_from, FIELDS))
packets = st.builds(Packet, *map(st.sampled_from, [*PACKET_FIELDS, PAYLOADS]))
frames = st.builds(Frame, packets, st.sampled_from(ENDPOINTS), st.sampled_from(HOPS), steps)


@given(frames)
def test_the_header_has_one_size_of_at_most_64_bytes(frame):
    data = CODEC.encode(frame)
    assert len(data) - len(frame.packet.payload) == CODEC.header_bytes <= 64
    assert CODEC.decode(data) == frame


@pytest.mark.parametrize(
    "field",
    [
        {"kind": 3},
        {"mode": 4},
        {"mode": 3, "attempt": 1},
        {"attempt": MAX_ATTEMPTS},
        {"ring": MAX_RING + 1},
    ],
)
def test_a_field_past_its_limit_is_malformed(field):
    header = Header(PacketKind.DATA, Mode.SEARCH, 0, 0)._replace(**field)
    with pytest.raises(MalformedFrame):
        CODEC.decode(CODEC.encode(Frame(Packet(1, 2, 3, 0, Priority.BULK, b""), 1, 0, header)))


class OneNode(RuleBasedStateMachine):
    me, far, bundle = ME, ENDPOINTS[1], BUNDLE
    longest_search_s = 30

    def __init__(self):
        super().__init__()
        self.node = Node(protocol_for(Context(self.me, self.bundle, Random(0))))
        self.protocol = self.node.protocol
        self.now = 0.0
        self.statuses = {}
        self.deliveries = Counter()

    @rule(frame=frames)
    def hear(self, frame):
        self.node.receive(self.protocol.codec.encode(frame), self.now)

    @rule(header=steps, back=st.booleans(), sender=st.sampled_from(ENDPOINTS))
    def hear_of_own_packet(self, header, back, sender):
        if self.statuses:
            packet = next(reversed(self.statuses))
            self.hear(Frame(packet.reversed() if back else packet, sender, 1, header))

    @rule(to=st.sampled_from(ENDPOINTS[1:]), priority=st.sampled_from(Priority))
    def send(self, to, priority):
        to = self.far if to == ENDPOINTS[1] else to
        self.statuses[self.node.send(to, b"mine", self.now, 0, priority)] = []

    @rule(wait_s=st.sampled_from([0, 0.01, 0.1, 1, 20]))
    def poll(self, wait_s):
        self.now += wait_s
        for action in self.protocol.poll(self.now):
            match action:
                case Transmit(data):
                    assert self.protocol.codec.decode(data).sender == self.me
                case Deliver(packet):
                    assert packet.destination == self.me
                    if packet.wants_receipt:  # A datagram may be repeated.
                        self.deliveries[packet.key, self.now // end_to_end.MEMORY_S] += 1
                case Report(packet, status):
                    self.statuses[packet].append(status)

    @invariant()
    def state_is_bounded(self):
        assert len(self.protocol._timers) <= MAX_TIMERS
        assert len(self.protocol._states) <= STATES_REMEMBERED
        assert len(self.protocol.routes) <= MAX_MEMORY

    def teardown(self):
        """Left alone, it falls silent, having reported on every packet that it took."""
        deadline = self.now + 1.25 * end_to_end.SOURCE_RETRIES.total_s + self.longest_search_s
        while self.protocol.next_timer < math.inf:
            self.poll(max(0.0, self.protocol.next_timer - self.now) + 1e-9)
            assert self.now < deadline
        stories = [[status] for status in DeliveryStatus] + [
            [DeliveryStatus.UNCONFIRMED, DeliveryStatus.CONFIRMED]
        ]
        assert all(story in stories for story in self.statuses.values())
        assert set(self.deliveries.values()) <= {1}


TestAnyFramesLeaveANodeSound = OneNode.TestCase
TestAnyFramesLeaveANodeSound.settings = settings(max_examples=40, stateful_step_count=40)


@pytest.mark.slow
@pytest.mark.parametrize("numbers", [2, 1 << 32], ids=["colliding", "distinct"])
def test_a_torrent_of_frames_reaches_the_bounds_and_keeps_within_them(numbers):
    machine, random = OneNode(), Random(1)
    most_timers = 0
    for count in range(12_000):
        packet = Packet(*map(random.choice, PACKET_FIELDS), b"")
        if numbers == 2 or packet.destination != ME or count % 4 == 0:
            packet = replace(packet, number=random.randrange(numbers))
        sender = endpoint(random.randrange(1000), 1)
        machine.hear(
            Frame(packet, sender, random.choice(HOPS), step_of(*map(random.choice, FIELDS)))
        )
        if count % 200 == 0:
            machine.send(ENDPOINTS[1], random.choice(list(Priority)))
        if count % 20 == 0:
            machine.poll(0.5 if numbers == 2 else 0.01)
        machine.state_is_bounded()
        most_timers = max(most_timers, len(machine.protocol._timers))
    if numbers > 2:
        assert (most_timers, len(machine.protocol._states)) == (MAX_TIMERS, STATES_REMEMBERED)
    machine.teardown()


def test_a_frame_repeated_without_end_gets_a_bounded_number_of_answers():
    machine = OneNode()
    packet = Packet(ENDPOINTS[1], ME, 1, 0, Priority.NORMAL, b"")
    for _ in range(500):
        machine.hear(
            Frame(packet, ENDPOINTS[2], 0, Header(PacketKind.DATA, Mode.OFFER, 0, NOWHERE))
        )
    sent = [a for a in machine.protocol.poll(0) if isinstance(a, Transmit)]
    assert sum(CODEC.decode(a.data).routing.mode is Mode.ACK for a in sent) == MAX_SENDS
