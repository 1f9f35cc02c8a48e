import json
import re
import sys
import tomllib
import zipfile
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio

from citymesh.cli import main
from planner.terrain.entry import plan_terrain
from planner.terrain.radio_file import read_radios
from planner.terrain.radios import Radios

QUICK = {"cell_m": 200, "effort": 0.02}


@pytest.fixture
def plan(coast, capsys, monkeypatch, tmp_path):
    """Runs the command, and gives its status, output and complaints. Later flags win."""

    def run(*flags):
        usual = "--area 20.5,10.5,20.522,10.518 --hq 10.51,20.504 --aps 3 --cell 200 --effort 0.02"
        words = ["plan", "terrain", "--elevation", coast, *usual.split(), *flags]
        monkeypatch.setattr(sys, "argv", ["citymesh", *map(str, words)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return run


def write_tiff(path, heights_m, crs, west, north, step):
    transform = rasterio.Affine(step, 0, west, 0, -step, north)
    with rasterio.open(path, "w", "GTiff", *heights_m.shape, 1, crs, transform, "float32") as file:
        file.write(heights_m.astype("float32"), 1)
    return path


@pytest.mark.parametrize("method", ["best", "paper"])
def test_one_seed_writes_one_plan_whose_links_add_up(plan, method):
    status, out, _ = plan("--method", method, "-o", "a.geojson", "-o", "a.csv", "--json")
    assert (status, plan("--method", method, "-o", "b.geojson", "--json")[1]) == (0, out)
    assert Path("a.geojson").read_text() == Path("b.geojson").read_text()
    report = json.loads(out)
    about = [it["properties"] for it in json.loads(Path("a.geojson").read_text())["features"]]
    assert [it["id"] for it in about if it["role"] == "relay"] == ["HQ", "AP2", "AP3"]
    arriving_bps = sum(it["rate_bps"] for it in about if it.get("to") == "HQ")
    assert arriving_bps == pytest.approx(report["total_rate_bps"])
    assert report["objective"] == pytest.approx(report["shortfall_db"] - report["flow"])
    assert 0 < report["coverage"] < 1
    assert len(Path("a.csv").read_text().splitlines()) == 4


@pytest.mark.slow
def test_a_range_draws_the_trade_off_and_agrees_with_each_number_alone(plan):
    status, out, _ = plan("--aps", "1-3", "--plot", "plan.svg", "--json")
    plans = json.loads(out)["trade_off"]
    assert (status, [it["aps"] for it in plans]) == (0, [1, 2, 3])
    assert plans[0]["shortfall_db"] > plans[1]["shortfall_db"] > plans[2]["shortfall_db"]
    assert f"{plans[1]['objective']:,.1f} = shortfall" in plan("--aps", "2")[1]
    drawn = Path("plan.svg").read_text()
    assert all(it in drawn for it in ("Mean shortfall", "Mb/s", "covered at -80 dBm", "water"))


def test_a_radio_file_changes_only_what_it_names(plan):
    Path("loud.toml").write_text("mast_m = 12\n[access]\npower_dbm = 40\n")
    radios = read_radios(Path("loud.toml"))
    assert (radios.mast_m, radios.access.power_dbm, radios.backhaul) == (12, 40, Radios().backhaul)
    usual, loud = (json.loads(plan("--json", *it)[1]) for it in ([], ["--radios", "loud.toml"]))
    assert loud["coverage"] > usual["coverage"] + 0.2


def test_the_manual_lists_the_default_radios(tmp_path):
    manual = (Path(__file__).parents[3] / "docs/reference/plan-terrain.md").read_text("utf-8")
    text = re.search(r"(?s)```toml\n(.*?)```", manual)[1]
    assert tomllib.loads(text) == asdict(Radios())
    (tmp_path / "radios.toml").write_text(text, "utf-8")
    assert read_radios(tmp_path / "radios.toml") == Radios()


def test_headquarters_far_out_at_sea_is_said_to_be_cut_off(plan):
    status, out, _ = plan("--area", "20.5,10.45,20.522,10.518", "--hq", "10.451,20.51")
    assert status == 0
    assert "headquarters seems to be in water" in out
    assert out.count("CUT OFF") == 2


def test_an_area_far_too_large_for_the_radios_is_said_to_be(plan):
    out = plan("--area", "20.4,10.5,20.6,10.7", "--cell", "4000", "--aps", "1")[1]
    assert "a client hears at most 491 m" in out


def test_the_south_across_the_date_line_with_voids(coast_m, tmp_path):
    east_m, west_m = np.roll(coast_m, 590, axis=1), np.roll(coast_m, -610, axis=1)
    west_m[585, 3:6] = -32768
    with zipfile.ZipFile(path := tmp_path / "islands.zip", "w") as archive:
        archive.writestr("S17E179.hgt", east_m.tobytes())
        archive.writestr("S17W180.hgt", west_m.tobytes())
    area = "179.992,-16.5,-179.988,-16.482"
    report = plan_terrain(path, area=area, hq=(-16.49, -179.997), aps=4, **QUICK)
    assert {round(it.lon) for it in report.access_points} == {-180, 180}
    assert all(abs(it.lon) <= 180 and it.connected for it in report.access_points)
    assert "3 of the area's" in report.notes[0]


def test_a_projected_geotiff_with_a_sea_bed_and_a_flood(tmp_path):
    heights_m = np.tile(np.arange(100) * 20.0 - 1000, (100, 1)).clip(None, 300)
    path = write_tiff(tmp_path / "bay.tif", heights_m, "EPSG:32724", 500_000, 9_500_000, 30)
    to_degrees = pyproj.Transformer.from_crs(32724, 4326, always_xy=True)
    area = ",".join(map(str, to_degrees.transform_bounds(500_300, 9_498_000, 502_700, 9_499_700)))
    lon, lat = to_degrees.transform(502_500, 9_499_000)
    for given_m, level_m in ((None, 0), (250, 250)):
        report = plan_terrain(path, area=area, hq=(lat, lon), aps=4, sea_level_m=given_m, **QUICK)
        assert min(it.elevation_m for it in report.access_points) > level_m
        assert any("is water" in it for it in report.notes)


def test_a_maps_lake_is_neither_covered_nor_stood_in(plan, lake_map):
    usual, mapped = (json.loads(plan("--json", *it)[1]) for it in ([], ["--map", lake_map]))
    in_lake = [
        [10.508 < it["lat"] < 10.516 and 20.51 < it["lon"] < 20.514 for it in run["access_points"]]
        for run in (usual, mapped)
    ]
    assert [*map(any, in_lake)] == [True, False]
    status, _, complaint = plan(
        "--map", lake_map, "--area", "20.8,10.8,20.81,10.81", "--hq", "10.8,20.8"
    )
    assert (status, "the map does not reach" in complaint) == (2, True)


def test_a_geotiff_names_the_extra_that_it_needs(plan, monkeypatch):
    write_tiff("hills.tif", np.ones((9, 9)), "EPSG:4326", 20, 11, 0.1)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    status, _, complaint = plan("--elevation", "hills.tif")
    assert (status, "the extra gis" in complaint) == (2, True)


def test_real_terrain_in_monaco_keeps_off_the_sea(real_data):
    tile, area = real_data("terrain/N43E007.hgt.zip"), "7.41,43.72,7.44,43.74"
    report = plan_terrain(tile, area=area, hq=(43.7325, 7.419), aps=5, **QUICK)
    assert all(it.elevation_m > 0 and it.connected for it in report.access_points)
    assert report.cells < 0.6 * 12 * 11


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--hq 10.6,20.504", "headquarters, at 10.6,20.504, is outside the area"),
        ("--hq 20.504,10.51", "try --hq 10.51,20.504"),
        ("--hq nan,20.504", "outside the area"),
        ("--hq 10.51", "LAT,LON"),
        ("--area 20.5,10.5,21.2,10.6", "not all inside"),
        ("--area 20.522,10.5,20.5,10.518", "sides from 20 m to 200 km"),
        ("--area 20.5,10.4,20.52,10.42 --hq 10.41,20.51", "all sea"),
        ("--aps 0", "--aps is 0"),
        ("--aps -2", "--aps is '-2'"),
        ("--aps 2.5", "whole number"),
        ("--aps 5-2", "smaller number first"),
        ("--aps 2-999999999", "from 1 to 50"),
        ("--weight -1", "--weight"),
        ("--weight inf", "--weight"),
        ("--effort 0", "--effort"),
        ("--cell 2", "give at least 10"),
        ("--cell nan", "--cell"),
        ("--sea-level 5000", "all sea"),
        ("--model tirem", "no model 'tirem'"),
        ("--method fast", "no method"),
        ("--elevation missing.hgt", "missing.hgt"),
        (
            "--radios slip.toml",
            "line 2: there is no key 'power_dmb' here; did you mean 'power_dbm'",
        ),
        ("--radios empty.toml", "sets nothing"),
        ("--radios ghz.toml", "frequency_mhz is 5.8; give a number from 20"),
    ],
)
def test_bad_input_gets_one_line_and_overwrites_nothing(plan, flags, cause):
    Path("slip.toml").write_text("[access]\npower_dmb = 20\n")
    Path("empty.toml").touch()
    Path("ghz.toml").write_text("[backhaul]\nfrequency_mhz = 5.8\n")
    Path("plan.geojson").write_text("kept")
    status, out, complaint = plan(*flags.split(), "-o", "plan.geojson")
    assert (status, out, complaint.count("\n")) == (2, "", 1)
    assert cause in complaint
    assert Path("plan.geojson").read_text() == "kept"
