"""Generates a believable town of any size from a seed, as an OpenStreetMap file.

`plan` cuts a flat sheet with a straight river into blocks, and `landscape` bends the sheet, so
that the river winds and the streets curve with it. `streets` joins the cuts into a network and
finds how remote each place is from the central bridge. `growth` settles the least remote places
first, with footprints from `lots`, until the count is reached. `layers` turns it all into tagged
ways, and `osm` writes them.

Points are complex numbers, in metres: east + north·j.
"""

from collections.abc import Callable
from pathlib import Path

from citymap.town.growth import grow_town
from citymap.town.osm import write_osm
from node.support.errors import InputError
from node.support.files import replacing

__all__ = ["write_town"]

MAX_BUILDINGS = 10_000_000  # more than any city has, so most likely a slip of the finger


def write_town(
    path: Path, buildings: int, seed: int, progress: Callable[[int], None] | None = None
) -> int:
    """Write a town of exactly `buildings` buildings as a sorted OSM file; return that number.

    One seed gives the same bytes. `progress` is told how many buildings were just added.
    """
    if not path.name.endswith((".osm.pbf", ".osm")):
        raise InputError(f"cannot tell the format of {path}; end its name with .osm.pbf or .osm")
    if not 1 <= buildings <= MAX_BUILDINGS:
        raise InputError(
            f"a town cannot have {buildings:,} buildings; ask for 1 to {MAX_BUILDINGS:,}"
        )
    if seed < 0:
        raise InputError(f"the seed {seed} is negative; choose 0 or more")
    with replacing(path) as draft:
        write_osm(draft, grow_town(buildings, seed, progress or (lambda added: None)))
    return buildings
