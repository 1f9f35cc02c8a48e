"""A city built with its routers and links runs on real nodes, and serves released clients."""

import shutil

import pytest

from testbed.rig import Rig, Street, link, report_of, run, wait_until
from tests.compat.streets import BUILDINGS, build_street

HOMES = (0, 0, 1, 3)
"""The building of each router. The last link is longer than the model would expect."""


def build_zoned(street):
    rows = [f"r{it},Café {it},{street.place(home)}" for it, home in enumerate(HOMES)]
    (devices := street.folder / "devices.csv").write_text("\n".join(["id,name,lat,lon", *rows]))
    rows = ["from,to,delivery,kind", "r0,r1,1,cable", "r1,r2,0.9,", "r2,r3,0.9,"]
    (links := street.folder / "links.csv").write_text("\n".join(rows))
    files = ["--devices", devices, "--links", links]
    report_of("build", street.folder / "map.geojson", "-o", street.city, *files)


@pytest.fixture(scope="module")
def street(current, tmp_path_factory):
    """Its tables are by router, and `plain` is the one that building 3 had before."""
    street = build_street(current, tmp_path_factory.mktemp("zoned"))
    shutil.copy(street.table(BUILDINGS - 1), street.folder / "plain")
    build_zoned(street)
    for it in range(len(HOMES)):
        table = report_of("table", street.city, "--device", f"r{it}", "-o", street.table(it))
        assert (table["id"], table["name"]) == (f"r{it}", f"Café {it}")
    return street


def test_routers_carry_mail_between_a_released_client_and_a_new_one(street, release, tmp_path):
    with Rig(street, tmp_path) as rig:
        air = [rig.address() for _ in range(len(HOMES) + 1)]
        nodes = [
            rig.node(it, *link(*air[it : it + 2]), *["--inbox"] * (it == 1))
            for it in range(len(HOMES))
        ]
        for number, node in enumerate(nodes):
            assert f"router r{number} (Café {number})" in node.ready().log
            zone, in_zone = divmod(node.endpoint % (1 << 24), 1 << 14)
            assert zone == street.bundle(number).zone.number
            assert in_zone >= 256
        west = rig.person("Ana", link(air[0]), release.program)
        east = rig.person("Bo", link(air[-1]))
        rig.acquaint(west, east)
        west.do("send", east.name, "Água, 水")
        east.do("send", west.name, "On my way")

        assert wait_until(east.texts) == ["Água, 水"]
        assert wait_until(west.texts) == ["On my way"]


def test_a_release_says_to_upgrade(street, release, tmp_path):
    files = ["--table", street.table(0), "--authority", street.authority, "--state", tmp_path / "s"]
    with Rig(street, tmp_path) as rig:
        node = run([*release.program, "node", *files, *link(rig.address())])
    assert node.status == 2
    assert "'anypath'; upgrade CityMesh" in node.err

    table = run(
        [*release.program, "table", street.city, "--at", street.place(0), "-o", tmp_path / "t"]
    )
    assert "upgrade CityMesh" in table.err


def test_nodes_refresh_their_own_zones_bundles_and_keep_their_addresses(street, tmp_path):
    street = Street(shutil.copytree(street.folder, tmp_path / "street"))
    shutil.copy(street.folder / "plain", street.table(3))
    build_zoned(street)
    with Rig(street, tmp_path) as rig:
        updates = ["--update-from", rig.publish()[1], "--update-every", 0.2]
        nodes = {it: rig.node(it, *link(rig.address()), *updates) for it in (1, 3)}
        for number, node in nodes.items():
            node.wait_for("now on serial 3")
            assert node.counters()["id"] == f"r{number}"
        before = nodes[3].endpoint
        nodes[3].stop()
        assert rig.node(3, *link(rig.address())).ready().endpoint == before
