"""Cities that know their radio, their routers or their links."""

import json
import urllib.error
import urllib.request

import pytest
import trio

import citymesh
from citymap.city.area_components import AreaComponents
from citymap.city.build import trial_city
from citymap.city.device_file import devices_of
from citymap.city.folder import City
from citymap.city.publish import publishing
from citymap.model.devices import Mount
from citymap.model.relays import read_relays
from citymap.points import Columns
from node.daemon import update
from node.support.errors import InputError
from node.tables.bundle import verify_bundle
from testbed.rig import write_squares

LAT = 41.15


def lon(east_m):
    return round(-8.6 + east_m / 83_800, 7)


class Site:
    """A row of buildings 30 m apart, with two routers in the first and a mast 3 km away."""

    def __init__(self, folder):
        self.folder, self.path = folder, folder / "city"
        self.draw(range(10))
        self.devices = self.write(
            "id,name,lat,lon,outdoor,height_m",
            f"a,Café 北,{LAT},{lon(-2)},,",
            f"b,,{LAT},{lon(2)},yes,3",
            f"c,,{LAT},{lon(270)},TRUE,",
            f"mast,Hill,{LAT},{lon(3000)},1,20",
            "lost,Shed,,,,",
        )
        rows = ("a,b,1,cable", "b,mast,0.9,", "mast,c,0.8,", "c,who,1,")
        self.links = self.write("from,to,delivery,kind", *rows, name="links.csv")

    def draw(self, numbers):
        self.map = write_squares(self.folder / "map.json", [(LAT, lon(30 * it)) for it in numbers])

    def write(self, *lines, name="devices.csv"):
        (self.folder / name).write_text("\n".join(lines) + "\n")
        return self.folder / name

    def build(self, **given):
        return citymesh.build(self.map, self.path, **given)

    def build_all(self):
        return self.build(devices=self.devices, links=self.links)

    @property
    def city(self):
        return City.open(self.path)

    @property
    def addresses(self):
        city = self.city
        addresses = city.zones.addresses(city.buildings).tolist()
        return dict(zip(city.routers.ids.tolist(), addresses, strict=True))

    @property
    def manifest(self):
        return json.loads((self.path / "city.json").read_text())


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_only_the_rebuild_that_first_makes_zones_warns_of_released_routers_and_phones(site):
    reports = site.build(), site.build(), site.build(radio="urban"), site.build_all()
    assert ["0.1.0" in " ".join(it.notes) for it in reports] == [False, False, True, False]


def test_a_router_with_only_a_tunnel_counts_as_measured(site):
    rows = ("from,to,delivery,kind", "a,b,1,", "c,server,1,vpn")
    report = site.build(devices=site.devices, links=site.write(*rows, name="links.csv"))
    routers = site.city.routers
    assert {*routers.ids[site.city.measurements.among(routers)[1]]} == {"a", "b", "c"}
    assert report.links == 1
    assert "unknown id" not in " ".join(report.notes)


def test_a_city_keeps_its_routers_with_their_ids_names_and_mounts(site):
    report = site.build_all()
    assert (report.radio, report.devices, report.links, report.relays) == ("urban", 4, 3, 0)
    for words in ("1 left out for having no position", "such as 'who'", "from a building: 1"):
        assert words in " ".join(report.notes)
    routers = devices_of(site.city, None, Columns(), 200, 0)[0]
    mounts = dict(zip(routers.ids.tolist(), routers.mounts.tolist(), strict=True))
    assert mounts == {"a": Mount.INDOOR, "b": Mount.STREET, "c": Mount.ROOF, "mast": Mount.ROOF}
    again = devices_of(site.city, site.devices, Columns(), 200, 0)[0]
    assert again.ids.tolist() == routers.ids.tolist()

    table = citymesh.export_table(site.path, site.folder / "table", device="a")
    assert (table.id, table.name, table.protocol) == ("a", "Café 北", "anypath")
    assert citymesh.export_table(site.path, site.folder / "table", at=(LAT, lon(3))).id == "b"
    with pytest.raises(InputError, match="nearest is 'b'"):
        citymesh.export_table(site.path, site.folder / "table", at=(LAT, lon(120)))
    assert citymesh.load_city(site.path).links == 3


def test_a_rebuild_keeps_each_choice_until_it_is_dropped(site):
    area = (lon(-20), LAT - 0.01, lon(220), LAT + 0.01)
    first = site.build(devices=site.devices, links=site.links, link_budget_db=98, area=area)
    before, again = site.addresses, site.build()
    for name in ("buildings", "radio", "link_budget_db", "devices", "links", "relays"):
        assert getattr(again, name) == getattr(first, name)
    assert (first.buildings, site.addresses, site.manifest["format"]) == (8, before, 2)

    whole = site.build(area="none", links="none")
    assert (whole.buildings, whole.links) == (10, 0)
    assert "another building, and need a new table and state folder: 'c'" in " ".join(whole.notes)
    assert site.build(devices="none").zones == 10
    assert not len(site.city.buildings.relays)
    site.build(radio="disc")
    assert site.manifest["format"] == 1
    assert [*site.manifest["recipe"]] == ["protocol", "conduit_width_m", "k"]


def test_a_router_that_comes_back_has_its_zone_again_and_no_other_took_it(site):
    site.build_all()
    before = site.addresses
    other = site.write("id,lat,lon", f"new,{LAT},{lon(0)}", name="other.csv")
    with pytest.raises(InputError, match=r"no id matches a device.*--links none"):
        site.build(devices=other)
    assert site.city.serial == 1
    site.build(devices=other, links="none")
    assert site.addresses["new"] not in before.values()
    site.build_all()
    assert site.addresses == before


def test_scattered_routers_outlast_a_change_of_the_map(site):
    assert site.build(adoption=0.5).devices == 5
    before = site.city.routers
    site.draw(range(-10, 10))
    site.build()
    rows = site.city.routers.rows_of(before.ids)
    assert (site.city.routers.xy[rows] == before.xy).all()
    assert site.build(adoption=1).devices == 20


def test_a_plans_relays_are_routers_in_a_city_and_in_a_trial(site, tmp_path):
    plan = site.write("id,lat,lon", f"r1,{LAT},{lon(135)}", f"a,{LAT},{lon(165)}", name="plan.csv")
    site.build_all()
    city = site.city
    (tmp_path / "trial").mkdir()
    trial = trial_city(
        city, read_relays(plan, city.grid, city.buildings.outlines), tmp_path / "trial"
    )
    assert {"r1", "mast"} < {*trial.routers.ids.tolist()}
    assert trial.bundles().verified(5, trial.authority).zone

    assert site.build(relays=plan).relays == 2
    before = site.addresses
    assert (site.build().devices, site.addresses) == (6, before)
    assert site.build(relays=site.write("id,lat,lon", name="plan.csv")).devices == 4


def test_a_communitys_untidy_export_gives_both_routers_and_links(site):
    pins = {"a": (LAT, lon(0)), "b": (LAT, lon(0)), "null": (0, 0), "far": (52, 13)}
    pins |= {"off": (LAT, lon(30)), "m1": (LAT, lon(900)), "m2": (LAT, lon(900)), "odd": ("x", [])}
    nodes = [
        {"node_id": it, "is_online": it != "off", "location": {"latitude": y, "longitude": x}}
        for it, (y, x) in pins.items()
    ]
    pairs = [("a", "null"), ("null", "odd"), ("a", "m1"), ("a", "m1"), ("b", "gone")]
    links = [{"source": a, "target": b, "source_tq": 1, "target_tq": 1} for a, b in pairs]
    text = json.dumps({"nodes": [*nodes, nodes[0]], "links": links})
    report = site.build(links=site.write(text, name="meshviewer.json"))

    assert ({*site.addresses}, report.links) == ({"a", "b", "null", "odd", "m1", "m2"}, 3)
    assert len(site.city.masts) == 1
    for words in ("2 with no position", "1 left out for being offline", "over 50 km"):
        assert words in " ".join(report.notes)


def test_a_router_with_no_position_keeps_its_address_when_its_best_link_changes(site):
    def build(best):
        links = site.write("from,to,delivery", f"lost,{best},1", name="links.csv")
        site.build(devices=site.devices, links=links)
        return site.addresses

    assert build("a") == build("c")


def test_a_build_does_not_resume_from_work_for_other_links(site):
    def interrupted(**given):
        def progress(stage, *_):
            if stage == "Signing tables":
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            site.build(devices=site.devices, progress=progress, **given)
        return [*(site.path / ".resume").iterdir()]

    other = site.write("from,to,delivery", "a,c,1", name="other.csv")
    assert (
        interrupted(links=site.links) == interrupted(links=site.links) != interrupted(links=other)
    )


def test_a_node_takes_no_other_zones_bundle(site, monkeypatch):
    site.build()
    plain = site.city.bundles().verified(site.city.zone_at(LAT, lon(0)), site.city.authority)
    site.build_all()
    city = site.city
    own = city.bundles().verified(city.zone_of_device("b"), city.authority)
    other = city.bundles()[city.zone_of_device("a")]

    async def fetch(*_):
        return other

    monkeypatch.setattr(update, "_fetch", fetch)
    for held, words in ((own, "another zone's"), (plain, "a bundle for each zone")):
        with pytest.raises(update._NoUpdate, match=words):
            trio.run(update._update, None, city.authority, lambda held=held: held, pytest.fail)


def test_choices_that_cannot_be_met_are_refused_before_a_city_is_started(site):
    twice = site.write("id,lat,lon", f"a,{LAT},{lon(0)}", f"a,{LAT},{lon(30)}", name="twice.csv")
    for given, words in (
        ({"devices": twice}, "row 3: the id 'a' is also in row 2"),
        ({"links": site.links}, "add --devices"),
        ({"adoption": 30}, "at most 1"),
        ({"adoption": 0.5, "devices": site.devices}, "drop it"),
        ({"link_budget_db": 98}, "add --radio urban"),
    ):
        with pytest.raises(InputError, match=words):
            site.build(**given)
    assert not (site.path / "authority.key").exists()


@pytest.mark.parametrize("name", ["zones.npz", "links.npz", "zone_addresses.json"])
def test_a_lost_file_is_an_error(site, name):
    site.build_all()
    (site.city.folder / name).unlink()
    with pytest.raises(InputError, match=f"{name} is missing or damaged"):
        site.build()


def test_each_zone_is_published(site):
    site.build_all()
    city = site.city
    table = citymesh.export_table(site.path, site.folder / "table", device="b")
    with publishing(site.path, "127.0.0.1", 0) as (host, port):

        def served(name):
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(f"http://{host}:{port}/v1/bundles/{name}") as answer:
                return verify_bundle(answer.read(), city.authority).zone.device_id

        assert served(f"{table.building}/{table.zone}") == "b"
        assert served(table.building) == "a"
        with pytest.raises(urllib.error.HTTPError, match="410") as gone:
            served(f"{table.building}/99")
        gone.value.close()


def test_an_alerts_pieces_follow_the_routers_and_their_links(site):
    site.build_all()
    source = site.addresses["a"] >> 10
    assert [it.buildings for it in AreaComponents(site.city, [], [], 0, 0).pieces(source)] == [3]

    town = AreaComponents(site.city, [((LAT, lon(0)), 500)], [], 0, 0).pieces(source)
    assert [(it.buildings, it.is_sure) for it in town] == [(1, True), (1, True)]
