import pytest

from node.access import guest
from node.tables.bundle import MAX_SIGNED_BYTES
from node.wire import local
from node.wire.datagram import Datagram, Peer
from node.wire.local import Chunk, Downstream, DownstreamAck, GetChunks, Hello, Upstream, Welcome
from tests.node.ether import (
    AUTHORITY,
    ECHO_PORT,
    OTHER_AUTHORITY,
    Echo,
    Ether,
    at,
    bundle_of,
    make_router,
)

LONG = 30_000
"""Bytes of padding: a bundle that takes several rounds to fetch."""
TAG = local.authority_tag(AUTHORITY.verify_key)


@pytest.mark.parametrize("is_unicast", [False, True])
def test_a_guest_fetches_its_routers_bundle(is_unicast):
    ether = Ether()
    router = ether.router(0, padding=LONG)
    phone = ether.phone(on=router if is_unicast else None)
    ether.run(1)
    assert phone.joins == [(at(0), bundle_of(0, padding=LONG)[0])]
    assert phone.bundle.building == router.bundle.building


def test_a_bundle_of_the_greatest_size_can_be_fetched():
    ether = Ether()
    ether.router(0, padding=MAX_SIGNED_BYTES - 1000)
    phone = ether.phone()
    ether.run(2)
    assert phone.router == at(0)


def test_a_lossy_fetch_asks_again_only_for_what_is_missing():
    chunks, fetches = 0, 10
    for seed in range(fetches):
        ether = Ether(seed, loss=0.3)
        ether.router(0, padding=LONG)
        phone = ether.phone()
        ether.run(60)
        assert phone.joins == [(at(0), bundle_of(0, padding=LONG)[0])]
        chunks += len(ether.said(Chunk))
    assert chunks / fetches < 1.75 * LONG / local.CHUNK_BYTES  # The loss alone costs 1.43 times.


def test_a_bundle_that_is_held_is_not_fetched_again():
    ether = Ether()
    ether.router(0)
    phone = ether.phone(signed=bundle_of(0)[0])
    ether.run(1)
    assert phone.joins == [(at(0), None)]
    assert not ether.said(GetChunks)


def test_another_citys_router_is_refused_with_the_reason():
    ether = Ether()
    ether.router(0, authority=OTHER_AUTHORITY)
    phone = ether.phone()
    ether.run(30)
    assert (phone.router, phone.bundle) == (None, None)
    assert "another authority" in phone.trouble


def test_one_router_of_this_city_is_found_among_many_of_another():
    ether = Ether()
    for device in range(2, 20):
        ether.router(0, device, authority=OTHER_AUTHORITY)
    ether.router(0)
    phone = ether.phone()
    ether.run(1)
    assert (phone.router, phone.trouble) == (at(0), "")


def _flipped(signed):
    return signed[:40] + bytes([signed[40] ^ 1]) + signed[41:]


@pytest.mark.parametrize(
    ("offered", "why"),
    [
        (_flipped(bundle_of(0)[0]), "altered"),
        (bundle_of(0, authority=OTHER_AUTHORITY)[0], "another authority"),
        (bundle_of(1)[0], "another building's"),
        (b"", "impossible size"),
        (bytes(MAX_SIGNED_BYTES + 1), "impossible size"),
    ],
    ids=["altered", "forged", "misplaced", "empty", "huge"],
)
def test_a_router_with_a_bad_bundle_is_passed_over_for_an_honest_one(offered, why):
    ether = Ether()
    ether.router(0, 2).adopt(offered, bundle_of(0)[1])
    phone = ether.phone(last_router=at(0, 2))
    ether.run(3)
    assert (phone.router, phone.bundle) == (None, None)
    assert why in phone.trouble
    ether.router(0)
    ether.run(3)
    assert phone.joins == [(at(0), bundle_of(0)[0])]


def test_a_router_that_was_put_right_gets_another_chance():
    ether = Ether()
    router = ether.router(0)
    router.adopt(_flipped(bundle_of(0)[0]), router.bundle)
    phone = ether.phone(on=router)
    ether.run(3)
    assert phone.router is None
    router.adopt(*bundle_of(0))
    ether.run(180)
    assert phone.router == at(0)


def test_an_older_bundle_is_never_taken_but_its_router_still_carries_datagrams():
    ether = Ether()
    ether.router(0, serial=1, services={ECHO_PORT: Echo()})
    phone = ether.phone(signed=bundle_of(5, serial=2)[0])
    ether.run(2)
    phone.send(Datagram(Peer(at(0), ECHO_PORT), b"ab"), ether.now)
    ether.run(3 * guest.CHECK_EVERY_S)
    assert phone.bundle.serial == 2
    assert phone.joins == [(at(0), None)]
    assert [payload for _, payload in phone.datagrams] == [b"ba"]
    assert len(ether.said(GetChunks)) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_router_that_is_up_to_date_is_chosen_before_many_that_are_behind(seed):
    ether = Ether(seed)
    for device in range(2, 20):
        ether.router(0, device, serial=1)
    ether.router(0, serial=2)
    phone = ether.phone(signed=bundle_of(5, serial=2)[0])
    ether.run(1)
    assert phone.router == at(0)


def test_a_guest_follows_its_router_to_a_newer_bundle():
    ether = Ether()
    router, phone = ether.router(0), ether.phone()
    ether.run(1)
    router.adopt(*bundle_of(0, serial=2))
    ether.run(guest.CHECK_EVERY_S + 1)
    assert phone.joins[1:] == [(at(0), bundle_of(0, serial=2)[0])]


@pytest.mark.parametrize("padding", [LONG // 2, LONG, 2 * LONG])
def test_a_bundle_swapped_during_the_fetch_is_not_held_against_the_router(padding):
    ether = Ether()
    router = ether.router(0, padding=LONG)
    phone = ether.phone(on=router)
    while not ether.said(Chunk):
        ether.run(0.001)
    router.adopt(*bundle_of(0, serial=2, padding=padding))
    ether.run(5)
    assert phone.joins == [(at(0), bundle_of(0, serial=2, padding=padding)[0])]


def test_routers_whose_chunks_never_match_their_word_are_not_asked_for_ever():
    class Garbling(type(make_router(0))):
        def receive(self, data, now):
            super().receive(data, now)
            self._host._digest = bytes(16)

    ether = Ether()
    for device in (1, 2):
        router = ether.router(0, device)
        router.__class__ = Garbling
        router.adopt(_flipped(bundle_of(0)[0]), router.bundle)
    phone = ether.phone()
    ether.run(30)
    assert phone.router is None
    assert len(ether.said(GetChunks)) == 4


def test_a_router_lost_during_the_fetch_is_replaced():
    ether = Ether()
    first = ether.router(0, padding=LONG)
    ether.router(0, 2, padding=LONG)
    phone = ether.phone(last_router=at(0))
    while not ether.said(Chunk):
        ether.run(0.001)
    ether.remove(first)
    ether.run(5)
    assert [router for router, _ in phone.joins] == [at(0, 2)]


@pytest.mark.parametrize(("sends", "within_s"), [(True, 6), (False, guest.CHECK_EVERY_S + 5)])
def test_a_lost_router_is_noticed_and_replaced(sends, within_s):
    ether = Ether()
    first, phone = ether.router(0), ether.phone(25)
    ether.run(1)
    ether.remove(first)
    ether.router(1)
    if sends:
        phone.send(Datagram(Peer(at(3), ECHO_PORT), b"x"), ether.now)
    ether.run(within_s)
    assert [router for router, _ in phone.joins] == [at(0), at(1)]


def test_what_was_meant_for_a_router_is_not_repeated_once_the_guest_has_left_it():
    ether = Ether()
    first, phone = ether.router(0), ether.phone()
    ether.run(1)
    ether.remove(first)
    phone.send(Datagram(Peer(at(3), ECHO_PORT), b"x"), ether.now)
    phone.search(ether.now)
    ether.run(10)
    assert len(ether.said(Upstream)) == 1


def test_a_guest_with_no_router_slows_to_a_hello_a_minute():
    ether = Ether()
    ether.phone()
    ether.run(3600)
    assert 55 <= len(ether.said(Hello)) <= 75


@pytest.mark.parametrize(("tag", "size"), [(TAG + 1, 500), (TAG, 0), (TAG, 100)])
def test_a_welcome_that_was_not_asked_for_cannot_part_a_guest_from_its_router(tag, size):
    ether = Ether()
    ether.router(0)
    phone = ether.phone()
    ether.run(1)
    phone.receive(local.encode(Welcome(phone.port, at(0), tag, size, 0, bytes(16))), ether.now)
    ether.run(1)
    assert (phone.router, phone.trouble) == (at(0), "")


def test_a_repeated_datagram_is_acknowledged_again_but_passed_on_once():
    ether = Ether()
    phone = ether.phone()
    for _ in range(3):
        phone.receive(local.encode(Downstream(phone.port, at(0), 9, at(4), 7, b"x")), 0.0)
    phone.receive(local.encode(Downstream(phone.port ^ 1, at(0), 10, at(4), 7, b"not ours")), 0.0)
    ether.run(0.1)
    assert phone.datagrams == [(Peer(at(4), 7), b"x")]
    assert len(ether.said(DownstreamAck)) == 3


def test_an_acknowledged_datagram_is_not_repeated():
    ether = Ether()
    ether.router(0)
    phone = ether.phone()
    ether.run(1)
    phone.send(Datagram(Peer(at(0), ECHO_PORT), b"x"), ether.now)
    ether.run(10)
    assert len(ether.said(Upstream)) == 1
