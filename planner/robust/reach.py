"""From places to a graph. Distances are on the WGS84 ellipsoid, so no projection bends them."""

import numpy as np
from pyproj import Geod
from scipy.spatial import KDTree

from citymap.support.from_node import InputError
from citymap.support.kernels import Floats, Ints
from planner.robust.inputs import Places, Sites
from planner.robust.problem import Matrix, Problem, linked, matrix, own_crowds

MOST_PAIRS = 10_000_000
"""The most pairs within range, counting a link from both ends. That many take about a gigabyte."""
_EARTH = Geod(ellps="WGS84")
_SURE = 0.999
"""Up to 900 km, a chord under this share of the range means an arc under the range."""
_NOISE_M = 1e-6


def problem_of(sites: Sites, range_m: float, users: Places | None, access_m: float) -> Problem:
    """The graph of the sites, with no gateway trusted yet."""
    count = len(sites.lat)
    pairs = within(sites, sites, range_m, "--range")
    serves, crowds = own_crowds(count), sites.users
    if users is not None:
        serves, crowds = _crowds(within(users, sites, access_m, "--access-range"), users, count)
    return Problem(
        linked(pairs[pairs[:, 0] < pairs[:, 1]], count),
        sites.gateway,
        np.zeros(count, bool),
        sites.required,
        sites.need,
        serves,
        crowds,
    )


def in_space(places: Places) -> Floats:
    """Metres from the Earth's centre."""
    lat, lon = np.radians(places.lat), np.radians(places.lon)
    normal = _EARTH.a / np.sqrt(1 - _EARTH.es * np.sin(lat) ** 2)
    ring = normal * np.cos(lat)
    height = normal * (1 - _EARTH.es) * np.sin(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), height])


def within(these: Places, those: Places, range_m: float, flag: str) -> Ints:
    """The rows of each pair that is at most `range_m` apart."""
    tree, other_tree = KDTree(in_space(these)), KDTree(in_space(those))
    if tree.count_neighbors(other_tree, range_m) > MOST_PAIRS:
        raise InputError(
            f"over {MOST_PAIRS:,} pairs of places are within {range_m:g} m; "
            f"give a shorter {flag}, or fewer places"
        )
    found = tree.sparse_distance_matrix(other_tree, range_m + _NOISE_M, output_type="ndarray")
    one, other, is_near = found["i"], found["j"], found["v"] < _SURE * range_m
    i, j = one[~is_near], other[~is_near]
    arcs_m = _EARTH.inv(
        *(it.tolist() for it in (these.lon[i], these.lat[i], those.lon[j], those.lat[j]))
    )[2]
    is_near[~is_near] = np.asarray(arcs_m) <= range_m + _NOISE_M
    return np.column_stack([one[is_near], other[is_near]])


def _crowds(pairs: Ints, users: Places, sites: int) -> tuple[Matrix, Floats]:
    """Users in reach of the same sites are one crowd, so a million points make a small problem."""
    servers = matrix(pairs[:, 0], pairs[:, 1], (len(users.lat), sites))
    servers.sort_indices()
    served = np.flatnonzero((np.diff(servers.indptr) > 0) & (users.users > 0))
    first_alike: dict[bytes, int] = {}
    alike = [
        first_alike.setdefault(servers.indices[slice(*servers.indptr[it : it + 2])].tobytes(), it)
        for it in served.tolist()
    ]
    firsts, crowd = np.unique(np.array(alike, np.int64), return_inverse=True)
    return servers[firsts].T.tocsr(), np.bincount(crowd, users.users[served]).astype(float)
