"""`build --services`, `alert` and `services`, as far as they go with no network."""

import json
import math
import shlex
import shutil
import sys
from pathlib import Path
from random import Random

import pytest

from citymap.city.area_shapes import enclose
from citymap.city.folder import City
from citymesh.cli import main
from citymesh.commands.operator.area_options import read_polygons
from citymesh.signing.services_file import NEAREST_SHELTERS
from inbox.alerts.alert import Severity, Status
from inbox.alerts.issuing.areas import fitted, joined
from inbox.alerts.issuing.ledger import read_bulletins
from inbox.alerts.keys import key_line, make_key
from inbox.directory import Role, address_line, read_directory
from inbox.support.area import MAX_POINTS, Area, Circle, moved
from node.wire.address import endpoint
from testbed.rig import Street
from tests.inbox import test_cap as cap
from tests.inbox.emergency_harness import NOBODY

BUILDINGS = NEAREST_SHELTERS + 4
HERE = "--centre 41.15,-8.6 --radius 100"
NOISE = Random(0).randbytes(9000).hex()
CAP_AREA = cap.area(circle="41.15,-8.6 0.1")
RING = [[-8.601, 41.149], [-8.599, 41.149], [-8.6, 41.151], [-8.601, 41.149]]
POLYGON = {"type": "Polygon", "coordinates": [RING]}


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    """A street with a desk, a shelter in each building, and a key for its western end."""
    street = Street(tmp_path_factory.mktemp("served")).build(BUILDINGS)
    desk = address_line(Role.DESK, endpoint(street.bundle(3).building, 1), NOBODY.key)
    key = key_line(make_key(street.folder / "fire.key"))
    lines = [
        f'[[desks]]\nname = "Station"\naddress = "{desk}"',
        f'[[keys]]\nname = "Fire"\nkey = "{key}"\ncentre = [41.15, -8.6]\nradius_m = 300',
        *(f'[[shelters]]\nname = "S{it}"\nat = [{street.place(it)}]' for it in range(BUILDINGS)),
    ]
    (street.folder / "services.toml").write_text("\n".join(lines))
    return street.build(BUILDINGS, services=street.folder / "services.toml")


class Operator:
    """Runs command lines in this process, in a copy of that street's folder."""

    def __init__(self, monkeypatch, capfd):
        self._monkeypatch, self._capfd = monkeypatch, capfd

    def run(self, line):
        self._monkeypatch.setattr(sys, "argv", ["citymesh", *shlex.split(line)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code or 0, *self._capfd.readouterr()

    def sign(self, line):
        status, _, err = self.run(f"{line} -o out.json")
        assert status == 0, err
        return read_bulletins(Path("out.json"), City.open(Path("city")))

    def cap(self, flags="", areas=(CAP_AREA,), **changes):
        Path("cap.xml").write_text(cap.alert(*(cap.info(it) for it in areas), **changes))
        return self.sign(f"alert city --cap cap.xml {flags}")

    def is_refused(self, line, why):
        before = {it: it.read_bytes() for it in Path().rglob("*") if it.is_file()}
        status, out, err = self.run(line)
        last = err.splitlines()[-1]
        assert (status, out) == (2, "") and why in last and "; " in last, err
        return before == {it: it.read_bytes() for it in Path().rglob("*") if it.is_file()}


@pytest.fixture
def operator(served, tmp_path, monkeypatch, capfd):
    shutil.copytree(served.folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Operator(monkeypatch, capfd)


def later(kind, minute=40, name="flood-8"):
    """The fields of a CAP message that refers to the usual one."""
    first = "civil@porto.example,flood-7,2031-01-31T18:30:00+01:00"
    sent = f"2031-01-31T18:{minute}:00+01:00"
    return {"msgType": kind, "identifier": name, "sent": sent, "references": first}


def test_each_bundle_has_the_nearest_shelters_and_a_rebuild_keeps_them(operator):
    street = Street(Path())
    for _ in range(2):
        for building, first in ((0, 0), (BUILDINGS - 1, BUILDINGS - NEAREST_SHELTERS)):
            listed = read_directory(street.bundle(building).services)
            wanted = {f"S{it}" for it in range(first, first + NEAREST_SHELTERS)}
            assert {it.name for it in listed.shelters} == wanted
            assert [it.name for it in (*listed.desks, *listed.delegates)] == ["Station", "Fire"]
        street.build(BUILDINGS)


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("[[desks]]", "[[desk]]", "did you mean 'desks'"),
        ("[[desks]]", "[[gateways]]", "line 3, gateway 1: that is a desk's address"),
        ("DESK:", "DESK:A", "line 3, desk 1: the address is damaged"),
        ("KEY:", "KEY:0", "not a whole key"),
        ("radius_m = 300", "", "needs one area"),
        ("centre = [41.15, -8.6]", "centre = [-8.6, 41.15]", "the key Fire is over 50 km"),
        ("at = [41.15,-8.600000]", "at = [-8.6, 41.15]", "the shelter S0 is over 50 km"),
        ('"Station"', '"a\\u001bb"', "a name is one line"),
    ],
)
def test_a_slip_in_the_services_file_is_named_and_changes_nothing(operator, old, new, why):
    file = Path("services.toml")
    file.write_text(file.read_text().replace(old, new))
    assert operator.is_refused("build map.geojson -o city --services services.toml", why)


def test_an_empty_services_file_does_not_take_every_desk_away(operator):
    Path("services.toml").write_text("")
    assert operator.is_refused("build map.geojson -o city --services services.toml", "is empty")


@pytest.mark.parametrize(
    ("words", "why"),
    [
        ("Flood", "no area"),
        (HERE, "nothing to say"),
        ("Flood --centre 41.15,-8.6", "go together"),
        ("Flood --centre -8.6,41.15 --radius 100", "no building"),
        ("Flood --centre 41.15,-8.6 --radius nan", "--radius"),
        (f"Flood {HERE} --everywhere", "goes alone"),
        (f"Flood {HERE} --lifetime 9e9", "lifetime"),
        (f"Flood {HERE} --language portuguese", "language tag"),
        (f"{NOISE[::2]} {HERE} --translation en {NOISE[1::2]}", "send one alert for each"),
        ("Flood --polygon '41.15,-8.6 41.16,-8.6'", "three corners"),
        ("Flood --polygon '41.15,-8.6 41.16,-8.6 41.1,8.6W'", "8.6W"),
        ("Flood --everywhere --key fire.key", "may sign only for"),
        ("--cancel 0123", "no alert 0123"),
        ("--signed map.geojson", "damaged"),
    ],
    ids=lambda it: it[:30],
)
def test_a_wrong_alert_is_refused_and_nothing_is_signed(operator, words, why):
    assert operator.is_refused(f"alert city {words} -o out.json", why)


@pytest.mark.parametrize("output", ["fire.key", "city/issued.json", "city/city.json"])
def test_saving_an_alert_never_overwrites_a_key_or_the_city(operator, output):
    assert operator.is_refused(f"alert city Flood {HERE} -o {output}", output)
    assert operator.is_refused("services key -o fire.key", "exists")


def test_an_update_keeps_what_is_not_given_and_goes_wherever_the_first_went(operator):
    [first] = operator.sign(f"alert city Flood {HERE} --severity severe --lifetime 600")
    [update] = operator.sign(f"alert city --update {first.id} --centre 41.15,-8.595 --radius 50")
    assert update.id == first.id and update.head.serial > first.head.serial
    assert update.alert._replace(area=first.alert.area) == first.alert
    assert update.head.area.circles == first.alert.area.circles + update.alert.area.circles
    assert operator.sign(f"alert city --again {first.id}") == [update]


def test_a_cancellation_outlasts_its_alert_and_may_be_repeated(operator):
    [first] = operator.sign(f"alert city Flood {HERE}")
    [ended] = operator.sign(f"alert city --cancel {first.id} 'It is down'")
    assert ended.alert.is_cancelled and ended.alert.text().text == "It is down\n\n> Flood"
    assert ended.head.lifetime_s > first.head.lifetime_s
    assert operator.sign(f"alert city --cancel {first.id}") == [ended]
    assert operator.is_refused(f"alert city More --update {first.id} -o out.json", "cancelled")
    [listed] = json.loads(operator.run("alert city --list --json")[1])["alerts"]
    assert (listed["id"], listed["kind"]) == (first.id, "cancellation")


def test_no_update_turns_a_test_into_a_real_alert(operator):
    [test] = operator.cap(status="Test")
    assert (test.alert.status, test.alert.severity) == (Status.TEST, Severity.SEVERE)
    assert operator.is_refused(f"alert city --update {test.id} --status actual -o o.json", "real")
    Path("cap.xml").write_text(cap.alert(cap.info(CAP_AREA), **later("Update")))
    assert operator.is_refused("alert city --cap cap.xml -o o.json", "only one is real")


@pytest.mark.parametrize("signature", ["", cap.SIGNATURE], ids=["plain", "signed"])
def test_the_operator_is_told_of_a_signature_that_is_not_checked(operator, signature):
    Path("cap.xml").write_text(cap.alert(cap.info(CAP_AREA), signature))
    status, _, err = operator.run("alert city --cap cap.xml -o out.json")
    assert (status, "is not checked" in err) == (0, bool(signature))


def test_a_delegated_key_signs_with_the_authoritys_key_kept_elsewhere(operator):
    Path("city/authority.key").unlink()
    [first] = operator.sign(f"alert city Flood {HERE} --key fire.key")
    assert operator.sign(f"alert city --cancel {first.id} --key fire.key")[0].alert.is_cancelled
    assert operator.is_refused("services revoke city Fire -o out.json", "has no authority.key")
    make_key(Path("other.key"))
    assert operator.is_refused(f"alert city x {HERE} --key other.key -o o.json", "not delegated")


def test_cancelling_never_widens_an_area_that_updates_have_made_intricate(operator):
    def ring(radius_m):
        turns = (math.tau * it / 40 for it in range(40))
        corners = (
            moved((41.15, -8.6), radius_m * math.cos(it), radius_m * math.sin(it)) for it in turns
        )
        return "--polygon '" + " ".join(f"{lat},{lon}" for lat, lon in corners) + "' --key fire.key"

    [first] = operator.sign(f"alert city Flood {ring(280)}")
    [update] = operator.sign(f"alert city --update {first.id} {ring(290)}")
    [ended] = operator.sign(f"alert city --cancel {first.id} --key fire.key")
    assert ended.head.area == update.head.area


@pytest.mark.parametrize("flags", ["", HERE])
def test_a_cap_message_is_signed_once_and_never_undoes_a_later_one(operator, flags):
    [first] = operator.cap(flags)
    assert operator.cap(flags) == [first]
    [update] = operator.cap(flags, **later("Update"))
    assert update.id == first.id and update != first
    assert operator.cap(flags) == operator.cap(flags, **later("Update", 35, "slow")) == [update]
    [ended] = operator.cap(flags, **later("Cancel", 50, "end"))
    assert ended.id == first.id and ended.alert.is_cancelled
    for changes in ({}, later("Update"), later("Cancel", 50, "end")):
        assert operator.cap(flags, **changes) == [ended]


def test_a_cap_update_that_has_expired_names_the_alert_that_it_leaves_standing(operator):
    [first] = operator.cap()
    over = cap.info(CAP_AREA, expires="2001-01-01T00:00:00+00:00")
    Path("cap.xml").write_text(cap.alert(over, **later("Update")))
    assert operator.is_refused("alert city --cap cap.xml -o out.json", f"--cancel {first.id}")


def test_a_cap_update_with_fewer_areas_cancels_the_rest(operator):
    first = operator.cap(areas=(CAP_AREA, cap.area(circle="41.15,-8.59 0.1")))
    update = operator.cap(**later("Update"))
    assert [it.id for it in update] == [it.id for it in first]
    assert [it.alert.is_cancelled for it in update] == [False, True]


@pytest.mark.parametrize(
    ("shape", "why"),
    [
        ({"type": "Polygon", "coordinates": [[RING[0], RING[1], RING[0]]]}, "three corners"),
        ({"type": "Polygon", "coordinates": [[[x * 1e5, y] for x, y in RING]]}, "WGS84"),
        ({"geometries": [POLYGON, {"type": "Point", "coordinates": RING[0]}]}, "has no area"),
        ({"type": "FeatureCollection", "features": []}, "no polygon"),
        ([1], "not valid GeoJSON"),
    ],
)
def test_geojson_that_would_leave_people_out_is_refused(operator, shape, why):
    Path("area.geojson").write_text(json.dumps(shape))
    assert operator.is_refused("alert city Flood --polygon area.geojson -o out.json", why)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_polygon_of_a_geojson_file_is_read_however_it_is_nested(tmp_path, encoding):
    twice = {"type": "MultiPolygon", "coordinates": [[[[*it, 12.5] for it in RING]]] * 2}
    shapes = [POLYGON, None, {"type": "GeometryCollection", "geometries": [twice]}]
    features = [{"type": "Feature", "geometry": it, "id": "Sé"} for it in shapes]
    file = tmp_path / "area.geojson"
    collection = {"type": "FeatureCollection", "features": features}
    file.write_text(json.dumps(collection, ensure_ascii=False), encoding)
    assert read_polygons(str(file)) == [[(lat, lon) for lon, lat in RING[:-1]]] * 3


@pytest.mark.parametrize("origin", [(41.15, -8.6), (-16.8, 179.999), (78.2, 15.6)])
@pytest.mark.parametrize("size_m", [300, 100_000])
def test_an_area_that_is_made_to_fit_leaves_nobody_out(origin, size_m):
    random = Random(size_m)

    def star():
        spokes = [(size_m * random.uniform(0.2, 1), math.tau * it / 150) for it in range(150)]
        return [moved(origin, r * math.cos(angle), r * math.sin(angle)) for r, angle in spokes]

    circles = [Circle(moved(origin, 2 * size_m, size_m * it / 9), size_m / 5) for it in range(30)]
    polygons = [star(), random.sample(star(), 20)]
    one, other = fitted(circles, polygons[:1], enclose), fitted([], polygons[1:], enclose)
    area = joined(one, other, enclose)
    area.check()
    assert area.points <= MAX_POINTS and area.distance_m(moved(origin, -4 * size_m, 0)) > 0
    assert max(map(area.distance_m, Area.of(circles, polygons).rim(12))) == 0
