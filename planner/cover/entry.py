"""`plan_cover`: the fewest mesh nodes that cover an area."""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

from citymap.support.from_node import InputError, require_range
from citymap.support.progress import Progress, quietly
from planner.arguments import PathName, PathNames, check_choices
from planner.cover.report import CoverReport
from planner.cover.settings import METHODS, NOISE_DBM, Settings
from planner.output.files import opening, paths_of
from planner.plan import Plan

if TYPE_CHECKING:
    from planner.cover.rounds import Placement
    from planner.cover.study import Study
    from planner.so_far import SoFar

USUAL = Settings()


def plan_cover(
    city: PathName,
    *,
    area: str | None = None,
    coverage: float = USUAL.coverage,
    sites: PathName | None = None,
    gateways: PathName | None = None,
    targets: PathName | None = None,
    so_far: PathName | None = None,
    lat_column: str | None = None,
    lon_column: str | None = None,
    site_spacing_m: float | None = None,
    grid_m: float | None = None,
    max_load: int | None = None,
    access_db: float = USUAL.access_db,
    backhaul_db: float = USUAL.backhaul_db,
    reference_db: float = USUAL.reference_db,
    exponent: float = USUAL.exponent,
    building_db_per_m: float = USUAL.building_db_per_m,
    links: PathName | None = None,
    links_only: bool = False,
    measure: PathName | None = None,
    noise_dbm: float = NOISE_DBM,
    simulate_crew_db: float | None = None,
    method: str = "best",
    seed: int = 0,
    output: PathNames = None,
    plot: PathName | None = None,
    progress: Progress = quietly,
) -> CoverReport:
    """Choose the fewest connected nodes that serve a share, `coverage`, of an `area` (`W,S,E,N`).

    `city` is a built folder or a map. `sites`, `gateways` and `targets` are point files, and
    `links` a table of signals that replace the model's. Signals are signal-to-noise ratios, and
    `max_load` counts targets. `measure` is a crew's folder: its readings are used, and the links
    that are still to be measured are written to a new sheet there. With `simulate_crew_db`
    a simulated crew measures instead, under that much shadowing, until all are confirmed. `so_far`
    is an earlier list, in which the crew has marked nodes as installed or refused.
    """
    from citymap.city.city_map import CityMap
    from citymap.points import Columns
    from citymap.readers import Area
    from planner.cover.bound import lower_bound
    from planner.cover.feasible import out_of_reach
    from planner.cover.inputs import Sources, study_of
    from planner.cover.layout import plan_of
    from planner.cover.rounds import place, simulate_crew
    from planner.cover.survey import Survey, keep_for_sheets
    from planner.so_far import read_so_far

    check_choices(method, seed, METHODS)
    settings = Settings(
        coverage, access_db, backhaul_db, max_load, reference_db, exponent, building_db_per_m
    )
    for flag, value, low, high in (
        ("--site-spacing", site_spacing_m, 5, 1000),
        ("--grid", grid_m, 1, 1000),
        ("--noise-dbm", noise_dbm, -150, -30),
        ("--simulate-crew", simulate_crew_db, 0, 30),
    ):
        if value is not None:
            require_range(flag, value, low, high)
    for flags, one, other in (
        ("--sites and --site-spacing", sites, site_spacing_m),
        ("--targets and --grid", targets, grid_m),
        ("--measure and --simulate-crew", measure, simulate_crew_db),
    ):
        if one is not None and other is not None:
            raise InputError(f"{flags} rule each other out; drop one")
    if links_only and links is None:
        raise InputError("--links-only needs a file of links; give --links, or drop it")
    sources = Sources(
        None if area is None else Area.parse(area),
        sites=None if sites is None else Path(sites),
        gateways=None if gateways is None else Path(gateways),
        targets=None if targets is None else Path(targets),
        columns=Columns(lat_column, lon_column),
        site_spacing_m=site_spacing_m,
        grid_m=grid_m,
        links=None if links is None else Path(links),
        links_only=links_only,
        noise_dbm=noise_dbm,
    )
    if measure is not None:
        keep_for_sheets(Path(measure), paths_of(output))

    notes: list[str] = []
    with opening(output, plot, [city, sites, gateways, targets, links, so_far]) as outputs:
        city_map = CityMap.open(Path(city), progress)
        done = read_so_far(None if so_far is None else Path(so_far), city_map.grid)
        notes += done.notes
        study, grid_m = study_of(city_map, sources, settings, done, notes, progress)
        survey = rounds = None
        if simulate_crew_db is not None:
            placement, rounds = simulate_crew(study, method, seed, simulate_crew_db)
        elif measure is not None:
            survey = Survey.read(Path(measure), study, noise_dbm, notes)
            before = survey.nodes_before(study, seed)
            placement = place(study, method, seed, survey.readings, before)
        else:
            placement = place(study, method, seed, {})
        progress("Checking the plan", 0, 1)
        plan, covered = _checked(plan_of(study, placement, rounds is not None), study, placement)
        progress("Checking the plan", 1, 1)
        outputs.write(_continued(plan, done))
        relays, share = plan.with_role("relay"), covered / len(study.targets)
        if outputs.picture is not None:
            from planner.cover.plot import draw

            title = f"{len(relays):,} nodes cover {share:.1%} (method {method})"
            draw(outputs.picture, study, plan, title, grid_m)
        bound = lower_bound(placement.problem)
        sheet = None if survey is None else survey.prepare(study, placement, plan, method, seed)

    problem, pending = placement.problem, placement.unconfirmed
    if weak := int((pending.snr_db < backhaul_db).sum()):
        notes.append(
            f"the readings leave no plan on links estimated to reach --backhaul-db, so {weak:,} "
            f"of those to measure are estimated up to {placement.doubt_db:g} dB below it"
        )
    return CoverReport(
        method=method,
        seed=seed,
        nodes=len(relays),
        gateways=len(problem.gateways),
        lower_bound=bound,
        coverage=share,
        coverage_wanted=coverage,
        targets=problem.targets,
        targets_covered=covered,
        targets_out_of_reach=int(out_of_reach(problem).sum()),
        sites=problem.sites,
        area_km2=study.region.outline.area / 1e6,
        grid_m=grid_m,
        load_max=max(int(it.properties["load"] or 0) for it in relays),
        backhaul_links=len(plan.links),
        backhaul_db_min=min(placement.tree.snr_db.round(2).tolist(), default=None),
        disc_radius_m=placement.disc_radius_m,
        measurements=len(problem.readings),
        measurements_failed=sum(bool(it < backhaul_db) for it in problem.readings.values()),
        links_confirmed=len(plan.links) - len(pending),
        links_to_measure=len(pending),
        sheet=None if sheet is None else str(sheet),
        simulated_rounds=rounds,
        notes=tuple(notes),
    )


def _checked(plan: Plan, study: "Study", placement: "Placement") -> tuple[Plan, int]:
    """The checked plan with its links' lengths, and the number of targets covered."""
    from planner.check.cover import Requirements, Table, check_cover
    from planner.check.links import measured
    from planner.check.water import require_dry
    from planner.cover.signal import Signals

    city_map, sites = study.region.city_map, study.sites

    def by_id(signals: Signals, others: list[str]) -> Table:
        return {(sites.ids[one], others[other]): it for (one, other), it in signals.items()}

    wanted = Requirements(
        targets=study.targets.ids,
        gateways=sites.take(sites.having("gateway")).ids,
        required=sites.take(sites.having("required")).ids,
        given_access=by_id(study.given.access, study.targets.ids),
        given_backhaul=by_id(study.given.backhaul, sites.ids),
        is_model_used=not study.given.is_complete,
        readings=by_id(placement.problem.readings, sites.ids),
        doubt_db=placement.doubt_db,
        **asdict(study.settings),
    )
    covered = check_cover(plan, wanted, city_map.grid, city_map.buildings.outlines)
    from_map = [it for it in plan.with_role("relay") if it.properties["site"] != "file"]
    require_dry(Plan(from_map), city_map.grid, city_map.ground)
    return measured(plan, lambda *_: math.inf), covered


def _continued(plan: Plan, so_far: "SoFar") -> Plan:
    """The nodes that stand were planned as required sites, and are not to be installed again."""
    from planner.check.refused import require_clear
    from planner.cover.places import installed_ids

    standing = set(installed_ids(so_far))
    sites = [
        replace(it, role="installed") if it.role == "relay" and it.id in standing else it
        for it in plan.sites
    ]
    plan = replace(plan, sites=sites)
    require_clear(plan.with_role("relay"), so_far.refused)
    return so_far.added_to(plan)
