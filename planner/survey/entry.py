"""`plan_survey`: a city's islands."""

from dataclasses import replace
from pathlib import Path

from citymap.model.build_settings import AREA_PER_DEVICE_M2, check_devices
from citymap.support.from_node import SURE_RANGE_M, require_range
from citymap.support.progress import Progress, quietly
from planner.arguments import PathName, PathNames, check_choices
from planner.devices import MAX_RANGE_M, MIN_RANGE_M, city_devices
from planner.output.files import opening
from planner.survey.report import SurveyReport


def plan_survey(
    city: PathName,
    *,
    range_m: float = SURE_RANGE_M,
    devices: PathName | None = None,
    lat_column: str | None = None,
    lon_column: str | None = None,
    area_per_device_m2: float = AREA_PER_DEVICE_M2,
    method: str = "best",
    seed: int = 0,
    output: PathNames = None,
    plot: PathName | None = None,
    progress: Progress = quietly,
) -> SurveyReport:
    """Count the islands of a built `city`, or of a map, at each radio range.

    `output` gets every device. The count is exact, so both methods give the same.
    """
    from citymap.city.city_map import CityMap
    from planner.check.survey import checked
    from planner.islands import Islands
    from planner.survey.critical import cut_off
    from planner.survey.surveying import as_plan, by_range, most_critical

    check_choices(method, seed)
    require_range("--range", range_m, MIN_RANGE_M, MAX_RANGE_M)
    check_devices(devices is not None, bool(lat_column or lon_column), area_per_device_m2)
    with opening(output, plot, [city, devices]) as outputs:
        city_map = CityMap.open(Path(city), progress)
        placed, notes = city_devices(
            city_map, devices, (lat_column, lon_column), area_per_device_m2, seed
        )
        islands = Islands.of(placed.xy, float(range_m))
        losses = cut_off(islands, placed.buildings, progress)
        report = SurveyReport(
            buildings=len(city_map.buildings.real),
            devices=len(placed),
            range_m=islands.range_m,
            islands=len(islands),
            largest_share=round(int(islands.sizes[0]) / len(placed), 4),
            by_range=by_range(islands),
            critical=most_critical(city_map, losses),
            notes=tuple(notes),
        )
        plan = checked(as_plan(city_map, placed, islands, losses), range_m)
        outputs.write(replace(plan, steps=range(len(plan.sites))))
        if outputs.picture:
            from planner.survey.plot import plot_survey

            plot_survey(outputs.picture, city_map, islands, report)
    return report
