"""Bulletins from router to router."""

from random import Random

import pytest

from inbox.alerts import bulletin
from inbox.alerts.bulletin import MAX_PARTS, POST, Part, Verdict, copy_of, open_part
from inbox.alerts.store import MAX_HELD_PARTS, MAX_TOPICS, BulletinStore
from inbox.crypto.identity import SIGNATURE_BYTES
from inbox.directory import Delegate
from inbox.support.area import Area
from inbox.support.records import pack
from node.access.geocast import GEOCAST_PORT
from node.support.errors import InputError
from node.wire import local
from node.wire.address import ANY_DEVICE
from node.wire.datagram import DATAGRAM_SERVICE, FIRST_GUEST_PORT, PORTS, Datagram, Peer
from node.wire.frames import Priority
from tests.inbox.emergency_harness import (
    BRIGADE,
    MAYOR,
    NOBODY,
    Road,
    alert,
    area_of,
    head_of,
    revocation,
    signed,
)
from tests.node.ether import at

EAST_AND_MARGIN = list(range(6, 12))
LONG_TEXT = Random(0).randbytes(3000).hex()


def tampered():
    [part] = alert()
    return [part[:-70] + bytes([part[-70] ^ 1]) + part[-69:]]


def over_long():
    """By one byte, so that it still fits a frame."""
    head = head_of(alert())
    rest = len(pack(Part(head, 0, bytes(300)))) - 300 + SIGNATURE_BYTES
    plain = b"\1" + pack(Part(head, 0, bytes(bulletin.MAX_PART_BYTES - rest)))
    return [plain + MAYOR.sign("bulletin", MAYOR.key + plain)]


def too_many_parts():
    plain = b"\1" + pack(Part(head_of(alert())._replace(parts=MAX_PARTS + 1), 0, b""))
    return [plain + MAYOR.sign("bulletin", MAYOR.key + plain)]


BAD = {
    "tampered": (tampered, Verdict.FORGED),
    "over-long": (over_long, Verdict.FORGED),
    "too many parts": (too_many_parts, Verdict.FORGED),
    "for another city": (lambda: alert(city=NOBODY.key), Verdict.FORGED),
    "by an unknown key": (lambda: alert(by=NOBODY), Verdict.UNKNOWN_SIGNER),
    "beyond the key's area": (lambda: alert(area=area_of(4, 11), by=BRIGADE), Verdict.BEYOND_AREA),
    "for the city by a key": (lambda: alert(area=Area(), by=BRIGADE), Verdict.BEYOND_AREA),
    "a key's revocation": (lambda: revocation(NOBODY, by=BRIGADE), Verdict.UNKNOWN_SIGNER),
    "a drill": (lambda: alert(is_drill=True), Verdict.DRILL),
    "by a revoked key": (lambda: alert(by=BRIGADE), Verdict.REVOKED),
}


def route_unchecked(road, parts, source):
    """As a dishonest router would."""
    router = road.routers[source]
    for part in parts:
        payload = PORTS.pack(GEOCAST_PORT, FIRST_GUEST_PORT) + POST + bytes(4) + copy_of(part, 60)
        packet = router.new_packet(at(9, ANY_DEVICE), payload, DATAGRAM_SERVICE, Priority.EMERGENCY)
        router.protocol.originate_once(packet, 0, road.now)


@pytest.mark.parametrize("protocol", ["resilient", "paper", "flood"])
@pytest.mark.parametrize("by", [MAYOR, BRIGADE], ids=["authority", "delegate"])
def test_an_alert_is_routed_to_its_area_and_is_rebroadcast_only_there(protocol, by):
    road, parts = Road(protocol), alert(by=by)
    sender = road.send(parts)
    road.run(5)
    assert sender.is_over and not sender.deliveries[0].missing
    assert road.holders(parts) == EAST_AND_MARGIN
    assert min(it.router for it in road.said(local.GeocastFrame)) == at(6)


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_part_goes_no_further_than_the_first_honest_router(kind):
    road, (make, verdict) = Road(), BAD[kind]
    if verdict is Verdict.REVOKED:
        road.inject(revocation(BRIGADE), 0)
        road.run(5)
    parts = make()
    sender = road.send(parts, source=8)
    road.inject(parts, 9)
    route_unchecked(road, parts, 2)
    road.run(20)
    assert sender.refusal is verdict
    assert road.carriers(parts) == [2] and not road.holders(parts)
    assert all(road.routers[it].geocast.counters.forged for it in (3, 8, 9))


@pytest.mark.parametrize("protocol", ["resilient", "paper", "flood"])
def test_a_dishonest_router_gets_a_true_alert_through_and_not_a_forged_one(protocol):
    road, true, forged = Road(protocol), alert(), tampered()
    route_unchecked(road, true + forged, 2)
    road.run(10)
    assert road.holders(true) == EAST_AND_MARGIN and road.carriers(forged) == [2]


def test_a_guest_cannot_have_its_router_carry_a_forged_alert():
    road, parts = Road(), tampered()
    phone = road.phone(on=road.routers[0])
    road.run(2)
    post = POST + bytes(4) + copy_of(parts[0], 60)
    phone.send(Datagram(Peer(at(9), GEOCAST_PORT), post), road.now)
    road.run(5)
    assert phone.no_routes and not road.carriers(parts)


def test_every_part_of_a_long_alert_nearly_always_arrives_soon_under_loss():
    parts, late = alert(LONG_TEXT), 0
    for seed in range(30):
        road = Road(seed=seed, loss=0.25)
        road.send(parts)
        road.run(90)
        late += not set(road.holders(parts)) >= set(range(7, 12))
    assert len(parts) > 3 and late <= 5  # One run in 40 is late.


def test_a_flood_seldom_stalls_on_a_lossy_street_where_each_hears_only_the_next():
    parts, stalls = alert(area=Area()), 0
    for seed in range(150):
        road = Road(seed=seed, loss=0.2)
        road.inject(parts, 0)
        road.run(30)
        stalls += len(road.holders(parts)) < len(road.routers)
    assert stalls <= 10  # One run in 50 stalls.


def test_an_alert_too_long_for_its_parts_is_not_signed():
    with pytest.raises(InputError, match="shorten it"):
        alert(Random(0).randbytes(9000).hex())


def test_an_alert_ends_when_its_remaining_lifetime_has_run_and_the_air_falls_silent():
    road, parts = Road(), alert(issued=0)
    road.send(parts, left_s=200)
    road.run(190)
    assert road.holders(parts) == EAST_AND_MARGIN
    road.run(15)
    road.aired.clear()
    road.run(1000)
    assert not road.holders(parts) and not road.said(local.GeocastFrame)


@pytest.mark.parametrize("reboots", [False, True])
@pytest.mark.parametrize("ending", ["expired", "updated"])
def test_a_replay_is_refused(ending, reboots):
    road, old = Road(), alert(lifetime_s=100)
    road.inject(old, 9, left_s=100)
    if ending == "updated":
        road.inject(alert("Higher", topic=head_of(old).topic), 9)
    road.run(200 if ending == "expired" else 5)
    if reboots:
        road.boot(9)
    road.aired.clear()
    road.inject(old, 9)
    road.run(20)
    assert not road.holders(old) and not road.carriers(old)
    assert road.routers[9].geocast.counters.replayed == 1


def test_a_reboot_keeps_an_alert_and_does_not_start_its_lifetime_afresh():
    road, parts = Road(), alert(lifetime_s=1000)
    road.inject(parts, 9, left_s=1000)
    road.run(800)
    road.boot(9)
    assert 9 in road.holders(parts)
    road.run(330)
    assert not road.holders(parts)


def test_a_router_that_was_dark_and_those_that_it_cut_off_get_it_later():
    """Trickle can suppress the one neighbour's repeat many times, so one run in 15 is late."""
    parts, late = alert(), 0
    for seed in range(10):
        road = Road(seed=seed)
        road.cut(9)
        road.send(parts)
        road.run(300)
        assert road.holders(parts) == [6, 7, 8]
        road.boot(9)
        road.run(400)
        late += road.holders(parts) != EAST_AND_MARGIN
        road.run(2800)
        assert road.holders(parts) == EAST_AND_MARGIN
    assert late <= 4


def test_a_router_that_slept_through_a_cancellation_is_soon_put_right():
    road, old = Road(), alert(lifetime_s=86400)
    road.inject(old, 9, left_s=86400)
    road.run(5)
    road.cut(11)
    ended = alert(says={"is_cancelled": True}, topic=head_of(old).topic, lifetime_s=86400)
    road.inject(ended, 9, left_s=86400)
    road.run(3000)
    road.boot(11)
    road.run(25)
    assert road.holders(ended) == EAST_AND_MARGIN


def test_no_claim_keeps_an_alert_past_its_signed_lifetime():
    road, parts = Road(), alert(lifetime_s=100)
    for _ in range(11):
        road.inject(parts, 9, left_s=1e9)
        road.run(10)
    assert road.carriers(parts) and not road.holders(parts)


def test_a_claim_that_it_has_ended_neither_ends_it_nor_silences_those_who_know_better():
    road, parts = Road(), alert(lifetime_s=86400)
    road.cut(11)
    road.inject(parts, 9, left_s=86400)
    road.run(3000)
    road.boot(11)
    for _ in range(20):
        for building in (10, 11):
            road.inject(parts, building, left_s=0)
        road.run(1)
    road.run(100)
    assert road.holders(parts) == EAST_AND_MARGIN


def test_a_router_with_a_full_or_damaged_disk_still_passes_it_on():
    road, parts = Road(), alert()
    road.disks[8].is_full, road.disks[9].data = True, b"\1damaged"
    road.boot(9)
    road.send(parts)
    road.run(5)
    assert road.holders(parts) == EAST_AND_MARGIN and road.routers[8].geocast.counters.disk_errors


def test_a_revocation_takes_down_what_the_key_had_signed_and_outlives_a_reboot():
    road, parts = Road(), alert(by=BRIGADE)
    road.inject(parts, 9)
    road.run(5)
    road.inject(revocation(BRIGADE, lifetime_s=100), 0, left_s=100)
    road.run(200)
    road.boot(9)
    road.inject(later := alert(by=BRIGADE), 9)
    assert not road.holders(parts) and not road.holders(later)


def add(store, parts):
    for it in parts:
        part = open_part(it, MAYOR.key)
        assert store.judge(part.head, [Delegate("", BRIGADE.key, Area())], 0) is None
        store.take(part, it, 3600, 0)
    return head_of(parts)


def test_a_store_that_has_overflowed_refuses_every_replay_also_when_read_back():
    store, again = BulletinStore(MAYOR.key), BulletinStore(MAYOR.key)
    heads = [add(store, signed(b"")) for _ in range(MAX_TOPICS + 50)]
    again.load(store.dump(0))
    assert len(again.bulletins) == MAX_HELD_PARTS
    assert {again.judge(it, (), 4000) for it in heads} == {Verdict.STALE}
    assert again.judge(head_of(signed(b"")), (), 4000) is None


def test_a_torrent_of_alerts_pushes_out_neither_another_signers_nor_a_revocation():
    store = BulletinStore(MAYOR.key)
    kept = [add(store, revocation(NOBODY)), add(store, alert(by=BRIGADE))]
    kept.append([add(store, signed(b"")) for _ in range(2 * MAX_HELD_PARTS)][-1])
    assert set(kept) <= {held.head for held in store.current(1)}
