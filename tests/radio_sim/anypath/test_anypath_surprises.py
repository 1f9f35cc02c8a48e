"""Places where the map misleads: a link that no table expects, and a very large building."""

import json
from statistics import median

import pytest

import citymesh
from citymap.city.folder import City
from citymesh import Settings
from node.core.actions import DeliveryStatus
from node.routing.resilient.rank import BY_ZONE, NOWHERE
from radio_sim.experiment.setup import Pair
from tests.radio_sim.live.harness import LAT, LON, LON_55_M, place, row_map
from tests.radio_sim.mesh import Mesh

PLOTS = [*range(6), *range(40, 46)]
"""Two streets, 2 km apart. The tables know of no link between them."""


def write_links(path, pairs):
    rows = (f"r{one},r{other},1\nr{other},r{one},1\n" for one, other in pairs)
    path.write_text("from,to,delivery\n" + "".join(rows))
    return path


@pytest.fixture(scope="module")
def streets(tmp_path_factory):
    """Makes a mesh whose true links are the known ones, and those given."""
    folder = tmp_path_factory.mktemp("streets")
    rows = ("r{},{},{}\n".format(row, *place(plot)) for row, plot in enumerate(PLOTS))
    (folder / "devices.csv").write_text("id,lat,lon\n" + "".join(rows))
    known = [(it, it + 1) for it in range(11) if it != 5]
    files = {"devices": folder / "devices.csv", "links": write_links(folder / "known.csv", known)}
    citymesh.build(row_map(folder / "map.geojson", PLOTS), folder / "city", **files)

    def mesh(*more, seed=1):
        links = write_links(folder / "true.csv", [*known, *more])
        made = Mesh(City.open(folder / "city"), seed, loss=0.1, links=links)
        ids = made.experiment.world.devices.ids.tolist()
        return made, Pair(ids.index("r0"), ids.index("r11"), None, [])

    return mesh


@pytest.mark.parametrize("seed", range(4))
def test_a_link_that_no_table_expects_is_found_and_remembered(streets, seed):
    mesh, pair = streets((5, 6), seed=seed)

    async def script(mesh):
        protocol = mesh.swarm.actor(pair.source).node.protocol
        destination = mesh.swarm.endpoints[pair.destination]
        bundle = mesh.bundles.verified(mesh.swarm.zones.item(pair.source), mesh.city.authority)
        assert BY_ZONE.route(bundle, destination).rank == NOWHERE
        assert not protocol.has_route(destination, mesh.scheduler.now)
        outcomes = [await mesh.carry(pair) for _ in range(6)]
        assert protocol.has_route(destination, mesh.scheduler.now)
        return outcomes

    statuses, frames = zip(*mesh.play(script), strict=True)
    assert {it[-1] for it in statuses} == {DeliveryStatus.CONFIRMED}
    assert median(frames[3:]) < frames[0]


def test_with_no_such_link_the_search_ends_and_the_sender_is_told(streets):
    mesh, pair = streets()
    statuses, frames = mesh.play(lambda it: it.carry(pair))
    assert DeliveryStatus.CONFIRMED not in statuses
    assert len(statuses) == 1
    assert 0 < frames < 1000


def test_a_building_longer_than_a_radios_reach_is_routed_within(tmp_path):
    """A hall of 550 by 22 m. Taken as one point, it would have no direction inside it."""
    east, north = LON + 10 * LON_55_M, LAT + 0.0002
    ring = [(LON, LAT), (east, LAT), (east, north), (LON, north), (LON, LAT)]
    hall = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    (tmp_path / "hall.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [hall | {"properties": {}}]})
    )
    citymesh.build(tmp_path / "hall.geojson", tmp_path / "city", radio="urban")
    assert len(City.open(tmp_path / "city").zones) >= 550 / 30
    result = citymesh.simulate(tmp_path / "city", Settings(pairs=40, loss=0.1))
    assert (result.buildings, result.delivered) == (1, 40)
    assert result.min_hops > 2 * 40
    assert result.data_frames <= 6 * result.min_hops
