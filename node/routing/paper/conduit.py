"""Waypoints and the conduit between two of them (paper §4.3, appendix C).

An address fixes a building only to its cell, which is too coarse for a conduit. So a waypoint
is 64 bits: the address, then the centroid's metres east and north of that cell's corner.
"""

from functools import lru_cache

from node.wire.address import cell_corner

_OFFSET_BITS = 12
_OFFSET_MASK = (1 << _OFFSET_BITS) - 1
# Offsets are signed: a building keeps its address when a newer map moves it out of the cell.
_OFFSET_BIAS = 1 << _OFFSET_BITS - 1

NO_ROUTE = (1 << 64) - 1
"""In a table, in place of a waypoint: the map has no path to these addresses."""


def pack_waypoint(address: int, x: int, y: int) -> int:
    corner_x, corner_y = cell_corner(address)
    east, north = (
        min(max(offset + _OFFSET_BIAS, 0), _OFFSET_MASK) for offset in (x - corner_x, y - corner_y)
    )
    return address << 2 * _OFFSET_BITS | east << _OFFSET_BITS | north


def waypoint_address(waypoint: int) -> int:
    return waypoint >> 2 * _OFFSET_BITS


@lru_cache(maxsize=256)
def waypoint_position(waypoint: int) -> tuple[int, int]:
    corner_x, corner_y = cell_corner(waypoint_address(waypoint))
    return (
        corner_x + (waypoint >> _OFFSET_BITS & _OFFSET_MASK) - _OFFSET_BIAS,
        corner_y + (waypoint & _OFFSET_MASK) - _OFFSET_BIAS,
    )


def in_conduit(
    x: float, y: float, x0: float, y0: float, x1: float, y1: float, width_m: float
) -> bool:
    """Whether (x, y) is within half a width of the segment from (x0, y0) to (x1, y1).

    Appendix C measures to an endless line. A segment bounds the conduit at both ends, and
    makes one of no length a disc. The table compiler runs this same function under numba.
    """
    dx, dy, px, py = x1 - x0, y1 - y0, x - x0, y - y0
    along, length_squared, limit = px * dx + py * dy, dx * dx + dy * dy, width_m * width_m / 4
    if along <= 0:
        return px * px + py * py <= limit
    if along >= length_squared:
        return (px - dx) ** 2 + (py - dy) ** 2 <= limit
    return (px * dy - py * dx) ** 2 <= limit * length_squared
