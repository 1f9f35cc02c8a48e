"""From the chosen sites to a plan."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra
from scipy.spatial import KDTree

from citymap.support.kernels import Bools, Floats, Ints
from planner.plan import Link, Plan, Site, Value, plain
from planner.robust.inputs import Places, Sites
from planner.robust.problem import PATHS, Problem, linked
from planner.robust.reach import in_space, within

_LINKS_A_NODE = 10
"""A plan with more on average is written with only enough links to keep every promise."""


def lay_out(sites: Sites, problem: Problem, chosen: Bools, users: Floats) -> tuple[Plan, Ints]:
    """The plan, and each node's site. Gateways come first, and other nodes after a neighbour."""
    if not chosen.any():
        return Plan(), np.zeros(0, np.int64)
    part = problem.only(chosen)
    gateways = np.flatnonzero(part.gateway)
    hops = dijkstra(part.links, indices=gateways, unweighted=True, min_only=True)
    order = np.argsort(hops, kind="stable")
    rows = np.flatnonzero(chosen)[order]
    nodes = []
    for site, away in zip(rows.tolist(), hops[order].tolist(), strict=True):
        about: dict[str, Value] = {
            **({"name": sites.names[site]} if any(sites.names) else {}),
            "gateway": bool(sites.gateway[site]),
            "required": bool(sites.required[site]),
            "users": plain(users[site]),
            "paths": int(sites.need[site]),
            "hops": int(min(away, len(rows))),
        }
        lat, lon = float(sites.lat[site]), float(sites.lon[site])
        nodes.append(Site(lat, lon, id=sites.ids[site], properties=about))
    ends = np.sort(np.argsort(order)[_written_links(part)], axis=1)
    return Plan(nodes, [Link(*it) for it in sorted(ends.tolist())]), rows


def users_by_nearest(sites: Sites, chosen: Bools, users: Places, access_m: float) -> Floats:
    """For each site, the users in reach to whom it is the nearest that is chosen."""
    rows = np.flatnonzero(chosen)
    nodes = Places(sites.lat[rows], sites.lon[rows], sites.users[rows])
    served = np.unique(within(users, nodes, access_m, "--access-range")[:, 0])
    nearest = KDTree(in_space(nodes)).query(in_space(users)[served])[1]
    return np.bincount(rows[nearest], users.users[served], len(chosen)).astype(float)


def _written_links(plan: Problem) -> Ints:
    """The links to write: all, or if many, the gateways' and k breadth-first forests of the rest.

    Each forest takes links that those before it left. Together they keep up to k disjoint paths
    between any two nodes (Cheriyan, Kao and Thurimella).
    """
    ends = np.column_stack(plan.links.nonzero()).astype(np.int64)
    ends = ends[ends[:, 0] < ends[:, 1]]
    if len(ends) <= _LINKS_A_NODE * len(plan):
        return ends
    kept = plan.gateway[ends].any(axis=1)
    for _ in range(max(plan.need.max(), PATHS)):
        rest = linked(ends[~kept], len(plan)).astype(float)
        parent = np.full(len(plan), -1)
        parts = connected_components(rest, directed=False)[1]
        for root in np.unique(parts, return_index=True)[1].tolist():
            parent = np.maximum(parent, breadth_first_order(rest, root)[1])
        kept |= (parent[ends] == ends[:, ::-1]).any(axis=1)
    return np.asarray(ends[kept])
