from contextlib import ExitStack
from random import Random

import pytest
import trio

import citymesh
from citymap.city.folder import City
from citymesh.commands.router.node import _open_tile_set
from inbox.client.protocol import tile_fetcher
from inbox.support.area import distance_m
from node.tables.tiles import (
    CHUNK,
    CHUNK_BYTES,
    NO_TILES,
    TILES_PORT,
    TileSet,
    entry_of,
    open_tile,
    pack_tile_set,
    sign_tile,
)
from node.wire import local
from testbed.rig import write_squares
from tests.inbox.mail_harness import new_state
from tests.mobile.town import in_town
from tests.node.ether import AUTHORITY, OTHER_AUTHORITY


def tile(square, serial=2, key=AUTHORITY):
    random = Random(square)
    ring = [random.randrange(-9999, 9999) for _ in range(1200)]
    return sign_tile(square, serial, "Credit", [ring], key)


def tile_set(*tiles):
    data = pack_tile_set(tiles)
    return TileSet(lambda offset, size: data[offset : offset + size])


def chunks_asked_for(phone):
    asks = [it.payload for it in phone.spot.said(local.Upstream) if it.port == TILES_PORT]
    return [it for it in asks if it.startswith(CHUNK)]


@pytest.mark.parametrize("loss", [0.0, 0.2])
@in_town
async def test_each_tile_is_fetched_once_also_from_the_next_router(town, loss):
    town.loss = loss
    town.router(0, tile_set=tile_set(tile(1), tile(2)))
    town.router(5, tile_set=tile_set(tile(2), tile(3)))
    phone = town.phone(0)
    await trio.sleep(120)
    assert phone.state.tiles.open(2) == open_tile(tile(2))
    phone.spot.sent.clear()
    phone.spot.building = 5
    phone.look_for_router()
    await trio.sleep(120)
    assert phone.state.tiles.serials() == {1: 2, 2: 2, 3: 2}
    assert len(set(chunks_asked_for(phone))) == -(-len(tile(3)) // CHUNK_BYTES)


@in_town
async def test_a_forged_tile_or_an_older_one_is_not_kept_whatever_the_index_says(town):
    state = new_state("Ana")
    for square in (3, 4):
        state.tiles.keep(entry_of(tile(square)), tile(square))
    good, old = tile(2), tile(4, serial=1)
    altered = good[:20] + bytes([good[20] ^ 1]) + good[21:]
    data = pack_tile_set([tile(1, key=OTHER_AUTHORITY), altered, tile(3, serial=1), old, tile(5)])
    data = data.replace(old[5:13], tile(4, serial=9)[5:13], 1)
    town.router(0, tile_set=TileSet(lambda offset, size: data[offset : offset + size]))
    phone = town.phone(0, state)
    await trio.sleep(60)
    assert state.tiles.serials() == {3: 2, 4: 2, 5: 2}
    assert (phone.client.tile_fetcher.refused, phone.status.tiles_to_come) == (3, 0)


@in_town
async def test_a_router_with_no_map_does_not_keep_it_from_coming_from_another_there(town):
    bare, phone = town.router(0), town.phone(0)
    await trio.sleep(10)
    town.stop(bare)
    town.router(0, device=2, tile_set=tile_set(tile(1)))
    await trio.sleep(300)
    assert phone.state.tiles.serials() == {1: 2}


@in_town
async def test_on_a_full_disk_the_map_waits_in_silence_and_comes_once_there_is_room(town):
    town.router(0, tile_set=tile_set(tile(1), tile(2)))
    phone = town.phone(0)
    phone.state.database.is_failing = True
    await trio.sleep(10)
    phone.spot.sent.clear()
    await trio.sleep(300)
    assert phone.client.tile_fetcher.trouble
    assert chunks_asked_for(phone) == []
    phone.state.database.is_failing = False
    await trio.sleep(60)
    assert (phone.state.tiles.serials(), phone.client.tile_fetcher.trouble) == ({1: 2, 2: 2}, None)


@in_town
async def test_a_map_that_its_router_could_not_read_is_asked_for_again_after_a_rest(town):
    served = tile_set(tile(1))
    served.receive = lambda *_: None
    town.router(0, tile_set=served)
    phone = town.phone(0, poll_every_s=60)
    await trio.sleep(120)
    del served.receive
    await trio.sleep(tile_fetcher.PAUSE_S)
    assert phone.state.tiles.serials() == {1: 2}


def test_the_farthest_tiles_give_way(monkeypatch):
    monkeypatch.setattr("inbox.client.store.tiles.TILES_KEPT", 2)
    store = new_state("Ana").tiles
    for square in (0, 1000, 1):
        store.keep(entry_of(tile(square)), tile(square))
    assert set(store.serials()) == {0, 1}


@pytest.mark.parametrize(
    "data",
    [
        None,
        b"",
        b"junk" * 99,
        pack_tile_set([tile(1)])[:10],
        pack_tile_set([tile(1)])[:-1],
        pack_tile_set([tile(1, key=OTHER_AUTHORITY)]),
    ],
    ids=["missing", "empty", "junk", "cut in its index", "cut in a tile", "another city's"],
)
def test_a_node_warns_of_a_bad_map_file_and_goes_on_without_it(tmp_path, caplog, data):
    if data is not None:
        (tmp_path / "map").write_bytes(data)
    with ExitStack() as stack:
        assert _open_tile_set(tmp_path / "map", AUTHORITY.verify_key, stack) is NO_TILES
    assert "phones get no map here" in caplog.text


def test_a_map_across_the_date_line_has_each_building_where_it_stands(tmp_path):
    lons = (179.9993, 179.9998, -179.9997)
    file = write_squares(tmp_path / "map.geojson", [(-16.8, lon) for lon in lons])
    citymesh.build(file, tmp_path / "city", protocol="flood")
    data = City.open(tmp_path / "city").tiles.tile_set(0)
    tiles = TileSet(lambda offset, size: data[offset : offset + size]).tiles()
    drawn = [ring for it in tiles for ring in open_tile(it).rings]
    assert len(drawn) == 3
    for lon in lons:
        assert any(all(8 < distance_m(it, (-16.8, lon)) < 10 for it in ring) for ring in drawn)
