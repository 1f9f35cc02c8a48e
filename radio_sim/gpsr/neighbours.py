"""The devices that one device has heard, and where they say they are."""

from radio_sim.gpsr.geometry import Point

MAX_NEIGHBOURS = 1024
"""As many as there are in range with one device to every 20 m² of ground."""
DROPPED_S = 3.0
"""Stands in for the wait for a neighbour's next beacon, since beacons stop once traffic starts."""


class Neighbours:
    """GPSR's neighbour table. When full, it forgets the device heard longest ago."""

    __slots__ = ("_dropped_until", "_positions")

    def __init__(self) -> None:
        self._positions: dict[int, Point] = {}
        self._dropped_until: dict[int, float] = {}  # Its keys are among those of `_positions`.

    def heard(self, endpoint: int, position: Point) -> None:
        positions = self._positions
        if positions.pop(endpoint, None) is not None:
            self._dropped_until.pop(endpoint, None)
        elif len(positions) >= MAX_NEIGHBOURS:
            oldest = next(iter(positions))
            del positions[oldest]
            self._dropped_until.pop(oldest, None)
        positions[endpoint] = position

    def drop(self, endpoint: int, now: float) -> None:
        """Leave out a device that does not answer, until it is heard or `DROPPED_S` has passed."""
        if endpoint in self._positions:
            self._dropped_until[endpoint] = now + DROPPED_S

    def usable(self, now: float) -> dict[int, Point]:
        """Positions by endpoint, the most recently heard last."""
        usable = self._positions.copy()
        for endpoint, until in self._dropped_until.items():
            if now < until:
                del usable[endpoint]
        return usable
