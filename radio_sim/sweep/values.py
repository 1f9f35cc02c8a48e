"""The values of a sweep file's keys. Each key takes one, or a list of those to try."""

from pathlib import Path
from typing import Any

from citymap.town import MAX_BUILDINGS
from node.radio_range import RADIOS
from node.support.toml_file import PLACE, TEXT, Rule, Table, suggestion
from radio_sim.experiment.protocols import NAMES
from radio_sim.sweep.grid import FILES, Map, Town

MAX_SEEDS = 100_000
_SWITCH: Rule = (bool, None, None)
_NUMBER: Rule = (float, None, None)
_SEED: Rule = (int, 0, 2**63 - 1)
SETTINGS: dict[str, Rule] = {
    "seeds": _SEED,
    "seed": _SEED,
    "pairs": (int, None, None),
    "loss": _NUMBER,
    "any_pairs": _SWITCH,
    "collisions": _SWITCH,
    "area_per_device_m2": _NUMBER,
    "devices": TEXT,
    "relays": TEXT,
    "lat_column": TEXT,
    "lon_column": TEXT,
    "conduit_width_m": _NUMBER,
    "k": _NUMBER,
    "position_error_m": _NUMBER,
    "fail_buildings": _NUMBER,
    "fail_areas": (list, None, None),
    "fail_midpath_m": _NUMBER,
    "fail_destination": _SWITCH,
    "bad_links": _NUMBER,
    "rate": _NUMBER,
    "radio": TEXT,
    "link_budget_db": _NUMBER,
    "links": TEXT,
    "decision_ms": _NUMBER,
}
"""Types alone: `Settings` knows the ranges."""
_MAP_KEYS: dict[str, Rule] = {
    "name": TEXT,
    "path": TEXT,
    "town": (int, 1, MAX_BUILDINGS),
    "seed": _SEED,
}
_LARGEST = 1e300
"""TOML's whole numbers have no limit in Python, and a float's do."""


class Choices(Table):
    """A table whose `values` are lists. Its paths start from `folder`."""

    def __init__(self, table: Table, folder: Path) -> None:
        vars(self).update(vars(table))
        self._folder = folder

    def checked(self, key: str, value: Any, rule: Rule) -> Any:
        if key == "name":
            return super().checked(key, value, rule)
        if key == "fail_areas":
            return [self._circles(value)]
        if key == "seeds" and type(value) is not list:
            return list(range(super().checked(key, value, (int, 1, MAX_SEEDS))))
        if value == []:
            self.refuse(key, f"{key} is an empty list; give it a value")
        values = [self._one(key, it, rule) for it in (value if type(value) is list else [value])]
        seen = set()
        for it in values:
            if (name := it.name if isinstance(it, Map) else it) in seen:
                remedy = ', or name one: { name = "…", path = "…" }' * isinstance(it, Map)
                self.refuse(key, f"{key} has {name} twice; keep one{remedy}")
            seen.add(name)
        return values

    def _one(self, key: str, value: Any, rule: Rule) -> Any:
        if key in ("map", "maps"):
            return self._map(key, value)
        if rule == _NUMBER:
            if type(value) not in (int, float) or not abs(value) < _LARGEST:
                self.refuse(key, f"{key} has {repr(value)[:60]}; give a number, or a list of them")
            return float(value) + 0.0  # Which turns −0 into 0.
        if key == "pairs" and type(value) is not int:
            self.refuse(key, f"{key} has {repr(value)[:60]}; give a whole number")
        value = super().checked(key, value, rule)
        if key in ("protocol", "protocols") and value not in NAMES:
            self.refuse(key, f"there is no protocol {value!r}; {suggestion(value, NAMES)}")
        if key == "radio" and value not in RADIOS:
            self.refuse(key, f"there is no radio {value!r}; {suggestion(value, RADIOS)}")
        if key in FILES:
            return self._existing(key, value, may_be_folder=False) if value else None
        return value

    def _map(self, key: str, value: Any) -> Map:
        given = dict(value) if type(value) is dict else {"path": value}
        for name in given:
            if name not in _MAP_KEYS:
                self.refuse(key, f"a map has no key {name!r}; {suggestion(name, _MAP_KEYS)}")
            super().checked(key, given[name], _MAP_KEYS[name])
        source: Path | Town
        if "town" in given and "path" not in given:
            source = Town(given["town"], given.get("seed", 0))
            name = f"town-{source.buildings}" + f"-{source.seed}" * bool(source.seed)
        elif given.get("path") and not given.keys() & {"town", "seed"}:
            source = self._existing(key, given["path"], may_be_folder=True)
            name = source.resolve().name if source.name in ("", "..") else source.name
            if source.is_file():
                name = Path(name).stem.removesuffix(".osm")
        else:
            self.refuse(key, "a map is a path or a town; give it in quotes, or as { town = 3000 }")
        return Map(given.get("name") or name, source)

    def _existing(self, key: str, name: str, may_be_folder: bool) -> Path:
        try:
            path = self._folder / Path(name).expanduser()
            if path.is_file() or (may_be_folder and path.is_dir()):
                return path
        except (OSError, RuntimeError):  # Too long a name, or an unknown user's home.
            path = self._folder / name
        return self.refuse(
            key, f"there is no file {path}; correct the path, which starts from this file's folder"
        )

    def _circles(self, value: Any) -> tuple[tuple[float, float, float], ...]:
        """They are all dark together, so this list is one value."""
        if type(value) is not list or any(type(it) is not list or len(it) != 3 for it in value):
            self.refuse("fail_areas", "fail_areas is not circles; give [[LAT, LON, RADIUS], …]")
        check = super().checked
        return tuple(
            (*check("fail_areas", it[:2], PLACE), self._one("fail_areas", it[2], _NUMBER))
            for it in value
        )
