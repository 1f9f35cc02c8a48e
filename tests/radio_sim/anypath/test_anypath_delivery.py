"""`anypath` in a small town on the urban radio, with tables that know more and more."""

import csv
from dataclasses import replace
from statistics import geometric_mean

import numpy as np
import pytest

import citymesh
from citymap.city.folder import City
from citymesh import Settings
from node.routing.anypath.protocol import Anypath
from node.routing.resilient.header import PacketKind
from node.routing.resilient.rank import BY_ZONE, NOWHERE
from node.wire.address import IN_ZONE_BITS
from tests.radio_sim.mesh import Mesh

pytestmark = pytest.mark.slow

URBAN = Settings(radio="urban", pairs=40, loss=0.1, seed=2)


@pytest.fixture(scope="module")
def cities(tmp_path_factory):
    """One town, built three times. All three have the same routers and the same true links."""
    folder = tmp_path_factory.mktemp("urban")
    town, devices, links = (folder / it for it in ("town.osm.pbf", "devices.csv", "links.csv"))
    citymesh.town(town, buildings=300, seed=1)
    citymesh.build(town, folder / "map", radio="urban")
    outputs = {"devices_out": devices, "links_out": links, "probes": 20}
    citymesh.simulate(folder / "map", replace(URBAN, pairs=1), **outputs)
    citymesh.build(town, folder / "places", devices=devices)
    citymesh.build(town, folder / "links", devices=devices, links=links)
    return {it: folder / it for it in ("map", "places", "links")}


@pytest.fixture(scope="module")
def results(cities):
    return {knows: citymesh.simulate(city, URBAN) for knows, city in cities.items()}


def stretch(result):
    return result.data_frames / result.min_hops


@pytest.mark.parametrize(("knows", "most"), [("map", 9), ("places", 9), ("links", 3)])
def test_every_packet_arrives_in_a_few_times_the_fewest_hops(results, knows, most):
    assert results[knows].delivered == results[knows].confirmed == URBAN.pairs
    assert stretch(results[knows]) <= most


def test_measured_links_save_frames_and_time(results):
    assert results["links"].data_frames < 0.8 * results["places"].data_frames
    assert results["links"].latency_p95_s < results["places"].latency_p95_s


def test_it_needs_fewer_frames_than_tables_for_the_disc(cities, results):
    town = cities["map"].parent / "town.osm.pbf"
    citymesh.build(town, town.parent / "disc")
    assert results["map"].data_frames < citymesh.simulate(town.parent / "disc", URBAN).data_frames


def test_slow_routers_cost_time_and_not_frames(cities, results):
    slow = citymesh.simulate(cities["links"], replace(URBAN, decision_ms=20))
    assert slow.delivered == URBAN.pairs
    assert stretch(slow) <= 1.5 * stretch(results["links"])


def test_packets_go_round_routers_that_have_gone_dark(cities):
    damaged = citymesh.simulate(cities["links"], replace(URBAN, fail_buildings=0.2))
    assert damaged.delivered == URBAN.pairs


@pytest.mark.parametrize("knows", ["map", "places", "links"])
def test_every_next_hop_has_a_lower_rank_so_that_no_table_makes_a_loop(cities, knows):
    city = City.open(cities[knows])
    stored, addresses = city.bundles(), city.zones.addresses(city.buildings).tolist()
    bundles = {it: stored.verified(row, city.authority) for row, it in enumerate(addresses)}
    routed = 0
    for goal in addresses[:: len(addresses) // 12]:
        routes = {it: BY_ZONE.route(bundles[it], goal << IN_ZONE_BITS | 1) for it in addresses}
        for address, route in routes.items():
            assert all(routes[it].rank < route.rank for it in route.next_hops)
            assert bool(route.next_hops) == (route.rank != NOWHERE and address != goal)
            routed += bool(route.next_hops)
    assert routed > 6 * len(addresses)


def test_routers_are_silent_before_and_after_traffic(cities):
    async def script(mesh):
        for device in range(len(mesh.swarm.endpoints)):
            mesh.swarm.actor(device)
        await mesh.scheduler.run()
        assert not mesh.senders
        await mesh.carry()
        return [it.node.next_timer for it in mesh.swarm.actors.values()]

    assert np.isinf(Mesh(City.open(cities["map"])).play(script)).all()


def test_what_routers_overhear_saves_data_frames(cities):
    """The same packets, among routers that remember and among ones that restart after each.

    It saves about a seventh. A few searches would decide a plain mean, so this takes the geometric.
    """

    def data_frames(seed, restarts):
        async def script(mesh):
            frames, counts = [], []
            mesh.radio.on_broadcast = lambda it: frames.append(Anypath.codec.decode(it.data))
            for pair in mesh.experiment.pairs[:10] * 3:
                frames.clear()
                await mesh.carry(pair)
                counts.append(sum(it.routing.kind is PacketKind.DATA for it in frames))
                for device in mesh.swarm.actors if restarts else ():
                    mesh.swarm.reboot(device)
            return counts[10:]

        return Mesh(City.open(cities["map"]), seed, loss=0.1).play(script)

    remembering, restarting = (
        geometric_mean(it for seed in range(5) for it in data_frames(seed, restarts))
        for restarts in (False, True)
    )
    assert remembering < restarting


def test_routers_that_a_links_file_leaves_out_draw_no_packets(cities, tmp_path):
    """A third of them heard nobody. Most surveys would write no row for those."""
    folder, links = cities["map"].parent, tmp_path / "links.csv"
    with (folder / "links.csv").open() as file:
        heading, *rows = csv.reader(file)
    deaf = set(sorted({it[0] for it in rows})[::3])
    with links.open("w") as file:
        csv.writer(file).writerows([heading, *(it for it in rows if deaf.isdisjoint(it[:2]))])
    files = {"devices": folder / "devices.csv", "links": links}
    citymesh.build(folder / "town.osm.pbf", tmp_path / "city", **files)
    result = citymesh.simulate(tmp_path / "city", replace(URBAN, radio=None, links=links))
    assert result.delivered == URBAN.pairs
    assert stretch(result) <= 3.5


def test_a_survey_of_half_the_town_is_filled_in_by_the_model(cities, results, tmp_path):
    folder, links = cities["map"].parent, tmp_path / "links.csv"
    with (folder / "devices.csv").open() as file:
        routers = sorted(csv.DictReader(file), key=lambda it: float(it["lon"]))
    west = {it["id"] for it in routers[: len(routers) // 2]}
    with (folder / "links.csv").open() as file:
        heading, *rows = csv.reader(file)
    with links.open("w") as file:
        csv.writer(file).writerows([heading, *(it for it in rows if west.issuperset(it[:2]))])
    files = {"devices": folder / "devices.csv", "links": links}
    citymesh.build(folder / "town.osm.pbf", tmp_path / "city", **files)
    result = citymesh.simulate(tmp_path / "city", URBAN)
    assert result.delivered == URBAN.pairs
    assert stretch(result) <= 1.3 * stretch(results["places"])
