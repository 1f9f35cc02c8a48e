"""From a scored placement to the plan that is written, its figures and its warnings."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from citymap.support.kernels import Floats
from planner.coordinates import DECIMALS
from planner.plan import Link, Plan, Site
from planner.terrain.objective import Problem, Score
from planner.terrain.propagation import free_range_m
from planner.terrain.region import GROUND
from planner.terrain.report import AccessPoint, TradeOff

_HOPELESS_COVERAGE = 0.2
"""Below this the shortfall is mostly that of far cells, which the sites then strain towards."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A finished placement: its plan, its figures, and its coverage for the plot."""

    plan: Plan
    access_points: tuple[AccessPoint, ...]
    figures: TradeOff
    lacking_db: Floats
    """Each cell's threshold less its best signal."""


def lay_out(problem: Problem, score: Score) -> Layout:
    radio, order = problem.radios.backhaul, _outwards(score.snr_db)
    ground_m = problem.region.places(score.spots)[:, GROUND]
    served = np.bincount(score.servers[score.lacking_db <= 0], minlength=len(order))
    rates_bps = score.routing.rates * problem.bps_a_nat
    aps = []
    for number, node in enumerate(order, 1):
        lat, lon = score.spots[node]
        aps.append(
            AccessPoint(
                id=f"AP{number}" if node else "HQ",
                lat=lat,
                lon=lon if lon <= 180 else round(lon - 360, DECIMALS),
                elevation_m=round(float(ground_m[node]), 1),
                cells_served=int(served[node]),
                rate_bps=float(rates_bps[node - 1]) if node else None,
                connected=bool(score.reach_db[node] >= radio.least_snr_db),
            )
        )
    links = []
    for one, other in np.argwhere(score.routing.flows[np.ix_(order, order)]).tolist():
        arc = order[one], order[other]
        about: dict[str, str | float] = {
            "from": aps[one].id,
            "to": aps[other].id,
            "rate_bps": float(score.routing.flows[arc]) * problem.bps_a_nat,
            "power_share": float(score.routing.powers[arc]),
            "loss_db": round(radio.lossless_snr_db - float(score.snr_db[arc]), 2),
            "signal_dbm": round(radio.noise_dbm + float(score.snr_db[arc]), 2),
        }
        links.append(Link(one, other, "backhaul", about))
    figures = TradeOff(
        aps=len(aps),
        objective=score.objective,
        coverage=float((score.lacking_db <= 0).mean()),
        shortfall_db=score.shortfall_db,
        flow=score.flow,
        penalty=score.penalty,
        total_rate_bps=float(rates_bps.sum()),
        stranded=sum(not it.connected for it in aps),
    )
    sites = [_site(it, problem.radios.mast_m) for it in aps]
    return Layout(Plan(sites, links), tuple(aps), figures, score.lacking_db)


def warnings_about(problem: Problem, layout: Layout) -> Iterator[str]:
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


def _site(ap: AccessPoint, mast_m: float) -> Site:
    about = {key: it for key, it in asdict(ap).items() if key not in ("id", "lat", "lon")}
    return Site(ap.lat, ap.lon, "relay", ap.id, {"hq": ap.id == "HQ", "mast_m": mast_m, **about})


def _outwards(snr_db: Floats) -> list[int]:
    """The order to install in: next is whichever best hears those before, so each can be tested."""
    order, waiting = [0], [*range(1, len(snr_db))]
    while waiting:
        order.append(waiting.pop(int(snr_db[np.ix_(order, waiting)].max(axis=0).argmax())))
    return order
