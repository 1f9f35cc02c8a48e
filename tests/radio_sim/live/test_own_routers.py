"""Live runs of a city that knows its routers, which only some buildings have."""

from dataclasses import replace
from random import Random

import pytest
import trio

import citymesh
from citymap.city.folder import City
from citymesh import InputError
from inbox.alerts.rebroadcast import Rebroadcast
from node import telemetry as t
from radio_sim.live.observe import snapshots
from radio_sim.live.world.scenario import Scenario
from testbed.alert_spread import spread
from tests.radio_sim.live.harness import Peer, Run, in_trio, live_town, place, row_map
from tui.atlas import Atlas

PLOTS = {"a": 0, "b": 0, "c": 2, "d": 30}


@pytest.fixture(scope="module")
def sparse(tmp_path_factory):
    """A chain of four routers in three of five buildings. Its last link is 1.5 km long."""
    folder = tmp_path_factory.mktemp("sparse")
    devices, links = folder / "devices.csv", folder / "links.csv"
    rows = ("{},Router {},{},{}\n".format(it, it, *place(plot)) for it, plot in PLOTS.items())
    devices.write_text("id,name,lat,lon\n" + "".join(rows))
    rows = (f"{one},{other},1\n{other},{one},1\n" for one, other in ("ab", "bc", "cd"))
    links.write_text("from,to,delivery\n" + "".join(rows))
    map_file = row_map(folder / "row.geojson", [0, 1, 2, 3, 30])
    citymesh.build(map_file, folder / "city", devices=devices, links=links)
    return folder / "city"


@in_trio
async def test_each_router_has_its_own_bundle_and_mail_arrives(sparse):
    async with live_town(sparse, Scenario(residents=4, walking=1)) as town:
        routers, ids = town.routers, town.world.devices.ids.tolist()
        assert [routers.router(it).bundle.zone.device_id for it in range(4)] == ids
        await town.world.scheduler.run(30)
        assert town.metrics.delivered >= town.metrics.sent / 2 > 0


@in_trio
async def test_a_viewer_sees_ids_empty_buildings_and_a_path_over_a_long_link(sparse):
    async with live_town(sparse, Scenario(residents=0, loss=0)) as town:
        routers, devices = town.routers, town.world.devices
        blocks = [t.decode(t.encode(it)) for it in snapshots.blocks(routers)]
        atlas = Atlas([it for block in blocks for it in block.buildings])
        assert sorted(atlas.labels) == [f"{it} (Router {it})" for it in PLOTS]
        assert not atlas.dark_buildings([]).any()
        homes = dict(zip(devices.ids.tolist(), devices.buildings.tolist(), strict=True))
        [seen] = snapshots.inspect(routers, homes["c"]).devices
        assert (seen.id, seen.name) == ("c", "Router c")
        empty = int(atlas.has_device.argmin())
        assert snapshots.inspect(routers, empty).devices == []
        with pytest.raises(InputError, match="has no router"):
            town.probes.send(empty, homes["c"])
        town.probes.send(homes["d"], homes["a"])
        await town.world.scheduler.run(10)
        [tracked] = town.tracker.messages.values()
        assert "".join(devices.ids[town.tracker.journey(tracked).legs[0].path]) == "dcba"


def test_a_viewer_is_told_the_radio(sparse):
    with Run(sparse, "--radio", "disc", "--paused") as run, Peer(run.address) as viewer:
        assert viewer.next(t.Town).radio == "disc"


def test_an_alert_reaches_its_island_among_walls(city, tmp_path):
    citymesh.build(city.parent / "town.osm.pbf", tmp_path / "urban", radio="urban")
    found = trio.run(spread, City.open(tmp_path / "urban"), 0, 1000, 0.1, 0.1)
    assert found.reached >= 0.95 * found.reachable


def test_a_zone_relays_an_alert_until_it_has_heard_its_own_count_of_copies(sparse):
    city = City.open(sparse)
    bundle = city.bundles().verified(0, city.authority)
    bundle = replace(bundle, zone=bundle.zone._replace(enough_copies=6))
    for copies in range(1, 10):
        state = Rebroadcast(0.0, 300.0)
        state.flood(1, bundle, Random(0))
        for sender in range(2, copies + 1):
            state.heard_from(sender)
        assert state.on_timer(bundle, Random(0), 1.0) == (copies < 6)
