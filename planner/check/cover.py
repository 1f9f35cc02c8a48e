"""Checks a cover plan: every link's signal, the coverage, the loads, and paths to gateways."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from citymap.model.grid import Grid
from citymap.support.kernels import Floats, Shapes
from planner.check.links import FaultyPlan, distance_m, groups
from planner.plan import Link, Plan, Site, Value

TOLERANCE_DB = 0.005
CLAIM_DB = 0.1
"""How far a signal that the plan states may be off. A very wide map stretches lengths a little."""
_REFERENCE_M = 10.0
_ON_WALL_M = 1e-5
"""A link this near a wall is inside it."""

Table = Mapping[tuple[str, str], float]
"""Signals by the ids of a site and a target, or of two sites in either order."""


@dataclass(frozen=True)
class Requirements:
    """What the user asked of a cover plan, in their settings and files."""

    targets: Collection[str]
    coverage: float
    access_db: float
    backhaul_db: float
    reference_db: float
    exponent: float
    building_db_per_m: float
    max_load: int | None = None
    gateways: Collection[str] = ()
    required: Collection[str] = ()
    given_access: Table = field(default_factory=dict)
    given_backhaul: Table = field(default_factory=dict)
    is_model_used: bool = True
    readings: Table = field(default_factory=dict)
    doubt_db: float = 0.0
    """How far below the threshold the estimate of an unmeasured link may be."""


def check_cover(plan: Plan, wanted: Requirements, grid: Grid, outlines: Shapes) -> int:
    """Returns how many targets are covered."""
    relays, targets = plan.with_role("relay"), plan.with_role("target")
    if sorted(it.id for it in targets) != sorted(wanted.targets):
        raise FaultyPlan("its targets are not those of the area")
    if len(names := {it.id for it in relays}) < len(relays):
        raise FaultyPlan("it uses a site twice")
    for name in sorted({*wanted.gateways, *wanted.required} - names):
        raise FaultyPlan(f"it lacks the required site {name!r}")
    served = [(_relay_of(it, relays), it) for it in targets if it.properties["covered"]]
    if len(served) / len(targets) < wanted.coverage:
        raise FaultyPlan(f"it covers only {len(served):,} of {len(targets):,} targets")
    backhaul = [(plan.sites[it.one], plan.sites[it.other]) for it in plan.links]
    modelled = _modelled([*backhaul, *served], wanted, grid, outlines).tolist()
    for link, ends, snr_db in zip(plan.links, backhaul, modelled[: len(backhaul)], strict=True):
        _check_backhaul(link, ends, snr_db, wanted)
    for (relay, target), snr_db in zip(served, modelled[len(backhaul) :], strict=True):
        snr_db = wanted.given_access.get((relay.id, target.id), snr_db)
        _check_signal((relay, target), snr_db, wanted.access_db, target.properties["snr_db"])
    _check_loads(relays, Counter(relay.id for relay, _ in served), wanted.max_load)
    _check_paths(plan, set(wanted.gateways))
    return len(served)


def _relay_of(target: Site, relays: Sequence[Site]) -> Site:
    number = target.properties["relay"]
    if not isinstance(number, int) or not 1 <= number <= len(relays):
        raise FaultyPlan(f"the target at {target.lat},{target.lon} has no relay")
    return relays[number - 1]


def _modelled(
    links: Sequence[tuple[Site, Site]], wanted: Requirements, grid: Grid, outlines: Shapes
) -> Floats:
    if not wanted.is_model_used:
        return np.full(len(links), -math.inf)
    lengths_m = np.array([max(distance_m(*ends), _REFERENCE_M) for ends in links])
    degrees = np.array([[(it.lat, it.lon) for it in ends] for ends in links])
    ends = np.stack(grid.to_metres(degrees[..., 0], degrees[..., 1]), axis=-1)
    lines = np.asarray(shapely.linestrings(ends))
    met = np.unique(shapely.STRtree(outlines).query(lines)[1])
    blocks = shapely.get_parts(
        shapely.union_all(outlines[met]).buffer(_ON_WALL_M, join_style="mitre")
    )
    line, block = shapely.STRtree(blocks).query(lines, "intersects")
    inside_m = shapely.length(shapely.intersection(lines[line], blocks[block]))
    loss_db = 10 * wanted.exponent * np.log10(lengths_m / _REFERENCE_M)
    loss_db += wanted.building_db_per_m * np.bincount(line, inside_m, len(lines))
    return np.asarray(wanted.reference_db - loss_db)


def _check_backhaul(
    link: Link, ends: tuple[Site, Site], snr_db: float, wanted: Requirements
) -> None:
    def entry(table: Table) -> float | None:
        return table.get((ends[0].id, ends[1].id), table.get((ends[1].id, ends[0].id)))

    if {it.role for it in ends} != {"relay"}:
        raise FaultyPlan(f"{_named(ends)} relays through a target")
    reading, given = entry(wanted.readings), entry(wanted.given_backhaul)
    if (reading is None) != (link.properties["basis"] == "estimated"):
        raise FaultyPlan(f"{_named(ends)} is wrongly marked as {link.properties['basis']}")
    least_db = wanted.backhaul_db
    if reading is None:
        least_db -= wanted.doubt_db
        reading = snr_db if given is None else given
    _check_signal(ends, reading, least_db, link.properties["snr_db"])


def _check_signal(ends: tuple[Site, Site], snr_db: float, least_db: float, claim: Value) -> None:
    if not snr_db >= least_db - TOLERANCE_DB:
        raise FaultyPlan(f"{_named(ends)} has {snr_db:.2f} dB, under {least_db:g} dB")
    if not isinstance(claim, int | float) or not abs(claim - snr_db) <= CLAIM_DB:
        raise FaultyPlan(f"{_named(ends)} has {snr_db:.2f} dB, and claims {claim}")


def _check_loads(relays: Sequence[Site], loads: Counter[str], most: int | None) -> None:
    for relay in relays:
        serves = f"the relay at {relay.lat},{relay.lon} serves {loads[relay.id]:,} targets"
        if most is not None and loads[relay.id] > most:
            raise FaultyPlan(f"{serves}, over {most:,}")
        if loads[relay.id] != relay.properties["load"]:
            raise FaultyPlan(f"{serves}, and claims {relay.properties['load']}")


def _check_paths(plan: Plan, gateways: Collection[str]) -> None:
    """With no gateway, every relay needs a path to the first."""
    parts = zip(plan.sites, groups(len(plan.sites), plan.links), strict=True)
    relays = [(site, part) for site, part in parts if site.role == "relay"]
    reached = {part for site, part in relays if site.id in gateways} or {relays[0][1]}
    for relay, part in relays:
        if relay.properties["gateway"] != (relay.id in gateways):
            raise FaultyPlan(f"the relay at {relay.lat},{relay.lon} has a wrong gateway mark")
        if part not in reached:
            goal = "a gateway" if gateways else "the others"
            raise FaultyPlan(f"the relay at {relay.lat},{relay.lon} has no path to {goal}")


def _named(ends: tuple[Site, Site]) -> str:
    return f"the link from {ends[0].lat},{ends[0].lon} to {ends[1].lat},{ends[1].lon}"
