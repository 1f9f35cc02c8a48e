"""Stations are invented throughout, and so are the shelters but for the two real lists."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
from pyproj import Geod
from scipy.sparse.csgraph import connected_components

import citymesh
from citymap.city.city_map import CityMap
from citymesh.cli import main
from planner.shelters.entry import plan_shelters

FILES = "--shelters shelters.csv --stations stations.csv"
SHELTERS = """id,name,lat,lon,population
a,Near,-16.801,179.999,10
b,=School [red]$x$,-16.8,-179.994,300
c,Hall,-16.803,-179.993,200
d,Far,-16.7,179.9,50
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    Path("shelters.csv").write_text(SHELTERS)
    Path("stations.csv").write_text("id,lat,lon\ninvented,-16.8,179.998\n")

    def command(line):
        monkeypatch.setattr(sys, "argv", ["citymesh", "plan", "shelters", *line.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code or 0, *capfd.readouterr()

    return command


def points_of(path):
    features = json.loads(Path(path).read_text("utf-8"))["features"]
    points = [it for it in features if it["geometry"]["type"] == "Point"]
    lon, lat = np.transpose([it["geometry"]["coordinates"] for it in points])
    return lat, lon, [it["properties"] for it in points]


def people_connected(path):
    """From the file's positions alone, with every pair measured."""
    lat, lon, about = points_of(path)
    (lat1, lat2), (lon1, lon2) = np.meshgrid(lat, lat), np.meshgrid(lon, lon)
    station = np.array([it["role"] == "station" for it in about])
    lengths_m = Geod(ellps="WGS84").inv(lon1, lat1, lon2, lat2)[2]
    group = connected_components(lengths_m <= np.where(station | station[:, None], 500, 100))[1]
    return np.isin(group, group[station]) @ np.array([it.get("population", 0) for it in about])


@pytest.mark.parametrize("method", ["best", "paper", "predecessor"])
def test_a_plan_across_the_date_line_connects_whom_it_says(run, method):
    status, out, _ = run(f"{FILES} --budget 12 --method {method} -o plan.geojson --json")
    report = json.loads(out)
    assert (status, report["population"], report["population_connected"]) == (0, 560, 510)
    assert people_connected("plan.geojson") == 510
    assert len(report["curve"]) == report["relays"] + 1 <= 13
    assert [it["id"] for it in report["left_out"]] == ["d"]


def test_the_crew_gets_a_list_in_order_and_a_plot(run):
    status, out, _ = run(f"{FILES} --budget 12 -o crew.csv -o crew.gpx --plot plan.svg")
    rows = list(csv.DictReader(Path("crew.csv").read_text("utf-8-sig").splitlines()))
    assert status == 0
    assert "510 of 560 connected" in out and "Far: population 50" in out
    assert [it["id"] for it in rows if it["role"] == "shelter"] == ["a", "b", "c"]
    assert rows[0]["links_to"] == "station invented (154 m NW)"
    relays = [it for it in rows if it["role"] == "relay"]
    assert relays[0]["towards"] == "shelter =School [red]$x$"
    assert relays[-1]["population_connected"] == "510"
    standing = {"station invented"}
    for row in rows:
        assert row["links_to"].rpartition(" (")[0] in standing
        name = row["name"].removeprefix("'") or row["number"]
        standing.add(f"{row['role']} {name}")
    assert "People connected" in Path("plan.svg").read_text("utf-8")


@pytest.mark.parametrize("method", ["best", "paper"])
def test_a_budget_of_zero_gives_an_empty_plan(run, method):
    status, out, _ = run(f"{FILES} --budget 0 --method {method} -o plan.geojson --json")
    report = json.loads(out)
    assert (status, report["relays"], report["curve"]) == (0, 0, [10])
    assert "relay" not in [it["role"] for it in points_of("plan.geojson")[2]]


def test_named_columns_need_not_be_the_stations_too(run):
    Path("shelters.csv").write_text(SHELTERS.replace("lat,lon,population", "p,q,r"))
    line = f"{FILES} --budget 0 --lat-column p --lon-column q --population-column r --json"
    assert json.loads(run(line)[1])["population"] == 560


@pytest.mark.parametrize(
    ("flags", "stations", "cause"),
    [
        ("--budget -1", None, "--budget is -1"),
        ("--budget 5 --range nan", None, "--range is nan"),
        ("--budget 5 --station-range 0", None, "--station-range is 0"),
        ("--budget 5 --method magic", None, "no method 'magic'"),
        ("--budget 5 -o shelters.csv", None, "named twice"),
        ("--budget 5 one.osm --map other.osm", None, "both given as the map"),
        ("--budget 5", "", "has no stations"),
        ("--budget 5", "-36.8,174.7", "over 200 km from every shelter"),
        ("--budget 5", "16.8,0", "check its signs"),
        ("--budget 5", "179.998,-16.8", "swapped"),
    ],
)
def test_bad_input_is_one_line_and_overwrites_nothing(run, flags, stations, cause):
    if stations is not None:
        Path("stations.csv").write_text(f"lat,lon\n{stations}\n")
    Path("plan.geojson").write_text("old")
    status, out, err = run(f"{FILES} {flags} -o plan.geojson")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert Path("plan.geojson").read_text() == "old"


def test_a_map_keeps_relays_out_of_its_river_and_refuses_far_points(run):
    citymesh.town("town.osm.pbf", buildings=600, seed=1)
    city_map = CityMap.open(Path("town.osm.pbf"))
    assert "is far from the map" in run(f"town.osm.pbf {FILES} --budget 5")[2]
    water = shapely.union_all(city_map.ground.water)
    outlines = city_map.buildings.outlines
    banks = outlines[np.argsort(shapely.distance(outlines, water))[:24:3]]
    xy = shapely.get_coordinates(shapely.centroid(banks))
    rows = [f"{lat},{lon}\n" for lat, lon in zip(*city_map.grid.to_degrees(*xy.T), strict=True)]
    Path("stations.csv").write_text("lat,lon\n" + rows[0])
    Path("shelters.csv").write_text("lat,lon\n" + "".join(rows[1:]))
    wet = []
    for where in ("", "--map town.osm.pbf"):
        line = f"{FILES} {where} --budget 200 --range 25 --station-range 25 --method paper"
        assert "7 of 7 connected" in run(f"{line} -o plan.geojson")[1]
        points = shapely.points(*city_map.grid.to_metres(*points_of("plan.geojson")[:2]))
        bridged = shapely.dwithin(points, shapely.union_all(city_map.ground.bridges), 0.5)
        wet.append((shapely.within(points, water) & ~bridged).sum())
    assert wet[0] > wet[1] == 0


def test_nanao_runs_as_it_is(run, real_data):
    Path("stations.csv").write_text("id,lat,lon\ninvented,37.043,136.967\n")
    shelters = real_data("shelters/nanao_2024-01-11.csv")
    report = plan_shelters(
        shelters=shelters, stations="stations.csv", budget=50, output="p.geojson"
    )
    assert (report.shelters, report.population) == (28, 1888)
    assert people_connected("p.geojson") == report.population_connected
    assert report.population_connected >= max(report.baselines.values()) > 0


def test_tokyo_runs_as_it_is(run, real_data):
    Path("stations.csv").write_text("id,lat,lon\ninvented,35.74,139.85\n")
    shelters = real_data("shelters/tokyo_130001_evacuation_center.csv")
    report = plan_shelters(shelters=shelters, stations="stations.csv", budget=20, method="paper")
    assert report.shelters == report.population == 2636
    assert report.population_connected > report.curve[0]
    assert any("each point counts as one" in note for note in report.notes)


def test_with_no_map_swapped_stations_are_measured_from_the_shelters(run):
    Path("shelters.csv").write_text("lat,lon\n41.15,-8.61\n")
    Path("stations.csv").write_text("lat,lon\n-8.61,41.15\n")
    assert "km from the shelters, but near if reversed" in run(f"{FILES} --budget 5")[2]
