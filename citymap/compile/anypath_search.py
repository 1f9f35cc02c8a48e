"""The bounded searches from landmarks, which give `anypath` its entries.

A frame goes to whichever neighbours happen to hear it, and the best of those takes it on. So a
zone's cost is one hop, plus the expected cost of the best neighbour that it has a link to, plus a
search if it has none. Dijkstra's order finds that too, since neighbours are settled best first
(anypath routing, after Laufer et al.).

Each link's chance counts to the power 1.5. A long shot that is there is often a poor link, and
one that is not costs a search.
"""

import heapq

import numpy as np

from citymap.compile.zone_links import ZoneLinks
from citymap.support.kernels import Floats, Ints, kernel
from node.routing.resilient.rank import (
    CHOICE_BITS,
    CHOICES,
    COST_BITS,
    HOP_COST,
    MAX_COST,
    NO_CHOICE,
)

SEARCH_HOPS = 4.0
"""What finding no link costs, times the odds against finding one."""
ALIVE = 0.75
"""The chance that a measured neighbour has power on the day. It makes routes keep stand-ins."""
MAX_HOPS = 200.0
_UNREACHED = 1 << 30


@kernel
def search_anypaths(
    links: ZoneLinks, landmarks: Ints, parents: Ints, radii: Floats, margins: Floats
) -> tuple[Ints, Ints, Ints]:
    """The zone, the landmark's row and the value of every entry, as `search_landmarks` has them."""
    starts, targets, chances, costs, inward_chances, inward_costs = links
    best = np.full(len(starts) - 1, _UNREACHED, np.int32)
    # Over a zone's links to those settled so far: the chance that none works, and the least cost by
    # a measured one. Over the modelled ones alone: the chance that none is there, and the sum of
    # their costs, each weighted by the chance that it is the best one there.
    none, surest = np.ones(len(best)), np.full(len(best), np.inf)
    unheard, weighted = np.ones(len(best)), np.zeros(len(best))
    choices, scores = np.empty(CHOICES, np.int64), np.empty(CHOICES)
    owners, rows, entries = [0][:0], [0][:0], [0][:0]
    for row, landmark in enumerate(landmarks):
        limit = np.inf if parents[row] >= 0 else radii[row]
        best[landmark] = 0
        touched, frontier = [landmark], [landmark]  # Each with its cost in the upper 32 bits.
        while frontier and frontier[0] >> 32 <= limit:
            item = heapq.heappop(frontier)
            cost, zone = item >> 32, item & 0xFFFF_FFFF
            if cost > best[zone]:
                continue
            if zone == parents[row]:
                limit = max(radii[row], cost + margins[row])
            choices[:], scores[:] = NO_CHOICE, np.inf
            for link in range(starts[zone], starts[zone + 1]):
                other = targets[link]
                if best[other] < cost:
                    score = best[other] + (costs[link] or HOP_COST * (1 - np.log(chances[link])))
                    slot, place = link - starts[zone], CHOICES - 1
                    if score < scores[place] and slot < NO_CHOICE:
                        while place and score < scores[place - 1]:
                            choices[place], scores[place] = choices[place - 1], scores[place - 1]
                            place -= 1
                        choices[place], scores[place] = slot, score
                elif best[other] > cost + 1:
                    if best[other] == _UNREACHED:
                        best[other] -= 1
                        touched.append(other)
                    chance = inward_chances[link]
                    if inward_costs[link]:
                        surest[other] = min(surest[other], cost + inward_costs[link])
                        none[other] *= 1 - ALIVE * min(1.0, 2 * chance)
                        onward = surest[other]
                    else:
                        chance *= np.sqrt(chance)
                        weighted[other] += unheard[other] * chance * cost
                        unheard[other] *= 1 - chance
                        none[other] *= 1 - chance
                        mean = weighted[other] / max(1 - unheard[other], 1e-9)
                        onward = min(surest[other], mean + HOP_COST)
                    odds = none[other] / max(1 - none[other], 1e-9)
                    search = min(SEARCH_HOPS * odds, MAX_HOPS) * HOP_COST
                    total = max(int(onward + search), cost + 1)
                    if total < best[other] and total <= limit:
                        best[other] = total
                        heapq.heappush(frontier, total << 32 | other)
            entry = min(cost, MAX_COST)
            for place in range(CHOICES):
                entry |= choices[place] << COST_BITS + CHOICE_BITS * place
            owners.append(zone)
            rows.append(row)
            entries.append(entry)
        for zone in touched:
            best[zone], none[zone], surest[zone] = _UNREACHED, 1.0, np.inf
            unheard[zone], weighted[zone] = 1.0, 0.0
    return np.array(owners), np.array(rows), np.array(entries)
