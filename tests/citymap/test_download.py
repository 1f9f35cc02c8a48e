import gzip
import json
import os
import socket
import time
from email.utils import formatdate
from urllib.parse import urlsplit

import osmium
import pytest

import citymesh
from citymap.download import overpass
from citymap.download.downloading import download_map
from citymap.download.tiling import size_km
from citymap.readers import Area, read_map
from citymesh.commands.menu import read_command
from node.support.errors import InputError
from tests.citymap.osm_server import TIMED_OUT, Reply, Server, World, as_json, as_xml

TOWN = Area(-36.02, 43.98, -35.98, 44.02)
FOUR_TILES = Area(-36.05, 43.96, -35.95, 44.04)
BUILDINGS = 121  # the town's, and a courtyard
GZIP = {"Content-Encoding": "gzip"}
WATER = [{"natural": "coastline"}, {"natural": "water"}, {"landuse": "basin"}, {"waterway": "dam"}]


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    resolve = socket.getaddrinfo

    def guarded(host, *more):
        assert host == "127.0.0.1"
        return resolve(host, *more)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    path = tmp_path_factory.mktemp("town") / "town.osm.pbf"
    citymesh.town(path, buildings=BUILDINGS - 1)
    return path


@pytest.fixture(scope="module")
def world(town):
    world = World(town)

    def square(ref, lon, half, tags):
        for n, (x, y) in enumerate([(-1, -1), (1, -1), (1, 1), (-1, 1)]):
            world.add("node", ref + n, lon=lon + x * half, lat=44.015 + y * half)
        world.add("way", ref, nodes=[ref + n % 4 for n in range(5)], tags=tags)
        return {"type": "way", "ref": ref, "role": "outer"}

    rings = [square(90_000, -36, 3e-4, {}), square(90_010, -36, 1e-4, {}) | {"role": "inner"}]
    world.add("relation", 1, members=rings, tags={"type": "multipolygon", "building": "yes"})
    for n, tags in enumerate([*WATER, {"landuse": "farmland"}], 2):
        square(90_000 + 10 * n, -36 + n / 1000, 1e-4, tags)
    return world


@pytest.fixture
def server(world):
    with Server(world) as server:
        yield server


@pytest.fixture
def output(tmp_path):
    return tmp_path / "map.osm.pbf"


@pytest.fixture
def waits():
    return []


@pytest.fixture
def get(server, output, waits):
    def download(where=TOWN, to=output, **options):
        return download_map(to, where, **{"server": server.url, "sleep": waits.append} | options)

    return download


def place(name, box=TOWN, **fields):
    return {
        "display_name": name,
        "osm_type": "relation",
        "type": "administrative",
        "place_rank": 16,
        "lat": str((box.south + box.north) / 2),
        "lon": str((box.west + box.east) / 2),
        "boundingbox": [str(edge) for edge in (box.south, box.north, box.west, box.east)],
        "extratags": None,
    } | fields


def point(name, **fields):
    return place(name, Area(-36.00005, 43.99995, -35.99995, 44.00005), osm_type="node", **fields)


@pytest.mark.parametrize("name", ["a.osm.pbf", "a.osm", "a.osm.gz", "a.osm.bz2"])
def test_tiles_become_one_sorted_map_with_the_area_as_its_box(get, tmp_path, name):
    report = get(FOUR_TILES, tmp_path / name)
    assert (report.buildings, report.skipped, report.tiles) == (BUILDINGS, 0, 4)
    assert [*tmp_path.iterdir()] == [tmp_path / name]
    objects = osmium.FileProcessor(tmp_path / name)
    low, high = objects.header.box().bottom_left, objects.header.box().top_right
    assert Area(low.lon, low.lat, high.lon, high.lat) == FOUR_TILES
    keys = [("nwr".index(item.type_str()), item.id) for item in objects]
    assert keys == sorted(set(keys))
    assert "OpenStreetMap" in read_map(tmp_path / name).credit


def test_roads_bridges_and_water_come_with_all_their_nodes(get, output):
    get()
    objects = osmium.FileProcessor(output).with_locations()
    ways = [(dict(o.tags), all(n.location.valid() for n in o.nodes)) for o in objects if o.is_way()]
    assert all(is_whole for _, is_whole in ways)
    tags = [tags for tags, _ in ways]
    assert all(water in tags for water in WATER) and {"landuse": "farmland"} not in tags
    assert any({"highway", "bridge"} <= set(way) for way in tags)


def test_only_the_area_is_asked_for(get, town):
    middle = read_map(town).outlines[0].centroid
    corner = Area(middle.x, middle.y, middle.x + 0.0005, middle.y + 0.0005)
    assert len(read_map(town, corner).ids) <= get(corner).buildings < BUILDINGS / 2


def test_an_area_may_cross_the_date_line(get, server, town):
    server.world = World(town, shift_deg=216)
    report = get(Area(179.98, 43.98, -179.98, 44.02))
    assert (report.buildings, report.tiles) == (BUILDINGS - 1, 2)


@pytest.mark.parametrize("form", [as_xml, as_json])
def test_a_fixed_answer_in_either_format_will_do(get, server, world, form):
    server.always = Reply(form([*world.elements.values()][::-1], "runtime remark: Timeout is 180"))
    assert get(FOUR_TILES).buildings == BUILDINGS


@pytest.mark.parametrize("path", ["/", "/api", "/api/interpreter", "/api/interpreter/"])
def test_the_server_is_named_by_its_base_or_its_endpoint(get, server, path):
    server.places = [place("Ash")]
    get("Ash", server=server.url + path)
    assert [path for path, _ in server.requests] == ["/search", "/api/interpreter"]


@pytest.mark.parametrize("remark", [TIMED_OUT, "runtime error: Query run out of memory using"])
def test_a_tile_that_is_too_much_is_split(get, server, remark):
    server.most_elements, server.remark = 600, remark
    report = get()
    assert report.buildings == BUILDINGS and report.tiles >= 4


def test_a_busy_server_gets_longer_waits_or_the_one_it_asks_for(get, server, waits):
    busy_page = Reply(b"<html>Error: The server is probably too busy</html>")
    too_soon = Reply(b"<html>Error: runtime error: request_read_and_idx::duplicate_query</html>")
    server.script = [Reply(status=429), Reply(status=504), busy_page, too_soon]
    get()
    assert sum(waits) == 30 + 60 + 120 + 240
    for value, wait_s in (("7", 7), (formatdate(time.time() + 100, usegmt=True), 100), ("?", 30)):
        waits.clear()
        server.script = [Reply(status=429, headers={"Retry-After": value})]
        assert get().buildings == BUILDINGS
        assert sum(waits) == pytest.approx(wait_s, rel=0.1)


BAD_ANSWERS = {
    "xml remark": (lambda whole: Reply(as_xml(whole, TIMED_OUT)), "timed out"),
    "json remark": (lambda whole: Reply(as_json(whole, TIMED_OUT)), "timed out"),
    "other remark": (lambda whole: Reply(as_xml(whole, "runtime error: open64")), "only part"),
    "cut xml": (lambda whole: Reply(as_xml(whole)[:-6]), "cut-off"),
    "cut json": (lambda whole: Reply(as_json(whole)[:-2]), "cut-off"),
    "cut gzip": (lambda whole: Reply(gzip.compress(as_xml(whole))[:-4], 200, GZIP), "cut-off"),
    "short": (lambda whole: Reply(as_xml(whole), 200, {"Content-Length": "9999999"}), "cut-off"),
    "not gzip": (lambda whole: Reply(as_xml(whole), 200, GZIP), "damaged"),
    "odd json": (lambda _: Reply(b'{"elements": [{"type": "way", "id": "x"}, 3]}'), "damaged"),
    "other json": (lambda _: Reply(b"{}"), "not a map"),
    "empty": (lambda _: Reply(), "empty"),
    "page": (lambda _: Reply(b"<!DOCTYPE html><html>Log\n\x1b in</html>"), "not a map"),
    "bomb": (lambda _: Reply(gzip.compress(bytes(2 << 20)), 200, GZIP), "limit"),
    "long": (lambda _: Reply(bytes((1 << 20) + 1)), "limit"),
    "400": (lambda _: Reply(b"<p><strong>Error</strong>: parse error</p>", 400), "400: parse e"),
    "429": (lambda _: Reply(status=429), "busy"),
    "500": (lambda _: Reply(status=500), "HTTP 500"),
    "a day": (lambda _: Reply(status=429, headers={"Retry-After": "86400"}), "86,400 s"),
    "loop": (lambda _: Reply(status=302, headers={"Location": "/again"}), "loop"),
    "nothing there": (lambda _: Reply(as_xml([])), "no buildings in the area"),
}


@pytest.mark.parametrize("name", BAD_ANSWERS)
def test_a_bad_answer_is_never_saved(get, server, world, output, monkeypatch, name):
    monkeypatch.setattr(overpass, "MAX_ANSWER_BYTES", 1 << 20)
    reply, cause = BAD_ANSWERS[name]
    server.always = reply([*world.elements.values()])
    output.write_bytes(b"old")
    with pytest.raises(InputError, match=f"{cause}.*; ") as caught:
        get()
    assert str(caught.value).isprintable() and len(server.requests) <= 6
    assert output.read_bytes() == b"old" and [*output.parent.iterdir()] == [output]


def test_a_redirect_is_followed_only_within_the_server(get, server, world):
    server.script = [Reply(status=308, headers={"Location": "/api/interpreter"})]
    assert get().buildings == BUILDINGS
    with Server(world) as other:
        server.script = [Reply(status=307, headers={"Location": f"{other.url}/api/interpreter"})]
        with pytest.raises(InputError, match="redirects to another server"):
            get()
    assert not other.requests


def test_a_server_that_is_down_or_silent_is_named(get, monkeypatch):
    monkeypatch.setattr(overpass, "PATIENCE_S", 0.02)
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot be reached"):
            get(server=url)
        mute.listen()
        with pytest.raises(InputError, match="too long"):
            get(server=url)


def test_a_failed_download_resumes_even_inside_a_split_tile(get, server, output):
    server.script = [None, Reply(as_xml([], TIMED_OUT)), None, Reply(status=403)]
    with pytest.raises(InputError, match="finished tiles are kept"):
        get(FOUR_TILES)
    server.requests.clear()
    report = get(FOUR_TILES)
    assert (report.buildings, report.tiles, report.tiles_resumed) == (BUILDINGS, 7, 2)
    assert len(server.requests) == 5 and [*output.parent.iterdir()] == [output]


@pytest.mark.parametrize(("age_days", "resumed"), [(6, 3), (8, 0)])
def test_tiles_outlast_ctrl_c_by_a_week(get, output, age_days, resumed):
    def interrupt(stage, done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        get(FOUR_TILES, progress=interrupt)
    for tile in output.parent.glob("*/*"):
        os.utime(tile, (time.time() - age_days * 86_400,) * 2)
    assert get(FOUR_TILES).tiles_resumed == resumed


def test_too_large_an_area_is_refused_with_advice(get, server):
    region = Area(-9, 41, -8, 42)
    with pytest.raises(InputError, match=r"too large for the public servers.*extract"):
        overpass.plan_tiles(region, urlsplit(overpass.PUBLIC_SERVER))
    assert len(overpass.plan_tiles(region, urlsplit(server.url))) > overpass.PUBLIC_TILES
    with pytest.raises(InputError, match="too large for one download"):
        get(Area(-180, -90, 180, 90))
    assert not server.requests


def test_a_download_stops_at_a_days_share_of_a_public_server(get, server, monkeypatch):
    monkeypatch.setattr(overpass, "is_public", lambda server: True)
    monkeypatch.setattr(overpass, "PUBLIC_BYTES", 1)
    with pytest.raises(InputError, match="tomorrow"):
        get(FOUR_TILES)
    assert len(server.requests) == 1


def test_a_place_is_its_box_and_each_search_waits_a_second(get, server, world, waits):
    with Server(world) as geocoder:
        geocoder.places = [point("São Brás, Faro", place_rank=19), place("São Brás, Portugal")]
        report = get("São  Brás", geocoder=f"{geocoder.url}/search")
    assert (report.place, report.area) == ("São Brás, Portugal", str(TOWN))
    assert "bounding box" in report.note and waits == [1]
    assert geocoder.requests[0][1]["q"] == "São Brás" and len(server.requests) == 1


def test_an_ambiguous_name_lists_the_choices(get, server):
    server.places = [place("Ash, Kent", Area(1, 51, 2, 52)), place("Ash, Atlantis")]
    for choice in (None, 0, 3):
        with pytest.raises(InputError, match=r"\[1\] Ash, Kent .*\[2\] Ash, Atlantis .*--choice"):
            get("Ash", choice=choice)
    assert get("Ash", choice=2).buildings == BUILDINGS


def test_a_city_is_not_the_county_of_the_same_name(get, server):
    server.places = [point("Ash, Ash"), place("Ash", place_rank=12)]
    with pytest.raises(InputError, match="ambiguous"):
        get("Ash")


def test_a_point_gets_a_square_and_a_note(get, server):
    server.places = [point("Ash", type="town")]
    report = get("Ash")
    assert size_km(Area.parse(report.area)) == pytest.approx((5, 5), rel=0.01)
    assert "point" in report.note and report.buildings == BUILDINGS


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ([], "no place is called"),
        ({"error": "no"}, "list of places"),
        ([place("Ash", lat="nan")], "list of places"),
        ([place("Fiji", Area(-180, -21, 180, -12), lon="179.999")], "date line.*179.9.*,-179.9"),
    ],
)
def test_a_search_that_gives_no_area_says_why(get, server, answer, cause):
    server.places = answer
    with pytest.raises(InputError, match=cause):
        get("Ash")


def run(words):
    flags = read_command(words)
    flags.work(flags)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "either --place or --area"),
        (["--place", "Ash", "--area", str(TOWN)], "either --place or --area"),
        (["--place", " "], "empty"),
        (["--area", str(TOWN), "--choice", "1"], "--choice"),
        (["--area", str(TOWN), "--server", ""], "web address"),
        (["--area", str(TOWN), "--server", "127.0.0.1:1"], "web address"),
        (["--area", str(TOWN), "--geocoder", "http://127.0.0.1:port"], "web address"),
        (["--area", str(TOWN), "-o", "map.geojson"], "cannot be .geojson"),
        (["--area", str(TOWN), "-o", "missing/map.osm"], "cannot write"),
        (["--area", str(TOWN), "-o", "."], "is a folder"),
    ],
)
def test_bad_flags_cost_no_request(server, output, monkeypatch, words, cause):
    monkeypatch.chdir(output.parent)
    with pytest.raises(InputError, match=cause):
        run(["download", "--server", server.url, "-o", str(output), *words])
    assert not server.requests


def test_the_command_prints_json_or_words_with_the_credit(server, output, capsys):
    words = ["download", "--area", str(TOWN), "--server", server.url, "-o", str(output)]
    run([*words, "--json"])
    assert json.loads(capsys.readouterr().out)["buildings"] == BUILDINGS
    run(words)
    assert "© OpenStreetMap contributors" in capsys.readouterr().out


def test_two_commands_lead_from_a_name_to_a_town(server, output, capsys):
    server.places = [place("Ash")]
    run(["download", "--place", "Ash", "--server", server.url, "-o", str(output)])
    capsys.readouterr()
    run(["demo", str(output), "--pairs", "3", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert (result["buildings"], result["delivered"]) == (BUILDINGS, 3)
