"""About how much memory a run takes. The constants are rough: see docs/results/speed.md."""

import math
from dataclasses import dataclass

from scipy.spatial import KDTree

from citymap.city.folder import City
from citymap.radio.measured import Measured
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
    """Of a device, on average. For a model, all in its range: setting up holds them."""

    @classmethod
    def of(cls, city: City, settings: WorldSettings) -> "Size":
        devices = settings.place_devices(city)[0]
        xy, model = devices.xy, settings.link_model_in(city, devices)[0]
        if isinstance(model, Measured) and not model.fills_in:
            return cls(len(city.buildings), len(xy), len(model.measurements.delivery) / len(xy))
        sample, tree = xy[:: max(len(xy) // SAMPLE, 1)], KDTree(xy)
        counts = tree.query_ball_point(sample, model.max_range_m, return_length=True)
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
