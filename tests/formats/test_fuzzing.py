"""The fuzzer's targets still run, and each kind of fault that they found stays mended."""

import math
from dataclasses import replace
from random import Random

import pytest

from inbox.alerts.store import BulletinStore
from inbox.directory import Delegate, ServiceEntry, Shelter, read_directory
from inbox.support import records
from inbox.support.area import Area
from inbox.support.records import InvalidData
from node.daemon.folder import NodeFolder
from node.routing.registry import require_runnable
from node.routing.resilient.rank import COST_BITS
from node.tables.bundle import BundleError, sign_bundle, verify_bundle
from node.tables.table import Table, prefix_key
from node.tables.tiles import open_tile, sign_tile
from node.wire.address import ADDRESS_BITS
from testbed.fuzz import phones, routers, town
from testbed.fuzz.steps import as_bytes, mutated, pack, unpack
from testbed.fuzz.targets import TARGETS
from tests.node.spoiling import spoiled


@pytest.mark.slow
@pytest.mark.parametrize("name", TARGETS)
def test_a_target_takes_its_seeds_and_changes_of_them(name):
    target, random = TARGETS[name], Random(1)
    seeds = [unpack(pack(it)) for it in target.seeds()]
    assert seeds
    for steps in ([], *seeds):
        target.run(steps)
    for _ in range(5):
        target.run(mutated(random.choice(seeds), random, lambda it: spoiled(it, random)))


@pytest.mark.parametrize(
    ("name", "seed", "sign"),
    [
        ("letters", 3, lambda state: [it.name for it in state.groups.all()][-1] == "Street"),
        ("cards", 0, lambda state: len(state.people.contacts()) == 2),
        ("bulletins", 0, lambda state: state.bulletins.alerts()[-1].is_update),
        ("replies", 0, lambda state: state.outbox.texts()[-1].state == "stored"),
        ("guest", 0, lambda state: state.profile.bundle and state.tiles.serials()),
        ("phone-bundle", 0, lambda state: state.profile.bundle),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_a_seed_gets_behind_the_signatures_and_boxes(monkeypatch, name, seed, sign):
    steps, signs = unpack(pack(TARGETS[name].seeds()[seed])), []
    monkeypatch.setattr(phones, "_show", lambda state: signs.append(bool(sign(state))))
    TARGETS[name].run(steps)
    assert signs == [True]


@pytest.mark.parametrize(
    "change",
    [
        {"lat": math.inf},
        {"lon": math.nan},
        {"serial": -1},
        {"serial": math.inf},
        {"services": 1 << 40},
    ],
    ids=str,
)
def test_a_signed_bundle_with_a_value_out_of_range_is_refused(change):
    [body] = routers.bundle_seeds()[0]
    with pytest.raises(BundleError, match="malformed"):
        verify_bundle(routers.signed_body([{**body, **change}]), town.CITY_KEY)


@pytest.mark.parametrize(
    ("protocol", "change"),
    [
        ("paper", {"parameters": {}}),
        ("paper", {"parameters": {"conduit_width_m": "wide"}}),
        ("paper", {"table": Table([2 << ADDRESS_BITS], [0])}),
        ("paper", {"table": Table([0], [0])}),
        ("paper", {"table": Table([3, 2], [0, 0])}),
        ("resilient", {"table": Table([1], [999 << COST_BITS])}),
        ("resilient", {"table": Table([prefix_key(0, ADDRESS_BITS - 1)], [0])}),
        ("resilient", {"protocol": "pigeon"}),
    ],
)
def test_a_router_does_not_take_a_signed_table_that_it_cannot_route_by(tmp_path, protocol, change):
    good = verify_bundle(signed := town.signed_bundle(protocol), town.CITY_KEY)
    require_runnable(good)
    (tmp_path / "table").write_bytes(signed)
    folder = NodeFolder(tmp_path)
    folder.save(sign_bundle(replace(good, serial=good.serial + 1, **change), town.AUTHORITY))
    assert folder.newest(tmp_path / "table", town.CITY_KEY)[0] == signed
    with pytest.raises(BundleError):
        folder.newest(tmp_path / "bundle", town.CITY_KEY)


def test_listed_services_that_cannot_be_used_are_passed_over():
    key = town.BRIGADE.key
    desk, shelter = ServiceEntry("Desk", 1, key), Shelter("School", 44.0, -36.0, "")
    brigade = Delegate("Brigade", key, Area())
    lists = [
        [desk._replace(key=bytes(32)), desk],
        [desk._replace(name="\x1b[2J")],
        [shelter._replace(lat=math.inf), shelter._replace(lon=math.nan), shelter],
        [brigade._replace(area=it) for it in (Area(b"cut"), Area(b"", (b"cut",)), Area())],
    ]
    section = records.pack([list(map(records.pack, it)) for it in lists])
    assert read_directory(section) == ((desk,), (), (shelter,), (brigade,))


@pytest.mark.parametrize("ring", [[1, 2, 3], [], [0, 0, 1, 1], 7, ["a", 1], [1 << 40] * 6])
def test_what_cannot_be_drawn_of_a_signed_tile_is_left_out(ring):
    tile = sign_tile(1, 1, "", [[0, 0, 0, 250_000, 250_000, 0], ring], town.AUTHORITY)
    assert open_tile(tile).rings == [[(0, 0), (0, 1), (1, 1)]]
    assert open_tile(tile[:20] + tile[-64:]).rings == []


@pytest.mark.parametrize("time_s", [1e14, math.inf, math.nan])
@pytest.mark.parametrize("field", [0, 1])
def test_saved_alerts_with_an_impossible_time_count_as_damaged(field, time_s):
    [[stored]] = routers.saved_alert_seeds()
    stored[1][0][field] = time_s
    with pytest.raises(InvalidData, match="time"):
        BulletinStore(bytes(town.CITY_KEY)).load(b"\1" + as_bytes(stored))
