"""A user's own map, devices and shelters, through the commands."""

import json

import numpy as np
import pytest

from citymap.city.device_file import read_devices
from citymap.city.folder import City
from citymap.model.services_section import sections
from citymap.points import Columns
from inbox.directory import Shelter
from inbox.support import records

LIST = 'format = 1\n[[shelter_lists]]\nfile = "list.csv"\n'


@pytest.fixture
def places(here):
    city = City.open(here / "city")
    return np.column_stack(city.grid.to_degrees(*city.buildings.centroids.T)).tolist()


def write(path, header, rows, encoding="utf-8"):
    lines = [header, *(";".join(str(it).replace(".", ",") for it in row) for row in rows)]
    path.write_text("\r\n".join(lines), encoding)


def test_devices_stay_where_the_file_puts_them_and_strays_are_counted(run, here, places):
    stray = [places[0][0] + 0.05, places[0][1]]
    write(here / "aps.csv", "Breite;Länge", [*places[::-1], stray], "utf-16")
    city = City.open(here / "city")
    devices, notes = read_devices(here / "aps.csv", Columns(), city)
    assert devices.buildings.tolist() == list(range(120))
    assert devices.xy == pytest.approx(city.buildings.centroids, abs=0.001)
    assert notes[-1].startswith("aps.csv: 1 left out") and "row 122" in notes[-1]

    result = json.loads(run("simulate city --devices aps.csv --pairs 5 --json").out)
    assert (result["devices"], result["delivered"], result["notes"]) == (120, 5, notes)
    assert notes[-1] in run("simulate city --devices aps.csv --pairs 1").out


def test_columns_with_other_names_can_be_named(run, here, places):
    write(here / "aps.csv", "a;b", places)
    assert "--lat-column" in run("simulate city --devices aps.csv").err
    assert (
        run("simulate city --devices aps.csv --lat-column a --lon-column b --pairs 1").status == 0
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--devices none.csv", "none.csv"),
        ("--devices empty.csv", "no device within 100 m"),
        ("--devices swapped.csv", "swapped"),
        ("--devices swapped.csv --trace swapped.csv", "different files"),
        ("--devices swapped.csv --area-per-device 50", "drop --area-per-device"),
        ("--lat-column y", "add --devices"),
    ],
)
def test_a_wrong_file_of_devices_is_named(run, here, places, flags, cause):
    write(here / "empty.csv", "lat;lon", [])
    write(here / "swapped.csv", "lon;lat", places)
    outcome = run(f"simulate city {flags}")
    assert outcome.status == 2 and cause in outcome.err


def test_a_regions_list_of_shelters_is_signed_into_the_bundles(run, here, places):
    rows = [(f"避難所{n}", *at) for n, at in enumerate(places[:30])]
    write(
        here / "list.csv",
        "名称;緯度;経度",
        [*rows, ("島", places[0][0] + 3, places[0][1])],
        "cp932",
    )
    (here / "services.toml").write_text(LIST)
    outcome = run("build town.osm.pbf -o city --services services.toml")
    assert outcome.status == 0 and "list.csv: " in outcome.out
    city = City.open(here / "city")
    section = sections(city.services, city.grid, city.buildings)(7)
    assert records.pack(Shelter("避難所7", *places[7], "")) in section
    assert section.count("避難所".encode()) == 20 and "島".encode() not in section


def test_a_wrong_list_of_shelters_stops_the_build(run, here, places):
    (here / "services.toml").write_text(LIST)
    build = "build town.osm.pbf -o city --services services.toml"
    assert "line 3" in run(build).err
    write(here / "list.csv", "name;lon;lat", [("School", *places[0])])
    assert "everything in list.csv is over 50 km" in run(build).err
    write(here / "list.csv", "name;lat;lon", [("", *places[0])])
    assert "row 2: a shelter needs a name" in run(build).err
    assert City.open(here / "city").serial == 1


def test_demo_takes_a_map_or_a_city(run):
    for place in ("town.osm.pbf", "city"):
        assert json.loads(run(f"demo {place} --pairs 2 --json").out)["buildings"] == 120
    assert "generated town" in run("demo city --buildings 50").err
