"""From a map, an area and the user's files to a study."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from citymap.city.city_map import CityMap
from citymap.points import Columns
from citymap.readers import Area
from citymap.support.from_node import InputError
from citymap.support.progress import Progress
from planner.cover import places
from planner.cover.feasible import NoPlan
from planner.cover.places import Places
from planner.cover.region import Region
from planner.cover.settings import GRID_M, NOISE_DBM, SITE_SPACING_M, WIDE_SITE_SPACING_M, Settings
from planner.cover.study import Study, with_links
from planner.so_far import SoFar

OFF_STREET_M = 50.0
"""Where streets do not suffice, ground this far from them gets sites of its own."""


@dataclass(frozen=True)
class Sources:
    """The user's files and spacings for a cover plan. What is None is worked out from the map."""

    area: Area | None = None
    sites: Path | None = None
    gateways: Path | None = None
    targets: Path | None = None
    columns: Columns = field(default_factory=Columns)
    site_spacing_m: float | None = None
    grid_m: float | None = None
    links: Path | None = None
    links_only: bool = False
    noise_dbm: float = NOISE_DBM


def study_of(
    city_map: CityMap,
    sources: Sources,
    settings: Settings,
    so_far: SoFar,
    notes: list[str],
    progress: Progress,
) -> tuple[Study, float | None]:
    """The study, and the spacing of its targets if they are a grid."""
    files = {"site": sources.sites, "gateway": sources.gateways, "target": sources.targets}
    sites, gateways, targets = (
        None if path is None else places.read_places(path, sources.columns, city_map, kind, notes)
        for kind, path in files.items()
    )
    given = [it.xy for it in (targets or sites, gateways) if it] if targets or sites else []
    progress("Laying out sites and targets", 0, 1)
    region = Region.of(city_map, sources.area, np.vstack([np.empty((0, 2)), *given]), notes)
    grid_m = None
    if targets is None:
        grid_m = sources.grid_m or places.usual_grid_m(region)
        targets = places.grid_targets(region, grid_m, notes)
    elif sources.area is not None:
        targets = _inside(targets, region, notes)
    usual_m = SITE_SPACING_M if places.usual_grid_m(region) == GRID_M else WIDE_SITE_SPACING_M
    spacing_m = sources.site_spacing_m or usual_m
    if sites is None:
        sites = _map_sites(region, spacing_m, notes)
    if gateways is not None:
        sites = places.with_gateways(sites, gateways)
    sites = places.with_installed(sites, so_far, city_map.grid)
    sites = places.clear_of(sites, so_far, city_map.grid)
    if not sites:
        raise InputError("every site is refused; add --sites, or give a smaller radius_m")
    _note_odd_sites(sites, city_map, notes)
    progress("Laying out sites and targets", 1, 1)
    study = Study(region, sites, targets.by_neighbourhood(), settings, progress=progress)
    if sources.links is not None:
        study = with_links(study, sources.links, sources.links_only, sources.noise_dbm, notes)
    elif sources.sites is None and sources.targets is None:
        study = _leaving_streets_if_need_be(study, spacing_m, so_far, notes)
    return study, grid_m


def _leaving_streets_if_need_be(
    study: Study, spacing_m: float, so_far: SoFar, notes: list[str]
) -> Study:
    """Adds sites on open ground if streets give no plan. Maps often lack lanes and drives."""
    try:
        study.problem({})
    except NoPlan as fault:
        spots = places.open_sites(study.region, spacing_m)
        spots = places.clear_of(spots, so_far, study.region.city_map.grid)
        is_far = KDTree(study.sites.xy).query(spots.xy)[0] > OFF_STREET_M
        study = replace(study, sites=study.sites + spots.take(np.flatnonzero(is_far)))
        try:
            study.problem({})
        except NoPlan:
            raise fault from None
        notes.append(
            f"from streets alone, {fault.cause}; so there are also sites on open ground, which "
            "may be private: the plan marks them `off street`"
        )
    return study


def _inside(targets: Places, region: Region, notes: list[str]) -> Places:
    rows = np.flatnonzero(shapely.intersects_xy(region.outline, *targets.xy.T))
    if not len(rows):
        raise InputError(
            f"no target is inside --area (the first is at {targets.where(0)}); change or drop it"
        )
    if len(rows) < len(targets):
        notes.append(f"{len(targets) - len(rows):,} targets outside --area do not count")
    return targets.take(rows)


def _map_sites(region: Region, spacing_m: float, notes: list[str]) -> Places:
    if sites := places.street_sites(region, spacing_m):
        return sites
    if not (sites := places.open_sites(region, spacing_m)):
        raise InputError("the area has no street or open ground for a node; give --sites")
    notes.append(
        f"the map has no streets here, so sites are every {spacing_m:g} m on open ground, "
        "which may be private; give --sites to say where nodes may stand"
    )
    return sites


def _note_odd_sites(sites: Places, city_map: CityMap, notes: list[str]) -> None:
    """The user knows the ground, so their sites are kept."""
    own = sites.take(sites.having("", "gateway", "required"))
    points = shapely.STRtree(np.asarray(shapely.points(own.xy)))
    for shapes, remark in (
        (city_map.buildings.outlines, "inside a building, whose loss counts even on its roof"),
        (city_map.ground.water, "over water"),
    ):
        rows = np.unique(points.query(shapes, "contains")[1])
        if len(rows):
            more = f" and {len(rows) - 1:,} more" * (len(rows) > 1)
            notes.append(f"kept, though {remark}: the site {own.ids[rows[0]]!r}{more}")
