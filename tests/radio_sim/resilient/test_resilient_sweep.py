"""Fails if delivery or frame counts regress, on a generated town.

Each frame ceiling is about a fifth above what the seeded run takes. Lower it after a real gain.
"""

from functools import cache

import pytest

from radio_sim.experiment.settings import Settings
from radio_sim.experiment.simulation import simulate

CASES = {
    # Settings, the share delivered, and the most data and receipt frames.
    "no loss": ({"loss": 0.0}, 0.995, 1230, 1330),
    "loss 0.2": ({}, 0.995, 2050, 2340),
    "loss 0.4": ({"loss": 0.4}, 0.99, 3310, 3910),
    "a fifth dark": ({"fail_buildings": 0.2}, 0.99, 2750, 2700),
    "half dark": ({"fail_buildings": 0.5}, 0.97, 3690, 3040),
    "a hole": ({"fail_midpath_m": 150, "pairs": 40}, 0.98, 3690, 1490),
    "bad links": ({"bad_links": 0.3}, 0.99, 6320, 6870),
    "dark destination": ({"fail_destination": True, "pairs": 10}, 0.0, 10190, 510),
    "50 a second": ({"rate": 50, "pairs": 100}, 0.98, 2050, 2430),
}


@pytest.fixture(scope="module")
def result_of(generated):
    city = generated(1500, seed=1)

    @cache
    def run(case, protocol="resilient"):
        settings = {"protocol": protocol, "loss": 0.2, "pairs": 100, "seed": 1} | CASES[case][0]
        return simulate(city, Settings(**settings))

    return run


@pytest.mark.parametrize("case", CASES)
def test_delivery_and_frame_counts_do_not_regress(result_of, case):
    _, share, data_frames, receipt_frames = CASES[case]
    result = result_of(case)
    assert share * result.pairs <= result.confirmed <= result.delivered
    assert result.data_frames <= data_frames
    assert result.receipt_frames <= receipt_frames
    assert result.header_bytes_max <= 64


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


@pytest.mark.parametrize(("case", "data_frames"), [("no loss", 2860), ("loss 0.2", 4660)])
def test_the_baseline_is_not_weakened(result_of, case, data_frames):
    result = result_of(case, "paper")
    assert result.delivered >= 0.95 * result.pairs
    assert result.data_frames <= data_frames
