"""Reads a sweep file, and refuses whatever can be told to be wrong without opening a map."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NoReturn

from citymap.model.build_settings import DEFAULT_PROTOCOL, BuildSettings
from node.radio_range import DISC, URBAN
from node.support.errors import InputError
from node.support.toml_file import TEXT, Rule, Table, read_toml
from radio_sim.experiment.protocols import NAMES
from radio_sim.experiment.settings import Settings
from radio_sim.sweep.grid import ONLY_FOR, Grid, Map, Run
from radio_sim.sweep.values import SETTINGS, Choices

SWEEP_FORMAT = 1
MAX_RUNS = 100_000
"""A day of one core at a second each. More is most likely a mistake."""
_TOP: dict[str, Rule] = {"maps": TEXT, "map": TEXT, "protocols": TEXT, "protocol": TEXT}
_PLURALS = {"maps": "map", "protocols": "protocol", "seeds": "seed"}
_KEY_OF_FLAG = {"--" + re.sub("_(m2?|db)$", "", it).replace("_", "-"): it for it in SETTINGS}
_KEY_OF_FLAG["--fail-area"] = "fail_areas"
_FLAG = re.compile(r"--[a-z-]+")


@dataclass(frozen=True)
class _Section:
    table: Table
    choices: dict[str, list[Any]]
    """Each setting's values."""
    name: str = ""


def read_grid(path: Path) -> Grid:
    if not path.exists() or path.is_dir():
        raise InputError(f"there is no file {path}; give a sweep's TOML file, as --help shows")
    top = read_toml(path, "sweep", SWEEP_FORMAT)
    own_tables = {name: table for name in NAMES if (table := top.table(name))}
    fault_tables = top.tables("faults")
    common = _section(top, path, _TOP)
    if "map" not in common.choices:
        top.refuse(None, 'maps is missing; add a line such as maps = ["porto.osm.pbf"]')
    maps: list[Map] = common.choices.pop("map")
    protocols = common.choices.pop("protocol", [DEFAULT_PROTOCOL])
    own = {name: _section(table, path, {}) for name, table in own_tables.items()}
    faults = [_section(table, path, {"name": TEXT}) for table in fault_tables]
    _check_sections(common, own, faults, protocols)

    cases = [
        (fault.name, protocol, [common, *([own[protocol]] if protocol in own else []), fault])
        for fault in faults or [_Section(top, {})]
        for protocol in protocols
    ]
    sizes = (map(len, _merged(protocol, sections).values()) for _, protocol, sections in cases)
    if (count := len(maps) * sum(map(math.prod, sizes))) > MAX_RUNS:
        top.refuse(None, f"that is {count:,} runs, over the limit of {MAX_RUNS:,}; shorten a list")
    each = [(name, it) for name, protocol, some in cases for it in _combinations(protocol, some)]
    lists = [pair for it in (common, *own.values(), *faults) for pair in it.choices.items()]
    varied = dict.fromkeys(key for key, values in lists if len(values) > 1 and key != "seed")
    return Grid(path, tuple(Run(map_, *it) for map_ in maps for it in each), tuple(varied))


def _section(table: Table, path: Path, more: Mapping[str, Rule]) -> _Section:
    given = Choices(table, path.parent).values(
        {**SETTINGS, **more}, required=["name"] * ("name" in more), above=_TOP
    )
    for plural, singular in _PLURALS.items():
        if plural in given and singular in given:
            table.refuse(plural, f"{plural} and {singular} say the same thing; keep one")
    name = given.pop("name", "")
    return _Section(table, {_PLURALS.get(key, key): it for key, it in given.items()}, name)


def _check_sections(
    common: _Section, own: Mapping[str, _Section], faults: Sequence[_Section], protocols: list[str]
) -> None:
    """Refuses what would silently have no effect, or could not be told apart in the results."""
    for name, section in own.items():
        if name not in protocols:
            section.table.refuse(None, f"{name} is not among the protocols; add it, or drop this")
    users = [(it, protocols) for it in (common, *faults)] + [(it, [n]) for n, it in own.items()]
    for section, names in users:
        for key in section.choices:
            if key in ONLY_FOR and ONLY_FOR[key] not in names:
                section.table.refuse(
                    key, f"{key} is only for {ONLY_FOR[key]}; give it to that protocol, or drop it"
                )
    names_seen = {""}
    for fault in faults:
        if fault.name.strip() in names_seen:
            fault.table.refuse("name", f"the name {fault.name!r} is empty or taken; give another")
        names_seen.add(fault.name.strip())


def _merged(protocol: str, sections: Sequence[_Section]) -> dict[str, list[Any]]:
    """A later section wins. The seed comes last, so that a case's seeds run together."""
    merged = {key: it for section in sections for key, it in section.choices.items()}
    merged["seed"] = merged.pop("seed", [Settings.seed])
    return {key: it for key, it in merged.items() if ONLY_FOR.get(key, protocol) == protocol}


def _combinations(protocol: str, sections: Sequence[_Section]) -> Iterator[Settings]:
    merged = _merged(protocol, sections)
    for values in product(*merged.values()):
        given = dict(zip(merged, values, strict=True))
        is_disc_among_others = given.get("radio") == DISC and URBAN in merged["radio"]
        budgets = merged.get("link_budget_db")
        if is_disc_among_others and budgets and given.pop("link_budget_db") != budgets[0]:
            continue  # The disc has no budget, so it runs once.
        try:
            settings = Settings(protocol=protocol, **given)
            BuildSettings().changed(conduit_width_m=settings.conduit_width_m, k=settings.k)
        except InputError as error:
            _refuse_in_keys(str(error), sections)
        yield settings


def _refuse_in_keys(why: str, sections: Sequence[_Section]) -> NoReturn:
    """`Settings` speaks of flags. This names their keys, and the last place that gives one."""
    keys = [_KEY_OF_FLAG.get(flag) for flag in _FLAG.findall(why)]
    why = _FLAG.sub(lambda found: _KEY_OF_FLAG.get(found[0], found[0]), why)
    for section in reversed(sections):
        for key in keys:
            if key in section.choices:
                section.table.refuse(key, why)
    sections[0].table.refuse(None, why)
