"""Bad input gets one line and exit status 2, and changes no file."""

import os
import shutil
from pathlib import Path

import pytest

from citymap.city.folder import City

SIMULATE = "simulate city --protocol paper --pairs 1"
BAD_MAPS = {
    "empty.osm.pbf": b"",
    "text.osm": b"not a map\n",
    "cut.geojson": b'{"type": "FeatureCollection", "features": [{"type": "Fea',
    "cut.osm": b'<osm version="0.6"><node id="1" lat="1" lon="1"/><way id="2"><nd re',
    "bare.osm": b'<osm version="0.6"><node id="1" lat="1" lon="1"/></osm>',
    "bare.geojson": b'{"type": "FeatureCollection", "features": []}',
}
BAD_FLAGS = {
    SIMULATE: {
        "--pairs": "0 -1 1.5 many",
        "--loss": "-0.1 0.51 nan inf",
        "--seed": "-1",
        "--k": "0 101 nan",
        "--conduit-width": "0 inf nan",
        "--area-per-device": "0 nan",
        "--fail-buildings": "1.1 nan",
        "--fail-midpath": "-1 nan",
        "--fail-area": "1,2 0,0,0 0,0,nan",
        "--bad-links": "2 nan",
        "--rate": "0 nan",
    },
    "build town.osm.pbf -o new": {"--k": "0 nan", "--conduit-width": "-5 nan"},
    "demo --buildings 20": {"--loss": "nan", "--pairs": "0"},
    "table city -o old.png": {"--at": "1 1,2,3 north,west"},
}
WRITERS = [
    "town --buildings 5 -o {}.osm",
    "table city --at HOME -o {}.osm",
    SIMULATE + " --trace {}.osm",
    SIMULATE + " --trace old.png --plot {}.png",
    "demo --buildings 20 --trace {}.osm",
]


@pytest.fixture
def refused(run, here):
    """Checks that a command is refused with a cause that holds some text."""
    (here / "old.png").write_text("precious")
    city = City.open(here / "city")
    lat, lon = map(float, city.grid.to_degrees(*city.buildings.centroids[0]))

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in here.rglob("*")}

    def check(line, cause):
        before = contents()
        outcome = run(line.replace("HOME", f"{lat},{lon}") + " --json")
        assert (outcome.status, outcome.out) == (2, "")
        (message,) = outcome.err.splitlines()
        assert message.startswith("citymesh: ")
        assert cause in message
        assert "; " in message, "a remedy follows the cause"
        assert contents() == before

    return check


@pytest.mark.parametrize(
    "command", ["build {} -o new", "build {} -o city", "simulate {} --trace old.png"]
)
@pytest.mark.parametrize("name", [*BAD_MAPS, "missing.osm.pbf", "cut.osm.pbf"])
def test_a_missing_empty_cut_off_or_bare_map_is_refused(refused, command, name):
    if name in BAD_MAPS:
        Path(name).write_bytes(BAD_MAPS[name])
    Path("cut.osm.pbf").write_bytes(Path("town.osm.pbf").read_bytes()[:-200])
    refused(command.format(name), name)


@pytest.mark.parametrize(
    ("command", "flag", "value"),
    [
        (command, flag, value)
        for command, flags in BAD_FLAGS.items()
        for flag, values in flags.items()
        for value in values.split()
    ],
)
def test_a_flag_out_of_range_is_refused_by_name(refused, command, flag, value):
    refused(f"{command} {flag} {value}", flag)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fly", "fly"),
        ("build town.osm.pbf", "--output"),
        ("build town.osm.pbf -o new --protocol pigeon", "pigeon"),
        ("build town.osm.pbf -o new --area 1,2,3", "four numbers"),
        ("build town.osm.pbf -o new --area nan,2,3,4", "longitude"),
        ("build town.osm.pbf -o city --area 100,2,101,3", "no buildings in the area"),
        ("build town.osm.pbf -o old.png", "old.png"),
        ("build town.osm.pbf -o old.png/city", "old.png"),
        ("build town.osm.pbf -o .", "not a city"),
        ("build two\nlines.osm -o new", "two lines.osm"),
        ("town --buildings 0 -o town.osm.pbf", "0 buildings"),
        ("town --seed -1 -o town.osm.pbf", "seed"),
        ("town -o old.png", ".osm.pbf"),
        ("table city --at 91,0 -o old.png", "latitude"),
        ("table city --at 0,nan -o old.png", "longitude"),
        ("table city --at -89,179 -o old.png", "no building"),
        ("table nowhere --at HOME -o old.png", "nowhere does not exist"),
        ("table . --at HOME -o old.png", "not a city"),
        ("simulate city --protocol pigeon", "pigeon"),
        ("simulate city --colour", "--colour"),
        ("demo --buildings 0", "0 buildings"),
        (f"{SIMULATE} --plot run.txt", "picture format"),
        (f"{SIMULATE} --plot old.png --trace ./old.png", "different files"),
        (f"{SIMULATE} --fail-buildings 1 --trace old.png", "devices"),
        ("simulate town.osm.pbf --trace town.osm.pbf", "different files"),
    ],
)
def test_a_wrong_argument_is_refused(refused, line, cause):
    refused(line, cause)


def test_the_far_side_of_the_earth_has_no_building(refused, here):
    grid = City.open(here / "city").grid
    refused(f"table city --at {-grid.lat},{grid.lon % 360 - 180} -o old.png", "no building")


@pytest.mark.parametrize("command", WRITERS)
@pytest.mark.parametrize(
    "output",
    ["nowhere/out", "old.png/out", "folder", "loop", "x" * 300],
    ids=lambda name: name[:12],
)
def test_an_output_that_cannot_be_written_is_refused(refused, command, output):
    for suffix in (".osm", ".png"):
        Path("folder" + suffix).mkdir()
        Path("loop" + suffix).symlink_to("loop" + suffix)
    refused(command.format(output), output)


def test_a_write_protected_output_is_not_replaced(refused, monkeypatch):
    Path("old.png").chmod(0o444)
    # The superuser may write anything, so answer as the system would answer the owner.
    monkeypatch.setattr(
        os, "access", lambda path, mode: Path(path).stat().st_mode >> 6 & mode == mode
    )
    refused("table city --at HOME -o old.png", "old.png")


@pytest.mark.parametrize("name", ["authority.key", "city.json", "serial-1/buildings.npz"])
@pytest.mark.parametrize(
    "command",
    [
        "table city --at HOME -o city/",
        "table city --at HOME -o other/",
        f"{SIMULATE} --trace city/../city/",
        "simulate town.osm.pbf --protocol paper --pairs 1 --trace city/",
    ],
)
def test_no_output_replaces_a_file_of_any_city(refused, command, name):
    shutil.copytree("city", "other")
    refused(command + name, "part of")


@pytest.mark.parametrize("command", ["table city --at HOME -o old.png", SIMULATE])
@pytest.mark.parametrize(
    "pattern", ["city.json", "authority.pub", "*/buildings.npz", "*/*.bundles"]
)
def test_a_damaged_city_is_refused_with_the_files_name(refused, command, pattern):
    (path,) = Path("city").glob(pattern)
    path.write_bytes(path.read_bytes()[:-20])
    refused(command, path.name)


@pytest.mark.parametrize(
    ("command", "cause"), [("table city --at HOME -o old.png", ".bundles"), (SIMULATE, "altered")]
)
def test_altered_bundles_are_neither_exported_nor_run(refused, command, cause):
    (path,) = Path("city").glob("*/*.bundles")
    path.write_bytes(path.read_bytes().replace(b"CMSH\x01x", b"CMSH\x01y"))
    refused(command, cause)
