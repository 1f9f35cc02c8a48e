"""About how much memory a run takes. The constants are rough: see docs/results/speed.md."""

import math
from dataclasses import dataclass

from scipy.spatial import KDTree

from citymap.city.folder import City
from radio_sim.engine.world import WorldSettings
from radio_sim.experiment.settings import Settings

PROCESS_BYTES = 200e6
"""Python, the libraries and their compiled kernels."""
BUILDING_BYTES = 1500
LINK_BYTES = 60
"""While they are being sorted."""
ACTOR_BYTES = 8000
ROUTING_ACTOR_BYTES = 25_000
"""With its table, and what it has learnt."""
COMPILING_BYTES = 8000
"""For each building."""
SAMPLE = 2000
"""Devices whose neighbours are counted, which tells the mean to a few percent."""


@dataclass(frozen=True)
class Size:
    """The counts that decide a run's memory, found without setting up its links."""

    buildings: int
    devices: int
    neighbours: float
    """Of a device, on average."""

    @classmethod
    def of(cls, city: City, settings: WorldSettings) -> "Size":
        xy, range_m = settings.place_devices(city)[0].xy, settings.link_model.max_range_m
        sample = xy[:: max(len(xy) // SAMPLE, 1)]
        counts = KDTree(xy).query_ball_point(sample, range_m, return_length=True)
        return cls(len(city.buildings), len(xy), float(counts.mean()))

    @property
    def links(self) -> float:
        return self.devices * self.neighbours

    def least_bytes(self, settings: Settings) -> int:
        """The memory that any such run needs. Under `gpsr` every device has an actor."""
        actors = self.devices if settings.protocol == "gpsr" else 0
        held = self.buildings * BUILDING_BYTES + self.links * LINK_BYTES + actors * ACTOR_BYTES
        return round(PROCESS_BYTES + held)

    def likely_bytes(self, settings: Settings) -> int:
        """The least, plus the actors that its packets may wake or the compiling of its tables."""
        if settings.protocol in ("flood", "gpsr"):
            actors_bytes = float(self.devices * ACTOR_BYTES)
        else:
            # A path has about √(devices / neighbours) hops, and each wakes its neighbours.
            woken = settings.pairs * math.sqrt(self.links)
            actors_bytes = min(woken, self.devices) * ROUTING_ACTOR_BYTES
        more = max(actors_bytes, self.buildings * COMPILING_BYTES)
        return self.least_bytes(settings) + round(more)
