"""`plan cover` on a square kilometre each of Porto and Helsinki: nodes, and measurements a node."""

import time
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np

from benchmarks.cities import parser
from benchmarks.tables import markdown
from citymap.city.city_map import CityMap
from planner.cover.entry import plan_cover
from planner.cover.report import CoverReport
from planner.cover.settings import SHADOWING_DB, WIDE_SITE_SPACING_M

MAPS = ("porto", "helsinki")
SHIFTS_M = {"centre": 0, "400 m north": 400, "400 m south": -400}
LOAD = 300
CREWS = 3
"""Seeds of the simulated crew."""


def square(map_file: Path, north_m: float = 0) -> str:
    """A square kilometre round the median of the buildings."""
    city_map = CityMap.open(map_file)
    x, y = np.median(city_map.buildings.centroids, axis=0)
    lat, lon = city_map.grid.to_degrees([x - 500, x + 500], [y + north_m - 500, y + north_m + 500])
    return f"{lon[0]:.5f},{lat[0]:.5f},{lon[1]:.5f},{lat[1]:.5f}"


def compared(map_file: Path, case: str, **choices: Any) -> list[str]:
    def cell(report: CoverReport) -> str:
        return f"{report.nodes} ({report.coverage:.1%})"

    discs, paper = (plan_cover(map_file, method=it, **choices) for it in ("discs", "paper"))
    start_s = time.process_time()
    best = plan_cover(map_file, **choices)
    return [
        f"{map_file.name.split('.')[0].title()}, {case}",
        *map(cell, (discs, paper, best)),
        f"{1 - best.nodes / paper.nodes:.1%}",
        f"{1 - paper.nodes / discs.nodes:.0%}, {1 - best.nodes / discs.nodes:.0%}",
        str(best.lower_bound),
        f"{time.process_time() - start_s:.0f} s",
    ]


def measured(map_file: Path, area: str, method: str) -> list[str]:
    reports = [
        plan_cover(map_file, area=area, method=method, seed=seed, simulate_crew_db=SHADOWING_DB)
        for seed in range(CREWS)
    ]
    return [
        map_file.name.split(".")[0].title(),
        f"`{method}`",
        f"{mean(it.nodes for it in reports):.1f}",
        f"{mean(it.measurements for it in reports):.0f}",
        f"{mean(it.measurements / it.nodes for it in reports):.2f}",
        f"{mean(it.simulated_rounds or 0 for it in reports):.1f}",
    ]


def main() -> None:
    folder = parser(__doc__).parse_args().maps
    nodes, crews = [], []
    for map_file in (folder / f"{name}.osm.pbf" for name in MAPS):
        area = square(map_file)
        print(f"{map_file.name}: the centre is `--area {area}`\n", flush=True)
        for case, north_m in SHIFTS_M.items():
            nodes.append(compared(map_file, case, area=square(map_file, north_m)))
        wide = f"`--site-spacing {WIDE_SITE_SPACING_M:g}`"
        nodes.append(compared(map_file, wide, area=area, site_spacing_m=WIDE_SITE_SPACING_M))
        nodes.append(compared(map_file, f"`--max-load {LOAD}`", area=area, max_load=LOAD))
        crews += [measured(map_file, area, method) for method in ("paper", "best")]
    savings = ["`best` under `paper`", "Each under `discs`"]
    print(markdown(["Case", "`discs`", "`paper`", "`best`", *savings, "Bound", "CPU"], nodes))
    print()
    print(markdown(["Map", "Method", "Nodes", "Measurements", "A node", "Rounds"], crews))


if __name__ == "__main__":
    main()
