"""The relays that stand already: the city's own, and those that a crew has marked."""

from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from citymap.city.city_map import CityMap
from citymap.model.addressing import with_other_relays
from citymap.model.relays import MAX_AWAY_M, SIDE_M, Relays
from citymap.model.routers import NO_HOME, housed, with_relay_routers
from citymap.support.from_node import InputError
from planner.coordinates import DEVICE_DECIMALS, in_degrees
from planner.plan import Site
from planner.so_far import SoFar, places_of


def with_installed(city_map: CityMap, so_far: SoFar) -> CityMap:
    """The map, as if the city had been built with the crew's installed relays too."""
    if not so_far.installed:
        return city_map
    sites = installed_in(city_map, so_far)
    xy = places_of(sites, city_map.grid)
    for row in np.flatnonzero(shapely.distance(city_map.frame, shapely.points(xy)) > MAX_AWAY_M):
        raise InputError(
            f"the installed relay at {sites[row].lat},{sites[row].lon} is over "
            f"{MAX_AWAY_M / 1000:g} km from the map; correct it, or delete its row"
        )
    relays = Relays(xy, [it.id for it in sites])
    buildings, routers = with_other_relays(city_map.grid, city_map.buildings, relays), None
    if city_map.routers is not None:
        routers = housed(buildings, city_map.routers)
        routers = with_relay_routers(buildings, routers.take(routers.buildings != NO_HOME), ())
    return replace(city_map, buildings=buildings, routers=routers, masts=())


def installed_in(city_map: CityMap, so_far: SoFar) -> list[Site]:
    """The crew's relays in order, then the city's others. A build with the plan keeps them all."""
    own = city_map.buildings.relays
    if so_far.installed:
        marked = KDTree(places_of(so_far.installed, city_map.grid))
        own = own.take(np.asarray(marked.query(own.centroids)[0]) > SIDE_M)
    places = in_degrees(city_map.grid, own.centroids, DEVICE_DECIMALS)
    others = [Site(*it, "installed", str(name)) for it, name in zip(places, own.ids, strict=True)]
    return [*so_far.installed, *others]
