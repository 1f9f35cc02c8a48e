"""Delivery on the urban radio, by what the tables know, beside `paper` at its best.

Every row of one map has the same routers and the same true links, but for the rows with half of the
buildings. Results are kept in the output folder, so a second run does only what is missing.
"""

import json
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict, replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import citymesh
from benchmarks import cities
from benchmarks.tables import markdown
from citymesh import Result, Settings

PROBES = 20
PAPER_WIDTHS_M, PAPER_KS = (150.0, 300.0, 600.0), (10.0, 3.0)
KNOWS = {
    "map": "The map alone",
    "places": "The routers' places",
    "half": "Places, in half of the buildings",
    "links": "Measured links",
}


class Row(NamedTuple):
    """One line of the table: a map, what its tables know, and how the true world departs."""

    map: str
    knows: str
    twist: str = ""
    changes: tuple[tuple[str, float], ...] = ()

    @property
    def for_paper(self) -> "Row":
        """`paper` has no use for places or links, beyond which buildings have a router."""
        return self if self.knows == "half" else self._replace(knows="map")


ROWS = [
    *(Row(name, knows) for knows in KNOWS for name in cities.MAIN_MAPS),
    Row("helsinki", "links"),
    Row("porto", "links", "a fifth dark", (("fail_buildings", 0.2),)),
    Row("porto", "places", "B = 98", (("link_budget_db", 98.0),)),
    Row("porto", "places", "B = 106", (("link_budget_db", 106.0),)),
    Row("porto", "links", "20 ms a decision", (("decision_ms", 20.0),)),
]


def main() -> None:
    parser = cities.parser(__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pairs", type=int, default=100)
    parser.add_argument("--map", action="append", help="Only this map's rows. Repeatable.")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    rows = [it for it in ROWS if not options.map or it.map in options.map]
    out = options.out / f"urban-{options.seed}-{options.pairs}"
    settings = Settings(pairs=options.pairs, loss=0.1, seed=options.seed, radio="urban")
    with ProcessPoolExecutor(options.jobs, get_context("spawn"), max_tasks_per_child=1) as pool:

        def each(work: Any, jobs: Any) -> dict[Any, Any]:
            started = {pool.submit(work, *job, options.maps, out): job for job in jobs}
            for done, _ in enumerate(as_completed(started), 1):
                print(f"{work.__name__}: {done} of {len(started)}", file=sys.stderr)
            return {job: future.result() for future, job in started.items()}

        each(_export, dict.fromkeys((it.map, settings) for it in rows))
        built = each(_build, dict.fromkeys(row[:2] for it in rows for row in (it, it.for_paper)))
        ours = each(_run, [(it, settings) for it in rows])
        # Its best is the most delivered on Porto, and of equals the fewest frames.
        paper = replace(settings, protocol="paper")
        tried = [replace(paper, conduit_width_m=w, k=k) for w in PAPER_WIDTHS_M for k in PAPER_KS]
        trials = each(_run, [(Row(rows[0].map, "map"), it) for it in tried])
        best = min(trials, key=lambda it: (-trials[it].delivered, trials[it].data_frames))[1]
        theirs = each(_run, dict.fromkeys((it.for_paper, best) for it in rows))

    heading = ["Tables know", "Map", "Island", "Delivered", "×", "p95 s", "Frames", "Entries"]
    lines = [
        _line(it, ours[it, settings], theirs[it.for_paper, best], built[it[:2]]) for it in rows
    ]
    print(markdown([*heading, "`paper` delivered", "Its frames"], lines), end="\n\n")
    lines = [
        [f"{it.conduit_width_m:g}", f"{it.k:g}", f"{result.delivered}", _frames(result)]
        for (_, it), result in trials.items()
    ]
    print(markdown([f"`paper` on {rows[0].map}: width", "k", "Delivered", "Frames"], lines))


def _export(name: str, settings: Settings, maps: Path, out: Path) -> None:
    """The routers that `simulate` scatters, and what probes would show of their links."""
    _build(name, "map", maps, out)
    if not (links := out / f"{name}-links.csv").exists():
        files = {"devices_out": out / f"{name}-devices.csv", "links_out": links}
        citymesh.simulate(out / f"{name}-map", replace(settings, pairs=1), probes=PROBES, **files)  # type: ignore[arg-type]


def _build(name: str, knows: str, maps: Path, out: Path) -> dict[str, Any]:
    devices, links = out / f"{name}-devices.csv", out / f"{name}-links.csv"
    given: dict[str, dict[str, Any]] = {
        "map": {"radio": "urban"},
        "places": {"devices": devices},
        "half": {"adoption": 0.5},
        "links": {"devices": devices, "links": links},
    }
    if not (kept := out / f"{name}-{knows}.json").exists():
        report = citymesh.build(maps / f"{name}.osm.pbf", kept.with_suffix(""), **given[knows])
        kept.write_text(json.dumps(asdict(report)))
    return dict(json.loads(kept.read_text()))


def _run(row: Row, settings: Settings, _maps: Path, out: Path) -> Result:
    name = (*row[:3], settings.protocol, settings.conduit_width_m, settings.k)
    if not (kept := out / ("run-" + "-".join(map(str, name)) + ".json")).exists():
        changed = replace(settings, **dict(row.changes))  # type: ignore[arg-type]
        kept.write_text(
            json.dumps(asdict(citymesh.simulate(out / f"{row.map}-{row.knows}", changed)))
        )
    return Result(**json.loads(kept.read_text()))


def _line(row: Row, ours: Result, theirs: Result, build: dict[str, Any]) -> list[str]:
    return [
        ", ".join(filter(None, (KNOWS[row.knows], row.twist))),
        row.map.title(),
        f"{ours.island_share:.0%}",
        f"{ours.delivered}",
        f"{ours.data_frames / ours.min_hops:.1f}",
        f"{ours.latency_p95_s:.1f}",
        _frames(ours),
        f"{build['table_entries_mean']:.0f}, {build['table_entries_max']:,}",
        f"{theirs.delivered}",
        _frames(theirs),
    ]


def _frames(result: Result) -> str:
    """For each packet delivered, with receipts and the frames of packets that were lost."""
    frames = result.data_frames + result.receipt_frames
    return f"{frames / result.delivered:,.0f}" if result.delivered else "none arrived"


if __name__ == "__main__":
    main()
