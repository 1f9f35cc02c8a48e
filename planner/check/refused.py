"""Checks that no new relay stands where one was refused."""

from collections.abc import Sequence

import numpy as np

from planner.check.links import EARTH, FaultyPlan
from planner.plan import Site


def require_clear(relays: Sequence[Site], refused: Sequence[Site]) -> None:
    lat, lon = np.reshape([(it.lat, it.lon) for it in relays], (-1, 2)).T
    for place in refused:
        here = [place.lon] * len(relays), [place.lat] * len(relays)
        apart_m = np.array(EARTH.inv(lon.tolist(), lat.tolist(), *here)[2])
        for row in np.flatnonzero(apart_m < float(place.properties["radius_m"] or 0)).tolist():
            raise FaultyPlan(f"the relay at {lat[row]},{lon[row]} is at a refused place")
