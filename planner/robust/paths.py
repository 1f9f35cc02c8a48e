"""Which nodes have two paths, and the cheapest way to give a site its paths."""

import heapq

import numpy as np

from citymap.support.kernels import Bools, Floats, Ints, kernel
from planner.robust.draft import Graph


@kernel
def with_two_paths(graph: Graph, chosen: Ints) -> Bools:
    """The gateways, and the chosen sites that lie on a cycle through the outside world.

    This is Hopcroft and Tarjan's search for biconnected parts. The world is its root, numbered 0.
    A trusted gateway is part of the root, and any other has one link to it.
    """
    first, near, gateway, trusted = graph.first, graph.near, graph.gateway, graph.trusted
    count = len(chosen)
    number = np.zeros(count, np.int64)
    low = np.zeros(count, np.int64)
    parent = np.zeros(count, np.int64)
    next_link = first.copy()
    visited = np.zeros(count + 1, np.int64)
    sound = gateway.copy()
    seen, work = 0, count
    for start in range(count):
        if not gateway[start] or number[start]:
            continue
        if not trusted[start]:
            seen += 1
            number[start], visited[seen] = seen, start
        site, parent[start] = start, -1
        while site >= 0:
            child = -1
            link, lowest = next_link[site], low[site]
            while link < first[site + 1] and child < 0:
                other = near[link]
                link += 1
                if chosen[other] and other != parent[site]:
                    if number[other] or trusted[other]:
                        lowest = min(lowest, number[other])
                    else:
                        child = other
            work += link - next_link[site]
            next_link[site], low[site] = link, lowest
            if child >= 0:
                seen += 1
                number[child], visited[seen], parent[child] = seen, child, site
                low[child] = 0 if gateway[child] else seen
                site = child
            else:
                site = parent[site]
                if site >= 0:
                    low[site] = min(low[site], lowest)
    for place in range(1, seen + 1):
        site = visited[place]
        if not gateway[site]:
            above = parent[site]
            sound[site] = sound[above] and low[site] < max(number[above], 1)
    graph.work[0] += work
    return sound


@kernel
def cheapest_paths(graph: Graph, source: int, paths: int, ends: Bools, cost: Floats) -> Ints:
    """The sites on disjoint paths from `source` to `ends`, at the least `cost`; or none at all.

    Paths may share an end, but not all of them unless it is trusted. This is Suurballe's method:
    each path is a shortest one in what the others leave, where it may undo their steps. Site v is
    split into a way in, 2v, and a way out, 2v + 1.
    """
    first, near, trusted = graph.first, graph.near, graph.trusted
    count = len(cost)
    load = np.zeros(count, np.int64)
    onward = np.full(count, -1, np.int64)  # The next site on a path.
    opens = np.zeros(count, np.bool_)  # Whether a path goes from the source straight to this site.
    potential = np.zeros(2 * count, np.float64)
    came_from = np.zeros(2 * count, np.int64)
    start = 2 * source + 1
    for _ in range(paths):
        distance = np.full(2 * count, np.inf, np.float64)
        done = np.zeros(2 * count, np.bool_)
        distance[start] = 0.0
        heap = [(0.0, start)]
        last, so_far, work = -1, 0.0, count
        while heap:
            so_far, here = heapq.heappop(heap)
            if done[here]:
                continue
            done[here] = True
            site, leaving = here >> 1, here & 1
            if ends[site] and (trusted[site] or load[site] < paths - 1):
                last = here
                break
            stop = first[site + 1]
            # The step after the site's links is the one through the site itself.
            for link in range(first[site] if leaving or load[site] else stop, stop + 1):
                work += 2
                if link == stop:
                    there, price = here ^ 1, -cost[site] if leaving else cost[site]
                    is_open = not ends[site] and load[site] == leaving
                else:
                    other = near[link]
                    there, price = 2 * other + 1 - leaving, 0.0
                    if leaving:
                        is_used = opens[other] if site == source else onward[site] == other
                        is_open = not is_used and other != source and cost[other] < np.inf
                    else:
                        is_open = onward[other] == site
                length = so_far + price + potential[here] - potential[there]
                if is_open and not done[there] and length < distance[there]:
                    distance[there], came_from[there] = length, here
                    heapq.heappush(heap, (length, there))
                    work += 16
        graph.work[0] += work
        if last < 0:
            return np.zeros(0, np.int64)
        for place in range(2 * count):
            potential[place] += min(distance[place], so_far)
        load[last >> 1] += 1
        while last != start:
            before = came_from[last]
            if before == last ^ 1:
                load[last >> 1] = last & 1
            elif before == start:
                opens[last >> 1] = True
            elif before & 1:
                onward[before >> 1] = last >> 1
            elif onward[last >> 1] == before >> 1:
                onward[last >> 1] = -1
            last = before
    load[source] = 1
    return np.nonzero(load)[0]
