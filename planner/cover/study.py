"""The sites, the targets and every estimate between them: what all the methods start from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from citymap.support.from_node import InputError, one_line
from citymap.support.progress import Progress, quietly
from planner.cover.feasible import NoPlan, usable_part
from planner.cover.link_file import End, Finder, read_entries, signal_db
from planner.cover.places import Places
from planner.cover.problem import Problem, targets_needed
from planner.cover.region import Region
from planner.cover.settings import SHADOWING_DB, Settings
from planner.cover.signal import Links, Model, Pair, Signals


@dataclass(frozen=True)
class Given:
    """The estimates in a user's file of links, which replace the model's."""

    access: dict[Pair, float] = field(default_factory=dict)
    backhaul: dict[Pair, float] = field(default_factory=dict)
    is_complete: bool = False
    """Whether there is no other link."""


@dataclass(frozen=True, eq=False)
class Study:
    """The sites, the targets and the estimated signals between them."""

    region: Region
    sites: Places
    targets: Places
    settings: Settings
    given: Given = field(default_factory=Given)
    progress: Progress = quietly

    def problem(self, readings: Signals) -> tuple[Problem, float]:
        """A problem that has a solution, and how far below the threshold its estimates may be.

        When readings leave no plan, links that were estimated too weak get their chance (§III-D).
        """
        try:
            return self._problem(self._backhaul, readings), 0.0
        except NoPlan:
            if not readings:
                raise
        try:
            return self._problem(self._doubtful_backhaul, readings), SHADOWING_DB
        except NoPlan as fault:
            raise NoPlan(f"after {len(readings):,} readings, {fault.cause}", fault.remedy) from None

    @cached_property
    def access(self) -> Links:
        return self._links(self.targets, self.given.access, self.settings.access_db)

    @cached_property
    def _backhaul(self) -> Links:
        return self._links(None, self.given.backhaul, self.settings.backhaul_db)

    @cached_property
    def _doubtful_backhaul(self) -> Links:
        return self._links(None, self.given.backhaul, self.settings.backhaul_db - SHADOWING_DB)

    @cached_property
    def _model(self) -> Model:
        places = np.vstack([self.sites.xy, self.targets.xy])
        return Model(self.settings, self.region.city_map.buildings.outlines, places)

    def _links(self, targets: Places | None, given: Signals, threshold_db: float) -> Links:
        links = Links.of({})
        if not self.given.is_complete:
            ends = None if targets is None else targets.xy
            links = self._model.links(self.sites.xy, ends, threshold_db, self.progress)
        return links.updated(given, threshold_db)

    def _problem(self, backhaul: Links, readings: Signals) -> Problem:
        count = len(self.targets)
        whole = Problem(
            sites=len(self.sites),
            targets=count,
            access=self.access,
            backhaul=backhaul.updated(readings, self.settings.backhaul_db),
            needed=targets_needed(self.settings.coverage, count),
            max_load=min(self.settings.max_load or count, count),
            gateways=self.sites.having("gateway"),
            required=self.sites.having("gateway", "required"),
            readings=dict(readings),
        )
        return usable_part(whole, self.sites, self.targets)


def with_links(
    study: Study, path: Path, is_complete: bool, noise_dbm: float, notes: list[str]
) -> Study:
    """Of two values for one link, such as its two directions, the weaker counts."""
    sites, targets = (Finder(it, study.region.city_map.grid) for it in (study.sites, study.targets))
    given, has_dbm = Given(is_complete=is_complete), False
    for entry in read_entries(path, notes):
        try:
            snr_db, is_dbm = signal_db(entry.signal, noise_dbm)
            if snr_db is None:
                raise ValueError("it has no signal; write one, or none, or delete the row")
            is_access, pair = _link(entry.ends, sites, targets)
        except ValueError as fault:
            raise InputError(one_line(f"{path}, {entry.place}: {fault}")) from None
        table = given.access if is_access else given.backhaul
        table[pair] = min(snr_db, table.get(pair, snr_db))
        has_dbm |= is_dbm
    if not given.access and (is_complete or not given.backhaul):
        what = "links from a site to a target" if given.backhaul else "links"
        raise InputError(f"{path} has no {what}; list some, or leave the flag out")
    rest = "there are no others" if is_complete else "the model gives the rest (see --links-only)"
    notes.append(
        one_line(
            f"{path.name}: {len(given.access):,} access and {len(given.backhaul):,} backhaul "
            f"links; {rest}" + has_dbm * f"; dBm are over a noise of {noise_dbm:g} dBm"
        )
    )
    return replace(study, given=given)


def _link(ends: tuple[End, End], sites: Finder, targets: Finder) -> tuple[bool, Pair]:
    """Whether it is an access link, and its rows."""
    found = [(sites.row(end), targets.row(end)) for end in ends]
    for end, rows in zip(ends, found, strict=True):
        if rows == (None, None):
            raise ValueError(f"{end} is no site or target; use those of --sites and --targets")
    (one, one_target), (other, other_target) = found
    if one is not None and other is not None and other_target is not None:
        is_site, is_target = (it.has(ends[1].name) for it in (sites, targets))
        if is_site == is_target:
            raise ValueError(f"{ends[1]} is both a site and a target; give each an id of its own")
        other = other if is_site else None
    if one is not None and other is not None:
        if one == other:
            raise ValueError(f"it links {ends[0]} to itself; delete the row")
        return False, (min(one, other), max(one, other))
    for site, target in ((one, other_target), (other, one_target)):
        if site is not None and target is not None:
            return True, (site, target)
    raise ValueError("it links two targets, which do not relay; make one end a site")
