"""`plan_terrain`: access points that cover an area and keep a backhaul, over real elevation."""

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
    from citymap.terrain import Terrain
    from planner.check.terrain import Requirements
    from planner.terrain.objective import Problem

MODELS = ("terrain", "hata", "free-space")
MAX_APS = 50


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
    from planner.terrain.layout import Layout, lay_out, warnings_about
    from planner.terrain.objective import Objective, Problem
    from planner.terrain.region import Region, headquarters_in, sides_m
    from planner.terrain.search import place_by_search

    check_choices(method, seed)
    counts = _counts(aps)
    _check_settings(model, weight, effort, cell_m, sea_level_m)
    box = Area.parse(area)
    sides_m(box)
    hq = headquarters_in(box, *hq)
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

            credit = f"Elevation: {one_line(Path(elevation).name)}"
            if city_map and city_map.credit:
                credit += f"; {city_map.credit}"
            draw(outputs.picture, problem, layouts, credit)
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
        notes=(*map(one_line, terrain.notes), *warnings_about(problem, layout)),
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
