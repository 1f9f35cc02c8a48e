"""What both methods minimise: equation 10, with a penalty for a backhaul that would not work."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from citymap.support.kernels import Floats, Ints
from planner.terrain.budget import ARC_S, CALL_S, Budget
from planner.terrain.coverage import Coverage
from planner.terrain.propagation import Propagation
from planner.terrain.radios import Radios
from planner.terrain.region import Region, Spot
from planner.terrain.routing import Routing, route
from planner.terrain.subgradient import dual_utility, widest

STRANDED_DB = 100.0
"""Charged to every cell for each access point that is cut off: more than any site can gain."""
_KEPT_LINKS = 100_000


@dataclass(frozen=True, eq=False)
class Problem:
    """The task of placing access points: the region, headquarters, the radios and the weights."""

    region: Region
    hq: Spot
    radios: Radios
    model: str = "terrain"
    weight: float = 1.0
    any_links: bool = False
    """Count on links too weak to decode, as the paper does."""

    def utility_bits(self, nats: float, senders: int) -> float:
        """From the flow solvers' units to the paper's, the sum of log₂ of bits a second."""
        return nats / math.log(2) + senders * math.log2(self.bps_a_nat)

    @property
    def bps_a_nat(self) -> float:
        return self.radios.backhaul.bandwidth_mhz * 1e6 / math.log(2)

    def penalty(self, reach_db: Floats) -> Floats:
        """For each access point, by its reach: the SNR of the weakest link on its best way in."""
        lacking_db = self.radios.backhaul.least_snr_db - reach_db
        is_charged = (lacking_db > 0) & (not self.any_links)
        return len(self.region.cells) * np.where(is_charged, STRANDED_DB + lacking_db, 0)

    def lower_bound(self, aps: int) -> float:
        """The paper's bound on the objective: no shortfall, and no loss between access points."""
        snr = 10 ** (self.radios.backhaul.lossless_snr_db / 10)
        # Whatever is sent must cross one of the arcs into headquarters.
        return -self.weight * self.utility_bits((aps - 1) * math.log(math.log1p(snr)), aps - 1)


@dataclass(frozen=True, eq=False)
class Score:
    """A placement, measured in full. Headquarters comes first."""

    spots: Sequence[Spot]
    lacking_db: Floats
    """Each cell's threshold less its best signal."""
    servers: Ints
    snr_db: Floats
    reach_db: Floats
    routing: Routing
    shortfall_db: float
    flow: float
    penalty: float
    objective: float


class Objective:
    """The function that a search minimises, which charges its work to a budget.

    Its methods take the spots of the access points other than headquarters.
    """

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem = problem
        self.budget = budget
        region, radios = problem.region, problem.radios
        self.coverage = Coverage(region, radios, problem.model, budget)
        self.backhaul = backhaul = Propagation(
            region, problem.model, radios.backhaul.frequency_mhz, (radios.mast_m,) * 2, budget
        )
        place = lru_cache(_KEPT_LINKS)(region.places)

        @lru_cache(_KEPT_LINKS)
        def link_db(one: Spot, other: Spot) -> float:
            loss_db = backhaul.loss_db(place(one)[0], place(other))[0]
            return float(radios.backhaul.lossless_snr_db - loss_db)

        self._link_db = link_db

    def __call__(self, aps: Sequence[Spot], cutoff: float = math.inf, guess: bool = False) -> float:
        """The objective, with flow by subgradients. Infinite once it is sure to be over `cutoff`.

        `guess` spares the cost of ITM on the paths to clients.
        """
        problem, coverage, spots = self.problem, self.coverage, [self.problem.hq, *aps]
        rough = coverage.guessed_shortfall_db if guess else coverage.least_shortfall_db
        shortfall_db = rough(spots)
        if shortfall_db + problem.lower_bound(len(spots)) > cutoff:
            return math.inf
        snr, reach_db = self._usable(self.snr_db(spots))
        penalty = float(problem.penalty(reach_db[1:]).sum())
        backhaul = penalty - self._flow_worth(snr, shortfall_db + penalty - cutoff)
        if shortfall_db + backhaul > cutoff:
            return math.inf
        return backhaul + (shortfall_db if guess else coverage.shortfall_db(spots))

    def score(self, aps: Sequence[Spot]) -> Score:
        """Measures a placement with real routes, in place of the estimate of their worth."""
        problem, spots = self.problem, [self.problem.hq, *aps]
        lacking_db = self.coverage.lacking_db(spots, -math.inf)
        least_db = lacking_db.min(axis=0)
        snr_db = self.snr_db(spots)
        snr, reach_db = self._usable(snr_db)
        routing = route(snr)
        shortfall_db = float(least_db.clip(0).sum())
        flow = problem.utility_bits(routing.utility, len(aps))
        penalty = float(problem.penalty(reach_db[1:]).sum())
        return Score(
            spots=spots,
            lacking_db=least_db,
            servers=lacking_db.argmin(axis=0),
            snr_db=snr_db,
            reach_db=reach_db,
            routing=routing,
            shortfall_db=shortfall_db,
            flow=flow,
            penalty=penalty,
            objective=shortfall_db - problem.weight * flow + penalty,
        )

    def snr_db(self, spots: Sequence[Spot]) -> Floats:
        """Between each two, at full power. A path is traced from its southern end."""
        snr_db = np.full((len(spots), len(spots)), -np.inf)
        for one, other in combinations(range(len(spots)), 2):
            ends = sorted((spots[one], spots[other]))
            snr_db[one, other] = snr_db[other, one] = self._link_db(*ends)
        self.budget.charge(CALL_S * (1 + len(spots) ** 2 / 100))
        return snr_db

    def _usable(self, snr_db: Floats) -> tuple[Floats, Floats]:
        """The arcs that may carry traffic, as ratios, and each node's reach.

        A node that is cut off keeps the weak arcs that it needs, so that it still has a rate.
        """
        reach_db = widest(snr_db)[:, 0]
        snr = 10 ** (snr_db / 10)
        if not self.problem.any_links:
            needed_db = reach_db.clip(None, self.problem.radios.backhaul.least_snr_db)
            snr[snr_db < needed_db[:, None]] = 0
        return snr, reach_db

    def _flow_worth(self, snr: Floats, needed: float) -> float:
        """The flow's weighted value. The estimate stops once it is below what is `needed`."""
        problem, senders = self.problem, len(snr) - 1
        if not problem.weight:
            return 0.0
        enough = (needed / problem.weight - problem.utility_bits(0, senders)) * math.log(2)
        nats, iterations = dual_utility(snr, enough)
        self.budget.charge(ARC_S * iterations * snr.size)
        return problem.weight * problem.utility_bits(nats, senders)
