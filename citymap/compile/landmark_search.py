"""The bounded searches from landmarks, which give `resilient` its entries."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from citymap.model.graph import Graph
from citymap.support.kernels import Floats, Ints, kernel
from node.routing.resilient.rank import CHOICE_BITS, CHOICES, COST_BITS, MAX_COST, NO_CHOICE

_UNREACHED = 1 << 30


class Links(NamedTuple):
    """The edges of a `Graph` that are in range, kept small so that they stay in the cache."""

    starts: Ints
    targets: NDArray[np.int32]
    slots: NDArray[np.uint16]
    """Each target's index among all its source's neighbours, by which an entry names it."""
    costs: NDArray[np.uint16]
    inward: NDArray[np.uint16]
    """The cost in the other direction: a search runs from its landmark outwards."""
    risks: Floats

    def components(self) -> Ints:
        return Graph(self.starts, self.targets, self.risks).components()  # type: ignore[arg-type]


def usable_links(graph: Graph, costs: Floats, risks: Floats) -> Links:
    """The edges of finite cost. Costs are whole numbers, and infinite both ways or neither."""
    usable = costs < np.inf
    starts = np.flatnonzero(usable).searchsorted(graph.starts)
    targets, slots, outward, inward = _compact(graph.starts, graph.targets, costs, starts)
    return Links(starts, targets, slots, outward, inward, risks[usable])


@kernel
def _compact(
    starts: Ints, targets: Ints, costs: Floats, kept_starts: Ints
) -> tuple[NDArray[np.int32], NDArray[np.uint16], NDArray[np.uint16], NDArray[np.uint16]]:
    size = kept_starts[-1]
    kept, slots = np.empty(size, np.int32), np.empty(size, np.uint16)
    outward, inward = np.empty(size, np.uint16), np.empty(size, np.uint16)
    ends, link = kept_starts[:-1].copy(), 0
    for source in range(len(starts) - 1):
        for edge in range(starts[source], starts[source + 1]):
            if costs[edge] < np.inf:
                kept[link], slots[link] = targets[edge], min(edge - starts[source], NO_CHOICE)
                outward[link] = inward[ends[targets[edge]]] = min(costs[edge], 0xFFFF)
                ends[targets[edge]] += 1
                link += 1
    return kept, slots, outward, inward


@kernel
def search_landmarks(
    links: Links, landmarks: Ints, parents: Ints, radii: Floats, margins: Floats
) -> tuple[Ints, Ints, Ints]:
    """The building, the landmark's row and the value of every entry: one Dijkstra a landmark.

    An entry names a building's best neighbours, among those of lower cost. The second and third are
    needed when a link has just failed, so their own risk counts double. It is all one function,
    because threads would fight over the reference counts of arrays that were passed on.
    """
    starts, targets, slots, costs, inward, risks = links
    best = np.full(len(starts) - 1, _UNREACHED, np.int32)
    nearer = np.empty(np.diff(starts).max() + 1, np.int64)
    owners, rows, entries = [0][:0], [0][:0], [0][:0]
    for row, landmark in enumerate(landmarks):
        limit = np.inf if parents[row] >= 0 else radii[row]
        best[landmark] = 0
        touched, frontier = [landmark], [landmark]  # Each with its cost in the upper 32 bits.
        while frontier and frontier[0] >> 32 <= limit:
            item = heapq.heappop(frontier)
            cost, building = item >> 32, item & 0xFFFF_FFFF
            if cost > best[building]:
                continue
            if building == parents[row]:
                limit = max(radii[row], cost + margins[row])
            count = 0
            for link in range(starts[building], starts[building + 1]):
                other, total = targets[link], cost + inward[link]
                nearer[count] = link
                count += best[other] < cost
                if total < best[other] and total <= limit:
                    best[other] = total
                    touched.append(other)
                    heapq.heappush(frontier, total << 32 | other)
            entry, one, two = min(cost, MAX_COST), -1, -1
            for nth in range(CHOICES):
                choice, lowest = NO_CHOICE, np.inf
                for index in range(count):
                    link, slot = nearer[index], slots[nearer[index]]
                    way = best[targets[link]] + costs[link] + (risks[link] if nth else 0.0)
                    if way < lowest and slot != one and slot != two and slot != NO_CHOICE:
                        choice, lowest = slot, way
                entry |= choice << COST_BITS + CHOICE_BITS * nth
                one, two = choice, one
            owners.append(building)
            rows.append(row)
            entries.append(entry)
        for building in touched:
            best[building] = _UNREACHED
    return np.array(owners), np.array(rows), np.array(entries)
