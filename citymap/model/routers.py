"""A city's own routers: which building holds each, and the routers that `--adoption` scatters."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import shapely

from citymap.model.buildings import Buildings
from citymap.model.devices import Devices, Mount, device_counts, points_inside
from citymap.model.relays import Relays
from citymap.support.kernels import Bools, Ints
from citymap.support.random_streams import keyed_normal, stream
from node.tables.neighbourhood import NEIGHBOUR_RANGE_M
from node.wire.address import format_address

NO_HOME = -1


def housed(buildings: Buildings, devices: Devices) -> Devices:
    """Each in the relay that it stands on, or the nearest building within range, or `NO_HOME`."""
    homes, real = np.full(len(devices), NO_HOME), np.flatnonzero(~buildings.is_relay)
    points = np.asarray(shapely.points(devices.xy))
    placed = np.flatnonzero(np.isfinite(devices.xy).all(axis=1))
    outlines = shapely.STRtree(buildings.real.outlines)
    rows, near = outlines.query_nearest(points[placed], NEIGHBOUR_RANGE_M)
    # Of nested outlines, which are equally near, the smallest is written last.
    order = np.lexsort((near, buildings.real.areas_m2[near]))[::-1]
    homes[placed[rows[order]]] = real[near[order]]
    index = shapely.STRtree(points)
    relays, rows = index.query(buildings.relays.outlines)
    homes[rows] = np.flatnonzero(buildings.is_relay)[relays]
    return replace(devices, buildings=homes)


def with_masts(relays: Relays, real: Buildings, devices: Devices) -> Relays:
    """The relays, and then one more at each place that has a router and no building in range."""
    assert devices.ids is not None
    is_alone = housed(real, devices).buildings == NO_HOME
    index = shapely.STRtree(np.asarray(shapely.points(devices.xy)))
    is_alone[index.query(relays.outlines)[1]] = False
    rows = np.flatnonzero(is_alone)
    rows = rows[np.sort(np.unique(devices.xy[rows], axis=0, return_index=True)[1])]
    ids = [*relays.ids, *devices.ids[rows].tolist()]
    return replace(relays, xy=np.concatenate([relays.xy, devices.xy[rows]]), ids=ids)


def with_relay_routers(buildings: Buildings, devices: Devices, masts: Collection[int]) -> Devices:
    """In order of building, with a router on each relay of a plan that has none yet.

    It has the relay's id if that is free. `masts` are the addresses of the other relays.
    """
    assert devices.ids is not None
    is_bare = buildings.is_relay & ~np.isin(buildings.addresses, [*masts])
    is_bare[devices.buildings] = False
    rows, taken, ids = np.flatnonzero(is_bare), {"", *devices.ids.tolist()}, []
    for row, name in zip(rows.tolist(), buildings.ids[rows].tolist(), strict=True):
        while name in taken:
            name = f"relay-{name if name.startswith('relay-') else buildings.address_of(row)}"
        taken.add(name)
        ids.append(name)
    return _joined(devices, _routers(buildings, rows, Mount.STREET, ids))


def adopting(addresses: Ints, share: float) -> Bools:
    """Which buildings have routers. A larger share only adds to them."""
    order = np.argsort(keyed_normal(0, "adoption", addresses, addresses))
    return np.isin(np.arange(len(order)), order[: max(1, round(share * len(order)))])


def scattered(buildings: Buildings, homes: Ints, earlier: Devices | None) -> Devices:
    """Routers in those rows of `buildings`, each named by its building's address and a number.

    A building keeps its `earlier` routers, and each stays where it was if that is still inside.
    """
    counts = device_counts(buildings.areas_m2)
    if earlier is not None:
        had = np.bincount(earlier.buildings, minlength=len(buildings))
        counts = np.where(had > 0, had, counts)
    homes = np.repeat(homes, counts[homes])
    numbers = np.arange(len(homes)) - homes.searchsorted(homes) + 1
    named = zip(buildings.addresses[homes].tolist(), numbers.tolist(), strict=True)
    ids = [f"{format_address(address)}-{number}" for address, number in named]
    routers = _routers(buildings, homes, Mount.INDOOR, ids)
    routers.xy[:] = points_inside(buildings, homes, stream(0, "adoption"))
    if earlier is not None and len(earlier):
        rows = earlier.rows_of(routers.labels)
        stays = (rows >= 0) & shapely.intersects_xy(buildings.outlines[homes], *earlier.xy[rows].T)
        routers.xy[stays] = earlier.xy[rows[stays]]
    return routers


def _routers(buildings: Buildings, homes: Ints, mount: Mount, ids: list[str]) -> Devices:
    mounts, names = np.full(len(homes), mount, np.int8), np.full(len(homes), "")
    return Devices(buildings.centroids[homes], homes, mounts, np.array(ids, np.str_), names)


def _joined(one: Devices, other: Devices) -> Devices:
    columns = zip(vars(one).values(), vars(other).values(), strict=True)
    both = Devices(*map(np.concatenate, columns))
    return both.take(np.argsort(both.buildings, kind="stable"))
