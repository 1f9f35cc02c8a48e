"""The smooth bending that takes the flat plan to the ground.

Each step is one to one, so what does not cross on the plan does not cross on the ground.
"""

import numpy as np
import shapely

from citymap.town.arrays import Floats, Points, Shapes, from_xy, ragged, to_xy
from citymap.town.plan import Outline, Plan

STEP_M = 18.0  # between the nodes of a curve: short enough to look smooth
BANK_M = 8.5  # half the river's width at a bridge, where a radio reaches from house to house
POOL_M = (18.0, 34.0)  # added to each side between bridges, which puts the far bank out of range
NARROWS_M = 90.0  # how far from a bridge the river has mostly widened
VALLEY_M = 300.0  # how far inland the streets give way to a pool
FAR_M = 20_000.0  # past the last bridge, further than any plan goes
MEANDERS = ((750.0, 0.38), (2100.0, 0.42), (7500.0, 0.4))  # wavelength in metres, steepest slope
BENDS = ((300.0, 0.07), (450.0, 0.08), (700.0, 0.09), (1100.0, 0.09), (1900.0, 0.1))  # likewise


class Landscape:
    """The mapping from the flat plan to the ground, with its meanders, bends and pools."""

    def __init__(self, plan: Plan, rng: np.random.Generator) -> None:
        spans = sorted((s.start + s.end).real / 2 for s in plan.streets if s.bridge)
        self._narrows = np.array([spans[0] - FAR_M, *spans, spans[-1] + FAR_M])
        self._pools_m = rng.uniform(*POOL_M, len(self._narrows))
        self._meanders = [_wave(*size, rng) for size in MEANDERS]
        self._bends = [(_wave(*size, rng), np.exp(2j * np.pi * rng.random())) for size in BENDS]
        self._bearing = np.exp(2j * np.pi * rng.random())

    def bend(self, points: Points) -> Points:
        """Where these points of the plan lie on the ground."""
        x, y = points.real, points.imag
        pool_m = self._pool_m(x) * np.exp(-((y / VALLEY_M) ** 2))
        points = points + 1j * np.clip(y / BANK_M, -1, 1) * pool_m
        for k, slope, phase in self._meanders:
            angle, inland = k * points.real + phase, k * points.imag
            # The cosine turns the banks with the river, which keeps street corners square.
            shift = 1j * np.sin(angle) - inland * np.cos(angle)
            points = points + slope / k * shift * np.exp(-(inland**2) / 2)
        for (k, slope, phase), axis in self._bends:
            points = points + 1j * axis * slope / k * np.sin(k * (points / axis).real + phase)
        return np.asarray(points * self._bearing)

    def polygons(self, outlines: list[Outline]) -> Shapes:
        """The ground that these outlines of the plan enclose."""
        owner, _ = ragged(np.array([len(outline) for outline in outlines]))
        rings = shapely.linearrings(to_xy(np.concatenate(outlines)), indices=owner)
        flat = shapely.segmentize(shapely.polygons(rings), STEP_M)
        return np.asarray(shapely.transform(flat, lambda xy: to_xy(self.bend(from_xy(xy)))))

    def _pool_m(self, x: Floats) -> Floats:
        reach = np.searchsorted(self._narrows, x) - 1
        start, length_m = self._narrows[reach], np.diff(self._narrows)[reach]
        from_bridge_m = length_m / np.pi * np.sin(np.pi * (x - start) / length_m)
        return np.asarray(self._pools_m[reach] * -np.expm1(-((from_bridge_m / NARROWS_M) ** 2)))


def _wave(length_m: float, slope: float, rng: np.random.Generator) -> tuple[float, float, float]:
    """A wave of about this length: its radians per metre, slope and phase."""
    return 2 * np.pi / (length_m * rng.uniform(0.8, 1.25)), slope, rng.uniform(0, 2 * np.pi)
