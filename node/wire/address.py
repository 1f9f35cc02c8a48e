"""Grid addresses (paper §4.5.1), and the numbers built from them.

    address  (40 bits) = cell (28) | building in the cell (12)
    endpoint (64 bits) = address (40) | device in the building (24)
    device   (24 bits) = zone in the building (10) | device in the zone (14)

A cell's number interleaves the bits of its column and row, so every square of the quadtree is
a prefix. The grid is 1,638 km wide whatever the city, which leaves any city room to grow.
"""

import math

CELL_M = 100
LEVELS = 14
INDEX_BITS = 12
ADDRESS_BITS = 2 * LEVELS + INDEX_BITS
DEVICE_BITS = 24
ZONE_BITS = 10
"""Only `anypath` routes by zone. To the other protocols, a device's number has no parts."""
IN_ZONE_BITS = DEVICE_BITS - ZONE_BITS
ANY_DEVICE = 0
"""No device has this number. A datagram for it goes to whichever is in that building, and under
`resilient` to one next door, if that comes first."""


def cell_number(column: int, row: int) -> int:
    number = 0
    for bit in range(LEVELS):
        number |= (column >> bit & 1) << 2 * bit | (row >> bit & 1) << 2 * bit + 1
    return number


def cell_corner(address: int) -> tuple[int, int]:
    """The south-west corner of an address's cell, in metres from the grid's."""
    number = address >> INDEX_BITS
    column = row = 0
    for bit in range(LEVELS):
        column |= (number >> 2 * bit & 1) << bit
        row |= (number >> 2 * bit + 1 & 1) << bit
    return column * CELL_M, row * CELL_M


def endpoint(address: int, device: int) -> int:
    return address << DEVICE_BITS | device


def building_of(endpoint: int) -> int:
    return endpoint >> DEVICE_BITS


def zone_of(endpoint: int) -> int:
    """A zone's address: its building's, followed by its number there."""
    return endpoint >> IN_ZONE_BITS


def cells_apart_m(one: int, other: int) -> float:
    """The distance between the cells of two endpoints."""
    return math.dist(cell_corner(building_of(one)), cell_corner(building_of(other)))


def format_address(address: int) -> str:
    """An address as people see it: the cell, then the building, in hexadecimal."""
    cell, index = divmod(address, 1 << INDEX_BITS)
    return f"{cell:07x}.{index:03x}"
