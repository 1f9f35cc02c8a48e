"""What `citymesh msg` prints of alerts, calls for help, groups and shelters."""

import os
import time
from collections.abc import Sequence

from citymesh.commands.shared.terminal import View, barred, local_date
from citymesh.commands.shared.wording import counted
from inbox.alerts.alert import Severity, Status
from inbox.client import ClientState
from inbox.client.store.bulletins import AlertState, HeldAlert
from inbox.client.store.groups import Group
from inbox.client.store.sos import Call, CallState
from inbox.support.area import direction, distance_m
from inbox.support.needs import need_word
from inbox.support.text import iso_date
from node.wire.address import format_address

SHELTERS_SHOWN = 5
_CALL_MEANINGS = {
    CallState.QUEUED: "no desk is known to have it as it now reads",
    CallState.RECEIVED: "a desk has it, and nobody there has answered yet",
    CallState.ANSWERED: "a desk has answered",
    CallState.CLOSED: "the desk has closed it; call again if you still need help",
    CallState.CANCELLING: "not every desk has been told",
    CallState.CANCELLED: "every desk known to have had it has been told",
}


def languages(chosen: str | None) -> list[str]:
    """The chosen language, or else the locale's, as gettext would find them."""
    names = ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")
    setting = chosen or next(filter(None, map(os.environ.get, names)), "")
    return [it.split(".")[0] for it in setting.split(":") if it]


def alerts(
    held: Sequence[HeldAlert], wanted: Sequence[str]
) -> tuple[list[dict[str, object]], list[str]]:
    """The records, and a block of text for each."""
    records, blocks = list[dict[str, object]](), []
    for one in held:
        head, alert, wording = one.head, one.alert, one.alert.text(wanted)
        status, severity = Status(alert.status), Severity(alert.severity).name.lower()
        records.append(
            {
                "id": head.topic.hex(),
                "text": one.marked_text(wanted),
                "language": wording.language,
                "languages": [it.language for it in alert.wordings],
                "status": status.name.lower(),
                "severity": severity,
                "standing": one.state,
                "issuer": one.issuer,
                "issued": iso_date(head.issued, always=True),
                "lifetime_s": head.lifetime_s,
                "area": alert.area.describe(),
                "update": one.is_update,
                "new": one.is_new,
            }
        )
        notes = ["new"] * one.is_new + ["updated"] * (one.is_update and not alert.is_cancelled)
        notes += [severity] * (alert.severity != Severity.UNKNOWN)
        lines = [
            f"{', '.join(one.marks) or 'ALERT'}: from {one.issuer}"
            + (f"  ({', '.join(notes)})" if notes else ""),
            f"Issued {local_date(head.issued, always=True)}, for {alert.area.describe()}",
        ]
        if one.state == AlertState.CURRENT and time.time() > (end := head.issued + head.lifetime_s):
            lines.append(f"By this device's clock it ran out at {local_date(end, always=True)}")
        blocks.append("\n".join([*lines, *barred(wording.text)]))
    return records, blocks


def sos(call: Call) -> View:
    building = format_address(call.building) if call.building else None
    fields: dict[str, object] = {
        "state": call.state,
        "need": need_word(call.need),
        "people": call.people,
        "note": call.note,
        "building": building,
        "desks": [
            {
                "name": it.desk.name,
                "current": it.revision >= call.revision,
                "closed": it.is_closed,
                "answer": it.answer,
            }
            for it in call.desks
        ],
    }
    people = counted(call.people, "person", "people")
    lines = [
        f"SOS {call.state}: {_CALL_MEANINGS[call.state]}",
        f"Need: {need_word(call.need)}, for {people}" + (f", in {building}" if building else ""),
    ]
    for at in call.desks:
        status_text = "has closed it" if at.is_closed else "has answered" if at.answer else "has it"
        if at.revision < call.revision:
            status_text = "has an earlier version"
        elif call.is_over:
            status_text = "knows that you have cancelled"
        lines += [f"{at.desk.name} {status_text}", *barred(at.answer)]
    return fields, "\n".join(lines)


def groups(state: ClientState, shown: Sequence[Group]) -> View:
    people, records, lines = state.people.introductions(), [], []
    for group in shown:
        labels = [people[it.id].label for it in group.others]
        is_own = group.founder == state.profile.identity.key
        records.append(
            {
                "name": group.name,
                "tag": group.tag,
                "members": labels,
                "founder": is_own,
                "member": group.is_member,
            }
        )
        note = "; you founded it" * is_own + "; you are no longer in it" * (not group.is_member)
        lines += [f"{group.name} ({group.tag}{note})", *(f"  {it}" for it in labels)]
    nothing = "No groups yet. Found one with `citymesh msg group NAME --add CONTACT`."
    return {"groups": records}, "\n".join(lines) or nothing


def shelters(state: ClientState, most: int | None) -> View:
    bundle = state.profile.bundle
    if bundle is None:
        return {"shelters": []}, "No router has been reached yet, so no shelter is known."
    here, records = (bundle.lat, bundle.lon), []
    lines = [f"From building {format_address(bundle.building)}, in a straight line:"]
    for name, lat, lon, note in state.bulletins.directory().shelters[:most]:
        apart_m, way = round(distance_m(here, (lat, lon))), direction(here, (lat, lon))
        about = {"name": name, "lat": lat, "lon": lon, "note": note}
        records.append({**about, "distance_m": apart_m, "direction": way})
        where = f"{round(apart_m, -1):>7,} m {way:10}" if apart_m >= 10 else f"{'here':>9} {'':10}"
        lines.append(f"{where}  {name}" + (f" ({note})" if note else ""))
    text = "\n".join(lines) if records else "This city lists no shelter."
    return {"building": format_address(bundle.building), "shelters": records}, text
