"""One `anypath` node: whom it names, how it times its neighbours, and forged frames."""

from dataclasses import replace
from random import Random

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import rule

from node.routing.anypath import timing
from node.routing.anypath.forwarding import MAX_RING
from node.routing.anypath.neighbours import candidates
from node.routing.anypath.protocol import Anypath
from node.routing.protocol import Context
from node.routing.registry import require_runnable
from node.routing.resilient.header import CODEC, Header, Mode, PacketKind, tag
from node.routing.resilient.rank import BY_ZONE, rank_at
from node.tables.bundle import BRIDGE, BundleError, Zone, sign_bundle, verify_bundle
from node.tables.table import Table
from node.wire.address import IN_ZONE_BITS, ZONE_BITS
from node.wire.frames import Frame, MalformedFrame, Packet, Priority
from tests.node import test_resilient_forged as forged
from tests.node.ether import AUTHORITY


def zone(building, number=1):
    return building << ZONE_BITS | number


def device_in(address):
    return address << IN_ZONE_BITS | 1


ME, FAR = device_in(zone(forged.HOME)), device_in(zone(forged.FAR))
NEAR, AHEAD, BESIDE, BEHIND = (zone(2, it) for it in (1, 2, 3, 4))
ZONE = Zone(
    1,
    "a",
    "",
    1,
    3,
    [NEAR, AHEAD, BESIDE, BEHIND],
    [20, 45, 45, -30],
    [0, 0, 8, 0],
    [200, 70, 65, 200],
    [0] * 4,
)
BUNDLE = replace(
    forged.BUNDLE,
    protocol="anypath",
    table=Table([BY_ZONE.key(FAR, 3)], [forged.ENTRY]),
    zone=ZONE,
)
PACKET = Packet(ME, FAR, 1, 0, Priority.NORMAL, b"")


def offer(**fields):
    return Header(PacketKind.DATA, Mode.OFFER, 0, rank_at(3, 500), **fields)


def worths(protocol, of=ZONE):
    found = candidates(of, (NEAR, AHEAD), protocol.routes, set(), 1.0)
    return {it.zone: it.worth for it in found}


@pytest.fixture
def protocol():
    return Anypath(Context(ME, BUNDLE, Random(0)))


def test_every_neighbour_in_the_tables_direction_is_a_candidate(protocol):
    assert worths(protocol).keys() == {NEAR, AHEAD, BESIDE}


def test_where_links_were_measured_only_the_tables_own_are_in_its_order(protocol):
    found = worths(protocol, ZONE._replace(measured=[1] * 4))
    assert sorted(found, key=found.get, reverse=True) == [NEAR, AHEAD]


def test_a_neighbour_that_has_been_overheard_is_worth_more(protocol):
    before = worths(protocol)
    other = replace(PACKET, source=FAR, destination=FAR + 1)
    protocol.hear(Frame(other, device_in(BESIDE), 1, offer()), 0.0)
    after = worths(protocol)
    assert after.pop(BESIDE) > before.pop(BESIDE)
    assert after == before


def overhear_a_hop(turnaround, taker, after_s, now=0.0, is_prompt=1):
    turnaround.heard(Frame(PACKET, FAR, 0, offer(first=tag(taker))), now)
    turnaround.heard(Frame(PACKET, device_in(taker), 1, offer(is_prompt=is_prompt)), now + after_s)


def test_a_turnaround_is_measured_from_an_offer_and_its_taker():
    turnaround = timing.Turnaround()
    overhear_a_hop(turnaround, NEAR, 0.020)
    assert turnaround.towards([], 1) == 20
    assert timing.timeout_s(offer(first=1, turnaround_ms=20)) > 2 * 0.020


def test_an_answer_to_a_repeat_that_was_missed_is_no_measurement():
    turnaround = timing.Turnaround()
    overhear_a_hop(turnaround, NEAR, 0.077, is_prompt=0)
    assert turnaround.towards([NEAR], 1) == 0


def test_one_slow_neighbour_gets_its_own_time():
    turnaround = timing.Turnaround()
    overhear_a_hop(turnaround, NEAR, 0.002)
    overhear_a_hop(turnaround, AHEAD, 0.040, now=1)
    assert turnaround.towards([NEAR], 2) <= 3
    assert turnaround.towards([NEAR, AHEAD], 2) == 40


def test_a_claimed_turnaround_is_believed_only_up_to_a_limit():
    turnaround = timing.Turnaround()
    turnaround.heard(Frame(PACKET, FAR, 0, offer(turnaround_ms=255)), 0)
    assert turnaround.towards([], 0) == timing.MAX_MS


def test_neither_protocol_takes_the_others_frames():
    frame = Frame(PACKET, ME, 0, offer())
    for one, other in ((CODEC, Anypath.codec), (Anypath.codec, CODEC)):
        assert one.decode(one.encode(frame)) == frame
        with pytest.raises(MalformedFrame):
            other.decode(one.encode(frame))
    assert Anypath.codec.header_bytes <= 64


def test_a_zone_is_signed_with_its_bundle():
    signed = sign_bundle(BUNDLE, AUTHORITY)
    opened = verify_bundle(signed, AUTHORITY.verify_key)
    assert [*opened.zone[:5], *map(list, opened.zone[5:])] == list(ZONE)
    require_runnable(opened)


@pytest.mark.parametrize(
    "faulty",
    [
        None,
        ZONE._replace(number=0),
        ZONE._replace(chances=[0] * 4),
        ZONE._replace(east_m=[1]),
        Zone(1, "a", "", 1, 3, [], [], [], [], []),
    ],
)
def test_a_faulty_zone_is_refused_before_a_router_starts(faulty):
    signed = sign_bundle(replace(BUNDLE, zone=faulty), AUTHORITY)
    with pytest.raises(BundleError):
        require_runnable(verify_bundle(signed, AUTHORITY.verify_key))


class OneAnypathNode(forged.OneNode):
    me, far = ME, FAR
    longest_search_s = 180  # Every ring, among neighbours that claim to be as slow as can be.
    bundle = replace(BUNDLE, zone=ZONE._replace(measured=[0, 1, BRIDGE, 0]))

    @rule(
        frame=forged.frames,
        sender=st.sampled_from([device_in(it) for it in ZONE.neighbours]),
        destination=st.sampled_from([ME, FAR, ME + 1]),
        first=st.sampled_from([tag(ME), tag(zone(forged.HOME))]),
        ring=st.sampled_from([0, 4, MAX_RING]),
        turnaround_ms=st.sampled_from([0, 1, 255]),
        is_prompt=st.sampled_from([0, 255]),
    )
    def hear_a_neighbour(self, frame, sender, destination, **fields):
        packet = replace(frame.packet, destination=destination)
        self.hear(Frame(packet, sender, frame.hops, frame.routing._replace(**fields)))


TestAnyFramesLeaveANodeSound = OneAnypathNode.TestCase
TestAnyFramesLeaveANodeSound.settings = settings(max_examples=40, stateful_step_count=40)
