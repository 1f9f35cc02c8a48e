"""Candidate sites, with what each would cover and whom it would hear, all without ITM."""

import math

import numpy as np
from scipy import ndimage

from citymap.support.kernels import Floats, Ints, kernel
from planner.terrain.budget import CALL_S, CELL_S
from planner.terrain.objective import Objective, Problem
from planner.terrain.propagation import free_range_m
from planner.terrain.region import GROUND, Spot
from planner.terrain.subgradient import widest

_MOST_SITES, _LEAST_SITES = 1200, 60
_MOST_ENTRIES = 20_000_000
"""Sites times cells."""
_NEAR_HQ = 24
"""Sites at every scale round headquarters, so that a few are sure to hear it."""
_FINEST_TIER = 6
"""The land is cut in 2, 4 and so on to 2⁶ blocks a side."""


@kernel
def shortfalls_db(lacking_db: Floats, rest_db: Floats) -> Floats:
    """For each site, the total if it joined others that leave each cell `rest_db` short."""
    totals = np.zeros(len(lacking_db))
    for cell in range(len(rest_db)):
        if rest_db[cell] > 0:
            for site in range(len(totals)):
                totals[site] += min(lacking_db[site, cell], rest_db[cell])
    return totals


class Pool:
    """The candidate sites of a search, with rough figures for each. Site 0 is headquarters."""

    def __init__(
        self, objective: Objective, count: int, until: float, random: np.random.Generator
    ) -> None:
        """For `count` access points. It takes in sites `until` that share of the budget is used."""
        self._problem = problem = objective.problem
        self._budget = objective.budget
        most = min(_MOST_SITES, _MOST_ENTRIES // len(problem.region.cells))
        spots = [problem.hq, *_candidates(problem, count, random)[:most]]
        places = problem.region.places(spots)
        snr_db = np.full((len(spots), len(spots)), -np.inf)
        rows: list[Floats] = []
        for site, place in enumerate(places):
            if site >= _LEAST_SITES + count and self._budget.share_used() >= until:
                break
            rows.append(objective.coverage.guess_db(objective.coverage.paths_from(place)).clip(0))
            loss_db = objective.backhaul.paths(place, places[:site]).least_db
            snr_db[site, :site] = problem.radios.backhaul.lossless_snr_db - loss_db
        self.spots = spots[: len(rows)]
        self.snr_db = np.maximum(snr_db, snr_db.T)[: len(rows), : len(rows)]
        """Hopeful on long links. A search puts right those that it comes to measure."""
        self._lacking_db = np.asfortranarray(rows)

    def costs_of_adding(self, others: list[int]) -> Floats:
        """The objective, roughly and less a constant, with each site added to these."""
        problem, rest = self._problem, [0, *others]
        rest_db = self._lacking_db[rest].min(axis=0)
        costs = shortfalls_db(self._lacking_db, rest_db)
        width_db = widest(self.snr_db[np.ix_(rest, rest)])
        # From each site to each of the rest; then from all to headquarters, perhaps by that site.
        to_rest_db = np.minimum(self.snr_db[rest][:, None], width_db[:, :, None]).max(axis=0)
        reach_db = np.maximum(np.minimum(to_rest_db, to_rest_db[0]), width_db[0][:, None])
        reach_db[0] = to_rest_db[0]
        reach_db[:, rest] = 0  # These are ruled out below.
        flow = np.log2(np.log1p(10 ** (reach_db / 10)))
        costs += (problem.penalty(reach_db) - problem.weight * flow).sum(axis=0)
        costs[rest] = np.inf
        compared = np.count_nonzero(rest_db) + 100 * len(rest) + 4 * len(rest) ** 2
        self._budget.charge(2 * CALL_S + CELL_S * len(costs) * compared)
        return costs


def _candidates(problem: Problem, count: int, random: np.random.Generator) -> list[Spot]:
    """Sites, ordered so that any first few are spread over all that the backhaul could reach."""
    region, backhaul, hq = problem.region, problem.radios.backhaul, np.array(problem.hq)
    hop_m = free_range_m(backhaul.frequency_mhz, backhaul.lossless_snr_db - backhaul.least_snr_db)
    land_m = (region.land - hq) / region.degrees_a_metre
    away_m = np.hypot(*land_m.T)
    farthest_m = math.inf if problem.any_links else max(count * hop_m, away_m.min())
    land, land_m = region.land[away_m <= farthest_m], land_m[away_m <= farthest_m]

    radii_m = np.geomspace(1, max(min(hop_m, away_m.max()), 1), _NEAR_HQ)
    turns = random.uniform(0, 2 * np.pi, _NEAR_HQ)
    near_m = radii_m[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    near = [region.ashore(hq + it * region.degrees_a_metre) for it in near_m]
    picked = _spread(land_m, region.places(land)[:, GROUND], random)
    return list(dict.fromkeys([*near, *((lat, lon) for lat, lon in land[picked].tolist())]))


def _spread(land_m: Floats, ground_m: Floats, random: np.random.Generator) -> Ints:
    """From ever smaller blocks, the point that stands out most from the block's own slope.

    The highest point of a block on a hillside is merely its upper edge.
    """
    shares = (land_m - land_m.min(axis=0)) / (np.ptp(land_m, axis=0).max() + 1)
    picked = []
    for tier in range(1, _FINEST_TIER + 1):
        rows, columns = (shares * 2**tier).astype(np.int64).T
        blocks = np.unique(rows * 2**tier + columns, return_inverse=True)[1]
        sizes = np.bincount(blocks)
        north, east, relief_m = (
            it - (np.bincount(blocks, it) / sizes)[blocks] for it in (*land_m.T, ground_m)
        )
        # A centimetre of noise breaks the ties on a plain.
        relief_m += random.uniform(0, 0.01, len(blocks))
        summit_m = relief_m.copy()
        for along in (north, east):
            slopes = np.bincount(blocks, along * relief_m) / (np.bincount(blocks, along**2) + 1)
            relief_m -= slopes[blocks] * along
        for height_m in (relief_m, summit_m):
            tops = ndimage.maximum_position(height_m, blocks, np.arange(len(sizes)))
            picked.append(random.permutation(np.ravel(tops)))
    return np.concatenate(picked)
