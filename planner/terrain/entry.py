"""`plan_terrain`: access points that cover an area and keep a backhaul, over real elevation."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from citymap.support.from_node import InputError, one_line, require_range
from citymap.support.progress import Progress, quietly
from planner.arguments import PathName, PathNames, check_choices, whole
from planner.output.files import opening
from planner.terrain.radio_file import read_radios
from planner.terrain.radios import Radios
from planner.terrain.report import TerrainReport

if TYPE_CHECKING:
    from citymap.readers import Area
    from citymap.terrain import Terrain
    from planner.check.terrain import Requirements
    from planner.terrain.layout import Layout
    from planner.terrain.objective import Problem

MODELS = ("terrain", "hata", "free-space")
MAX_APS = 50
_HOPELESS_COVERAGE = 0.2
"""Below this the shortfall is mostly that of far cells, which the sites then strain towards."""


def plan_terrain(
    elevation: PathName,
    *,
    area: str,
    hq: tuple[float, float],
    aps: int | range,
    radios: PathName | None = None,
    city: PathName | None = None,
    model: str = "terrain",
    weight: float = 1.0,
    any_links: bool = False,
    cell_m: float | None = None,
    sea_level_m: float | None = None,
    effort: float = 1.0,
    method: str = "best",
    seed: int = 0,
    output: PathNames = None,
    plot: PathName | None = None,
    progress: Progress = quietly,
) -> TerrainReport:
    """Place `aps` access points, counting the one at headquarters, in the `area` W,S,E,N.

    `hq` is a latitude and a longitude. For a range of `aps` it plans each number, reports them all
    in `trade_off`, and writes the largest. `city` is a built folder or a map, whose water is kept
    clear as well as the raster's sea.
    """
    from citymap.city.city_map import CityMap
    from citymap.readers import Area
    from citymap.terrain import read_terrain
    from planner.check.terrain import checked
    from planner.terrain.budget import WORK_AN_AP_S, Budget
    from planner.terrain.direct import place_by_direct
    from planner.terrain.layout import lay_out
    from planner.terrain.objective import Objective, Problem
    from planner.terrain.region import Region, sides_m
    from planner.terrain.search import place_by_search

    check_choices(method, seed)
    counts = _counts(aps)
    _check_settings(model, weight, effort, cell_m, sea_level_m)
    box = Area.parse(area)
    sides_m(box)
    hq = _headquarters(box, *hq)
    equipment = Radios() if radios is None else read_radios(Path(radios))
    with opening(output, plot, [elevation, radios, city]) as outputs:
        terrain = read_terrain(Path(elevation), box)
        city_map = None if city is None else CityMap.open(Path(city), progress)
        region = Region(terrain, box, cell_m, sea_level_m, city_map)
        problem = Problem(region, hq, equipment, model, weight, any_links)
        wanted = requirements_of(problem, terrain)
        layouts: list[Layout] = []
        for count in counts:
            stage = f"Placing {count} access points"
            objective = Objective(problem, Budget(effort * count * WORK_AN_AP_S, stage, progress))
            if count == 1:
                placed = []
            elif method == "paper":
                placed = place_by_direct(objective, count - 1)
            else:
                placed = place_by_search(objective, count - 1, seed)
            progress("Checking", len(layouts), len(counts))
            layouts.append(layout := lay_out(problem, objective.score(placed)))
            plan = checked(layout.plan, asdict(layout.figures), wanted)
        outputs.write(plan)
        if outputs.picture is not None:
            from planner.terrain.plot import draw

            credits = [
                f"Elevation: {one_line(Path(elevation).name)}",
                city_map.credit if city_map else "",
            ]
            draw(outputs.picture, problem, layouts, "; ".join(filter(None, credits)))
    return TerrainReport(
        method=method,
        model=model,
        seed=seed,
        lower_bound=problem.lower_bound(counts[-1]),
        weight=weight,
        cells=len(region.cells),
        cell_m=round(region.cell_m, 1),
        links=len(plan.links),
        access_points=layout.access_points,
        trade_off=tuple(it.figures for it in layouts),
        notes=(*map(one_line, terrain.notes), *_warnings(problem, layout)),
        **asdict(layout.figures),
    )


def requirements_of(problem: "Problem", terrain: "Terrain") -> "Requirements":
    """What the checker is told: the settings, and the terrain as it was read."""
    from planner.check.terrain import Requirements
    from planner.terrain.itm import Itm

    region, radios, (lat, lon) = problem.region, problem.radios, problem.hq
    access_m = radios.mast_m, radios.access.client_height_m
    return Requirements(
        terrain=terrain,
        area=region.area,
        sea_level_m=region.sea_level_m,
        city_map=region.city_map,
        hq=(lat, lon - 360 * (lon > 180)),
        cells=region.cells,
        step_m=region.step_m,
        model=problem.model,
        weight=problem.weight,
        any_links=problem.any_links,
        radios=asdict(radios),
        access_itm=Itm(radios.access.frequency_mhz, access_m).excess_db,
        backhaul_itm=Itm(radios.backhaul.frequency_mhz, (radios.mast_m, radios.mast_m)).excess_db,
    )


def _counts(aps: int | range) -> list[int]:
    if not isinstance(aps, range):
        return [whole("--aps", aps, 1, MAX_APS)]
    if not aps:
        raise InputError("--aps is an empty range; put the smaller number first, as in 2-8")
    for end in (aps[0], aps[-1]):
        require_range("--aps", end, 1, MAX_APS)
    return sorted(aps)


def _check_settings(
    model: str, weight: float, effort: float, cell_m: float | None, sea_level_m: float | None
) -> None:
    if model not in MODELS:
        raise InputError(f"there is no model {model!r}; use one of {', '.join(MODELS)}")
    require_range("--weight", weight, 0, 1_000_000)
    require_range("--effort", effort, 0.001, 1000)
    if cell_m is not None:
        require_range("--cell", cell_m, 1, 100_000)
    if sea_level_m is not None:
        require_range("--sea-level", sea_level_m, -12_000, 9000)


def _headquarters(area: "Area", lat: float, lon: float) -> tuple[float, float]:
    import numpy as np

    def is_inside(lat: float, lon: float) -> bool:
        return abs(lon) <= 180 and bool(area.contains(np.array(lon), np.array(lat)))

    if not is_inside(lat, lon):
        remedy = "give LAT,LON inside it, or widen --area, which is W,S,E,N"
        if is_inside(lon, lat):
            remedy = f"the latitude comes first, so try --hq {lon:.10g},{lat:.10g}"
        raise InputError(
            f"headquarters, at {lat:.10g},{lon:.10g}, is outside the area {area}; {remedy}"
        )
    return float(lat), float(lon) + 360 * (lon < area.west)


def _warnings(problem: "Problem", layout: "Layout") -> Iterator[str]:
    import numpy as np

    from planner.terrain.propagation import free_range_m

    region, aps = problem.region, layout.access_points
    if stranded := [it.id for it in aps if not it.connected]:
        remedy = "drop --any-links" if problem.any_links else "raise --effort, or the masts"
        yield f"cut off from headquarters, yet counted as covering: {', '.join(stranded)}; {remedy}"
    access = problem.radios.access
    range_m = free_range_m(access.frequency_mhz, access.allowed_loss_db)
    most = len(aps) * np.pi * range_m**2 / (len(region.cells) * region.cell_m**2)
    if most < _HOPELESS_COVERAGE:
        yield (
            f"a client hears at most {range_m:,.0f} m, so these can cover about {most:.1%} "
            "at best; plan a smaller area, or give --radios"
        )
    if not region.wanted.all():
        advice = "" if region.city_map else "; a raster can miss a harbour, which --map would show"
        yield f"{1 - region.wanted.mean():.0%} of the area is water, and is left out{advice}"
    if region.is_sea(np.array([problem.hq]))[0]:
        yield "headquarters seems to be in water; check --hq"
    if region.sea_level_m is None and (low := [it.id for it in aps if it.elevation_m < 0]):
        yield f"below sea level: {', '.join(low)}; if that is water, give --sea-level 0"
    if idle := [it.id for it in aps[1:] if not it.cells_served]:
        yield f"covering no cell best, so a relay or a spare: {', '.join(idle)}"
    if problem.model == "hata":
        yield "COST-231 Hata ignores hills, and was fitted at 1.5 to 2 GHz to masts over 30 m"
