"""`plan_shelters`: relays that connect the most people in shelters to a station."""

from pathlib import Path

from citymap.support.from_node import require_range
from citymap.support.progress import Progress, quietly
from planner.arguments import PathName, PathNames, check_choices, whole
from planner.output.files import opening
from planner.shelters.report import SheltersReport

METHODS = ("best", "paper", "predecessor")
RANGE_M, STATION_RANGE_M = 100.0, 500.0
"""The paper's ranges, which it takes from a field test."""
_MOST_RELAYS = 1_000_000
_RANGES_M = (1, 100_000)


def plan_shelters(
    shelters: PathName,
    *,
    stations: PathName,
    budget: int,
    city: PathName | None = None,
    so_far: PathName | None = None,
    range_m: float = RANGE_M,
    station_range_m: float = STATION_RANGE_M,
    lat_column: str | None = None,
    lon_column: str | None = None,
    population_column: str | None = None,
    method: str = "best",
    seed: int = 0,
    output: PathNames = None,
    plot: PathName | None = None,
    progress: Progress = quietly,
) -> SheltersReport:
    """Place at most `budget` relays, so that the most people in shelters reach a station.

    `shelters` and `stations` are point files. With a `city`, which is a built folder or a map, no
    relay stands in water. The columns are the shelters'; the stations' file is read by the same
    names if its own are not recognised. `so_far` is an earlier list, in which the crew has marked
    relays as installed or refused.
    """
    check_choices(method, seed, METHODS)
    budget = whole("--budget", budget, 0, _MOST_RELAYS)
    require_range("--range", range_m, *_RANGES_M)
    require_range("--station-range", station_range_m, *_RANGES_M)

    from citymap.city.city_map import CityMap
    from citymap.points import Columns
    from planner.check.refused import require_clear
    from planner.check.shelters import checked
    from planner.check.water import require_dry
    from planner.shelters.inputs import read_inputs
    from planner.shelters.result import plan_of, report_of
    from planner.shelters.solve import Solver

    with opening(output, plot, [shelters, stations, city, so_far]) as outputs:
        city_map = None if city is None else CityMap.open(Path(city), progress)
        inputs = read_inputs(
            Path(shelters),
            Path(stations),
            Columns(lat_column, lon_column, population_column),
            city_map,
            range_m=range_m,
            station_range_m=station_range_m,
            budget=budget,
            so_far_file=None if so_far is None else Path(so_far),
        )
        networks = Solver(inputs.problem, seed, progress).networks(method)
        report = report_of(inputs, networks, method, seed)
        plan = checked(
            plan_of(inputs, networks[method]),
            inputs.shelters,
            inputs.stations,
            range_m=range_m,
            station_range_m=station_range_m,
            budget=budget,
            curve=report.curve,
            installed=inputs.so_far.installed,
        )
        require_clear(plan.with_role("relay"), inputs.so_far.refused)
        if city_map is not None:
            require_dry(plan, city_map.grid, city_map.ground)
        outputs.write(inputs.so_far.added_to(plan))
        if outputs.picture is not None:
            from planner.shelters.plot import plot_plan

            plot_plan(outputs.picture, inputs, networks, method)
    return report
