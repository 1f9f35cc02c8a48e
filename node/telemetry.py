"""The records of a live run's socket and of its recordings. See docs/reference/telemetry.md.

Each is one line of JSON: an object whose `type` is its class's name in snake case. Unknown keys are
ignored, so that a later version can add some. Places are in metres east and north, and a building
or a device is its row in the order sent.
"""

import json
import re
from dataclasses import MISSING, dataclass, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

TELEMETRY_FORMAT = 1
RUN_PORT = 47802
MAX_COMMAND_BYTES = 4096
MAX_RECORD_BYTES = 8 << 20
MESSAGES_KEPT = 2000
SAMPLES_KEPT = 300
SLOWEST, FASTEST = 0.01, 1000.0
MAX_LOSS = 0.5
TOKEN_VARIABLE = "CITYMESH_TOKEN"


class Garbled(ValueError):
    """A line that is no record. The message says why."""


class UnknownRecord(Garbled):
    """A record of a type that a later version may have added."""


# To the run.


@dataclass(frozen=True, slots=True)
class Hello:
    """A connection's first line. A phone or a router also says where it is."""

    format: int
    role: Literal["viewer", "phone", "router"]
    token: str = ""
    lat: float | None = None
    lon: float | None = None


@dataclass(frozen=True, slots=True)
class Pause:
    """A command: pause the run, or go on."""

    paused: bool


@dataclass(frozen=True, slots=True)
class Step:
    """A command: run for so long, and then pause."""

    seconds: float


@dataclass(frozen=True, slots=True)
class SetSpeed:
    """A command: run at so many virtual seconds a second."""

    speed: float


@dataclass(frozen=True, slots=True)
class SetLoss:
    """A command: change the radio's loss."""

    loss: float


@dataclass(frozen=True, slots=True)
class SetPower:
    """A command: cut or restore the power in a circle."""

    on: bool
    x: float
    y: float
    radius_m: float


@dataclass(frozen=True, slots=True)
class SendPacket:
    """A command: send one test packet between two buildings."""

    source: int
    destination: int


@dataclass(frozen=True, slots=True)
class SendAlert:
    """A command: send an exercise alert to a circle."""

    x: float
    y: float
    radius_m: float


@dataclass(frozen=True, slots=True)
class CallForHelp:
    """A command: have the resident nearest to a place call for help."""

    x: float
    y: float


@dataclass(frozen=True, slots=True)
class AskBuilding:
    """A command: ask for a building's `Inspection`."""

    building: int


@dataclass(frozen=True, slots=True)
class AskJourney:
    """A command: ask for a message's `Journey`."""

    message: int


@dataclass(frozen=True, slots=True)
class Move:
    """An attached phone says where it now is."""

    lat: float
    lon: float


@dataclass(frozen=True, slots=True)
class Air:
    """A frame in hexadecimal, from or to an attached device."""

    frame: str


# From the run.


@dataclass(frozen=True, slots=True)
class Accepted:
    """The run's answer to a `Hello` that it takes."""

    format: int


@dataclass(frozen=True, slots=True)
class Refusal:
    """The run refuses a connection, which then closes, or one command."""

    text: str


@dataclass(frozen=True, slots=True)
class Roamed:
    """An attached phone has joined another router's Wi-Fi, or lost its own."""

    connected: bool


@dataclass(frozen=True, slots=True)
class Town:
    """The city's totals. They start the map, which follows in `Block`s."""

    name: str
    protocol: str
    scenario: str
    credit: str
    buildings: int
    devices: int
    island_share: float
    range_m: float
    """How far a good link typically reaches."""
    radio: str = "disc"


@dataclass(frozen=True, slots=True)
class Building:
    """One building of the map, with its devices."""

    address: str
    rings: list[list[float]]
    """Each is x, y, x, y and so on, and ends where it began."""
    devices: list[float]
    """x, y, x, y and so on. It may have none."""
    inboxes: int
    ids: list[str] | None = None
    names: list[str] | None = None
    """The operator's own for each device, if it has given any."""


@dataclass(frozen=True, slots=True)
class Block:
    """A batch of the map's buildings."""

    buildings: list[Building]


@dataclass(frozen=True, slots=True)
class Tick:
    """The run's clock and settings, about ten times a second."""

    t: float
    speed: float
    paused: bool
    loss: float
    lag_s: float
    aired: list[int]
    """The devices that have sent a frame since the last tick."""


@dataclass(frozen=True, slots=True)
class Sample:
    """The figures, about once a second. Counts are since the start."""

    t: float
    sent: int
    delivered: int
    latency_s: float | None
    """The median of the last 20 deliveries."""
    frames_per_packet: float | None
    """Over the last 10 samples."""
    frames_per_s: float
    suppressed_per_s: float
    collisions_per_s: float
    backlog: int
    lag_s: float
    """The worst since the last sample."""


@dataclass(frozen=True, slots=True)
class Power:
    """Which devices are dark."""

    dark: list[int]
    """Every device that is off."""


@dataclass(frozen=True, slots=True)
class Phones:
    """Where the phones are."""

    residents: list[float]
    attached: list[float]
    """Real processes. Both are x, y, x, y and so on."""


@dataclass(frozen=True, slots=True)
class Site:
    """A named place on the map."""

    name: str
    x: float
    y: float


@dataclass(frozen=True, slots=True)
class Services:
    """Where the city's desks, gateways and shelters are."""

    desks: list[Site]
    gateways: list[Site]
    shelters: list[Site]


@dataclass(frozen=True, slots=True)
class Alert:
    """One alert, and how far it has spread."""

    id: str
    status: str
    text: str
    rings: list[list[float]]
    """As a building's. With none, it is for the whole city."""
    routers: int
    """The live ones in its area, on any island."""
    reached: int


@dataclass(frozen=True, slots=True)
class Emergency:
    """The current alerts and the open calls for help."""

    alerts: list[Alert]
    calls: list[float]
    """Where the open calls of the run's own desks are from: x, y, x, y and so on."""


MessageState = Literal["queued", "stored", "delivered", "confirmed", "expired", "failed"]


@dataclass(frozen=True, slots=True)
class Message:
    """One resident's text or one test packet. It is sent again whenever its state changes."""

    id: int
    t: float
    sender: str
    recipient: str
    text: str
    state: MessageState
    latency_s: float | None


@dataclass(frozen=True, slots=True)
class Leg:
    """One packet that served a message."""

    purpose: Literal["deposit", "push", "fetch", "receipt", "packet", "sos"]
    source: int
    destination: int | None
    path: list[int]
    """The devices that carried it, as far as it has come."""
    outcome: Literal["arrived", "under way", "stalled"]


@dataclass(frozen=True, slots=True)
class Journey:
    """The packets and devices that served one message."""

    message: int
    ends: list[float]
    """Where the sender and the recipient were: x, y, x, y."""
    frames: int
    legs: list[Leg]
    senders: list[int]
    quiet: list[int]
    """Devices that were ready to send, and gave way."""
    note: str


@dataclass(frozen=True, slots=True)
class Device:
    """One device of an `Inspection`."""

    number: int
    alive: bool
    counters: dict[str, int]
    backlog: int | None
    """None if it is no inbox."""
    id: str = ""
    name: str = ""
    """The operator's own, if any."""


@dataclass(frozen=True, slots=True)
class Inspection:
    """A close look at one building: its devices, and the table of the first, if it has any."""

    building: int
    lat: float
    lon: float
    serial: int
    devices: list[Device]
    entries: int
    table: list[str]
    """Its first entries, in words."""


@dataclass(frozen=True, slots=True)
class Notice:
    """A line for the viewer's log of events."""

    t: float
    text: str


@dataclass(frozen=True, slots=True)
class Gap:
    """This viewer was too slow for so many records. The present state follows."""

    records: int


@dataclass(frozen=True, slots=True)
class Ended:
    """The run is over."""

    t: float


Command = (Pause | Step | SetSpeed | SetLoss | SetPower | SendPacket | SendAlert | CallForHelp) | (
    AskBuilding | AskJourney
)
Update = (
    Town | Block | Tick | Sample | Power | Phones | Message | Journey | Inspection | Notice | Gap
) | (Services | Emergency | Ended)
Record = Hello | Command | Move | Air | Accepted | Refusal | Roamed | Update

_NAMES = {kind: re.sub(r"\B(?=[A-Z])", "_", kind.__name__).lower() for kind in get_args(Record)}
_KINDS = {name: kind for kind, name in _NAMES.items()}
_LARGEST = 1e15


def encode(record: Record) -> bytes:
    line = {"type": _NAMES[type(record)], **_fields_of(record)}
    return json.dumps(line, separators=(",", ":"), default=_fields_of).encode() + b"\n"


def decode(line: bytes) -> Record:
    """Every field is checked, and no text keeps a character that a terminal would obey."""
    try:
        stored = json.loads(line)
    except (ValueError, RecursionError):
        raise Garbled("a line is not JSON") from None
    if not isinstance(stored, dict) or not isinstance(stored.get("type"), str):
        raise Garbled('a line is not an object with a "type"')
    if stored["type"] not in _KINDS:
        raise UnknownRecord(f"there is no record of the type {stored['type'][:40]!a}")
    record: Record = _checked(_KINDS[stored["type"]], stored, stored["type"])
    return record


def _fields_of(record: Any) -> dict[str, Any]:
    """A field that has its default is left out, so a new one changes only the runs that use it."""
    layout = _layout(record.__class__)
    return {name: it for name, _, usual in layout if (it := getattr(record, name)) != usual}


@cache
def _layout(kind: Any) -> list[tuple[str, Any, Any]]:
    kinds = get_type_hints(kind)
    return [(field.name, kinds[field.name], field.default) for field in fields(kind)]


def _checked(kind: Any, value: Any, name: str) -> Any:
    if kind is float or kind is int:
        if type(value) in (int, kind) and -_LARGEST < value < _LARGEST:
            return kind(value)
    elif type(value) is kind:
        return "".join(it if it.isprintable() else " " for it in value) if kind is str else value
    elif is_dataclass(kind) and isinstance(kind, type) and type(value) is dict:
        layout = _layout(kind)
        return kind(*(_checked(it, value.get(key, usual), key) for key, it, usual in layout))
    elif (origin := get_origin(kind)) is UnionType:
        return None if value is None else _checked(get_args(kind)[0], value, name)
    elif origin is Literal and value in get_args(kind):
        return value
    elif origin is list and type(value) is list:
        [item] = get_args(kind)
        return [_checked(item, it, name) for it in value]
    elif origin is dict and type(value) is dict:
        return {_checked(str, key, name): _checked(int, it, name) for key, it in value.items()}
    raise Garbled(f'"{name}" is ' + ("missing" if value is MISSING else "not a value it can have"))
