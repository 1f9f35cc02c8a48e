"""What every elevation format is read through."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from citymap.support.kernels import Floats

MAX_SAMPLES = 50_000_000
"""The most in the area, whatever the file's size."""

Heights = NDArray[np.float32]
Locate = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Raster:
    """An elevation file as a grid of samples, from which a window can be read."""

    shape: tuple[int, int]
    locate: Locate
    """From latitudes and longitudes to rows and columns, which are whole at the samples."""
    read: Callable[[range, range], Heights]
    """Metres at those rows and columns, NaN at voids."""
    extent: str
    """For messages, as W,S,E,N."""
    wraps: bool = False
    """It goes round the Earth, so columns run on past either side."""
    notes: tuple[str, ...] = ()


def around(lon: Floats, centre: float) -> Floats:
    """The same meridians, counted within half a turn of `centre`."""
    return lon - 360 * np.round((lon - centre) / 360)
