import os
import subprocess
import sys
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.sparse.csgraph import shortest_path

import radio_sim
from node.routing.paper.protocol import Paper
from node.support.errors import InputError
from radio_sim.engine.layout import Connectivity
from radio_sim.experiment.metrics import Metrics
from radio_sim.experiment.settings import Settings
from radio_sim.experiment.setup import Pair, set_up

PROTOCOLS = ("paper", "flood", "gpsr")
ROUGH = {"pairs": 6, "loss": 0.2, "seed": 5, "fail_buildings": 0.1, "bad_links": 0.1}


@pytest.fixture(scope="module")
def runs(traced):
    return {protocol: traced(protocol, **ROUGH) for protocol in PROTOCOLS}


@pytest.fixture
def experiment_with(small_city):
    return lambda **settings: set_up(small_city, Settings(protocol="flood", **settings))


def fewest_hops(xy, alive):
    links = (np.hypot(*(xy[:, None] - xy).T) <= 70) & alive & alive[:, None]
    return shortest_path(np.ascontiguousarray(links), unweighted=True)


def devices_on_air(frames):
    return {device for frame in frames for device in (frame["device"], *frame["heard_by"])}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_one_seed_gives_the_same_trace_and_another_seed_does_not(runs, traced, protocol):
    assert traced(protocol, **ROUGH).text == runs[protocol].text
    assert traced(protocol, **ROUGH | {"seed": 6}).text != runs[protocol].text


@pytest.mark.true_seeds
@pytest.mark.slow
def test_another_process_gives_the_same_trace(runs, small_city, tmp_path):
    script = (
        "import sys, citymesh\n"
        f"for name in {PROTOCOLS}:\n"
        f"    settings = citymesh.Settings(protocol=name, **{ROUGH})\n"
        "    citymesh.simulate(sys.argv[1], settings, trace=f'{sys.argv[2]}/{name}')"
    )
    subprocess.run(
        [sys.executable, "-c", script, small_city.path, tmp_path],
        cwd=Path(radio_sim.__file__).parents[1],
        env=os.environ | {"PYTHONHASHSEED": "12345"},
        check=True,
    )
    for protocol in PROTOCOLS:
        assert (tmp_path / protocol).read_bytes() == runs[protocol].text.encode()


def test_every_protocol_gets_the_same_devices_failures_and_pairs(runs):
    first, *others = (
        (run.events("device"), [(it["source"], it["destination"]) for it in run.events("send")])
        for run in runs.values()
    )
    assert others == [first, first]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_trace_is_in_time_order_and_adds_up_to_the_result(runs, protocol):
    run = runs[protocol]
    result, frames = run.result, run.events("frame")
    times = [line["t"] for line in run.lines[result.devices :]]
    assert times == sorted(times)
    assert len(run.events("device")) == result.devices
    assert Counter(frame["kind"] for frame in frames) == Counter(
        data=result.data_frames, receipt=result.receipt_frames, beacon=result.beacon_frames
    )
    traffic = [frame for frame in frames if frame["kind"] != "beacon"]
    assert sum(len(frame["heard_by"]) for frame in traffic) == result.receptions
    assert max(frame["bytes"] for frame in traffic) == 100 + result.header_bytes_max
    assert len(devices_on_air(frames)) == result.actors
    sends = run.events("send")
    latencies = [it["t"] - sends[it["packet"]]["t"] for it in run.events("deliver")]
    assert (len(sends), len(latencies)) == (result.pairs, result.delivered)
    assert np.percentile(latencies, [50, 95]) == pytest.approx(
        [result.latency_p50_s, result.latency_p95_s], abs=1e-4
    )


def test_the_trace_gives_each_packets_delivery_status_under_the_key_fate(traced):
    assert [it["fate"] for it in traced("resilient", pairs=2).events("report")] == ["confirmed"] * 2


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_delivered_packet_crossed_the_air_from_device_to_device(runs, protocol):
    run = runs[protocol]
    sends = run.events("send")
    holders = [{send["source"]} for send in sends]
    for line in run.lines:
        if line.get("kind") == "data":
            assert line["device"] in holders[line["packet"]]
            holders[line["packet"]].update(line["heard_by"])
        elif line["event"] == "deliver":
            assert sends[line["packet"]]["destination"] in holders[line["packet"]]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_dark_devices_never_appear_on_the_air(runs, protocol):
    dark = {device["id"] for device in runs[protocol].events("device") if not device["alive"]}
    assert dark
    assert dark.isdisjoint(devices_on_air(runs[protocol].events("frame")))


def test_a_lossless_flood_delivers_all_and_reports_the_fewest_hops(traced, experiment_with):
    result, experiment = traced("flood", pairs=5, collisions=False).result, experiment_with(pairs=5)
    assert (result.delivered, result.collisions) == (5, 0)
    assert result.min_hops == sum(pair.min_hops for pair in experiment.pairs)


def test_pairs_come_from_the_largest_island_after_failures(experiment_with):
    experiment = experiment_with(fail_buildings=0.8, pairs=50)
    hops = fewest_hops(experiment.world.xy, experiment.alive)
    sizes = np.isfinite(hops).sum(axis=1)
    assert experiment.island_share == sizes.max() / experiment.alive.sum() < 1
    for pair in experiment.pairs:
        assert sizes[pair.source] == sizes.max()
        assert pair.min_hops == hops[pair.source, pair.destination] > 0


def test_any_pairs_are_alive_but_may_have_no_path(experiment_with):
    experiment = experiment_with(fail_buildings=0.8, pairs=50, any_pairs=True)
    hops = fewest_hops(experiment.world.xy, experiment.alive)
    for pair in experiment.pairs:
        assert experiment.alive[[pair.source, pair.destination]].all()
        assert (pair.min_hops or np.inf) == hops[pair.source, pair.destination]
    assert None in [pair.min_hops for pair in experiment.pairs]


def test_fail_buildings_darkens_that_share_of_whole_buildings(experiment_with, small_city):
    experiment = experiment_with(fail_buildings=0.2, pairs=1)
    dark, lit = (
        set(experiment.world.devices.buildings[which])
        for which in (~experiment.alive, experiment.alive)
    )
    assert len(dark) == round(0.2 * len(small_city.buildings))
    assert dark.isdisjoint(lit)


def test_fail_area_darkens_exactly_its_circle(experiment_with, small_city):
    centre = small_city.buildings.centroids[100]
    lat, lon = map(float, small_city.grid.to_degrees(*centre))
    experiment = experiment_with(fail_areas=((lat, lon, 90),), pairs=1)
    assert (experiment.alive == (np.hypot(*(experiment.world.xy - centre).T) > 90)).all()


def test_fail_midpath_darkens_a_disc_halfway_and_keeps_the_pair_joined(experiment_with):
    experiment = experiment_with(fail_midpath_m=50, pairs=5)
    xy = experiment.world.xy
    whole = fewest_hops(xy, experiment.alive)
    for pair in experiment.pairs:
        there, back = whole[pair.source], whole[pair.destination]
        halfway = (there + back == there[pair.destination]) & (abs(there - back) <= 1)
        discs = [
            np.flatnonzero(np.hypot(*(xy - middle).T) <= 50).tolist() for middle in xy[halfway]
        ]
        assert pair.dark.tolist() in discs
        alive = ~np.isin(np.arange(len(xy)), pair.dark)
        assert pair.min_hops == fewest_hops(xy, alive)[pair.source, pair.destination]


def test_devices_are_dark_for_their_own_pair_alone(traced):
    run = traced("flood", fail_midpath_m=50, pairs=3, collisions=False)
    heard = [
        devices_on_air(frame for frame in run.events("frame") if frame["packet"] == number)
        for number in range(3)
    ]
    dark = [set(send["dark"]) for send in run.events("send")]
    assert all(map(set.isdisjoint, dark, heard))
    assert dark[0] - dark[1] <= heard[1]
    assert dark[0] - dark[1]


@pytest.mark.slow
def test_paper_has_overheard_even_the_neighbours_that_are_dark_for_one_pair(traced, monkeypatch):
    known_at_start = {}
    originate = Paper.originate

    def record(self, packet, now):
        known_at_start[packet.source, packet.destination] = len(self._audible)
        originate(self, packet, now)

    monkeypatch.setattr(Paper, "originate", record)
    for seed in range(12):
        traced("paper", pairs=1, seed=seed)
        whole = known_at_start.copy()
        traced("paper", pairs=1, seed=seed, fail_midpath_m=40)
        assert whole.items() <= known_at_start.items()


def test_fail_destination_darkens_its_building_so_nothing_arrives(traced):
    run = traced("flood", fail_destination=True, pairs=3)
    homes = [device["building"] for device in run.events("device")]
    for send in run.events("send"):
        assert send["dark"] == np.flatnonzero(np.equal(homes, homes[send["destination"]])).tolist()
    assert (run.result.delivered, run.result.latency_p50_s) == (0, None)
    assert run.result.data_frames > 300


def test_fewest_hop_paths_avoid_links_that_are_bad_either_way(experiment_with):
    experiment = experiment_with(bad_links=0.5, pairs=20)
    layout, connectivity = (
        experiment.world.layout,
        Connectivity(experiment.world.layout, experiment.alive),
    )
    for pair in experiment.pairs:
        path = connectivity.path(pair.source, pair.destination)
        assert pair.min_hops == len(path) - 1
        for one, other in pairwise(path):
            assert one in layout.audible(other)
            assert other in layout.audible(one)


@pytest.mark.parametrize(
    "failure", [{"fail_buildings": 1}, {"bad_links": 1}, {"fail_midpath_m": 5000}]
)
def test_failures_that_leave_no_pair_are_refused(experiment_with, failure):
    with pytest.raises(InputError):
        experiment_with(**failure)


def test_without_a_rate_one_packet_ends_before_the_next_begins(runs):
    numbers = [frame["packet"] for frame in runs["paper"].events("frame")]
    assert numbers == sorted(numbers)


@pytest.mark.slow
def test_a_rate_gives_poisson_arrivals_that_overlap(traced):
    run = traced("paper", rate=50, pairs=200)
    gaps_s = np.diff([send["t"] for send in run.events("send")])
    assert stats.kstest(gaps_s, stats.expon(scale=1 / 50).cdf).pvalue > 1e-4
    numbers = [frame["packet"] for frame in run.events("frame")]
    assert numbers != sorted(numbers)


def test_a_packet_counts_once_and_only_within_300_s():
    metrics = Metrics()
    for number in (0, 1):
        metrics.sent(10.0, number, Pair(1, 2, 7, np.array([], int)))
    for now, number in [(309.0, 0), (310.0, 0), (310.1, 1)]:
        metrics.delivered(now, number)
    assert (metrics.latencies_s, metrics.min_hops) == ({0: 299.0}, 7)


def test_the_list_of_protocols_loads_no_numeric_library():
    script = "import sys, radio_sim.experiment.protocols; sys.exit('numpy' in sys.modules)"
    subprocess.run(
        [sys.executable, "-c", script], cwd=Path(radio_sim.__file__).parents[1], check=True
    )
