"""From a city's devices to a plan, by either method."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from citymap.city.city_map import CityMap
from citymap.support.kernels import Ints, Shapes
from citymap.support.progress import Progress
from citymap.support.random_streams import stream
from planner.bridge.backbone import Backbone
from planner.bridge.budget import best_for_budget, cut_to_budget, short_cuts
from planner.bridge.hops import Hops, LikelyBackbone
from planner.bridge.order import growth, in_order
from planner.bridge.paper import paper_relays
from planner.bridge.report import Unjoined
from planner.bridge.rework import rework
from planner.bridge.shores import shores_of
from planner.bridge.siting import settle
from planner.bridge.spans import span_gaps
from planner.bridge.streets import span_streets
from planner.coordinates import DEVICE_DECIMALS, in_degrees
from planner.islands import Islands
from planner.land import Land, kinds_of_site
from planner.plan import Link, Plan, Site

WATER = "the water is wider than the range, and has no bridge"
BUDGET = "the budget is too small"
UNLIKELY = "no chain of hops that are likely enough was found"
NO_WAY = {"best": "no way round the water was found", "paper": "no road leads round the water"}


@dataclass(frozen=True, eq=False)
class Bridging:
    """The result of either method: the relays, and the islands that they leave apart."""

    city_map: CityMap
    backbone: Backbone
    """Its relays are in the order to install them."""
    unjoined: tuple[Unjoined, ...]

    def plan(self) -> Plan:
        """The plan, whose sites are the backbone's points: every device, and then the relays."""
        backbone, grid = self.backbone, self.city_map.grid
        islands = backbone.islands
        sites = [Site(*it, "device") for it in in_degrees(grid, islands.xy, DEVICE_DECIMALS)]
        places = in_degrees(grid, backbone.relays)
        kinds = kinds_of_site(backbone.relays, self.city_map)
        for place, kind, devices in zip(places, kinds, growth(backbone)[1:], strict=True):
            sites.append(Site(*place, properties={"site": kind, "largest_island": devices}))
        pairs = np.concatenate([islands.ties, backbone.tree])
        return Plan(sites, [Link(*pair) for pair in pairs.tolist()])


def bridge(
    city_map: CityMap,
    islands: Islands,
    method: str,
    budget: int | None,
    seed: int,
    progress: Progress,
    refused: Shapes | None = None,
) -> Bridging:
    land = Land(city_map.ground, city_map.frame, refused)
    shores = shores_of(islands, land)
    if method == "paper":
        whole = chosen = Backbone(islands, paper_relays(islands, land, city_map.ground, progress))
        if budget is not None and len(whole.relays) > budget:
            chosen = cut_to_budget(whole, budget)
    else:
        shrink = partial(rework, land=land, random=stream(seed, "relays"), progress=progress)
        spans = span_gaps(islands, land, shores, progress)
        whole = chosen = shrink(Backbone(islands, spans.chosen).pruned())
        if budget is not None and len(whole.relays) > budget:
            spare = np.concatenate([spans.spare, short_cuts(islands, land, budget)])
            chosen = best_for_budget(whole, spare, budget, shrink, progress)
        chosen = settle(chosen, land, city_map.ground)
    also = ", or a refused place bars the way" if refused is not None and len(refused) else ""
    reasons = [
        (shores, WATER + also),
        (whole.groups, NO_WAY[method] + also),
        (chosen.groups, BUDGET),
    ]
    return Bridging(city_map, in_order(chosen), _unjoined(city_map, chosen, reasons))


def bridge_by_hops(
    city_map: CityMap, hops: Hops, budget: int | None, progress: Progress, refused: Shapes
) -> Bridging:
    """As `bridge`, where distance alone does not decide links."""
    spans = span_streets(city_map, hops, Land(city_map.ground, city_map.frame, refused), progress)
    whole = chosen = LikelyBackbone(hops.islands, spans.chosen, hops).pruned()
    if budget is not None and len(whole.relays) > budget:
        chosen = best_for_budget(whole, spans.spare, budget, Backbone.pruned, progress)
    reasons = [(whole.groups, UNLIKELY), (chosen.groups, BUDGET)]
    return Bridging(city_map, in_order(chosen), _unjoined(city_map, chosen, reasons))


def assumptions(city_map: CityMap, seed: int | None) -> Iterator[str]:
    """Notes on what a plan takes for granted. `seed` is None if the devices were given."""
    if seed is not None:
        yield (
            f"the devices' places are guessed, with seed {seed}, and the plan fits those alone; "
            "give the real ones with --devices before installing"
        )
    if not len(city_map.ground.roads):
        yield "the map has no roads, so a crew is assumed to get to any dry place"
    if not len(city_map.ground.water):
        yield "the map has no water, so all ground is assumed to be dry"
    if count := len(city_map.buildings.relays):
        yield f"the relays that stand already ({count:,}) count as devices, and are listed again"


def _unjoined(
    city_map: CityMap, plan: Backbone, reasons: list[tuple[Ints, str]]
) -> tuple[Unjoined, ...]:
    """The islands left apart. Each reason has island labels, which differ where it parts two."""
    islands, largest = plan.islands, int(plan.sizes.argmax())
    main = int(np.argmax(plan.groups == largest))
    one, other = plan.groups[islands.labels[islands.edges.T]]
    rows = np.flatnonzero(one != other)
    devices = islands.edges[rows].ravel()
    groups, firsts = np.unique(plan.groups[islands.labels[devices]], return_index=True)
    places = in_degrees(city_map.grid, islands.xy[devices[firsts]], 6)
    found = []
    for group, first, (lat, lon) in zip(groups.tolist(), firsts.tolist(), places, strict=True):
        if group != largest:
            island = islands.labels[devices[first]]
            reason = next(why for labels, why in reasons if labels[island] != labels[main])
            gap_m = round(float(islands.lengths_m[rows[first // 2]]), 1)
            size = int(plan.sizes[group])
            found.append(Unjoined(devices=size, lat=lat, lon=lon, gap_m=gap_m, reason=reason))
    return tuple(sorted(found, key=lambda it: -it.devices))
