import errno
from random import Random

import pytest
import trio

from inbox.client import State, folder, session
from inbox.client.protocol import inbox_search
from inbox.rpc.messages import INBOX_PORT
from inbox.support.needs import Need
from mobile.core.city_discovery import discover_cities
from mobile.core.phone import Connection, Phone, RelayState, link_for
from mobile.core.platform import Battery, Platform
from mobile.core.relay import LINGER_S, is_phone
from mobile.core.setting_names import RELAYING
from mobile.text import formatting
from node.links import wifi
from node.links.choice import LinkChoice
from node.links.wifi import linux_gateway
from node.tables.authority import read_public_key
from node.wire import local
from node.wire.address import building_of
from testbed.rig import UNICAST, Rig, Street, link, spelt
from tests.inbox.mail_harness import new_state
from tests.mobile.town import Device, in_town, texts, until, write
from tests.node.ether import AUTHORITY, OTHER_AUTHORITY, address, at, bundle_of

HOUR_S = 3600


@pytest.mark.slow
@pytest.mark.parametrize("how", ["connected", "one dark", "all dark", "no inbox", "offline"])
@in_town
async def test_an_idle_phone_sends_at_most_one_frame_a_minute_at_20_percent_loss(
    town, how, monkeypatch
):
    monkeypatch.setattr(session, "SystemRandom", lambda: Random(1))
    home = town.router(0)
    inboxes = [town.router(it, inbox=how != "no inbox") for it in (1, 2, 3)]
    phone = town.phone(-1, poll_every_s=300)
    await trio.sleep(60)
    assert len(phone.state.profile.card.inboxes) == (0 if how == "no inbox" else 3)
    town.stop(*{"one dark": inboxes[2:], "all dark": inboxes, "offline": [home]}.get(how, []))
    town.loss = 0.2
    await trio.sleep(HOUR_S)
    phone.spot.sent.clear()
    await trio.sleep(8 * HOUR_S)
    assert 0 < len(phone.spot.sent) <= 8 * 60


@pytest.mark.parametrize("is_same_router", [True, False])
@in_town
async def test_only_another_router_makes_a_phone_hurry_after_inboxes_long_dark(
    town, is_same_router
):
    home, inboxes = town.router(0), [town.router(it, inbox=True) for it in (1, 2, 3)]
    phone = town.phone(-1, poll_every_s=300)
    await trio.sleep(60)
    town.stop(*inboxes)
    await trio.sleep(3 * HOUR_S)
    if not is_same_router:
        town.stop(home)
        town.router(0, device=2)
    phone.spot.sent.clear()
    phone.look_for_router()
    await trio.sleep(HOUR_S / 3)
    tries = [it for it in phone.spot.said(local.Upstream) if it.port == INBOX_PORT]
    one_visit_each = 2 * len(inboxes)
    assert len(tries) == one_visit_each if is_same_router else len(tries) > 3 * one_visit_each


@in_town
async def test_a_new_phone_asks_for_the_city_ever_more_seldom_but_at_once_on_a_new_wifi(town):
    choice, found = town.choice(0), []
    town.nursery.start_soon(discover_cities, choice, found.append)
    await trio.sleep(600)
    choice.spot.sent.clear()
    await trio.sleep(HOUR_S)
    assert len(choice.spot.sent) <= 60
    town.router(0)
    town.router(1, authority=OTHER_AUTHORITY)
    town.radios[0].on_change()
    await trio.sleep(4)
    assert set(found[-1]) == {AUTHORITY.verify_key, OTHER_AUTHORITY.verify_key}


@in_town
async def test_an_sos_made_offline_does_not_wait_for_the_next_search(town):
    phone = town.phone(0)
    await trio.sleep(600)
    phone.spot.sent.clear()
    while not phone.spot.sent:  # noqa: ASYNC110 - until a search has just failed
        await trio.sleep(1)
    await trio.sleep(1)
    town.router(0)
    phone.state.sos.call(Need.FIRE, 1, "", 0)
    phone.wake()
    await trio.sleep(3)
    assert phone.status.connection is Connection.CONNECTED
    assert phone.status.is_calling


@in_town
async def test_another_citys_router_is_named_only_while_the_phone_is_on_its_wifi(town):
    foreign, phone = town.router(0, authority=OTHER_AUTHORITY), town.phone(0)
    write(phone, new_state("Bo"), "Hello")
    await trio.sleep(20)
    line = formatting.status_line(phone.status)[1]
    assert "another city" in line
    assert "1 message waiting" in line
    assert phone.state.profile.bundle is None
    town.stop(foreign)
    phone.device.wifi = "another"
    await trio.sleep(20)
    assert formatting.status_line(phone.status)[1] == "Offline · 1 message waiting"


async def relaying_phone(town, building):
    router, phone = town.router(building), town.phone(building)
    phone.state.settings.put(RELAYING, "yes")
    await trio.sleep(10)
    assert phone.status.relaying is RelayState.ON
    return router, phone


@in_town
async def test_a_relay_carries_mail_across_its_dead_routers_gap_until_its_battery_is_low(town):
    router, relay = await relaying_phone(town, 2)
    town.router(1), town.router(3), town.router(4, inbox=True)
    ana, bo = town.phone(0), town.phone(5, new_state("Bo"))
    await trio.sleep(60)
    town.stop(router)
    first = write(ana, bo.state, "Over the gap")
    await trio.sleep(60)
    assert (texts(bo.state), first()) == (["Over the gap"], State.DELIVERED)

    relay.device.charge = Battery(0.1, False)
    await trio.sleep(10)
    second = write(ana, bo.state, "Later")
    await trio.sleep(60)
    assert (relay.status.relaying, second()) == (RelayState.LOW_BATTERY, State.QUEUED)
    relay.device.charge = Battery(0.1, True)
    await trio.sleep(300)
    assert texts(bo.state) == ["Over the gap", "Later"]


@in_town
async def test_a_relay_hands_its_bundle_on_but_neither_phone_relays_by_a_phones_word(town):
    router, relay = await relaying_phone(town, 2)
    town.stop(router)
    other = town.phone(3, new_state("Bo"))
    other.state.settings.put(RELAYING, "yes")
    await trio.sleep(300)
    assert is_phone(other.client.guest.router)
    assert other.state.profile.signed_bundle == bundle_of(2)[0]
    assert other.status.relaying is RelayState.NO_PLACE
    assert (relay.status.connection, relay.status.relaying) == (Connection.OFFLINE, RelayState.ON)
    await trio.sleep(LINGER_S)
    assert relay.status.relaying is RelayState.NO_PLACE
    assert other.status.connection is Connection.OFFLINE


@in_town
async def test_a_relay_that_has_moved_joins_the_new_router_and_relays_for_that_building(town):
    _, phone = await relaying_phone(town, 2)
    town.router(7)
    phone.spot.building, phone.device.wifi = 7, "another"
    await trio.sleep(20)
    assert phone.client.guest.router == at(7)
    assert building_of(phone.relay.router.endpoint) == address(7)
    assert not phone.spot.said(local.Welcome)


@in_town
async def test_mail_waits_in_the_inbox_while_the_disk_is_full_and_the_line_says_so(town):
    town.router(0, inbox=True)
    ana, bo = town.phone(0), town.phone(0, new_state("Bo"))
    await trio.sleep(60)
    bo.state.database.is_failing = True
    state = write(ana, bo.state, "Hello")
    await trio.sleep(20)
    assert state() == State.STORED
    assert formatting.status_line(bo.status)[1] == f"Connected\n{formatting.disk_full()}"
    bo.state.database.is_failing = False
    await trio.sleep(900)
    assert (state(), formatting.status_line(bo.status)[1]) == (State.DELIVERED, "Connected")


def fake_root(root, *routes):
    """Each route is an interface, a gateway, a metric and a mask."""
    (root / "proc/net").mkdir(parents=True)
    lines = [f"{it[0]}\t00000000\t{it[1]}\t0003\t0\t0\t{it[2]}\t{it[3]}\t0\t0\t0" for it in routes]
    (root / "proc/net/route").write_text("\n".join(["Iface\tDestination", *lines, ""]))
    for name in ("wlan0", "wlan1"):
        (root / "sys/class/net" / name / "wireless").mkdir(parents=True)
    return root


def test_auto_takes_the_wifis_best_default_gateway_and_never_a_wired_one(tmp_path):
    wired = ("eth0", "0100007F", 1, "00000000")
    wireless = [("wlan0", "0200007F", 1, "00FFFFFF"), ("wlan1", "0300007F", 700, "00000000")]
    best = ("wlan0", "0400007F", 600, "00000000")
    assert linux_gateway(fake_root(tmp_path / "both", wired, *wireless, best)) == "127.0.0.4"
    with pytest.raises(OSError, match="no Wi-Fi") as caught:
        linux_gateway(fake_root(tmp_path / "wired", wired))
    assert caught.value.errno == errno.ENETDOWN


@pytest.mark.slow
def test_on_real_sockets_phones_find_a_node_by_the_wifi_and_by_broadcast(tmp_path, monkeypatch):
    street = Street(tmp_path / "street").build(2)

    async def talk(ana, bo, root):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(ana.run)
            nursery.start_soon(bo.run)
            await until(lambda: ana.status.connection is Connection.OFFLINE)
            fake_root(root, ("wlan0", "0300007F", 600, "00000000"))
            await until(lambda: bo.state.profile.card.inboxes and ana.state.tiles.serials())
            write(ana, bo.state, "Hello")
            await until(lambda: texts(bo.state))
            nursery.cancel_scope.cancel()

    with Rig(street, tmp_path) as rig:
        air, access_point = rig.address(), rig.address(UNICAST)
        monkeypatch.setattr(wifi, "find_gateway", lambda: linux_gateway(tmp_path / "root"))
        monkeypatch.setattr(wifi, "SERVE_PORT", access_point[1])
        monkeypatch.setattr(inbox_search, "RINGS", (1,))
        rig.node(0, *link(air), "--serve", spelt(access_point), "--inbox").ready()
        phones = []
        for name, given in (("Ana", None), ("Bo", LinkChoice(broadcast=(spelt(air),)))):
            folder.create(tmp_path / name, name, read_public_key(street.authority))
            state = rig.enter_context(folder.opened(tmp_path / name))
            state.settings.put(RELAYING, "yes")
            phones.append(Phone(state, link_for(state, given), Device()))
        trio.run(talk, *phones, tmp_path / "root")
        assert [it.status.relaying for it in phones] == [RelayState.IMPOSSIBLE, RelayState.ON]


@pytest.mark.parametrize(
    ("capacity", "status", "is_low"),
    [("19", "Discharging", True), ("19", "Charging", False), ("20", "Discharging", False)],
)
def test_a_desktops_battery_is_low_under_a_fifth_unless_it_charges(
    tmp_path, capacity, status, is_low
):
    (battery := tmp_path / "sys/class/power_supply/BAT0").mkdir(parents=True)
    (battery / "capacity").write_text(f"{capacity}\n")
    (battery / "status").write_text(f"{status}\n")
    assert Platform(tmp_path).battery().is_low is is_low
