"""A crew's folder of sheets. No sheet is ever changed or replaced, so no reading can be lost."""

import csv
import hashlib
import json
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from citymap.city.folder import refuse_city_files
from citymap.points.sheet import some
from citymap.support.from_node import InputError, inert, one_line, real_path, replacing
from citymap.support.kernels import Bools
from planner.cover.link_file import Entry, Finder, read_entries, signal_db
from planner.cover.rounds import Placement
from planner.cover.signal import Pair
from planner.cover.study import Study
from planner.plan import Plan

SHEETS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
STATE, STATE_FORMAT = "last-plan.json", 1
_UNREADABLE = (".ods", ".numbers", ".xlsb")
_COLUMNS = ["from", "to", "snr_db", "notes", "from_lat", "from_lon", "to_lat", "to_lon", "length_m"]


@dataclass(frozen=True)
class Survey:
    """The readings in a crew's folder, and the links that its sheets still ask for."""

    folder: Path
    readings: dict[Pair, float]
    open_links: dict[Path, set[Pair]]
    """What each sheet lists that has no reading on any."""

    @classmethod
    def read(cls, folder: Path, study: Study, noise_dbm: float, notes: list[str]) -> "Survey":
        """A row that cannot be used is noted, and stays where it is. The weakest reading counts."""
        sites = Finder(study.sites, study.region.city_map.grid)
        found: dict[Pair, dict[float, str]] = defaultdict(dict)
        listed: dict[Path, set[Pair]] = defaultdict(set)
        remarks: dict[str, list[str]] = defaultdict(list)
        for path in sheets_in(folder):
            for entry in _entries(path, notes):
                place, snr_db, is_dbm = f"{path.name}, {entry.place}", None, False
                try:
                    snr_db, is_dbm = signal_db(entry.signal, noise_dbm)
                except ValueError as fault:
                    remarks[f"not used, as {fault}"].append(place)
                one, other = map(sites.row, entry.ends)
                if one is None or other is None or one == other:
                    if snr_db is not None:
                        why = "not two sites of this plan (keep the map and flags the same)"
                        remarks[f"not used, as its ends are {why}"].append(place)
                    continue
                listed[path].add(pair := (min(one, other), max(one, other)))
                if snr_db is not None:
                    found[pair][snr_db] = place
                if is_dbm:
                    how = f"read as dBm, over a noise of {noise_dbm:g} (--noise-dbm)"
                    remarks[how].append(place)
        for values in found.values():
            if min(values) < study.settings.backhaul_db <= max(values):
                why = "a link has passed and failed, so it counts as failed by"
                remarks[why].append(values[min(values)])
        notes += [one_line(f"{remark}: {some(places)}") for remark, places in remarks.items()]
        readings = {pair: min(found[pair]) for pair in sorted(found)}
        return cls(folder, readings, {it: pairs - {*found} for it, pairs in listed.items()})

    def nodes_before(self, study: Study, seed: int) -> Bools | None:
        """The last run's nodes, if it had the same task. Without them the readings still count."""
        state, path = {}, self.folder / STATE
        with suppress(OSError, ValueError, TypeError, RecursionError):
            state = dict(json.loads(path.read_bytes()))
        if isinstance(found := state.get("format"), int) and found > STATE_FORMAT:
            raise InputError(f"{path} has format {found}; upgrade CityMesh to read it")
        if (found, state.get("task")) != (STATE_FORMAT, _task(study, seed)):
            return None
        with suppress(LookupError, TypeError):
            names = set(state["nodes"])
            return np.array([name in names for name in study.sites.ids])
        return None

    def prepare(
        self, study: Study, placement: Placement, plan: Plan, method: str, seed: int
    ) -> Path | None:
        """Leaves the folder ready for the crew and the next run. Returns the sheet to fill in."""
        self.folder.mkdir(exist_ok=True)
        if method == "best":
            with replacing(self.folder / STATE) as draft:
                write_state(draft, study, seed, placement.nodes)
        if not (pending := set(placement.unconfirmed.signals())):
            return None
        if not (sheet := self.sheet_for(pending)).exists():
            with replacing(sheet) as draft:
                write_sheet(draft, plan)
        return sheet

    def sheet_for(self, pending: set[Pair]) -> Path:
        """A sheet that asks for just these links already, or else a name for a new one."""
        for path in reversed(self.open_links):
            if self.open_links[path] == pending:
                return path
        names = [it.name for it in self.folder.iterdir()] if self.folder.is_dir() else []
        numbers = [int(it[1]) for name in names if (it := re.match(r"(?i)round-(\d{1,9})", name))]
        return self.folder / f"round-{max(numbers, default=0) + 1:02}.csv"


def keep_for_sheets(folder: Path, outputs: list[Path]) -> None:
    """Refuses outputs in the crew's folder, which could replace a sheet or be taken for one."""
    sheets = {real_path(it) for it in sheets_in(folder)}
    refuse_city_files(folder / STATE)
    for name in outputs:
        path = real_path(name)
        is_ours = path.suffix.lower() in SHEETS or path.name == STATE
        if path in sheets or (is_ours and path.parent == real_path(folder)):
            raise InputError(f"{name} would lie among the crew's sheets; write it elsewhere")


def sheets_in(folder: Path) -> list[Path]:
    """The folder's sheets, without the lock files of spreadsheets that are open."""
    if not folder.is_dir():
        if folder.exists() or folder.suffix.lower() in SHEETS:
            raise InputError(
                f"--measure takes a folder, for a sheet each round; give one in place of {folder}"
            )
        if not folder.parent.is_dir():
            raise InputError(f"there is no folder {folder.parent}; give another --measure")
        return []
    paths = [it for it in sorted(folder.iterdir()) if not it.name.startswith((".", "~"))]
    for path in paths:
        if path.suffix.lower() in _UNREADABLE:
            raise InputError(f"cannot read {path}; save it as CSV or .xlsx, and move it away")
    return [it for it in paths if it.suffix.lower() in SHEETS and it.is_file()]


def write_sheet(path: Path, plan: Plan) -> None:
    """Writes a sheet of the plan's links that have no reading."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS)
        for link in (it for it in plan.links if it.properties["basis"] == "estimated"):
            one, other = plan.sites[link.one], plan.sites[link.other]
            degrees = (f"{it:.7f}" for it in (one.lat, one.lon, other.lat, other.lon))
            length_m = link.properties["length_m"]
            writer.writerow([inert(one.id), inert(other.id), "", "", *degrees, length_m])


def write_state(path: Path, study: Study, seed: int, nodes: Bools) -> None:
    names = study.sites.take(np.flatnonzero(nodes)).ids
    state = {"format": STATE_FORMAT, "task": _task(study, seed), "nodes": names}
    path.write_text(json.dumps(state) + "\n", "utf-8")


def _entries(path: Path, notes: list[str]) -> list[Entry]:
    """A sheet that cannot be read stops the run, lest the crew be sent to measure it all again."""
    try:
        return read_entries(path, notes)
    except InputError as fault:
        raise InputError(f"{fault} (or, if it has no readings, move it away)") from None


def _task(study: Study, seed: int) -> str:
    """A stored digest, so renaming `Settings`, `Given` or a field loses a crew's last plan."""
    places = [(it.ids, it.roles, it.degrees.tolist()) for it in (study.sites, study.targets)]
    return hashlib.sha256(repr((places, study.settings, study.given, seed)).encode()).hexdigest()
