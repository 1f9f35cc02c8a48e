"""A placement as the plan that is written."""

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from planner.cover.assignment import NOBODY, Assignment
from planner.cover.rounds import Placement
from planner.cover.study import Study
from planner.islands import graph
from planner.plan import Link, Plan, Site, Value


def plan_of(study: Study, placement: Placement, is_simulated: bool) -> Plan:
    """Relays come first, each after the one it links to, and then every target."""
    problem, sites = placement.problem, study.sites
    assignment = Assignment(problem, placement.nodes)
    assignment.prefer_strongest()
    order, loads = _walk(placement), assignment.loads
    rows = {node: row for row, node in enumerate(order)}
    points = []
    for node in order:
        about: dict[str, Value] = {
            "gateway": sites.roles[node] == "gateway",
            "load": int(loads[node]),
            "site": sites.roles[node] if sites.roles[node].endswith("street") else "file",
        }
        lat, lon = sites.degrees[node].tolist()
        points.append(Site(lat, lon, "relay", sites.ids[node], about))

    site, target = problem.access.ends.T
    signals = problem.access.take(assignment.owner[target] == site).signals()
    for row, node in enumerate(assignment.owner.tolist()):
        about = {"covered": False, "relay": None, "snr_db": None}
        if node != NOBODY:
            snr_db = round(signals[node, row], 2)
            about = {"covered": True, "relay": rows[node] + 1, "snr_db": snr_db}
        lat, lon = study.targets.degrees[row].tolist()
        points.append(Site(lat, lon, "target", study.targets.ids[row], about))

    links = []
    for pair, snr_db in placement.tree.signals().items():
        basis = "estimated"
        if pair in problem.readings:
            basis = "simulated" if is_simulated else "measured"
        one, other = sorted(rows[it] for it in pair)
        links.append(Link(one, other, "backhaul", {"snr_db": round(snr_db, 2), "basis": basis}))
    return Plan(points, sorted(links, key=lambda link: link.other))


def _walk(placement: Placement) -> list[int]:
    """Depth first from a gateway, which is also a short way round for a crew."""
    problem = placement.problem
    tree = graph(problem.sites, np.vstack([placement.tree.ends, problem.wires]))
    root = int(problem.gateways[0] if len(problem.gateways) else placement.nodes.argmax())
    return [int(it) for it in depth_first_order(tree, root, directed=False)[0]]
