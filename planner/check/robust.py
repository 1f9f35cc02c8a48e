"""Every promise of `plan robust`, tested on the plan's own points and links."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_flow
from scipy.spatial import KDTree

from planner.check.links import EARTH, FaultyPlan, measured, require_budget
from planner.plan import Plan, Site

Numbers = NDArray[np.float64]
_LEAST_RADIUS_M = 6_300_000.0
"""Under the ellipsoid's least radius of curvature, so that a search on a sphere misses nothing."""
_NOISE_M = 1e-6


@dataclass(frozen=True)
class GivenSite:
    """A site as the user gave it."""

    lat: float
    lon: float
    id: str
    role: str
    users: float
    paths: int


@dataclass(frozen=True, eq=False)
class Requirements:
    """What the user asked of a robust plan, in their settings and files."""

    sites: Sequence[GivenSite]
    range_m: float
    budget: int
    trust_gateways: bool = False
    user_points: Numbers | None = None
    """Rows of latitude, longitude and users."""
    access_range_m: float = 0.0


def checked(
    plan: Plan, rows: Sequence[int], wanted: Requirements, users: float, over_budget: int = 0
) -> tuple[Plan, list[int]]:
    """The plan with its links' lengths, and the gateways whose loss cuts other nodes off.

    Any other such node is a fault, as is a gateway with no excuse. `rows` has the given site that
    each node claims to be.
    """
    require_budget(plan, wanted.budget + over_budget)
    sites = _sites_taken(plan, rows, wanted)
    _require_users(plan, sites, wanted, users)
    plan = measured(plan, lambda _one, _other: wanted.range_m)
    if not sites:
        return plan, []
    ends = np.array([*{(min(it.one, it.other), max(it.one, it.other)) for it in plan.links}], int)
    ends = ends.reshape(-1, 2)
    gateway = np.array([it.role == "gateway" for it in sites])
    critical = []
    for lost in [None, *range(len(sites))]:
        if (stranded := _cut_off(ends, gateway, lost)) is None:
            continue
        if lost is None:
            raise FaultyPlan(f"{_name(plan.sites[stranded])} has no path to a gateway")
        if not (gateway[lost] and _is_excused(rows[lost], set(rows), wanted)):
            raise FaultyPlan(
                f"the loss of {_name(plan.sites[lost])} cuts off {_name(plan.sites[stranded])}"
            )
        critical.append(lost)
    degrees = np.bincount(ends[ends[:, 0] != ends[:, 1]].ravel(), minlength=len(sites))
    for node, site in enumerate(sites):
        # A node that no loss cuts off has two paths, unless all it has is a link to a gateway.
        paths = _paths(ends, gateway, node) if site.paths > 2 else min(degrees[node], 2)
        if paths < site.paths:
            raise FaultyPlan(f"{_name(plan.sites[node])} has {paths} of its {site.paths} paths")
    return plan, critical


def _sites_taken(plan: Plan, rows: Sequence[int], wanted: Requirements) -> list[GivenSite]:
    uses = Counter(rows)
    sites = [wanted.sites[row] for row in rows]
    if len(rows) != len(plan.sites) or len(uses) != len(rows):
        raise FaultyPlan("its nodes are not each a site of their own")
    for node, site in zip(plan.sites, sites, strict=True):
        said = [node.properties.get(key) for key in ("gateway", "required", "paths")]
        meant = [site.role == "gateway", site.role == "required", site.paths]
        is_there = (node.lat, node.lon, node.id) == (site.lat, site.lon, site.id)
        if not is_there or node.role != "relay" or said != meant:
            raise FaultyPlan(f"{_name(node)} is not the site that was given")
    for row, site in enumerate(wanted.sites):
        is_due = site.role == "required" or (site.role == "gateway" and wanted.budget > 0)
        if is_due and row not in uses:
            raise FaultyPlan(f"the {site.role} site at {site.lat},{site.lon} is left out")
    return sites


def _require_users(
    plan: Plan, sites: Sequence[GivenSite], wanted: Requirements, claimed: float
) -> None:
    users = math.fsum(it.users for it in sites)
    if (points := wanted.user_points) is not None:
        is_served = np.zeros(len(points), bool)
        finder = _Finder(points)
        for site in sites:
            is_served[finder.near(site, wanted.access_range_m, is_served)] = True
        users = math.fsum(points[is_served, 2])
    written = math.fsum(float(it.properties.get("users") or 0) for it in plan.sites)
    for figure in (claimed, written):
        if not math.isclose(figure, users):
            raise FaultyPlan(f"it claims {figure:,.10g} users, and has {users:,.10g}")


def _cut_off(ends: NDArray[np.int64], gateway: NDArray[np.bool_], lost: int | None) -> int | None:
    """A node that has no path to a gateway, once one is `lost`."""
    alive = np.arange(len(gateway)) != lost
    one, other = ends[alive[ends].all(axis=1)].T
    links = csr_array((np.ones(len(one)), (one, other)), shape=(len(gateway), len(gateway)))
    part = connected_components(links, directed=False)[1]
    stranded = np.flatnonzero(alive & ~np.isin(part, part[alive & gateway]))
    return int(stranded[0]) if len(stranded) else None


def _paths(ends: NDArray[np.int64], gateway: NDArray[np.bool_], node: int) -> int:
    """By Menger's theorem: the flow when each link, and each node but a gateway, carries one."""
    count = len(gateway)
    tails, heads = np.concatenate([ends, ends[:, ::-1]]).T
    nodes = np.arange(count)
    rows = np.append(2 * nodes, 2 * tails + 1)
    columns = np.append(np.where(gateway, 2 * count, 2 * nodes + 1), 2 * heads)
    room = np.append(np.where(gateway, count, 1), np.ones(len(tails))).astype(np.int32)
    network = csr_array((room, (rows, columns)), shape=(2 * count + 1, 2 * count + 1))
    return int(maximum_flow(network, 2 * node + 1, 2 * count).flow_value)


def _is_excused(gateway: int, built: Collection[int], wanted: Requirements) -> bool:
    """Whether the user trusts this gateway, or no plan at all could survive its loss."""
    sites = wanted.sites
    waiting = [row for row, it in enumerate(sites) if it.role == "gateway" and row != gateway]
    if wanted.trust_gateways or not waiting:
        return True
    finder = _Finder(np.array([(it.lat, it.lon) for it in sites]))
    # A site that asks for more paths is not counted on, as it may be unable to have them.
    passed = np.array([it.paths > 2 and row not in built for row, it in enumerate(sites)])
    passed[[gateway, *waiting]] = True
    while waiting:
        found = finder.near(sites[waiting.pop()], wanted.range_m, passed)
        passed[found] = True
        waiting += found.tolist()
    return any(it.role == "required" and not passed[row] for row, it in enumerate(sites))


class _Finder:
    """An index of points, to find those within range of a site on the ellipsoid."""

    def __init__(self, points: Numbers) -> None:
        self._points = points
        self._tree = KDTree(_on_sphere(points[:, 0], points[:, 1]))

    def near(self, site: GivenSite, range_m: float, known: NDArray[np.bool_]) -> NDArray[np.int64]:
        centre = _on_sphere(np.array([site.lat]), np.array([site.lon]))[0]
        rows = np.array(self._tree.query_ball_point(centre, range_m / _LEAST_RADIUS_M), np.int64)
        rows = rows[~known[rows]]
        lat, lon = self._points[rows, :2].T.tolist()
        lengths_m = EARTH.inv(lon, lat, [site.lon] * len(rows), [site.lat] * len(rows))[2]
        return rows[np.array(lengths_m) <= range_m + _NOISE_M]


def _on_sphere(lat: Numbers, lon: Numbers) -> Numbers:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _name(node: Site) -> str:
    return f"the node at {node.lat},{node.lon}"
