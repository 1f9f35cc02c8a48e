"""The services section of a bundle: lists, such as of shelters, that are signed into it.

The layers above encode the items, and nothing here looks inside them. Each bundle's section is a
msgpack array, with an array of items for each list.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import msgpack
import numpy as np
from scipy.spatial import KDTree

from citymap.model.buildings import Buildings
from citymap.model.grid import Grid
from node.support.errors import InputError
from node.support.versions import refuse_newer

SECTION_FORMAT = 1
FARTHEST_M = 50_000.0
"""An item farther than this from every building is a slip, such as swapped coordinates."""


class Item(NamedTuple):
    """One entry of a list, already encoded, and where it is."""

    label: str
    """Its name in an error message."""
    data: bytes
    place: int | Sequence[float] | None = None
    """A building's address, or a latitude and longitude."""
    source: str = ""
    """The file it came from, if that may cover a region. One of its items must be near the city."""


class ItemList(NamedTuple):
    """One list of the section, with the items of the whole city."""

    items: Sequence[Item]
    nearest: int | None = None
    """If set, a bundle gets only this many, the nearest. Each item then needs a place."""


ServicesSection = Sequence[ItemList]
"""The whole city's lists, from which `sections` picks each bundle's items."""


def contents(services: ServicesSection) -> list[list[bytes]]:
    """Like a bundle's section, but with every item."""
    return [[item.data for item in it.items] for it in services]


def save_services(path: Path, services: ServicesSection) -> None:
    path.write_bytes(msgpack.packb([SECTION_FORMAT, services]))


def load_services(path: Path) -> ServicesSection:
    try:
        version, *rest = msgpack.unpackb(path.read_bytes())
        refuse_newer(path, version, SECTION_FORMAT)
        if version == SECTION_FORMAT:
            return [ItemList([Item(*it) for it in items], nearest) for items, nearest in rest[0]]
    except InputError:
        raise
    except (OSError, ValueError, TypeError, IndexError, msgpack.UnpackException):
        pass
    raise InputError(f"{path} is missing or damaged; restore it, or build with --services again")


def sections(services: ServicesSection, grid: Grid, buildings: Buildings) -> Callable[[int], bytes]:
    """Gives the section for the building in a row. An item that is not in the city is refused."""
    if not any(it.items for it in services):
        return lambda _row: b""
    city, trees = KDTree(buildings.centroids), list[KDTree | None]()
    for items, nearest in services:
        placed = [it for it in items if it.place is not None]
        places = [_place(it, grid, buildings) for it in placed]
        _require_near(placed, places, city)
        trees.append(KDTree(places) if places and nearest is not None else None)

    def section(row: int) -> bytes:
        lists = []
        for (items, nearest), tree in zip(services, trees, strict=True):
            if tree is not None and nearest is not None and nearest < len(items):
                rows = np.atleast_1d(tree.query(buildings.centroids[row], nearest)[1])
                items = [items[it] for it in rows]
            lists.append([item.data for item in items])
        return bytes(msgpack.packb(lists))

    return section


def _place(item: Item, grid: Grid, buildings: Buildings) -> list[float]:
    if isinstance(item.place, int):
        for row in np.flatnonzero(buildings.addresses == item.place):
            return list(buildings.centroids[row])
        raise InputError(
            f"{item.label} is in a building that this map lacks; give --services that fit it"
        )
    lat, lon = item.place or (grid.lat, grid.lon)
    return [float(np.nan_to_num(it, nan=1e9).clip(-1e9, 1e9)) for it in grid.to_metres(lat, lon)]


def _require_near(items: Sequence[Item], places: list[list[float]], city: KDTree) -> None:
    is_near = [city.query(it)[0] <= FARTHEST_M for it in places]
    fitting = {it.source for it, near in zip(items, is_near, strict=True) if near and it.source}
    for item, near in zip(items, is_near, strict=True):
        if not (near or item.source in fitting):
            what = f"everything in {item.source}" if item.source else item.label
            raise InputError(
                f"{what} is over {FARTHEST_M / 1000:.0f} km from the city; "
                "give its latitude first, then its longitude"
            )
