import json
import shutil
import signal
import stat
import subprocess
import sys

import numpy as np
import pytest
import shapely

from citymap.city.build import build
from citymap.city.folder import City
from citymap.model.grid import Grid
from node.support.errors import InputError
from node.tables.bundle import verify_bundle

PAPER = {"protocol": "paper"}
STREET = [shapely.box(x, 0, x + 15, 10) for x in range(0, 480, 40)]

KILLED_BUILD = """
import os, signal, sys
from pathlib import Path
from citymap.city.build import build

replace = Path.replace

def die_or_replace(draft, target):
    if target.name.endswith(sys.argv[3]):
        os.kill(os.getpid(), signal.SIGKILL)
    return replace(draft, target)

Path.replace = die_or_replace
build(Path(sys.argv[1]), Path(sys.argv[2]), {"protocol": "flood"})
"""


@pytest.fixture
def street(write_map):
    return write_map(STREET, name="street.geojson")


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "city"


@pytest.fixture
def built(street, folder):
    build(street, folder, PAPER)
    return folder


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_whole(folder, serial):
    city = City.open(folder)
    bundles = [verify_bundle(city.bundles()[row], city.authority) for row in range(len(STREET))]
    assert [bundle.building for bundle in bundles] == city.buildings.addresses.tolist()
    assert {bundle.serial for bundle in bundles} == {serial}
    names = {path.name for path in folder.iterdir()}
    assert names == {"authority.key", "authority.pub", "city.json", f"serial-{serial}"}


def assert_refused_untouched(map_path, folder, message):
    before = contents(folder)
    with pytest.raises(InputError, match=message):
        build(map_path, folder, PAPER)
    assert contents(folder) == before


def failing_at(stage, error):
    def progress(name, done, total):
        if name == stage:
            raise error

    return progress


def edit_manifest(folder, **fields):
    manifest = folder / "city.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | fields))


def test_a_bundle_holds_its_buildings_place_and_two_hops(built, grid):
    city = City.open(built)
    lat, lon = map(float, grid.to_degrees(7.5, 5))
    bundle = verify_bundle(city.bundles()[city.building_at(lat, lon)], city.authority)
    around = bundle.neighbourhood
    east_m = np.array(around.x) - around.x[bundle.row]
    assert (bundle.lat, bundle.lon) == pytest.approx((lat, lon), abs=1e-7)
    assert bundle.parameters == {"conduit_width_m": 150, "k": 10}
    assert sorted(east_m) == pytest.approx([0, 40, 80, 120, 160], abs=1)
    assert sorted(east_m[list(around.neighbours)]) == pytest.approx([40, 80], abs=1)
    assert set(around.radii_m) == {7}


def test_the_secret_key_is_its_owners_alone(built):
    assert stat.S_IMODE((built / "authority.key").stat().st_mode) == 0o600


def test_a_key_put_in_a_new_folder_is_used_and_made_private(built, street, tmp_path):
    key = tmp_path / "other" / "authority.key"
    key.parent.mkdir()
    shutil.copyfile(built / key.name, key)
    key.chmod(0o644)
    build(street, key.parent, PAPER)
    assert City.open(key.parent).authority == City.open(built).authority
    assert stat.S_IMODE(key.stat().st_mode) == 0o600


def test_a_rebuild_keeps_key_grid_settings_and_addresses(street, folder, write_map):
    first = build(street, folder, PAPER | {"k": 3})
    old = City.open(folder)
    addresses = dict(zip(old.buildings.outlines, old.buildings.addresses, strict=True))
    second = build(write_map([shapely.box(-3000, 900, -2990, 910), *STREET[:0:-1]]), folder)
    new = City.open(folder)
    assert (first.serial, second.serial, second.addresses_kept) == (1, 2, 11)
    assert (second.fingerprint, new.grid, new.build_settings) == (
        first.fingerprint,
        old.grid,
        old.build_settings,
    )
    now = dict(zip(new.buildings.outlines, new.buildings.addresses, strict=True))
    assert len(now.items() & addresses.items()) == 11
    assert len({*now.values(), *addresses.values()}) == 13

    assert build(street, folder).addresses_kept == 12
    assert City.open(folder).buildings.addresses.tolist() == [*addresses.values()]
    assert_whole(folder, serial=3)


def test_a_city_cut_down_to_one_end_can_be_rebuilt_with_the_other(built, write_map):
    build(write_map(STREET[:3]), built)
    assert build(write_map(STREET[-3:]), built).addresses_kept == 3


@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
@pytest.mark.parametrize("stage", ["Finding neighbours", "Routing cell to cell", "Signing tables"])
def test_an_interrupted_build_changes_nothing_and_can_be_run_again(street, folder, stage, error):
    with pytest.raises(error):
        build(street, folder, PAPER, progress=failing_at(stage, error))
    with pytest.raises(InputError, match="not a city"):
        City.open(folder)
    build(street, folder, PAPER)
    before = contents(folder)
    with pytest.raises(error):
        build(street, folder, PAPER, progress=failing_at(stage, error))
    assert {k: it for k, it in contents(folder).items() if ".resume" not in k.parts} == before
    assert build(street, folder, PAPER).resumed == (stage != "Finding neighbours")
    assert_whole(folder, serial=2)
    assert not (folder / ".resume").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("serial", "writing"),
    [(1, "authority.key"), (1, "city.json"), (2, ".bundles"), (2, "city.json")],
)
def test_a_killed_build_leaves_the_old_city_and_can_be_run_again(street, folder, serial, writing):
    if serial > 1:
        build(street, folder, PAPER)
    before = contents(folder)
    killed = subprocess.run([sys.executable, "-c", KILLED_BUILD, street, folder, writing])
    assert killed.returncode == -signal.SIGKILL
    assert contents(folder).items() >= before.items()
    build(street, folder, PAPER)
    assert_whole(folder, serial)


def test_a_second_build_at_the_same_time_is_refused(built, street):
    def meanwhile(stage, done, total):
        if stage == "Finding neighbours":
            assert_refused_untouched(street, built, "another build")

    build(street, built, progress=meanwhile)
    assert_whole(built, serial=2)


@pytest.mark.parametrize(
    "name",
    [
        "authority.key",
        "authority.pub",
        "city.json",
        "serial-1/buildings.npz",
        "serial-1/retired.npz",
    ],
)
@pytest.mark.parametrize("kept", [None, 0, 0.5])
def test_a_city_with_a_lost_or_cut_off_file_is_refused_untouched(built, street, name, kept):
    data = (built / name).read_bytes()
    (built / name).unlink()
    if kept is not None:
        (built / name).write_bytes(data[: int(len(data) * kept)])
    assert_refused_untouched(street, built, name)


def test_no_flipped_byte_in_the_buildings_file_goes_unnoticed(built):
    path, outlines = built / "serial-1/buildings.npz", City.open(built).buildings.outlines
    data = path.read_bytes()
    for at in [*range(120), *range(len(data) - 260, len(data))]:
        path.write_bytes(data[:at] + bytes([data[at] ^ 0x41]) + data[at + 1 :])
        try:
            assert City.open(built).buildings.outlines.tolist() == outlines.tolist()
        except InputError as error:
            assert "damaged" in str(error)


@pytest.mark.parametrize(
    "fields",
    [
        {"serial": float("inf")},
        {"serial": None},
        {"grid": {"lat": 95, "lon": 0, "centre_m": 820_000}},
        {"grid": {"lat": 0, "lon": float("nan"), "centre_m": 820_000}},
        {"grid": {"lat": 0, "lon": 0, "centre_m": 10**30}},
        {"recipe": {"k": "ten"}},
    ],
    ids=str,
)
def test_a_manifest_with_an_impossible_value_is_refused_untouched(built, street, fields):
    edit_manifest(built, **fields)
    assert_refused_untouched(street, built, "city.json is damaged")


def test_a_manifest_restored_from_an_old_copy_does_not_cost_the_newer_serial(built, street):
    build(street, built)
    edit_manifest(built, serial=1)
    assert_refused_untouched(street, built, "missing or damaged")


def test_another_citys_secret_key_is_refused(built, street, tmp_path):
    build(street, tmp_path / "other", PAPER)
    shutil.copy(tmp_path / "other/authority.key", built)
    assert_refused_untouched(street, built, "does not belong")


def test_a_city_without_its_secret_key_serves_only_the_tables_it_has(built):
    (built / "authority.key").unlink()
    city = City.open(built)
    assert verify_bundle(city.bundles()[0], city.authority).protocol == "paper"
    with pytest.raises(InputError, match="secret key"):
        city.bundles(city.build_settings.changed(k=2))


def test_damaged_bundles_are_compiled_again_once_deleted(built):
    (path,) = built.glob("serial-1/*.bundles")
    data = path.read_bytes()
    for damaged in (b"", data[:-1], data[100:], data[:-32] + b"\xff" * 8 + data[-24:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged; delete it"):
            City.open(built).bundles()
    path.unlink()
    City.open(built).bundles()
    assert path.read_bytes() == data


def test_a_newer_city_format_is_refused_untouched(built, street):
    edit_manifest(built, format=3, grid="something new")
    assert_refused_untouched(street, built, "format 3; upgrade")


@pytest.mark.parametrize("name", ["notes.txt", "serial-1/notes.txt", "city.json", "authority.key"])
def test_a_folder_that_is_no_city_is_refused_untouched(street, folder, name):
    (folder / name).parent.mkdir(parents=True)
    (folder / name).write_text('{"mine": true}')
    assert_refused_untouched(street, folder, "city")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("place", [(-33.0, -70.6), (48.0, 2.0), (33.4, 109.4)])
def test_a_map_of_another_place_is_refused_untouched(built, write_map, place):
    assert_refused_untouched(write_map(STREET, around=Grid(*place, 0)), built, "another place")
