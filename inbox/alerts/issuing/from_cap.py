"""Which alerts a Common Alerting Protocol message makes, replaces and cancels."""

from collections.abc import Sequence
from itertools import zip_longest

from inbox.alerts.alert import Alert, Status
from inbox.alerts.cap import CapMessage, CapPart
from inbox.alerts.issuing.areas import Enclose, fitted
from inbox.alerts.issuing.issuer import Issuer
from inbox.alerts.issuing.ledger import Signed
from inbox.alerts.lifetime import MAX_LIFETIME_S
from inbox.support.area import Area
from inbox.support.text import iso_date
from node.support.errors import InputError

EARLY_S = 300
"""How long before it takes effect a message may be sent. A mesh alert shows at once."""


def issue_cap(
    issuer: Issuer, message: CapMessage, area: Area | None, lifetime_s: float | None, usual_s: float
) -> list[Signed]:
    """Signs the alerts of a message. `area` and `lifetime_s`, if given, override the file's.

    For a message that was sent before, or that a later one has replaced, it returns the current
    alerts and signs nothing.
    """
    # Publishers are careless with the sender in a reference, so only the rest has to match.
    wanted = {name.partition(",")[2] for name in (message.name, *message.references)}
    names = dict.fromkeys(it.id for it in issuer.ledger if it.cap.partition(",")[2] in wanted)
    latest = list(map(issuer.find, names))
    if latest and not _changes_anything(issuer, message, latest, area, lifetime_s):
        return latest
    earlier = [old for old in latest if not old.alert.is_cancelled]
    is_real = message.parts[0].status == Status.ACTUAL
    if any((old.alert.status == Status.ACTUAL) != is_real for old in earlier):
        raise InputError("of this message and the one that it names, only one is real; check it")
    if message.action == "cancel":
        if not latest:
            raise InputError(
                f"the message cancels no alert issued from {issuer.city.path}; see --list"
            )
        why = [it for part in message.parts for it in part.wordings if it.text]
        return [issuer.cancel(old, why, message.name) for old in latest]
    if lifetime_s is None:
        lifetime_s = _lifetime_s(message, earlier, issuer.date, usual_s)
    return [
        issuer.cancel(old, (), message.name)
        if part is None
        else issuer.alert(_alert(part, area, issuer.enclose), lifetime_s, old, message.name)
        for part, old in zip_longest(message.parts, earlier)
    ]


def _changes_anything(
    issuer: Issuer,
    message: CapMessage,
    latest: Sequence[Signed],
    area: Area | None,
    lifetime_s: float | None,
) -> bool:
    ids = {it.id for it in latest}
    names = [it.cap for it in issuer.ledger if it.id in ids]
    if message.name not in names:
        # A name ends in its time, which is spelt so that it sorts.
        sent = message.name.rpartition(",")[2]
        return message.action == "cancel" or all(it.rpartition(",")[2] <= sent for it in names)
    standing = [it for it in latest if it.cap == message.name and not it.alert.is_cancelled]
    return any(lifetime_s is not None or area not in (None, it.alert.area) for it in standing)


def _lifetime_s(message: CapMessage, earlier: Sequence[Signed], date: int, usual_s: float) -> float:
    remedy = "check this machine's clock, or give --lifetime to send it anyway"
    if message.effective is not None and message.effective > date + EARLY_S:
        raise InputError(f"it takes effect only at {iso_date(message.effective, True)}; {remedy}")
    if message.expires is None:
        return usual_s
    if message.expires <= date:
        # By CAP it has ended what it replaces. But a wrong clock must not end a warning unasked.
        if standing := [it.id for it in earlier if it.head.issued + it.head.lifetime_s > date]:
            remedy = (
                "what it replaces still stands, so if this machine's clock is right, "
                f"end that with --cancel {', then '.join(standing)}"
            )
        raise InputError(f"it expired at {iso_date(message.expires, True)}; {remedy}")
    return min(message.expires - date, MAX_LIFETIME_S)


def _alert(part: CapPart, area: Area | None, enclose: Enclose) -> Alert:
    if area is None and not (part.circles or part.polygons):
        raise InputError(
            f"the file has no circle or polygon for {part.area_words or 'its area'!r}; "
            "give --centre and --radius, --polygon or --everywhere"
        )
    area = fitted(part.circles, part.polygons, enclose) if area is None else area
    return Alert(part.status, part.severity, False, area, part.wordings)
