import json
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import citymesh
from citymap.city.folder import City
from node.tables.authority import read_public_key
from node.tables.bundle import verify_bundle
from node.wire.address import format_address
from radio_sim.experiment.protocols import NAMES

SIMULATE_KEYS = {
    *("protocol", "buildings", "devices", "island_share", "pairs", "delivered", "data_frames"),
    *("receipt_frames", "min_hops", "latency_p50_s", "latency_p95_s", "header_bytes_max"),
    "run_seconds",
}
NUMERIC = {"numpy", "scipy", "numba", "shapely", "rtree", "pyproj", "osmium", "matplotlib"}


def report(run, line):
    outcome = run(f"{line} --json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def test_town_writes_the_same_map_for_the_same_seed(run, here):
    assert report(run, "town --buildings 120 --seed 1 -o new.osm.pbf") == {"buildings": 120}
    assert (here / "new.osm.pbf").read_bytes() == (here / "town.osm.pbf").read_bytes()


def test_build_reports_the_tables_that_it_signed(run, here):
    built = report(run, "build town.osm.pbf -o new/city --protocol paper")
    city = City.open(here / "new/city")
    key = read_public_key(here / "new/city/authority.pub")
    bundles = [verify_bundle(city.bundles()[row], key) for row in range(120)]
    entries = [len(bundle.table) for bundle in bundles]
    assert (built["buildings"], built["skipped"]) == (120, 0)
    assert built["cells"] == len({bundle.building >> 12 for bundle in bundles})
    assert built["table_entries_mean"] == pytest.approx(np.mean(entries), abs=0.06)
    assert built["table_entries_max"] == max(entries)
    assert 0 < built["seconds"] < 60


def test_a_rebuild_says_how_many_addresses_it_kept(run):
    outcome = run("build town.osm.pbf -o city")
    assert "serial 2" in outcome.out
    assert "120 kept, 0 new" in outcome.out


def test_negative_coordinates_work_in_every_flag(run, here):
    def house(west):
        east, south, north = west + 0.0001, -33.4001, -33.4
        ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
        return {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}

    features = [house(-70.6 + 0.0004 * number) for number in range(6)]
    Path("sw.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    built = report(run, "build sw.geojson -o sw --protocol paper --area -71,-34,-70.5982,-33")
    assert (built["buildings"], built["skipped"]) == (5, 1)

    table = report(run, "table sw --at -33.40005,-70.59955 -o home.bundle")
    bundle = verify_bundle(
        Path("home.bundle").read_bytes(), read_public_key(here / "sw/authority.pub")
    )
    assert (bundle.lat, bundle.lon) == pytest.approx((-33.40005, -70.59955), abs=1e-6)
    assert table["building"] == format_address(bundle.building)
    assert table["entries"] == len(bundle.table) > 0

    report(run, "simulate sw --protocol paper --pairs 1 --fail-area -33.4,-70.6,20 --trace t.jsonl")
    events = map(json.loads, Path("t.jsonl").read_text().splitlines())
    assert sorted(it["alive"] for it in events if it["event"] == "device") == [False] + [True] * 4


@pytest.mark.parametrize("command", ["simulate city", "demo --buildings 120"])
def test_a_simulation_delivers_and_reports_what_its_trace_shows(run, here, command):
    result = report(run, f"{command} --protocol paper --pairs 8 --loss 0 --trace t.jsonl")
    events = [json.loads(line)["event"] for line in (here / "t.jsonl").read_text().splitlines()]
    assert result.keys() >= SIMULATE_KEYS
    assert (result["protocol"], result["buildings"], result["pairs"]) == ("paper", 120, 8)
    assert result["devices"] == events.count("device") >= 120
    assert result["delivered"] == events.count("deliver") >= 7
    assert result["min_hops"] <= result["data_frames"] == events.count("frame")
    assert 0 < result["latency_p50_s"] <= result["latency_p95_s"]
    assert result["header_bytes_max"] <= 64


@pytest.mark.parametrize("protocol", NAMES)
def test_a_map_gives_the_same_result_as_its_city(run, protocol):
    results = [
        report(run, f"simulate {place} --protocol {protocol} --pairs 5") | {"run_seconds": 0}
        for place in ("city", "town.osm.pbf")
    ]
    assert results[0] == results[1]


def test_tables_that_a_city_lacks_are_compiled_and_kept(run, here):
    report(run, "simulate city --protocol paper --pairs 1 --k 3 --conduit-width 90")
    (here / "city/authority.key").unlink()
    report(run, "simulate city --protocol paper --pairs 1 --k 3 --conduit-width 90")
    assert City.open(here / "city").build_settings.k == 10


def test_a_plot_shows_buildings_senders_and_suppressed_devices(run, here):
    assert "run.png" in run("simulate city --protocol paper --pairs 8 --plot run.png").out
    pixels = (imread(here / "run.png")[..., :3] * 255).round().astype(int) @ [1 << 16, 1 << 8, 1]
    above_legend = pixels[: len(pixels) * 9 // 10]
    assert min(pixels.shape) > 500
    for colour, least in {0xC9CCD1: 2000, 0x0072B2: 50, 0xE69F00: 20}.items():
        assert np.count_nonzero(above_legend == colour) > least


def test_an_output_may_have_the_longest_name_that_a_file_can(run, here):
    name = "é" * 125 + ".osm"
    assert run(f"town --buildings 5 -o {name}").status == 0
    assert (here / name).read_text().startswith("<?xml")


def test_an_output_that_was_private_stays_private(run, here):
    (here / "t.jsonl").touch(0o600)
    report(run, "simulate city --protocol paper --pairs 1 --trace t.jsonl")
    assert stat.S_IMODE((here / "t.jsonl").stat().st_mode) == 0o600


def test_a_report_prints_on_a_terminal_that_has_only_ascii(run, monkeypatch, here):
    with (here / "screen").open("w", encoding="ascii") as screen:
        monkeypatch.setattr(sys, "stdout", screen)
        assert run("simulate city --protocol paper --pairs 2").status == 0
    assert "the fewest hops" in (here / "screen").read_text()


def test_progress_in_a_log_goes_to_standard_error(run, monkeypatch):
    monkeypatch.setattr("citymesh.commands.shared.progress_bars.LOG_EVERY_S", 0)
    outcome = run("build town.osm.pbf -o city --json")
    assert json.loads(outcome.out)["serial"] == 2
    assert "Signing tables: 120 of 120\n" in outcome.err


def test_the_python_api_takes_plain_strings_and_raises_input_errors(here):
    result = citymesh.simulate("city", citymesh.Settings(protocol="flood", pairs=2))
    assert (result.protocol, result.delivered) == ("flood", 2)
    with pytest.raises(citymesh.InputError, match="does not exist"):
        citymesh.simulate("nowhere.osm.pbf")


@pytest.mark.slow
def test_ctrl_c_ends_a_run_with_no_traceback_and_no_half_written_file(here):
    os.mkfifo("live")
    command = "-m citymesh simulate city --protocol paper --pairs 5000 --trace live --plot p.png"
    with subprocess.Popen([sys.executable, *command.split()], stderr=subprocess.PIPE) as process:
        with Path("live").open() as trace:
            next(line for line in trace if "deliver" in line)
            process.send_signal(signal.SIGINT)
            trace.read()
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert {path.name for path in here.iterdir()} == {"city", "town.osm.pbf", "live"}


@pytest.mark.parametrize("arguments", [("-c", "import citymesh"), ("-m", "citymesh", "--help")])
def test_help_and_import_load_no_numeric_library(arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in imports.splitlines()}
    assert "citymesh" in loaded
    assert not loaded & NUMERIC


def test_no_arguments_list_the_commands(run):
    outcome = run("")
    assert outcome.status == 0
    assert all(name in outcome.out for name in ("demo", "town", "build", "table", "simulate"))
