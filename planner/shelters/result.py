"""A network as a plan to write, and as a report."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from citymap.points import Points
from citymap.support.kernels import Floats, Ints
from planner.coordinates import in_degrees
from planner.land import kinds_of_site
from planner.plan import Link, Plan, Site, Value, plain
from planner.shelters.geometry import apart, nearest
from planner.shelters.inputs import Inputs
from planner.shelters.network import NEVER, Network
from planner.shelters.problem import Problem
from planner.shelters.report import ShelterLeftOut, SheltersReport


def plan_of(inputs: Inputs, network: Network) -> Plan:
    """The plan, whose sites are the network's points. Each has one link, towards a station."""
    problem = inputs.problem
    sites = [_given(inputs.stations, row, "station", {}) for row in range(problem.stations)]
    away = _relays_away(problem, network).tolist()
    for row, point in enumerate(inputs.shelter_points.tolist()):
        after = int(network.after[point])
        about: dict[str, Value] = {
            "population": plain(problem.people[point]),
            "connected": after != NEVER,
            "after_relays": None if after == NEVER else after,
            "relays_away": away[row],
        }
        sites.append(_given(inputs.shelters, row, "shelter", about))
    sites += inputs.so_far.installed
    towards = _towards(inputs, network)
    kinds = kinds_of_site(network.relays, inputs.city_map) if inputs.city_map else []
    for row, (lat, lon) in enumerate(in_degrees(problem.grid, network.relays)):
        about = {
            **({"site": kinds[row]} if kinds else {}),
            "towards": _called(inputs.shelters, towards[row]),
            "population_connected": plain(network.curve[row + 1]),
        }
        sites.append(Site(lat, lon, properties=about))
    uplinks = enumerate(network.uplink.tolist())
    links = [Link(point, uplink) for point, uplink in uplinks if uplink != NEVER]
    steps = [it for it in _in_turn(problem, network) if sites[it].role in ("relay", "shelter")]
    return Plan(sites, links, steps)


def report_of(
    inputs: Inputs, networks: Mapping[str, Network], method: str, seed: int
) -> SheltersReport:
    problem, shelters, network = inputs.problem, inputs.shelters, networks[method]
    people, away = problem.people[inputs.shelter_points], _relays_away(problem, network)
    rows = np.flatnonzero(network.after[inputs.shelter_points] == NEVER)
    left_out = tuple(
        ShelterLeftOut(
            id=shelters.ids[row],
            name=shelters.names[row],
            place=shelters.rows[row],
            lat=float(shelters.lat[row]),
            lon=float(shelters.lon[row]),
            population=plain(people[row]),
            relays_away=int(away[row]),
        )
        for row in rows[np.lexsort((away[rows], -people[rows]))]
    )
    return SheltersReport(
        method=method,
        seed=seed,
        budget=problem.budget,
        relays=len(network.relays),
        range_m=problem.range_m,
        station_range_m=problem.station_range_m,
        stations=problem.stations,
        shelters=len(shelters),
        shelters_connected=len(shelters) - len(left_out),
        population=plain(people.sum()),
        population_connected=plain(network.people),
        curve=tuple(map(plain, network.curve)),
        left_out=left_out,
        baselines={name: plain(it.people) for name, it in networks.items() if name != method},
        notes=(*inputs.notes, *_remarks(inputs, network)),
    )


def _given(points: Points, row: int, role: str, about: dict[str, Value]) -> Site:
    named: dict[str, Value] = {"name": points.names[row]} if points.names[row] else {}
    return Site(
        float(points.lat[row]), float(points.lon[row]), role, points.ids[row], named | about
    )


def _remarks(inputs: Inputs, network: Network) -> Iterator[str]:
    if count := int((network.after[inputs.shelter_points] != NEVER).sum()):
        yield f"radios for the connected shelters, which are not in the budget: {count:,}"
    if count := int((network.after[inputs.installed_points] == NEVER).sum()):
        yield f"installed relays that reach no station, and could be taken down: {count:,}"


def _called(shelters: Points, row: int) -> str:
    return f"shelter {shelters.names[row] or shelters.ids[row] or row + 1}"


def _towards(inputs: Inputs, network: Network) -> list[int]:
    """For each relay, the row of the next shelter with people to be connected."""
    points = inputs.shelter_points
    people, after = inputs.problem.people[points], network.after[points]
    largest = {int(after[it]): int(it) for it in np.argsort(people, kind="stable") if people[it]}
    towards = [NEVER]
    for number in range(len(network.relays), 0, -1):
        towards.append(largest.get(number, towards[-1]))
    return towards[:0:-1]


def _in_turn(problem: Problem, network: Network) -> list[int]:
    """The connected points: each after its uplink, and a shelter straight after its relay."""
    below = defaultdict(list)
    for point, uplink in enumerate(network.uplink.tolist()):
        below[uplink].append(point)
    outwards = [*range(problem.stations)]
    for point in outwards:
        outwards += below[point]
    return sorted(outwards, key=lambda point: int(network.after[point]))


def _relays_away(problem: Problem, network: Network) -> Ints:
    """How many more relays each shelter would need: 0 if it is connected."""
    xy: Floats = np.concatenate([problem.xy, network.relays])
    working, shelters = np.flatnonzero(network.after != NEVER), xy[problem.shelters]
    needs = []
    for points in np.split(working, [problem.stations]):
        if len(points):
            closest = points[nearest(shelters, xy[points], 1)[:, 0]]
            needs.append(problem.relays_over(apart(shelters, xy[closest]), closest))
    is_out = network.after[problem.shelters] == NEVER
    return np.where(is_out, np.min(needs, axis=0).clip(1), 0).astype(np.int64)
