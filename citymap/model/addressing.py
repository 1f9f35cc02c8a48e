"""Gives buildings their addresses, and keeps them from one map to the next.

People hand out cards that hold addresses, so a building that still stands must keep its own, and
the address of one that has gone must never pass to another.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely

from citymap.model.buildings import Buildings
from citymap.model.grid import Grid
from citymap.model.relays import Relays
from citymap.support.kernels import Ints, Shapes
from node.support.errors import InputError
from node.wire.address import INDEX_BITS, format_address

SAME_OUTLINE = 0.9
"""Intersection over union. So close a match outranks an id, which may be a row number."""
REDRAWN_OUTLINE = 0.25
"""Enough for an extension, or for the larger part of a building that was split."""
MOVED_M = 50.0
"""How far a building with the same id may move, as when a district is traced from new imagery."""
MAX_ID_LENGTH = 64
_ROW_NUMBER = re.compile(r"\D*(\d{1,7})")
"""Such as `12` or `buildings.12`. Nearly all of OpenStreetMap's buildings have longer numbers."""

NO_BUILDINGS = Buildings(*(np.empty(0, it) for it in (np.int64, object, np.str_, bool)))


def assign_addresses(
    grid: Grid,
    outlines: Shapes,
    ids: Sequence[str],
    current: Buildings = NO_BUILDINGS,
    retired: Buildings = NO_BUILDINGS,
    relays: Relays | None = None,
) -> tuple[Buildings, Buildings]:
    """The new map's buildings, and the retired ones, given those of the last build.

    A retired building gets its address back if a later map shows it again. With no `relays`, the
    current ones stay.
    """
    found = _with_known_addresses(unnumbered(outlines, ids, False), current.real, retired.real)
    if relays is None:
        found = found.followed_by(current.relays)
    else:
        new = unnumbered(relays.outlines, relays.ids, True)
        found = found.followed_by(_with_known_addresses(new, current.relays, retired.relays))
    known = current.followed_by(retired)
    _number_the_rest(grid, found, known.addresses)
    gone = known.take(~np.isin(known.addresses, found.addresses))
    return found.take(np.argsort(found.addresses)), gone.take(np.argsort(gone.addresses))


def with_other_relays(grid: Grid, buildings: Buildings, relays: Relays) -> Buildings:
    """The buildings with other relays, for a trial. The old relays' addresses are reused."""
    found = buildings.real.followed_by(unnumbered(relays.outlines, relays.ids, True))
    _number_the_rest(grid, found, buildings.real.addresses)
    return found.take(np.argsort(found.addresses))


def unnumbered(outlines: Shapes, ids: Sequence[str], is_relay: bool) -> Buildings:
    names = np.array([name[-MAX_ID_LENGTH:] for name in ids], np.str_)
    return Buildings(np.full(len(names), -1), outlines, names, np.full(len(names), is_relay))


def _with_known_addresses(found: Buildings, current: Buildings, retired: Buildings) -> Buildings:
    """`found`, with the addresses of those that were known."""
    known = current.followed_by(retired)
    claimed = np.zeros(len(known), bool)
    for new, old in _matches(found, known, len(current)):
        if found.addresses[new] < 0 and not claimed[old]:
            found.addresses[new] = known.addresses[old]
            claimed[old] = True
    return found


def _matches(found: Buildings, known: Buildings, current: int) -> Iterator[tuple[int, int]]:
    """Pairs of rows that may be the same building, the surest first."""
    if not (len(known) and len(found)):
        return
    new, old = shapely.STRtree(known.outlines).query(found.outlines, "intersects")
    shared = shapely.area(shapely.intersection(found.outlines[new], known.outlines[old]))
    joint = found.areas_m2[new] + known.areas_m2[old] - shared
    overlap = shared / np.maximum(joint, np.finfo(float).tiny)

    by_id = {name: row for row, name in reversed(list(enumerate(known.ids.tolist()))) if name}
    same_ids = [
        (row, by_id[name])
        for row, name in enumerate(found.ids.tolist())
        if name in by_id
        and np.hypot(*found.centroids[row] - known.centroids[by_id[name]]) <= MOVED_M
    ]
    # A row added or removed hands every later row's number to another building, often next door.
    if not len(same_ids) == len(found) == current and _are_row_numbers(found.ids.tolist()):
        same_ids = []

    def overlapping(at_least: float) -> Iterator[tuple[int, int]]:
        order = np.lexsort((found.ids[new] != known.ids[old], -overlap.round(6), old >= current))
        order = order[overlap[order] >= at_least]
        return zip(new[order].tolist(), old[order].tolist(), strict=True)

    yield from overlapping(SAME_OUTLINE)
    yield from same_ids
    yield from overlapping(REDRAWN_OUTLINE)


def _are_row_numbers(ids: list[str]) -> bool:
    """Whether the ids are small numbers that rise through the file. Skipped rows leave gaps."""
    numbers = [int(match[1]) for match in map(_ROW_NUMBER.fullmatch, ids) if match]
    return len(numbers) == len(ids) and all(one < other for one, other in pairwise(numbers))


def _number_the_rest(grid: Grid, found: Buildings, used: Ints) -> None:
    last = {address >> INDEX_BITS: address for address in np.sort(used).tolist()}
    rows = np.flatnonzero(found.addresses < 0)
    points = found.centroids[rows]
    # By position, so that addresses do not depend on the order of the map's file. Relays come last,
    # so that buildings have the same addresses with them and without.
    order = np.lexsort((found.areas_m2[rows], points[:, 0], points[:, 1], found.is_relay[rows]))
    for row, cell in zip(rows[order].tolist(), grid.cells(points[order]).tolist(), strict=True):
        address = last[cell] + 1 if cell in last else cell << INDEX_BITS
        if address >> INDEX_BITS != cell:
            raise InputError(
                f"the 100 m cell of {format_address(address - 1)} has used all its "
                f"{1 << INDEX_BITS} addresses; check the map for stacked copies of buildings"
            )
        found.addresses[row] = last[cell] = address
