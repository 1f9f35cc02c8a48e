"""A city's map without its tables, from a built folder or straight from a map file."""

from dataclasses import dataclass
from pathlib import Path

from shapely.geometry.base import BaseGeometry

from citymap.city.folder import City
from citymap.model.addressing import assign_addresses
from citymap.model.buildings import Buildings
from citymap.model.devices import Devices
from citymap.model.grid import Grid
from citymap.model.ground import Ground, frame_round
from citymap.readers import read_map
from citymap.support.progress import Progress, quietly


@dataclass(frozen=True, eq=False)
class CityMap:
    """A city's buildings and ground, in its own metres. It is all that a planner knows."""

    grid: Grid
    buildings: Buildings
    ground: Ground
    credit: str
    routers: Devices | None = None
    masts: tuple[int, ...] = ()
    """Both are as a `City` has them."""

    @classmethod
    def open(cls, path: Path, progress: Progress = quietly) -> "CityMap":
        """Open a city's folder or a map file.

        A map file gives the same buildings, in the same order, as a new city built from it.
        """
        if path.is_dir():
            city = City.open(path)
            return cls(
                city.grid, city.buildings, city.ground, city.credit, city.routers, city.masts
            )
        progress("Reading the map", 0, 1)
        footprints = read_map(path)
        grid = Grid.around(footprints.outlines)
        outlines = grid.project(footprints.outlines)
        buildings = assign_addresses(grid, outlines, footprints.ids)[0]
        ground = Ground.of(footprints.ground, grid, outlines)
        progress("Reading the map", 1, 1)
        return cls(grid, buildings, ground, footprints.credit)

    @property
    def frame(self) -> BaseGeometry:
        """The box in which the ground is known."""
        return frame_round(self.buildings.real.outlines)
