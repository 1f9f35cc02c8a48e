"""A crew marks its list, and the planner goes on from there. All places are invented."""

import csv
import json
from pathlib import Path

import pytest
from pyproj import Geod

import citymesh
from citymap.city.city_map import CityMap
from citymap.model.grid import Grid
from citymap.model.relays import read_relays
from planner.check.links import FaultyPlan
from planner.check.refused import require_clear
from planner.plan import Site
from planner.so_far import read_so_far
from tests.planner.cover.conftest import Town

GRID = Grid(41.1, -8.6, 0)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("planner.cover.best.LOOKS", 100)
    monkeypatch.setattr("planner.bridge.rework.MOST_TRIES", 50)


def rows_of(path, role=None):
    rows = csv.DictReader(Path(path).read_text("utf-8-sig").splitlines())
    return [it for it in rows if role in (None, it["role"])]


def mark(path, statuses):
    """The first relays get these."""
    rows = rows_of(path)
    relays = [it for it in rows if it["role"] == "relay"]
    for row, status in zip(relays, statuses, strict=False):
        row["status"] = status
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, [*rows[0]])
        writer.writeheader()
        writer.writerows(rows)
    return relays


def place(row):
    return float(row["lon"]), float(row["lat"])


def shelters(**more):
    Path("shelters.csv").write_text("name,lat,lon,population\nHall,41.1085,-8.6,90\n")
    Path("stations.csv").write_text("name,lat,lon\nMast,41.1,-8.6\n")
    report = citymesh.plan_shelters("shelters.csv", stations="stations.csv", budget=9, **more)
    assert report.population_connected == 90


def bridge(**more):
    Town(Path("town.osm"), farm_m=400)
    assert citymesh.plan_bridge("town.osm", **more).islands_after == 1


def cover(**more):
    Town(Path("town.osm"))
    assert citymesh.plan_cover("town.osm", grid_m=20, site_spacing_m=40, **more).coverage >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize("method", ["best", "paper"])
@pytest.mark.parametrize("plan", [shelters, bridge, cover])
def test_the_next_plan_keeps_what_stands_and_shuns_what_was_refused(plan, method):
    plan(method=method, output="first.csv")
    *standing, refused = mark("first.csv", ["installed", "Ｉnstalled.", "refused"])[:3]
    plan(method=method, so_far="first.csv", output=["next.csv", "next.geojson"], plot="next.svg")

    new, kept = rows_of("next.csv", "relay"), rows_of("next.csv", "installed")
    assert sorted(map(place, kept)) == sorted(map(place, standing))
    assert min(Geod(ellps="WGS84").inv(*place(it), *place(refused))[2] for it in new) >= 20
    assert sorted(int(it["number"]) for it in kept + new) == [*range(1, len(new) + 3)]
    assert not {*map(place, new)} & {*map(place, kept)}
    if plan is not cover and (plan, method) != (bridge, "paper"):
        assert len(new) < len(rows_of("first.csv", "relay"))
    grid = Grid(*place(refused)[::-1], 0)
    for name in ("next.csv", "next.geojson"):
        again = read_so_far(Path(name), grid)
        assert len(again.installed) == 2
        assert [(it.lon, it.lat) for it in again.refused] == [place(refused)]


@pytest.mark.parametrize("method", ["best", "paper"])
def test_each_relay_that_stands_is_one_fewer_to_install(method):
    """With none refused. The paper's way round a refused place can cost all that is saved."""
    bridge(method=method, output="first.csv")
    first = mark("first.csv", ["installed", "installed"])
    bridge(method=method, so_far="first.csv", output="next.csv")
    assert len(rows_of("next.csv", "relay")) == len(first) - 2


def test_a_chain_goes_round_a_wide_refused_place_with_no_map():
    Path("no.csv").write_text("lat,lon,status,radius_m\n41.1064,-8.6,refused,150 m\n")
    shelters(so_far="no.csv", output="next.csv")
    earth = Geod(ellps="WGS84")
    assert min(earth.inv(*place(it), -8.6, 41.1064)[2] for it in rows_of("next.csv", "relay")) > 150


def test_a_finished_list_needs_no_more_and_a_city_leaves_out_the_refused():
    bridge(output="crew.csv")
    count = len(mark("crew.csv", ["installed"] * 99))
    bridge(so_far="crew.csv", output="done.geojson")
    features = json.loads(Path("done.geojson").read_text())["features"]
    assert "relay" not in [it["properties"]["role"] for it in features]
    mark("crew.csv", ["refused"])
    city_map = CityMap.open(Path("town.osm"))
    assert (
        len(read_relays(Path("crew.csv"), city_map.grid, city_map.buildings.outlines).xy)
        == count - 1
    )


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("relay,a,41.1,-8.6,done,", "the status is 'done'"),
        ("rely,a,41.1,-8.6,installed,", "its role is 'rely'"),
        ("shelter,a,41.1,-8.6,refused,", "a shelter is refused"),
        ("relay,a,41.1,-8.6,refused,wide", "radius_m is 'wide'"),
        ("relay,a,41.1,-8.6,refused,1.500", "radius_m is '1.500'"),
        ("relay,a,-41.1,-8.6,installed,", "is far from the map"),
        ("installed,b,41.1,-8.6,,", "'b' is installed twice"),
    ],
)
def test_a_mark_that_cannot_be_used_is_named(row, cause):
    first = "relay,b,41.2,-8.6,installed,"
    Path("crew.csv").write_text(f"role,id,lat,lon,status,radius_m\n{first}\n{row}\n")
    with pytest.raises(citymesh.InputError, match=f"row 3: .*{cause}"):
        read_so_far(Path("crew.csv"), GRID)


def test_the_checker_catches_a_relay_at_a_refused_place():
    refused = [Site(41.1, -8.6, "refused", properties={"radius_m": 20})]
    require_clear([Site(41.1002, -8.6)], refused)
    with pytest.raises(FaultyPlan, match="refused place"):
        require_clear([Site(41.1002, -8.6), Site(41.1001, -8.6)], refused)


def test_a_marked_list_is_never_written_over():
    shelters(method="paper", output="crew.csv")
    shelters(method="paper", output="crew.csv")
    mark("crew.csv", ["", "installed"])
    before = Path("crew.csv").read_bytes()
    with pytest.raises(citymesh.InputError, match="has a crew's status in row 3"):
        shelters(method="paper", output="crew.csv")
    assert Path("crew.csv").read_bytes() == before
