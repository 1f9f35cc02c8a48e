"""Measures a plan over terrain afresh: each path's loss, each link's rate, and the totals.

The models are written out plainly here, a path at a time. ITM alone is handed in, as the one
thing shared with the solver: published reference cases hold it in place.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from pyproj import Transformer
from scipy.ndimage import map_coordinates

from citymap.city.city_map import CityMap
from citymap.readers import Area
from citymap.support.kernels import Floats
from citymap.terrain import Terrain
from planner.check.links import FaultyPlan, groups, measured
from planner.check.water import require_dry
from planner.plan import Link, Plan, Site

TOLERANCE_DB = 0.02
_TOLERANCE = 1e-6
_STRANDED_DB = 100

ItmExcess = Callable[[list[float], float], float]
"""The loss beyond free space, from a profile and its length."""


@dataclass(frozen=True, eq=False)
class Requirements:
    """What the user asked of a plan over terrain, and the terrain as it was read."""

    terrain: Terrain
    area: Area
    sea_level_m: float | None
    city_map: CityMap | None
    hq: tuple[float, float]
    cells: Floats
    step_m: float
    model: str
    weight: float
    any_links: bool
    radios: Mapping[str, Any]
    """With the keys of a radio file."""
    access_itm: ItmExcess
    backhaul_itm: ItmExcess


@dataclass(frozen=True)
class _End:
    """One end of a radio path: a mast, or a client."""

    on_raster: tuple[float, float]
    in_space: tuple[float, float, float]
    ground_m: float
    mast_m: float


def checked(plan: Plan, claims: Mapping[str, float], wanted: Requirements) -> Plan:
    """The plan with its links' lengths, if it and the figures claimed for it are true."""
    paths = _Paths(wanted)
    masts = paths.ends(np.array([(it.lat, it.lon) for it in plan.sites]), wanted.radios["mast_m"])
    _check_sites(plan.sites, masts, claims["aps"], wanted)
    if wanted.city_map is not None:
        require_dry(Plan(plan.sites[1:]), wanted.city_map.grid, wanted.city_map.ground)
    signals_dbm = _backhaul_dbm(plan.sites, masts, paths, wanted)
    rates_bps = _check_links(plan, signals_dbm, wanted)
    lacks_db = _check_connection(plan, signals_dbm, wanted)
    margins_db = _client_margins_db(masts, paths, wanted)

    cells = len(margins_db)
    shortfall_db = -float(margins_db.clip(None, 0).sum())
    flow = sum(map(math.log2, rates_bps))
    penalty = 0 if wanted.any_links else cells * sum(_STRANDED_DB + it for it in lacks_db)
    slack_db = cells * TOLERANCE_DB / 10
    for name, value, tolerance in (
        ("shortfall_db", shortfall_db, slack_db),
        ("coverage", np.mean(margins_db >= 0), np.mean(abs(margins_db) < TOLERANCE_DB)),
        ("flow", flow, 0),
        ("total_rate_bps", sum(rates_bps), 0),
        ("stranded", len(lacks_db), 0),
        ("penalty", penalty, slack_db),
        ("objective", shortfall_db - wanted.weight * flow + penalty, slack_db),
    ):
        _require(f"its {name}", claims[name], float(value), float(tolerance))
    served = sum(_number(it, "cells_served") for it in plan.sites)
    _require("the count of cells served", served, claims["coverage"] * cells)
    return measured(plan, lambda _one, _other: math.inf)


def _check_sites(
    sites: Sequence[Site], masts: list[_End], count: float, wanted: Requirements
) -> None:
    _require("the number of access points", len(sites), count)
    if math.dist((sites[0].lat, sites[0].lon), wanted.hq) > _TOLERANCE:
        raise FaultyPlan("its first access point is not at headquarters")
    for site, mast in zip(sites, masts, strict=True):
        _require(f"the ground at {site.id}", _number(site, "elevation_m"), mast.ground_m, 0.06)
    for site, mast in zip(sites[1:], masts[1:], strict=True):
        if not wanted.area.contains(np.array(site.lon), np.array(site.lat)):
            raise FaultyPlan(f"{site.id}, at {site.lat},{site.lon}, is outside the area")
        if wanted.sea_level_m is None:
            row, column = (max(round(it) - 1, 0) for it in mast.on_raster)
            is_wet = not wanted.terrain.heights_m[row : row + 3, column : column + 3].any()
        else:
            is_wet = mast.ground_m <= wanted.sea_level_m
        if is_wet:
            raise FaultyPlan(f"{site.id}, at {site.lat},{site.lon}, is in the sea")


def _backhaul_dbm(
    sites: Sequence[Site], masts: list[_End], paths: "_Paths", wanted: Requirements
) -> Floats:
    """The signal between each two masts at full power. A profile runs from the south, else west."""
    radio = wanted.radios["backhaul"]
    order = sorted(
        range(len(sites)), key=lambda it: (sites[it].lat, (sites[it].lon - wanted.area.west) % 360)
    )
    signals_dbm = np.full((len(sites), len(sites)), -np.inf)
    for one, other in combinations(order, 2):
        loss_db = paths.loss_db(
            masts[one], masts[other], radio["frequency_mhz"], wanted.backhaul_itm
        )
        signals_dbm[one, other] = signals_dbm[other, one] = _lossless_dbm(radio) - loss_db
    return signals_dbm


def _lossless_dbm(radio: Mapping[str, float]) -> float:
    gains_db = radio["power_dbm"] + 2 * radio["gain_dbi"]
    return gains_db - 2 * radio["cable_loss_db"] - radio["margin_db"]


def _check_links(plan: Plan, signals_dbm: Floats, wanted: Requirements) -> list[float]:
    """Capacity, power and the balance of flow. Gives each access point's own rate."""
    radio = wanted.radios["backhaul"]
    powers, net_bps = [0.0] * len(plan.sites), [0.0] * len(plan.sites)
    if len({(it.one, it.other) for it in plan.links}) < len(plan.links):
        raise FaultyPlan("it lists a link twice")
    for link in plan.links:
        name = f"the link from {plan.sites[link.one].id} to {plan.sites[link.other].id}"
        signal_dbm = float(signals_dbm[link.one, link.other])
        _require(f"the signal on {name}", _number(link, "signal_dbm"), signal_dbm, TOLERANCE_DB)
        loss_db = _lossless_dbm(radio) - signal_dbm
        _require(f"the loss on {name}", _number(link, "loss_db"), loss_db, TOLERANCE_DB)
        rate_bps, power = _number(link, "rate_bps"), _number(link, "power_share")
        snr = max(power, 0) * 10 ** ((signal_dbm + TOLERANCE_DB - radio["noise_dbm"]) / 10)
        if not 0 < rate_bps <= radio["bandwidth_mhz"] * 1e6 * math.log1p(snr) / math.log(2):
            raise FaultyPlan(f"{name} cannot carry {rate_bps:g} bits a second")
        is_weak = signal_dbm + TOLERANCE_DB < radio["threshold_dbm"]
        if is_weak and plan.sites[link.one].properties["connected"] and not wanted.any_links:
            raise FaultyPlan(f"{name} is too weak to decode")
        powers[link.one] += power
        net_bps[link.one] += rate_bps
        net_bps[link.other] -= rate_bps
    for site, power, rate_bps in zip(plan.sites[1:], powers[1:], net_bps[1:], strict=True):
        if power > 1 + _TOLERANCE:
            raise FaultyPlan(f"{site.id} would need {power:.0%} of its power")
        if not rate_bps > 0:
            raise FaultyPlan(f"{site.id} gets nothing through to headquarters")
        _require(f"the rate of {site.id}", _number(site, "rate_bps") / rate_bps, 1)
    return net_bps[1:]


def _check_connection(plan: Plan, signals_dbm: Floats, wanted: Requirements) -> list[float]:
    """For each access point that is cut off, how far the threshold would have to fall."""
    threshold_dbm = wanted.radios["backhaul"]["threshold_dbm"]
    reach_dbm = {0: math.inf}
    heard: list[Link] = []
    for pair in sorted(combinations(range(len(plan.sites)), 2), key=lambda it: -signals_dbm[it]):
        heard.append(Link(*pair))
        for row, group in enumerate(groups(len(plan.sites), heard)):
            if group == 0:
                reach_dbm.setdefault(row, float(signals_dbm[pair]))
    lacks_db = []
    for row, site in enumerate(plan.sites):
        lack_db = threshold_dbm - reach_dbm[row]
        if abs(lack_db) > TOLERANCE_DB and site.properties["connected"] != (lack_db < 0):
            raise FaultyPlan(f"it is wrong about whether {site.id} is connected")
        if not site.properties["connected"]:
            lacks_db.append(lack_db)
    return lacks_db


def _client_margins_db(masts: list[_End], paths: "_Paths", wanted: Requirements) -> Floats:
    """Each cell's best signal less the threshold, or any signal that is clearly enough."""
    radio = wanted.radios["access"]
    gains_db = radio["power_dbm"] + radio["gain_dbi"] + radio["client_gain_dbi"]
    losses_db = radio["cable_loss_db"] + radio["client_loss_db"] + radio["margin_db"]
    spare_db = gains_db - losses_db - radio["threshold_dbm"]
    margins_db = []
    for client in paths.ends(wanted.cells, radio["client_height_m"]):
        least_db = math.inf
        for mast in sorted(masts, key=lambda it: math.dist(it.in_space, client.in_space)):
            if least_db >= spare_db - TOLERANCE_DB:
                loss_db = paths.loss_db(
                    mast, client, radio["frequency_mhz"], wanted.access_itm, least_db
                )
                least_db = min(least_db, loss_db)
        margins_db.append(spare_db - least_db)
    return np.array(margins_db)


class _Paths:
    """The checker's own model of path loss."""

    def __init__(self, wanted: Requirements) -> None:
        self._wanted = wanted
        self._surface_m = wanted.terrain.heights_m
        if wanted.sea_level_m is not None:
            self._surface_m = self._surface_m.clip(wanted.sea_level_m)

    def ends(self, spots: Floats, mast_m: float) -> list[_End]:
        lat, lon = spots.T
        on_raster = np.array(self._wanted.terrain.locate(lat, lon))
        in_space = np.array(Transformer.from_crs(4326, 4978).transform(lat, lon, 0 * lat))
        columns = on_raster.T.tolist(), in_space.T.tolist(), self._ground_m(on_raster).tolist()
        return [_End(*it, mast_m) for it in zip(*columns, strict=True)]

    def loss_db(
        self, one: _End, other: _End, mhz: float, itm: ItmExcess, unless_over_db: float = math.inf
    ) -> float:
        length_m = max(round(math.dist(one.in_space, other.in_space), 2), 10)
        start_m, end_m = one.ground_m + one.mast_m, other.ground_m + other.mast_m
        wavelength_m = 299.792458 / mhz
        free_db = 20 * math.log10(
            4 * math.pi * math.hypot(length_m, end_m - start_m) / wavelength_m
        )
        if self._wanted.model == "hata":
            return max(free_db, _hata_db(mhz, length_m / 1000, one.mast_m, other.mast_m))
        if self._wanted.model == "free-space" or free_db > unless_over_db:
            return free_db
        steps = min(max(math.ceil(length_m / self._wanted.step_m), 4), 600)
        ground_m = self._ground_m(np.linspace(one.on_raster, other.on_raster, steps + 1).T)
        excess_db = _bullington_db(ground_m, length_m, start_m, end_m, wavelength_m)
        if length_m > 1000 and free_db + excess_db <= unless_over_db:
            itm_db = itm(ground_m.tolist(), length_m)
            if itm_db > excess_db:
                excess_db += min((length_m - 1000) / 250, 1) * (itm_db - excess_db)
        return free_db + excess_db

    def _ground_m(self, on_raster: Floats) -> Floats:
        return np.asarray(map_coordinates(self._surface_m, on_raster, float, 1, "nearest"))


def _hata_db(mhz: float, km: float, base_m: float, mobile_m: float) -> float:
    log = math.log10
    mobile_db = (1.1 * log(mhz) - 0.7) * mobile_m - 1.56 * log(mhz) + 0.8
    slope_db = 44.9 - 6.55 * log(base_m)
    return 46.3 + 33.9 * log(mhz) - 13.82 * log(base_m) - mobile_db + slope_db * log(km)


def _bullington_db(
    ground_m: Floats, length_m: float, start_m: float, end_m: float, wavelength_m: float
) -> float:
    out_m = np.linspace(0, length_m, len(ground_m))[1:-1]
    tops_m = ground_m[1:-1] + out_m * (length_m - out_m) / (2 * 6_371_000 * 4 / 3)
    slope_out = ((tops_m - start_m) / out_m).max()
    if slope_out > (end_m - start_m) / length_m + 1e-12:
        # Hidden: the one edge stands where the two horizons' rays cross.
        slope_back = ((tops_m - end_m) / (length_m - out_m)).max()
        out_m = np.array([(end_m - start_m + slope_back * length_m) / (slope_out + slope_back)])
        tops_m = start_m + slope_out * out_m
    above_m = tops_m - start_m - (end_m - start_m) * out_m / length_m
    nu = float((above_m * np.sqrt(2 * length_m / wavelength_m / out_m / (length_m - out_m))).max())
    if nu <= -0.78:
        return 0.0
    edge_db = 6.9 + 20 * math.log10(math.hypot(nu - 0.1, 1) + nu - 0.1)
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * length_m / 1000)


def _number(item: Site | Link, key: str) -> float:
    value = item.properties.get(key)
    return float(value) if isinstance(value, int | float) else math.nan


def _require(what: str, claimed: float, found: float, tolerance: float = 0.0) -> None:
    if not abs(claimed - found) <= tolerance + _TOLERANCE * max(abs(found), 1):
        raise FaultyPlan(f"{what} is given as {claimed:g}, but measures {found:g}")
