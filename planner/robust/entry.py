"""`plan_robust`: the most users on a network that survives any one failure."""

from pathlib import Path
from typing import TYPE_CHECKING

from citymap.support.from_node import InputError, require_range
from citymap.support.progress import Progress, quietly
from planner.arguments import PathName, PathNames, check_choices, whole
from planner.output.files import opening
from planner.plan import plain
from planner.robust.report import RobustReport

if TYPE_CHECKING:
    from planner.check.robust import GivenSite
    from planner.robust.inputs import Sites

ROUNDINGS = ("batch", "single")
"""The paper's GSR-B and GSR-NB."""
MOST_RANGE_M = 500_000
MOST_BUDGET = 10**9


def plan_robust(
    sites: PathName,
    *,
    budget: int,
    range_m: float,
    users: PathName | None = None,
    access_range_m: float | None = None,
    trust_gateways: bool = False,
    rounding: str | None = None,
    city: PathName | None = None,
    lat_column: str | None = None,
    lon_column: str | None = None,
    population_column: str | None = None,
    method: str = "best",
    seed: int = 0,
    output: PathNames = None,
    plot: PathName | None = None,
    progress: Progress = quietly,
) -> RobustReport:
    """Choose at most `budget` of the `sites`, for the most users, so as to survive any one loss.

    Sites within `range_m` are linked. `users` is a file of points, each served once by any node
    within `access_range_m` (by default `range_m`). `city`, a map or a built folder, is drawn under
    the plot. If no plan fits, `best` raises `NoPlanFits`, and `paper` overspends.
    """
    check_choices(method, seed)
    budget = whole("--budget", budget, 0, MOST_BUDGET)
    require_range("--range", range_m, 1, MOST_RANGE_M)
    access_m = range_m if access_range_m is None else access_range_m
    require_range("--access-range", access_m, 1, MOST_RANGE_M)
    if users is None and (access_range_m is not None or population_column is not None):
        raise InputError("--access-range and --population-column are for --users; give that too")
    if rounding is not None and method != "paper":
        raise InputError("--rounding is for the paper's method; drop it, or give --method paper")
    if method == "paper" and (rounding := rounding or ROUNDINGS[0]) not in ROUNDINGS:
        raise InputError(f"there is no rounding {rounding!r}; use one of {', '.join(ROUNDINGS)}")

    import numpy as np

    from citymap.city.city_map import CityMap
    from citymap.points import Columns
    from planner.check.robust import Requirements, checked
    from planner.robust.choosing import choose
    from planner.robust.inputs import read_sites, read_users
    from planner.robust.layout import lay_out, users_by_nearest
    from planner.robust.reach import problem_of

    with opening(output, plot, [sites, users, city]) as outputs:
        notes: list[str] = []
        city_map = None if city is None else CityMap.open(Path(city), progress)
        near = None if city_map is None else (city_map.grid.lat, city_map.grid.lon)
        given = read_sites(Path(sites), Columns(lat_column, lon_column), not users, near, notes)
        people = None
        if users is not None:
            columns = Columns(lat_column, lon_column, population_column)
            first = given.gateway.argmax()
            people = read_users(Path(users), columns, (given.lat[first], given.lon[first]), notes)
        problem = problem_of(given, range_m, people, access_m)
        if not problem.crowds.any():
            notes.append("no site has any users" + (f" within {access_m:g} m" if people else ""))
        choice = choose(given, problem, range_m, budget, trust_gateways, rounding, seed, progress)

        chosen, served = choice.chosen, plain(problem.users(choice.chosen))
        shares, points = given.users, None
        if people is not None:
            shares = users_by_nearest(given, chosen, people, access_m)
            points = np.column_stack([people.lat, people.lon, people.users])
        plan, rows = lay_out(given, problem, chosen, shares)
        over_budget = max(len(rows) - budget, 0) if method == "paper" else 0
        wanted = Requirements(
            _given_sites(given), range_m, budget, trust_gateways, points, access_m
        )
        progress("Removing each node in turn", 0, 1)
        plan, critical = checked(plan, rows.tolist(), wanted, served, over_budget)
        progress("Removing each node in turn", 1, 1)
        idle = chosen & given.gateway & ~(problem.links @ (chosen & ~given.gateway))
        report = RobustReport(
            method=method,
            rounding=rounding,
            seed=seed,
            range_m=range_m,
            budget=budget,
            nodes=len(rows),
            fits=not over_budget,
            over_budget=over_budget,
            users=served,
            users_bound=None if choice.bound is None else plain(choice.bound),
            users_total=plain((people or given).users.sum()),
            sites=len(problem),
            sites_usable=int(choice.usable.sum()),
            gateways=int((chosen & given.gateway).sum()),
            required=int(given.required.sum()),
            links=len(plan.links),
            chosen=tuple(map(given.label, rows.tolist())),
            idle_gateways=tuple(map(given.label, np.flatnonzero(idle).tolist())),
            critical_gateways=tuple(map(given.label, rows[critical].tolist())),
            notes=(*notes, *choice.notes),
        )
        outputs.write(plan)
        if outputs.picture is not None:
            from planner.robust.plot import draw

            title = (
                f"{report.users:,.10g} of {report.users_total:,.10g} users, with {report.nodes:,} "
                f"nodes for a budget of {budget:,}, at a range of {range_m:g} m"
            )
            draw(outputs.picture, title, plan, rows, given, choice.usable, people, city_map)
    return report


def _given_sites(sites: "Sites") -> list["GivenSite"]:
    from planner.check.robust import GivenSite

    roles = [
        "gateway" if is_gateway else "required" if is_required else ""
        for is_gateway, is_required in zip(sites.gateway, sites.required, strict=True)
    ]
    lat, lon, users, paths = (it.tolist() for it in (sites.lat, sites.lon, sites.users, sites.need))
    return list(map(GivenSite, lat, lon, sites.ids, roles, users, paths))
