"""What the operator's data says of the links between zones, for the `anypath` tables.

A *measured* link is there, and costs the frames that it takes to cross it. A *modelled* link is
there only with some chance, and no repeat helps if it is not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from citymap.model.graph import Graph
from citymap.model.zones import Zones
from citymap.radio.link_model import LinkModel
from citymap.radio.measured import Measurements
from citymap.support.kernels import Bools, Floats, Ints, kernel, offsets
from node.routing.resilient.rank import HOP_COST

LEAST_ROUND_TRIP = 0.02
"""Of a frame and its answer. A measured link that is worse would take over 50 tries."""
USEFUL_ROUND_TRIP = 0.15
"""A measured link that is worse is no stand-in for another, and no flood waits for it."""
UNLISTED, FAINT = 0.1, 0.02
"""What is left of the model's chance for a link that a survey should have shown, and the least."""
UNREACHED = 0.25
"""A zone relays a flood while it expects to reach so many zones that the copies heard did not."""
MOST_COPIES = 8
_LIKELIEST = 24
"""The neighbours that `enough_copies` looks at."""


class ZoneLinks(NamedTuple):
    """Zone `z` has the links `starts[z]:starts[z + 1]`, in order of `targets`, each both ways."""

    starts: Ints
    targets: NDArray[np.int32]
    chances: NDArray[np.float32]
    """That a frame reaches the target. For a measured link, that it does and is answered."""
    costs: NDArray[np.int32]
    """0 for a modelled link."""
    inward_chances: NDArray[np.float32]
    inward_costs: NDArray[np.int32]
    """The same from the target: a search runs from its landmark outwards."""

    def components(self, least_chance: float = 0.0) -> Ints:
        graph = Graph(self.starts, self.targets, self.chances)  # type: ignore[arg-type]
        return graph.only(
            np.minimum(self.chances, self.inward_chances) >= least_chance
        ).components()


def zone_links(zones: Zones, model: LinkModel, measurements: Measurements | None) -> ZoneLinks:
    pairs, chance = model.chances(zones.centres, zones.spread_m)
    one, other = pairs >> 32, pairs & 0xFFFF_FFFF
    chances = 1 - (1 - chance) ** zones.device_counts[np.array([other, one])]
    costs = np.zeros(chances.shape)
    if measurements is not None:
        known, is_named = measurements.among(zones.centres)
        chances *= _unmeasured_share(one, other, chance, is_named)
        modelled = ~(is_named[one] & is_named[other])
        round_trip = known.delivery.prod(axis=0)
        usable = round_trip >= LEAST_ROUND_TRIP
        # The sender repeats until it hears an answer, and each repeat that arrives is answered.
        frames = 1 / round_trip[usable] + 1 / known.delivery[::-1, usable] - 1
        pairs = np.append(pairs[modelled], known.pairs[usable])
        chances = np.hstack([chances[:, modelled], np.tile(round_trip[usable], (2, 1))])
        costs = np.hstack([costs[:, modelled], np.rint(frames * HOP_COST)])
    links = np.append(pairs, (pairs & 0xFFFF_FFFF) << 32 | pairs >> 32)
    order = np.argsort(links)
    links = links[order]
    return ZoneLinks(
        offsets(links >> 32, len(zones)),
        (links & 0xFFFF_FFFF).astype(np.int32),
        chances.ravel()[order].astype(np.float32),
        costs.ravel()[order].astype(np.int32),
        chances[::-1].ravel()[order].astype(np.float32),
        costs[::-1].ravel()[order].astype(np.int32),
    )


def _unmeasured_share(one: Ints, other: Ints, chance: Floats, is_named: Bools) -> Floats:
    """For each pair, how far the model is to be believed.

    A links file names no router that heard nobody. So one that is missing among many that are
    named has likely been measured, and has no link. It keeps a faint one, to be reachable at all.
    A link between a named router and a missing one is doubtful anywhere: the first did not list it.
    """
    ends, weights = np.append(one, other), np.tile(chance, 2)
    around = np.bincount(ends, weights, len(is_named)).clip(1e-9, None)
    named = np.bincount(ends, weights * is_named[np.append(other, one)], len(is_named)) / around
    belief = np.where(is_named, 1, 1 - named**4)
    listed = np.where(is_named[one] == is_named[other], 1, UNLISTED)
    return np.asarray((np.minimum(belief[one], belief[other]) * listed).clip(FAINT, 1))


@kernel
def enough_copies(links: ZoneLinks) -> Ints:
    """For each zone, how many copies of a flood it must hear before its own relay adds little.

    A zone whose neighbours all hear each other needs few. One with a cable or a long link of its
    own needs `MOST_COPIES`, since no other copy stands in for it.
    """
    starts, targets, chances = links[0], links[1], links[2]
    enough, weight = np.ones(len(starts) - 1, np.int64), np.zeros(len(starts) - 1)
    for zone in range(len(starts) - 1):
        own = starts[zone] + np.argsort(-chances[starts[zone] : starts[zone + 1]])[:_LIKELIEST]
        weight[targets[own]] = chances[own] / chances[own].sum()
        missed = np.ones(len(own))  # The chance that one copy, from any neighbour, missed each.
        for index, link in enumerate(own):
            other = targets[link]
            missed[index] -= weight[other]
            for second in range(starts[other], starts[other + 1]):
                missed[index] -= weight[targets[second]] * chances[second]
        while (
            enough[zone] < MOST_COPIES and (chances[own] * missed ** enough[zone]).sum() > UNREACHED
        ):
            enough[zone] += 1
        weight[targets[own]] = 0
    return enough


@kernel
def bridges(links: ZoneLinks) -> Bools:
    """Marks each useful measured link whose two ends have no useful neighbour in common."""
    starts, targets, chances, costs = links[0], links[1], links[2], links[3]
    is_useful = (costs > 0) & (chances >= USEFUL_ROUND_TRIP)
    is_bridge, is_near = is_useful.copy(), np.zeros(len(starts) - 1, np.bool_)
    for zone in range(len(starts) - 1):
        own = slice(starts[zone], starts[zone + 1])
        is_near[targets[own]] = is_useful[own]
        for link in range(own.start, own.stop):
            if is_useful[link]:
                for second in range(starts[targets[link]], starts[targets[link] + 1]):
                    is_bridge[link] &= not (is_useful[second] and is_near[targets[second]])
        is_near[targets[own]] = False
    return is_bridge
