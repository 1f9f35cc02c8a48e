"""GSR-1: the fewest links that give some sites their paths, by iterative rounding (Figure 4).

The linear program is the compact one of Figure 5: a share y of each link, and a flow for each
site. With every site costing 1, so does every link. A site's flow is put into the program only
once a solution fails to carry it, which gives the same optimum from a far smaller program.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from citymap.support.from_node import InputError
from citymap.support.kernels import Bools, Floats
from planner.robust.flows import Network
from planner.robust.problem import PATHS, Problem
from planner.robust.usable import sound_part

MOST_FLOWS = 1_000_000
"""The most variables in the whole program. With 20,000, GSR already takes seconds."""
_NEW_FLOWS = 4
"""How many sites' flows join the program at a time. One often brings its neighbours' along."""
_TOLERANCE = 1e-6


class Rounding:
    """The paper's linear program over one problem, and the rounding of its solutions."""

    def __init__(self, problem: Problem, in_batches: bool, random: np.random.Generator) -> None:
        self._problem, self._in_batches, self._random = problem, in_batches, random
        self._network = Network(problem)
        tails, heads = self._network.tails, self._network.heads
        count, arcs = len(problem), np.arange(len(tails))
        ends = np.sort(np.column_stack([tails, heads]), axis=1)
        self._ends, self._link = np.unique(ends, axis=0, return_inverse=True)
        self.links = len(self._ends)
        ones = np.ones(len(arcs))
        self._leaving = sparse.csr_array((ones, (tails, arcs)), shape=(count, len(arcs)))
        self._entering = sparse.csr_array((ones, (heads, arcs)), shape=(count, len(arcs)))
        self._along = sparse.csr_array((ones, (arcs, self._link)), (len(arcs), self.links))

    def subgraph(self, wanted: Bools, on_round: Callable[[], None]) -> Bools:
        """The gateways, the `wanted` sites, and the sites on their paths."""
        problem = self._problem
        wanted = wanted & ~problem.gateway
        if (size := wanted.sum() * len(self._link)) > MOST_FLOWS:
            raise InputError(
                f"the paper's linear program would have {size:,} variables, over {MOST_FLOWS:,}; "
                "use fewer sites, a shorter --range or a smaller --budget, or drop --method paper"
            )
        taken = np.zeros(self.links, bool)
        flows: list[int] = []
        while True:
            while self._short_of_paths(wanted, taken.astype(float)):
                on_round()
                taken |= self._rounded_up(self.relaxed(wanted, taken, flows), taken)
            chosen = problem.gateway.copy()
            chosen[self._ends[taken]] = True
            # A site on the way may itself ask for more paths.
            if not (asking := chosen & ~wanted & (problem.need > PATHS)).any():
                # A link that was rounded up early can end up on nobody's path.
                return sound_part(problem, chosen)
            wanted = wanted | asking

    def relaxed(self, wanted: Bools, taken: Bools, flows: list[int]) -> Floats:
        """Each link's share in an optimum. `flows` grows by the sites that had to be put in."""
        while True:
            shares = self._solve(wanted, taken, flows)
            short = [it for it in self._short_of_paths(wanted, shares) if it not in flows]
            if not short:
                return shares
            flows += short[:: -(-len(short) // _NEW_FLOWS)]

    def _rounded_up(self, shares: Floats, taken: Bools) -> Bools:
        shares = np.where(taken, -1.0, shares)
        # Theorem 3 promises a half for two paths only. With more, the largest has to do.
        halves = shares >= min(0.5, shares.max()) - _TOLERANCE
        if self._in_batches:
            return np.asarray(halves)
        if (whole := shares >= 1 - _TOLERANCE).any():
            return whole
        return np.asarray(np.arange(len(shares)) == self._random.choice(np.flatnonzero(halves)))

    def _short_of_paths(self, wanted: Bools, shares: Floats) -> list[int]:
        whole, arcs = np.ones(len(wanted)), shares[self._link]
        return [it for it in np.flatnonzero(wanted).tolist() if self._network.cuts(it, whole, arcs)]

    def _solve(self, wanted: Bools, taken: Bools, flows: list[int]) -> Floats:
        problem, links, arcs = self._problem, self.links, len(self._link)
        inland = np.flatnonzero(~problem.gateway)
        each = sparse.eye_array(len(flows))
        # Equations 3 and 6 imply that a site has as many links as paths.
        touching = (self._leaving @ self._along)[np.flatnonzero(wanted)]
        carrying = sparse.kron(-np.ones((len(flows), 1)), self._along)
        blocks: list[list[Any]] = [
            [-touching, None],
            [None, sparse.kron(each, self._entering)],  # Equations 4 and 7.
            [carrying, sparse.eye_array(len(flows) * arcs)],
        ]
        limits, supplies = [-1.0 * problem.need[wanted]], [np.zeros(0)]
        for site in flows:
            room = np.where(problem.gateway, problem.need[site] - 1 + problem.trusted, 1)
            room[site] = 0
            limits.append(room.astype(float))
            supplies.append(np.where(inland == site, problem.need[site], 0.0))
        balance = sparse.kron(each, (self._leaving - self._entering)[inland])  # Equations 3 and 5.
        no_links = sparse.csr_array((balance.shape[0], links))
        lowest = np.append(taken, np.zeros(len(flows) * arcs))
        result = linprog(
            (np.arange(len(lowest)) < links).astype(float),
            A_ub=cast(Floats, sparse.block_array(blocks)),
            b_ub=np.concatenate([*limits, np.zeros(len(flows) * arcs)]),
            A_eq=cast(Floats, sparse.hstack([no_links, balance])),
            b_eq=np.concatenate(supplies),
            bounds=[(low, 1.0) for low in lowest.tolist()],
            method="highs-ds",
        )
        if result.x is None:
            raise InputError(f"the paper's linear program failed ({result.message}); drop --method")
        return np.asarray(result.x[:links].clip(0, 1))
