"""A box of longitudes and latitudes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from node.support.errors import InputError

_REMEDY = "give W,S,E,N in degrees, such as -8.65,41.13,-8.58,41.17"


@dataclass(frozen=True)
class Area:
    """A box in WGS84 degrees. If `west` is greater than `east`, it crosses the date line."""

    west: float
    south: float
    east: float
    north: float

    def __post_init__(self) -> None:
        if not (abs(self.west) <= 180 and abs(self.east) <= 180):
            fault = "has a longitude outside -180 to 180"
        elif not (abs(self.south) <= 90 and abs(self.north) <= 90):
            fault = "has a latitude outside -90 to 90"
        elif self.south >= self.north:
            fault = "has a south edge that is not below its north edge"
        elif self.west == self.east or (self.west, self.east) == (180, -180):
            fault = "has no width"
        else:
            return
        raise InputError(f"the area {self} {fault}; {_REMEDY}")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Reads `W,S,E,N`. A typeset minus sign, as pasted from a web page, counts as a minus."""
        try:
            west, south, east, north = map(float, text.replace("−", "-").split(","))
        except ValueError:
            raise InputError(f"the area {text!r} is not four numbers; {_REMEDY}") from None
        return cls(west, south, east, north)

    def __str__(self) -> str:
        return ",".join(f"{edge:.10g}" for edge in (self.west, self.south, self.east, self.north))

    def contains(self, lon: NDArray[np.float64], lat: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Which of the points are inside, or on an edge."""
        if self.west < self.east:
            between = (lon >= self.west) & (lon <= self.east)
        else:
            between = (lon >= self.west) | (lon <= self.east)
        return between & (lat >= self.south) & (lat <= self.north)
