"""`plan_survey`: a city's islands."""

from dataclasses import replace
from pathlib import Path

from citymap.model.build_settings import AREA_PER_DEVICE_M2, check_devices
from citymap.support.progress import Progress, quietly
from planner.arguments import USUAL_RANGE_M, PathName, PathNames, check_choices, check_radio
from planner.devices import city_devices
from planner.output.files import opening
from planner.survey.report import SurveyReport


def plan_survey(
    city: PathName,
    *,
    range_m: float = USUAL_RANGE_M,
    radio: str | None = None,
    link_budget_db: float | None = None,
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
    """Count the islands of a built `city`, or of a map, at each range or link budget.

    The radio is the city's own, with its measured links, unless `radio` or `range_m` is given.
    `output` gets every device. The count is exact, so both methods give the same.
    """
    from citymap.city.city_map import CityMap
    from planner.check.survey import checked
    from planner.radio import Radio
    from planner.survey.critical import cut_off
    from planner.survey.surveying import as_plan, by_link_budget, by_range, most_critical

    check_choices(method, seed)
    check_radio(range_m, radio, link_budget_db)
    check_devices(devices is not None, bool(lat_column or lon_column), area_per_device_m2)
    with opening(output, plot, [city, devices]) as outputs:
        used = Radio.chosen(Path(city), range_m, radio, link_budget_db)
        city_map = CityMap.open(Path(city), progress)
        placed, notes = city_devices(
            city_map, devices, (lat_column, lon_column), area_per_device_m2, seed
        )
        islands = used.islands(city_map.buildings, placed, seed)
        losses = cut_off(islands, placed.buildings, progress)
        report = SurveyReport(
            buildings=len(city_map.buildings.real),
            devices=len(placed),
            range_m=islands.range_m,
            islands=len(islands),
            largest_share=round(int(islands.sizes[0]) / len(placed), 4),
            by_range=by_range(islands),
            critical=most_critical(city_map, losses),
            notes=(*notes, *used.notes(seed)),
            radio=used.name,
            link_budget_db=used.budget_db,
            by_link_budget=by_link_budget(used, city_map, placed, islands, seed),
        )
        plan = checked(as_plan(city_map, placed, islands, losses), used.longest_m)
        outputs.write(replace(plan, steps=range(len(plan.sites))))
        if outputs.picture:
            from planner.survey.plot import plot_survey

            plot_survey(outputs.picture, city_map, islands, report)
    return report
