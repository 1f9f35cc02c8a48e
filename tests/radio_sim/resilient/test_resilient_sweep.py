"""Fails if delivery or frame counts regress, on a generated town.

Frames are counted for each hop of the shortest paths, which takes out most of the luck of the town
and the pairs. Each ceiling is above the mean of ten towns (`--reseed`) by about a fifth, or by four
standard deviations where that is more. Lower it after a real gain.
"""

from collections import Counter
from functools import cache
from statistics import quantiles

import pytest

from radio_sim.experiment.observer import Observer
from radio_sim.experiment.settings import Settings
from radio_sim.experiment.simulation import simulate

pytestmark = pytest.mark.slow

CASES = {
    # Settings, the share delivered, and the most data and receipt frames a hop.
    "no loss": ({"loss": 0.0}, 0.995, 1.35, 1.48),
    "loss 0.2": ({}, 0.995, 2.2, 2.6),
    "loss 0.4": ({"loss": 0.4}, 0.99, 3.6, 4.35),
    "a fifth dark": ({"fail_buildings": 0.2}, 0.99, 2.75, 2.65),
    "half dark": ({"fail_buildings": 0.5}, 0.97, 4.7, 4.0),
    "a hole": ({"fail_midpath_m": 150, "pairs": 40}, 0.95, 44, 6.5),
    "bad links": ({"bad_links": 0.3}, 0.99, 6.6, 8.5),
    "50 a second": ({"rate": 50, "pairs": 100}, 0.98, 2.25, 2.65),
    # With no path, the frames are for each packet.
    "dark destination": ({"fail_destination": True, "pairs": 10}, 0.0, 1150, 57),
}


class DataFrames(Observer):
    def __init__(self):
        self.by_packet = Counter()

    def transmitted(self, broadcast, frame, packet, kind):
        self.by_packet[packet] += kind == "data"


@pytest.fixture(scope="module")
def run_of(generated):
    city = generated(1500, seed=1)

    @cache
    def run(case, protocol):
        settings = {"protocol": protocol, "loss": 0.2, "pairs": 100, "seed": 1} | CASES[case][0]
        frames = DataFrames()
        return simulate(city, Settings(**settings), [frames]), frames

    return run


@pytest.fixture
def result_of(run_of):
    return lambda case, protocol="resilient": run_of(case, protocol)[0]


@pytest.mark.parametrize("case", CASES)
def test_delivery_and_frame_counts_do_not_regress(result_of, case):
    _, share, data_frames, receipt_frames = CASES[case]
    result = result_of(case)
    assert share * result.pairs <= result.confirmed <= result.delivered
    hops = result.min_hops or result.pairs
    assert result.data_frames <= data_frames * hops
    assert result.receipt_frames <= receipt_frames * hops
    assert result.header_bytes_max <= 64


def test_many_packets_pass_a_hole_without_a_wide_search(run_of):
    """A few wide searches decide the total, which varies fivefold between towns. This does not."""
    result, frames = run_of("a hole", "resilient")
    lower_quartile, *_ = quantiles(frames.by_packet.values())
    assert lower_quartile <= 4.3 * result.min_hops / result.delivered


@pytest.mark.parametrize(("case", "frames_a_hop"), [("loss 0.2", 2.5), ("loss 0.4", 4.5)])
def test_data_frames_stay_near_the_fewest_hops(result_of, case, frames_a_hop):
    assert result_of(case).data_frames <= frames_a_hop * result_of(case).min_hops


@pytest.mark.parametrize(("case", "latency_s"), [("loss 0.2", 3), ("a hole", 60)])
def test_the_slowest_packets_are_not_too_slow(result_of, case, latency_s):
    assert result_of(case).latency_p95_s <= latency_s


def test_a_packet_for_a_dark_building_takes_at_most_2000_frames(result_of):
    result = result_of("dark destination")
    assert result.delivered == 0
    assert result.data_frames + result.receipt_frames <= 2000 * result.pairs


def test_data_and_receipts_together_take_fewer_frames_than_the_papers_data(result_of):
    ours, paper = result_of("loss 0.2"), result_of("loss 0.2", "paper")
    frames = ours.data_frames + ours.receipt_frames
    assert frames / ours.delivered < paper.data_frames / paper.delivered


@pytest.mark.parametrize(("case", "frames_a_hop"), [("no loss", 3.2), ("loss 0.2", 5.3)])
def test_the_baseline_is_not_weakened(result_of, case, frames_a_hop):
    result = result_of(case, "paper")
    assert result.delivered >= 0.93 * result.pairs
    assert result.data_frames <= frames_a_hop * result.min_hops
