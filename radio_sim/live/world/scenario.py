"""A scenario: who lives in a run, and what happens when. It is read from TOML."""

from dataclasses import dataclass
from pathlib import Path

from node.support.errors import InputError
from node.support.toml_file import PLACE, Rule, Table, read_toml, suggestion
from node.telemetry import MAX_LOSS

SCENARIO_FORMAT = 1
SHIPPED = Path(__file__).with_name("scenarios")
MAX_RESIDENTS = 5000
MAX_MESSAGES_PER_S = 1000.0


@dataclass(frozen=True)
class Event:
    """One thing that happens at a set time, such as a blackout."""

    at_s: float
    do: str
    centre: tuple[float, float] | None = None
    """Latitude and longitude."""
    position: tuple[float, float] | None = None
    """East and north across the largest island, each from 0 to 1, so that it suits any map."""
    radius_m: float | None = None
    share: float | None = None
    loss: float | None = None
    messages_per_s: float | None = None
    say: str = ""


@dataclass(frozen=True)
class Scenario:
    """The residents, traffic and events of a live run."""

    name: str = "ordinary day"
    residents: int | None = None
    """By default, as suits the city's size."""
    messages_per_s: float = 1.0
    loss: float = 0.1
    walking: float = 0.2
    """The share of its time that a resident spends on the move."""
    inbox_hops: int = 8
    """No device is more hops than this from an inbox."""
    across_islands: bool = False
    desks: int | None = None
    """The run's own. By default a few, unless the city lists real ones."""
    events: tuple[Event, ...] = ()


_SHARE: Rule = (float, 0, 1)
_RULES: dict[str, Rule] = {
    "name": (str, None, None),
    "residents": (int, 0, MAX_RESIDENTS),
    "messages_per_s": (float, 0, MAX_MESSAGES_PER_S),
    "loss": (float, 0, MAX_LOSS),
    "walking": _SHARE,
    "inbox_hops": (int, 1, 60),
    "desks": (int, 0, 16),
    "across_islands": (bool, None, None),
    "at_s": (float, 0, 1e9),
    "do": (str, None, None),
    "centre": PLACE,
    "position": (tuple, (0, 0), (1, 1)),
    "radius_m": (float, 0, 2e6),
    "share": _SHARE,
    "say": (str, None, None),
}
_TOP = [key for key in Scenario.__dataclass_fields__ if key != "events"]
_AREA = ("centre", "position", "radius_m", "share")
# For each kind of event: the keys that it may have, and those of which it needs one.
_EVENTS = {
    "blackout": (_AREA, ("radius_m", "share")),
    "failures": (("share",), ("share",)),
    "restore": (_AREA, ()),
    "alert": (_AREA, ()),
    "sos": (_AREA, ("radius_m", "share")),
    "change": (("loss", "messages_per_s"), ("loss", "messages_per_s")),
}


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def find_scenario(name: str) -> Path:
    """A file, or else one of those that come with CityMesh."""
    if Path(name).exists() and not Path(name).is_dir():
        return Path(name)
    if name in shipped_names():
        return SHIPPED / f"{name}.toml"
    raise InputError(
        f"there is no scenario {name}; give a TOML file, or one of {', '.join(shipped_names())}"
    )


def read_scenario(path: Path) -> Scenario:
    top = read_toml(path, "scenario", SCENARIO_FORMAT)
    tables = top.tables("events")
    settings = {"name": path.stem, **top.values({key: _RULES[key] for key in _TOP})}
    return Scenario(**settings, events=tuple(sorted(map(_event, tables), key=lambda it: it.at_s)))


def _event(table: Table) -> Event:
    rules = {key: _RULES[key] for key in Event.__dataclass_fields__}
    given = table.values(rules, required=("at_s", "do"), above=_TOP)
    if (do := given["do"]) not in _EVENTS:
        kinds = ", ".join(_EVENTS)
        table.refuse("do", f"there is no event {do!r}, only {kinds}; {suggestion(do, _EVENTS)}")
    allowed, needed = _EVENTS[do]
    for key in sorted(given.keys() - {"at_s", "do", "say", *allowed}):
        table.refuse(key, f"{do} takes no {key}; it takes {', '.join(allowed)}")
    if needed and not given.keys() & set(needed):
        table.refuse(None, f"{do} needs {' or '.join(needed)}; add that")
    for one, other in (("centre", "position"), ("radius_m", "share")):
        if one in given and other in given:
            table.refuse(other, f"{one} and {other} say the same thing; keep one")
    if given.keys() & {"centre", "position"} and not given.keys() & {"radius_m", "share"}:
        table.refuse(None, "a place needs radius_m or share; add one")
    return Event(**given)
