"""`plan_bridge`: relays that join a city's islands."""

from collections import Counter
from pathlib import Path

from citymap.model.build_settings import AREA_PER_DEVICE_M2, check_devices
from citymap.support.from_node import InputError, require_range
from citymap.support.progress import Progress, quietly
from planner.arguments import (
    HOP_CHANCE,
    USUAL_RANGE_M,
    PathName,
    PathNames,
    check_choices,
    check_radio,
    whole,
)
from planner.bridge.report import BridgeReport
from planner.devices import city_devices
from planner.output.files import opening


def plan_bridge(
    city: PathName,
    *,
    range_m: float = USUAL_RANGE_M,
    radio: str | None = None,
    link_budget_db: float | None = None,
    hop_chance: float = HOP_CHANCE,
    budget: int | None = None,
    devices: PathName | None = None,
    so_far: PathName | None = None,
    lat_column: str | None = None,
    lon_column: str | None = None,
    area_per_device_m2: float = AREA_PER_DEVICE_M2,
    method: str = "best",
    seed: int = 0,
    output: PathNames = None,
    plot: PathName | None = None,
    progress: Progress = quietly,
) -> BridgeReport:
    """Place few relays that join the islands of a built `city`, or of a map.

    With a `budget`, they make the largest island that so many can. `output` is one file or
    several: `.geojson`, `.csv` or `.gpx`. `so_far` is an earlier list, in which the crew has marked
    relays as installed or refused.

    The radio is the city's own, with its measured links, unless `radio` or `range_m` is given.
    Under the urban radio, each hop has at least `hop_chance` of a good link.
    """
    from citymap.city.city_map import CityMap
    from citymap.radio.urban import Urban
    from planner.bridge.bound import fewest_relays
    from planner.bridge.gaps import beside_gaps
    from planner.bridge.hops import Hops
    from planner.bridge.installed import installed_in, with_installed
    from planner.bridge.planning import assumptions, bridge, bridge_by_hops
    from planner.check.bridge import checked
    from planner.check.chances import with_chances
    from planner.check.refused import require_clear
    from planner.radio import Radio
    from planner.so_far import read_so_far

    check_choices(method, seed)
    check_radio(range_m, radio, link_budget_db)
    require_range("--hop-chance", hop_chance, 0.5, 0.99)
    check_devices(devices is not None, bool(lat_column or lon_column), area_per_device_m2)
    if budget is not None:
        budget = whole("--budget", budget, 0, 10**9)
    with opening(output, plot, [city, devices, so_far]) as outputs:
        used = Radio.chosen(Path(city), range_m, radio, link_budget_db)
        if method == "paper" and not used.is_plain_disc:
            raise InputError("--method paper plans for the disc alone; add --radio disc")
        if hop_chance != HOP_CHANCE and used.budget_db is None:
            raise InputError("--hop-chance is for the urban radio; add --radio urban")
        city_map = CityMap.open(Path(city), progress)
        done = read_so_far(None if so_far is None else Path(so_far), city_map.grid)
        city_map = with_installed(city_map, done)
        placed, notes = city_devices(
            city_map, devices, (lat_column, lon_column), area_per_device_m2, seed
        )
        islands = used.islands(city_map.buildings, placed, seed)
        refused, is_urban = done.circles(city_map.grid), used.budget_db is not None
        if used.is_plain_disc:
            bridging = bridge(city_map, islands, method, budget, seed, progress, refused)
            shown = beside_gaps(city_map.buildings, placed, bridging.backbone.relays, range_m)
            plan = bridging.plan()
        else:
            model = None if used.budget_db is None else Urban(city_map.buildings, used.budget_db)
            hops = Hops(placed, islands, model, hop_chance)
            bridging, shown = bridge_by_hops(city_map, hops, budget, progress, refused), []
            plan = bridging.plan()
            if model:
                plan = with_chances(
                    plan, city_map, placed, model.budget_db, hop_chance, hops.counted_m
                )
        left, largest = len(bridging.unjoined) + 1, int(bridging.backbone.sizes.max())
        claims = (used.longest_m if is_urban else range_m, budget, left, largest, shown)
        plan = checked(plan, city_map.grid, city_map.ground, *claims, used.longest_m)
        require_clear(plan.with_role("relay"), done.refused)
        outputs.write(done.added_to(plan, installed_in(city_map, done)))
        if outputs.picture:
            from planner.bridge.plot import plot_bridging

            plot_bridging(outputs.picture, bridging, used.budget_db)
    relays = plan.with_role("relay")
    lengths_m = [float(link.properties["length_m"] or 0) for link in plan.links]
    notes += [*done.notes, *used.notes(seed)]
    if relays:
        notes += assumptions(city_map, None if devices or placed.ids is not None else seed)
    return BridgeReport(
        method=method,
        seed=seed,
        range_m=islands.range_m,
        budget=budget,
        devices=len(placed),
        relays=len(relays),
        relay_share=round(len(relays) / len(placed), 5),
        lower_bound=fewest_relays(bridging.backbone) if used.is_plain_disc else 0,
        islands_before=len(islands),
        islands_after=left,
        largest_share_before=round(int(islands.sizes[0]) / len(placed), 4),
        largest_share_after=round(largest / len(placed), 4),
        longest_link_m=max(lengths_m, default=None),
        sites=dict(Counter(str(it.properties["site"]) for it in relays).most_common()),
        unjoined=bridging.unjoined,
        notes=tuple(notes),
        radio=used.name,
        link_budget_db=used.budget_db,
        hop_chance=hop_chance if is_urban else None,
    )
