"""A plan in the making, as arrays that kernels change in place."""

import math
from typing import NamedTuple

import numpy as np

from citymap.support.kernels import Bools, Ints, kernel
from planner.robust.problem import PATHS, Problem

MARKS = 62
"""Bits that tell apart the sites which ask for extra paths. Beyond that many, they share bits."""
_USER_BITS = 46
"""Users are scaled to whole numbers that total about 2⁴⁶, so that running sums never drift."""

SIZE, USERS, DOUBTED = range(3)
"""A draft's totals. The last has the bits of the sites whose extra paths must be found anew."""


class Graph(NamedTuple):
    """A `Problem` as the flat arrays that kernels read.

    Site v's neighbours are `near[first[v]:first[v + 1]]`. Crowds and their servers are alike.
    """

    first: Ints
    near: Ints
    first_crowd: Ints
    crowd: Ints
    first_server: Ints
    server: Ints
    weight: Ints
    gateway: Bools
    trusted: Bools
    fixed: Bools
    need: Ints
    mark: Ints
    """A bit for each site that asks for extra paths; 0 for the others."""
    work: Ints
    """One running count of the steps taken, which stands in for a clock."""


class Draft(NamedTuple):
    """A plan that the search is changing: its chosen sites, and running sums about them."""

    memory: Ints
    """All the others are views of this, so that one copy saves a draft."""
    totals: Ints
    chosen: Ints
    degree: Ints
    """Each site's chosen neighbours."""
    worth: Ints
    """The users gained by adding a site, or lost by dropping it."""
    carries: Ints
    """The marks of the sites whose extra paths run through this one."""
    servers: Ints
    """Each crowd's chosen sites."""


def graph_of(problem: Problem) -> Graph:
    servers = problem.serves.T.tocsr()
    exponent = _USER_BITS - math.frexp(problem.crowds.sum())[1]
    asks = problem.need > PATHS
    return Graph(
        problem.links.indptr.astype(np.int64),
        problem.links.indices.astype(np.int64),
        problem.serves.indptr.astype(np.int64),
        problem.serves.indices.astype(np.int64),
        servers.indptr.astype(np.int64),
        servers.indices.astype(np.int64),
        np.ceil(np.ldexp(problem.crowds, exponent)).astype(np.int64),
        problem.gateway,
        problem.trusted,
        problem.fixed,
        problem.need,
        np.where(asks, 1 << np.cumsum(asks) % MARKS, 0),
        np.zeros(1, np.int64),
    )


def draft_of(graph: Graph, chosen: Bools) -> Draft:
    count = len(chosen)
    memory = np.zeros(3 + 4 * count + len(graph.weight), np.int64)
    draft = Draft(memory, *np.split(memory, 3 + count * np.arange(5)))
    np.add.at(draft.worth, graph.server, np.repeat(graph.weight, np.diff(graph.first_server)))
    for site in np.flatnonzero(chosen).tolist():
        toggle(graph, draft, site)
    return draft


@kernel
def toggle(graph: Graph, draft: Draft, site: int) -> None:
    """Add a site, or drop it."""
    step = 1 - 2 * draft.chosen[site]
    draft.chosen[site] += step
    draft.totals[SIZE] += step
    draft.totals[USERS] += step * draft.worth[site]
    draft.totals[DOUBTED] |= graph.mark[site] if step > 0 else draft.carries[site]
    work = graph.first[site + 1] - graph.first[site]
    for link in range(graph.first[site], graph.first[site + 1]):
        draft.degree[graph.near[link]] += step
    for entry in range(graph.first_crowd[site], graph.first_crowd[site + 1]):
        crowd = graph.crowd[entry]
        others = draft.servers[crowd] - (step < 0)
        draft.servers[crowd] += step
        work += 1
        if others <= 1:
            # With no other server, the crowd is a gain to each of its sites. With one, it is
            # that one's to lose.
            for place in range(graph.first_server[crowd], graph.first_server[crowd + 1]):
                other = graph.server[place]
                work += 1
                if other != site and draft.chosen[other] == others:
                    draft.worth[other] -= step * graph.weight[crowd]
    graph.work[0] += work


@kernel
def restore(memory: Ints, saved: Ints) -> None:
    for place in range(len(memory)):
        memory[place] = saved[place]
