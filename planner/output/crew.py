"""What an installation crew needs of a plan: each device's number, turn and links."""

from collections import Counter, defaultdict
from dataclasses import replace

from planner.plan import Plan, Site

_MARKED = ("installed", "refused")
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def steps_of(plan: Plan) -> list[int]:
    """The rows that are yet to be done, in order."""
    if plan.steps is not None:
        return [*plan.steps]
    return [row for row, site in enumerate(plan.sites) if site.role == "relay"]


def marked_in(plan: Plan) -> list[int]:
    """The rows that an earlier round installed, or had refused."""
    return [row for row, site in enumerate(plan.sites) if site.role in _MARKED]


def numbers_of(plan: Plan) -> list[int]:
    """Each site's number, from 1, among those of its role. Installed relays count as relays."""
    counts: Counter[str] = Counter()
    numbers = []
    for site in plan.sites:
        counts[_kind(site)] += 1
        numbers.append(counts[_kind(site)])
    return numbers


def with_directions(plan: Plan) -> Plan:
    """Gives each step `links_to`: its links to what is installed by then, the shortest first."""
    from pyproj import Geod

    earth, numbers, sites = Geod(ellps="WGS84"), numbers_of(plan), [*plan.sites]
    turns = {row: turn for turn, row in enumerate(steps_of(plan))}
    heard: defaultdict[int, set[int]] = defaultdict(set)
    for link in plan.links:
        earlier, later = sorted((link.one, link.other), key=lambda row: turns.get(row, -1))
        heard[later].add(earlier)
    for row in turns if plan.links else ():
        site, ways = sites[row], []
        for other in heard[row]:
            bearing, _, length_m = earth.inv(site.lon, site.lat, sites[other].lon, sites[other].lat)
            point = _COMPASS[round(bearing / 45) % len(_COMPASS)]
            ways.append((length_m, _called(sites[other], numbers[other]), point))
        text = "; ".join(f"{name} ({far_m:.0f} m {point})" for far_m, name, point in sorted(ways))
        sites[row] = replace(site, properties={"links_to": text, **site.properties})
    return replace(plan, sites=sites)


def _kind(site: Site) -> str:
    return "relay" if site.role == "installed" else site.role


def _called(site: Site, number: int) -> str:
    if site.role == "device":
        return f"device at {site.lat:.6f},{site.lon:.6f}"
    if _kind(site) == "relay":
        return f"relay {number}"
    return f"{site.role} {site.properties.get('name') or site.id or number}"
