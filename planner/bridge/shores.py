"""Which islands water keeps apart, whatever relays are placed."""

import numpy as np
import shapely

from citymap.support.kernels import Ints
from planner.islands import Islands, parts
from planner.land import Land


def shores_of(islands: Islands, land: Land) -> Ints:
    """A label for each island. No chain of relays on land leads from one label to another."""
    stretches = land.stretches()
    shapely.prepare(stretches)
    index = shapely.STRtree(np.append(stretches, np.asarray(shapely.points(islands.xy))))
    nodes = np.append(len(islands) + np.arange(len(stretches)), islands.labels)
    near = index.query(stretches, "dwithin", islands.range_m)
    return parts(len(islands) + len(stretches), nodes[near.T])[: len(islands)]
