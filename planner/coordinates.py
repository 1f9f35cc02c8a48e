"""Conversions between a solver's metres and a plan's degrees."""

import numpy as np

from citymap.model.grid import Grid
from citymap.support.kernels import Floats

DECIMALS = 7
"""Decimals of a degree in a plan, which place a relay to about a centimetre."""
DEVICE_DECIMALS = 10
"""Devices get more, since they are read back and a link between two may have nothing to spare."""
ROUNDING_M = 0.05
"""A solver leaves this much of the range unused, so that rounding a relay's place breaks no
link."""


def in_metres(grid: Grid, lat: Floats, lon: Floats) -> Floats:
    return np.column_stack(grid.to_metres(lat, lon))


def in_degrees(grid: Grid, xy: Floats, decimals: int = DECIMALS) -> list[tuple[float, float]]:
    """Latitude and longitude, rounded as they will be written."""
    lat, lon = grid.to_degrees(*np.reshape(xy, (-1, 2)).T)
    return list(zip(lat.round(decimals).tolist(), lon.round(decimals).tolist(), strict=True))
