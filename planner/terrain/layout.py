"""From a scored placement to the plan that is written, and its figures."""

from dataclasses import asdict, dataclass

import numpy as np

from citymap.support.kernels import Floats
from planner.coordinates import DECIMALS
from planner.plan import Link, Plan, Site
from planner.terrain.objective import Problem, Score
from planner.terrain.region import GROUND
from planner.terrain.report import AccessPoint, TradeOff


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


def _site(ap: AccessPoint, mast_m: float) -> Site:
    about = {key: it for key, it in asdict(ap).items() if key not in ("id", "lat", "lon")}
    return Site(ap.lat, ap.lon, "relay", ap.id, {"hq": ap.id == "HQ", "mast_m": mast_m, **about})


def _outwards(snr_db: Floats) -> list[int]:
    """The order to install in: next is whichever best hears those before, so each can be tested."""
    order, waiting = [0], [*range(1, len(snr_db))]
    while waiting:
        order.append(waiting.pop(int(snr_db[np.ix_(order, waiting)].max(axis=0).argmax())))
    return order
