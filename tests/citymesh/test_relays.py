"""From a survey to a plan, and from the plan to packets that cross its relays."""

import csv
import json
from pathlib import Path
from xml.etree import ElementTree

import pyogrio
import pytest
from pyproj import Geod

import citymesh
from citymap.city.folder import City
from node.routing.resilient.rank import BY_BUILDING
from node.wire.address import endpoint

STEP = 0.0004  # About 44 m north, and 33 m east.


def hut(east, north=0):
    lon, lat, side = -8.6 + east * STEP, 41.1 + north * STEP, STEP / 5
    ring = [[lon, lat], [lon + side, lat], [lon + side, lat + side], [lon, lat + side], [lon, lat]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"building": "yes"}, "geometry": geometry}


@pytest.fixture
def ask(run):
    """The folder has a map of three hamlets, 200 m and 100 m apart."""
    huts = [hut(east, north) for east in (0, 1, 2, 8, 9, 12) for north in (0, 1)]
    Path("map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": huts}))

    def answer(line):
        outcome = run(f"{line} --json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return answer


def features(path, role):
    found = json.loads(Path(path).read_text())["features"]
    return [it for it in found if it["properties"]["role"] == role]


def test_packets_cross_the_planned_relays_and_the_city_is_not_changed(ask):
    ask("build map.geojson -o hamlets")
    plan = ask("plan bridge hamlets -o plan.geojson")
    assert (plan["relays"], plan["islands_before"], plan["islands_after"]) == (3, 3, 1)
    line = "simulate hamlets --any-pairs --pairs 20 --loss 0.1"
    after = ask(f"{line} --relays plan.geojson --trace after.jsonl --plot after.png")
    before = ask(line)
    assert before["delivered"] == 20 - before["pairs_with_no_path"] < 15
    assert (after["delivered"], after["devices"], after["relays"]) == (20, 15, 3)
    assert after["notes"] == []
    assert (before["buildings"], after["buildings"], before["relays"]) == (12, 12, 0)


def test_a_build_keeps_its_relays_and_their_addresses_until_it_is_given_others(ask):
    ask("plan bridge map.geojson --budget 1 -o first.csv")
    ask("build map.geojson -o plain")
    assert ask("build map.geojson -o hamlets --relays first.csv")["relays"] == 1
    first = City.open(Path("hamlets")).buildings
    assert first.real.addresses.tolist() == City.open(Path("plain")).buildings.addresses.tolist()
    assert ask("build map.geojson -o hamlets")["relays"] == 1

    second = ask("plan bridge hamlets -o second.geojson")
    assert (second["devices"], second["islands_before"]) == (13, 2)
    assert ask("build map.geojson -o hamlets --relays second.geojson")["relays"] == 3
    assert set(first.addresses) < set(City.open(Path("hamlets")).buildings.addresses)
    assert ask("simulate hamlets --any-pairs --pairs 10")["delivered"] == 10
    lon, lat = features("second.geojson", "relay")[0]["geometry"]["coordinates"]
    table = ask(f"table hamlets --at {lat},{lon} -o relay.bundle")
    assert (table["lat"], table["lon"]) == pytest.approx((lat, lon), abs=1e-6)

    ask("plan survey hamlets -o all.geojson")
    assert ask("plan survey hamlets --devices all.geojson")["devices"] == 15
    assert ask("plan bridge map.geojson --budget 0 -o none.geojson")["relays"] == 0
    assert ask("build map.geojson -o hamlets --relays none.geojson")["relays"] == 0


def test_tables_shun_a_link_that_the_map_trusts_and_the_plans_devices_lack(ask):
    huts = [hut(0), hut(2)]  # 67 m apart, but their devices are on the far sides.
    Path("map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": huts}))
    Path("aps.csv").write_text("lat,lon\n41.1,-8.6\n41.1,-8.59912\n")
    assert ask("plan bridge map.geojson --devices aps.csv -o p.geojson -o p.csv")["relays"] == 1

    def is_by_the_relay(flags):
        ask(f"build map.geojson -o pair {flags}")
        city = City.open(Path("pair"))
        buildings = city.buildings
        one, other = (~buildings.is_relay).nonzero()[0]
        bundle = city.bundles().verified(one, city.authority)
        route = BY_BUILDING.route(bundle, endpoint(int(buildings.addresses[other]), 1))
        return route.next_hops[0] in buildings.relays.addresses

    assert not is_by_the_relay("--relays p.csv")
    assert is_by_the_relay("--relays p.geojson")
    assert is_by_the_relay("")
    assert ask("plan bridge pair --devices aps.csv -o again.geojson")["relays"] == 0
    assert is_by_the_relay("--relays again.geojson")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["devices.geojson", "devices.csv"])
def test_a_survey_reads_back_as_the_same_devices(ask, name):
    survey = ask(f"plan survey city --seed 4 --range 30 -o {name} --plot survey.png")
    assert survey == ask(f"plan survey city --devices {name} --range 30")
    assert survey == ask("plan survey town.osm.pbf --seed 4 --range 30")
    assert survey["devices"] == ask("simulate city --protocol paper --pairs 1")["devices"]
    assert survey["critical"][0]["cut_off"] > 0


@pytest.mark.parametrize("method", ["best", "paper"])
def test_every_format_lists_the_same_relays_and_every_link_is_in_range(ask, method):
    files = "-o p.geojson -o p.csv -o p.gpx --plot p.svg"
    plan = ask(f"plan bridge map.geojson --range 50 --method {method} {files}")
    places = [it["geometry"]["coordinates"] for it in features("p.geojson", "relay")]
    assert len(places) == plan["relays"] > 3
    rows = csv.DictReader(Path("p.csv").read_text("utf-8-sig").splitlines())
    for listed in (rows, [it.attrib for it in ElementTree.parse("p.gpx").getroot()]):
        assert [[float(it["lon"]), float(it["lat"])] for it in listed] == places
    for link in features("p.geojson", "link"):
        one, other = link["geometry"]["coordinates"]
        assert Geod(ellps="WGS84").inv(*one, *other)[2] <= 50
    assert pyogrio.read_info("p.geojson")["crs"] == "EPSG:4326"
    assert any("no roads" in note for note in plan["notes"])


def test_a_connected_city_gets_an_empty_plan(ask):
    plan = ask("plan bridge map.geojson --range 300 -o p.geojson -o p.csv -o p.gpx --plot p.png")
    assert (plan["relays"], plan["islands_after"], plan["unjoined"]) == (0, 1, [])
    assert json.loads(Path("p.geojson").read_text())["features"] == []


def test_the_words_name_what_stays_apart(ask, run):
    assert "4 devices at 41.1" in run("plan bridge map.geojson --budget 0").out
    assert "3 islands at 70 m" in run("plan survey map.geojson").out
    assert citymesh.plan_bridge("map.geojson", budget=2).islands_after == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("plan bridge city --budget -1", "--budget"),
        ("plan bridge city --range nan", "--range"),
        ("plan survey city --range 0", "--range"),
        ("plan bridge city --method fast", "no method 'fast'"),
        ("plan bridge nowhere", "nowhere"),
        ("plan bridge city -o plan.txt", "end it in .geojson"),
        ("plan bridge city -o city/city.json", "part of a city"),
        ("plan bridge city --devices far.csv -o kept.geojson", "no device within"),
        ("plan survey city --devices far.csv -o far.csv", "named twice"),
        ("simulate city --relays far.csv", "row 2: the relay is over 50 km"),
        ("build town.osm.pbf -o city --relays far.csv", "row 2: the relay is over 50 km"),
        ("build town.osm.pbf -o new --relays missing.csv", "missing.csv"),
        ("simulate city --relays kept.geojson", "newer format"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(run, here, line, cause):
    Path("far.csv").write_text("lat,lon\n-33.9,151.2\n")
    Path("kept.geojson").write_text('{"citymesh_plan": 2, "features": []}')
    before = {it: it.is_file() and it.read_bytes() for it in here.rglob("*")}
    outcome = run(line)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
    assert {it: it.is_file() and it.read_bytes() for it in here.rglob("*")} == before
