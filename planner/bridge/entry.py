"""`plan_bridge`: relays that join a city's islands."""

from collections import Counter
from pathlib import Path

from citymap.model.build_settings import AREA_PER_DEVICE_M2, check_devices
from citymap.support.from_node import SURE_RANGE_M, require_range
from citymap.support.progress import Progress, quietly
from planner.arguments import PathName, PathNames, check_choices, whole
from planner.bridge.report import BridgeReport
from planner.devices import MAX_RANGE_M, MIN_RANGE_M, city_devices
from planner.output.files import opening


def plan_bridge(
    city: PathName,
    *,
    range_m: float = SURE_RANGE_M,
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
    """
    from citymap.city.city_map import CityMap
    from planner.bridge.bound import fewest_relays
    from planner.bridge.gaps import beside_gaps
    from planner.bridge.installed import installed_in, with_installed
    from planner.bridge.planning import assumptions, bridge
    from planner.check.bridge import checked
    from planner.check.refused import require_clear
    from planner.islands import Islands
    from planner.so_far import read_so_far

    check_choices(method, seed)
    require_range("--range", range_m, MIN_RANGE_M, MAX_RANGE_M)
    check_devices(devices is not None, bool(lat_column or lon_column), area_per_device_m2)
    if budget is not None:
        budget = whole("--budget", budget, 0, 10**9)
    with opening(output, plot, [city, devices, so_far]) as outputs:
        city_map = CityMap.open(Path(city), progress)
        done = read_so_far(None if so_far is None else Path(so_far), city_map.grid)
        city_map = with_installed(city_map, done)
        placed, notes = city_devices(
            city_map, devices, (lat_column, lon_column), area_per_device_m2, seed
        )
        islands = Islands.of(placed.xy, float(range_m))
        bridging = bridge(
            city_map, islands, method, budget, seed, progress, done.circles(city_map.grid)
        )
        left, largest = len(bridging.unjoined) + 1, int(bridging.backbone.sizes.max())
        shown = beside_gaps(city_map.buildings, placed, bridging.backbone.relays, range_m)
        claims = (range_m, budget, left, largest, shown)
        plan = checked(bridging.plan(), city_map.grid, city_map.ground, *claims)
        require_clear(plan.with_role("relay"), done.refused)
        outputs.write(done.added_to(plan, installed_in(city_map, done)))
        if outputs.picture:
            from planner.bridge.plot import plot_bridging

            plot_bridging(outputs.picture, bridging)
    relays = plan.with_role("relay")
    lengths_m = [float(link.properties["length_m"] or 0) for link in plan.links]
    notes += done.notes
    if relays:
        notes += assumptions(city_map, None if devices else seed)
    return BridgeReport(
        method=method,
        seed=seed,
        range_m=islands.range_m,
        budget=budget,
        devices=len(placed),
        relays=len(relays),
        relay_share=round(len(relays) / len(placed), 5),
        lower_bound=fewest_relays(bridging.backbone),
        islands_before=len(islands),
        islands_after=left,
        largest_share_before=round(int(islands.sizes[0]) / len(placed), 4),
        largest_share_after=round(largest / len(placed), 4),
        longest_link_m=max(lengths_m, default=None),
        sites=dict(Counter(str(it.properties["site"]) for it in relays).most_common()),
        unjoined=bridging.unjoined,
        notes=tuple(notes),
    )
