"""The words for each state, in the interface's language. They claim no more than is known."""

import time
from collections.abc import Sequence

from inbox.alerts.alert import Severity, Status
from inbox.client import State
from inbox.client.store.bulletins import AlertState, HeldAlert
from inbox.client.store.contents import SAFE
from inbox.client.store.people import Introduction, Trust
from inbox.client.store.sos import Call, CallState
from inbox.client.store.threads import Entry
from inbox.crypto.letter import Kind
from inbox.support.area import Place, direction, distance_m
from inbox.support.needs import Need
from inbox.support.text import date_of
from mobile.core.phone import Connection, PhoneStatus, RelayState
from mobile.text.translation import _, ngettext
from node.support.harmless import harmless_lines

PREVIEW_CHARS = 80


def status_line(now: PhoneStatus) -> tuple[str, str]:
    """An icon's name, and the text of the status line."""
    waiting = ngettext("{count} message waiting", "{count} messages waiting", now.waiting)
    icon, line = {
        Connection.CONNECTED: ("connected", _("Connected")),
        Connection.SEARCHING: ("searching", _("Searching for the network")),
        Connection.OFFLINE: ("offline", _("Offline")),
    }[now.connection]
    if now.is_other_city:
        icon, line = "alert", _("This Wi-Fi is another city's network. Join a different one.")
    if now.waiting:
        line += f" · {waiting}"
    elif icon == "offline":
        line += f" · {_('join a CityMesh Wi-Fi')}"
    return ("alert", f"{line}\n{disk_full()}") if now.is_disk_full else (icon, line)


def disk_full() -> str:
    return _("Storage is full. Delete some photos or apps, then try again.")


def delivery(states: Sequence[State]) -> tuple[str, str]:
    """An icon's name and a few words, for one recipient or for a group."""
    order = (State.EXPIRED, State.QUEUED, State.STORED, State.DELIVERED)
    least = min(states, key=order.index)
    words = {
        State.QUEUED: _("Waiting to send"),
        State.STORED: _("In their inbox"),
        State.DELIVERED: _("Delivered"),
        State.EXPIRED: _("Not delivered"),
    }[least]
    if 0 < (count := states.count(State.DELIVERED)) < len(states):
        words = _("Delivered to {count} of {total}").format(count=count, total=len(states))
    return least.value, words


def delivery_in_full(state: State) -> str:
    return {
        State.QUEUED: _("Waiting to send. It is still only on your phone."),
        State.STORED: _("In their inbox. Their phone has not collected it yet."),
        State.DELIVERED: _("Delivered to their phone. They may not have read it."),
        State.EXPIRED: _("Not delivered in 30 days. It is no longer tried."),
    }[state]


def harmless(text: str) -> str:
    return "\n".join(harmless_lines(text))


def one_line(text: str) -> str:
    line = " ".join(" ".join(harmless_lines(text[: 4 * PREVIEW_CHARS])).split())
    return line if len(line) <= PREVIEW_CHARS else line[:PREVIEW_CHARS] + "…"


def name(known: Introduction) -> str:
    """A person's name. A warning comes first, where nothing in a name can push it out of sight."""
    person = known.person
    if known.trust == Trust.CONTACT:
        return (
            person.name
            if known.label == person.name
            else f"{person.name} ({person.fingerprint[:9]})"
        )
    return _("Not a contact: {name}").format(name=person.name)


def in_fours(fingerprint: str) -> str:
    """A fingerprint on two lines, with four groups on the first."""
    groups = fingerprint.replace("-", " ").split()
    return f"{' '.join(groups[:4])}\n{' '.join(groups[4:])}"


def letter(entry: Entry) -> str:
    match entry.kind:
        case Kind.TEXT | Kind.GROUP_TEXT:
            return entry.text
        case Kind.SAFE:
            return _("I am safe.") + entry.text.removeprefix(SAFE)
        case Kind.ROSTER:
            return _("Set who is in the group.")
        case Kind.LEAVING:
            return _("Left the group.")
    return _("Update CityMesh to see this message.")


def is_alarming(held: HeldAlert) -> bool:
    return held.alert.status == Status.ACTUAL and held.state == AlertState.CURRENT


def alert_title(held: HeldAlert) -> str:
    kind = {
        Status.ACTUAL: _("Emergency alert"),
        Status.EXERCISE: _("Exercise. Not a real alert."),
        Status.TEST: _("Test. Not a real alert."),
    }[Status(held.alert.status)]
    ending = {
        AlertState.CURRENT: _("Updated") if held.is_update else "",
        AlertState.CANCELLED: _("Cancelled"),
        AlertState.MOVED: _("No longer for this area"),
        AlertState.EXPIRED: _("Ended"),
        AlertState.REVOKED: _("Do not trust"),
    }[held.state]
    return f"{ending}: {kind}" if ending else kind


def severity(held: HeldAlert) -> str:
    """The severity in words. It is empty if the issuer gave none, or if the alert is over."""
    words: dict[int, str] = {
        Severity.MINOR: _("Severity: minor"),
        Severity.MODERATE: _("Severity: moderate"),
        Severity.SEVERE: _("Severity: severe"),
        Severity.EXTREME: _("Severity: extreme"),
    }
    return words.get(held.alert.severity, "") if held.state == AlertState.CURRENT else ""


def need(which: int) -> str:
    return {
        Need.MEDICAL: _("Injured or ill"),
        Need.TRAPPED: _("Trapped"),
        Need.FIRE: _("Fire"),
        Need.FLOOD: _("Flood"),
        Need.SUPPLIES: _("Water or food"),
        Need.EVACUATION: _("Need to get out"),
    }.get(Need(which) if which <= max(Need) else Need.HELP, _("Other"))


def call_state(call: Call) -> str:
    return {
        CallState.QUEUED: _("Not received yet"),
        CallState.RECEIVED: _("A desk has your SOS"),
        CallState.ANSWERED: _("A desk has answered"),
        CallState.CLOSED: _("The desk has closed your SOS"),
        CallState.CANCELLING: _("Telling the desks that you cancelled"),
        CallState.CANCELLED: _("Your SOS is cancelled"),
    }[call.state]


def relaying(now: RelayState) -> str:
    return {
        RelayState.OFF: _(
            "Carries other people's messages, which you cannot read. It uses battery."
        ),
        RelayState.ON: _("Relaying now."),
        RelayState.LOW_BATTERY: _("Paused, because the battery is low."),
        RelayState.NO_PLACE: _("Paused until a router says where you are."),
        RelayState.IMPOSSIBLE: _("Not possible on this kind of Wi-Fi."),
    }[now]


def way(origin: Place, place: Place) -> str:
    """How far, and in which direction."""
    apart_m = distance_m(origin, place)
    if apart_m < 25:
        return _("Here")
    bearing = {
        "north": _("north"),
        "north-east": _("north-east"),
        "east": _("east"),
        "south-east": _("south-east"),
        "south": _("south"),
        "south-west": _("south-west"),
        "west": _("west"),
        "north-west": _("north-west"),
    }[direction(origin, place)]
    return _("{distance} {direction}").format(distance=distance(apart_m), direction=bearing)


def distance(length_m: float) -> str:
    return f"{round(length_m, -1):.0f} m" if length_m < 995 else f"{length_m / 1000:.1f} km"


def when(unix_s: int, in_full: bool = False) -> str:
    """A time, or a date and time. It is empty if the clock that gave it was plainly not set."""
    if (date := date_of(unix_s, in_full)) is None:
        return ""
    local, today = date.astimezone(), date_of(int(time.time()), True)
    is_today = today is not None and today.astimezone().date() == local.date()
    return f"{local:%H:%M}" if is_today and not in_full else f"{local:%Y-%m-%d %H:%M}"
