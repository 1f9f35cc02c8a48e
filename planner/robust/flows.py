"""Minimum cuts between a site and the gateways, when sites and links may be built in part."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from citymap.support.kernels import Floats, Ints
from planner.robust.problem import Problem, matrix

_UNIT = 100_000
"""One path, in the whole numbers that scipy's flows take."""
_SLACK = 1e-3
"""A flow this near its need has met it."""


@dataclass(frozen=True, eq=False)
class Cut:
    """A cut between a site and the gateways: each path crosses `sites`, or is among `others`."""

    sites: Ints
    others: int
    """Paths by a direct link to a gateway, or to one that can take no more."""


class Network:
    """The flow network in which cuts are found.

    Site v is split into a way in, v, and a way out, v + n. Gateways lead out to the world.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        count = len(problem)
        links = problem.links.tocoo()
        onward = ~problem.gateway[links.row]
        self.tails, self.heads = links.row[onward], links.col[onward]
        """Each link in each direction, except out of a gateway."""
        self._world = 2 * count
        sites = np.arange(count)
        rows = np.append(sites, self.tails + count).astype(np.int64)
        columns = np.append(np.where(problem.gateway, self._world, sites + count), self.heads)
        self._order = np.lexsort((columns, rows))
        self._arcs = matrix(rows, columns.astype(np.int64), (self._world + 1, self._world + 1))

    def cuts(self, site: int, built: Floats, arcs: Floats | None = None) -> list[Cut]:
        """The minimum cuts nearest the site and nearest the world; none if it has its paths.

        `built` is each site's share, from 0 to 1, and `arcs` each arc's, if they are not all whole.
        A site that is built in part needs that part of its paths.
        """
        problem, count = self._problem, len(self._problem)
        need, share = int(problem.need[site]), built[site]
        through = np.where(problem.gateway, (need - 1 + problem.trusted) * share, built)
        if arcs is None:
            is_direct = (self.tails == site) & problem.gateway[self.heads]
            arcs = np.where(is_direct, share, need)
        room = np.round(np.append(through, arcs) * _UNIT).astype(np.int32)
        network = csr_array(
            (room[self._order], self._arcs.indices, self._arcs.indptr), shape=self._arcs.shape
        )
        result = maximum_flow(network, site + count, self._world)
        if result.flow_value >= (need * share - _SLACK) * _UNIT:
            return []
        left = (network - result.flow) > 0
        inner, outer = np.zeros((2, self._world + 1), bool)
        inner[breadth_first_order(left, site + count, return_predecessors=False)] = True
        outer[breadth_first_order(left.T, self._world, return_predecessors=False)] = True
        cuts = []
        for side in (inner, ~outer):
            entered, passed = side[:count], side[count:-1]
            sites = np.flatnonzero(entered & ~passed & ~problem.gateway)
            beside = problem.neighbours(site)
            direct = (problem.gateway[beside] & ~entered[beside]).sum()
            full = (need - 1) * (problem.gateway & entered).sum()
            cuts.append(Cut(sites, int(direct + full)))
        return cuts
