"""What each kind of letter says, in words."""

from contextlib import suppress

from inbox.crypto.letter import Kind, Roster, Whereabouts
from inbox.support import records
from inbox.support.area import is_place
from inbox.support.records import InvalidData
from inbox.support.text import is_name
from node.wire.address import ADDRESS_BITS

UNKNOWN_KIND = "[This version of CityMesh cannot show this message.]"
SAFE = "I am safe."


def words_of(kind: int, body: bytes) -> str:
    match kind:
        case Kind.TEXT | Kind.GROUP_TEXT:
            return body.decode(errors="replace")
        case Kind.SAFE:
            return f"{SAFE} {body.decode(errors='replace')}".strip()
        case Kind.ROSTER if (roster := roster_in(body)) and not roster.cards:
            return f"[You are no longer in the group {roster.name}.]"
        case Kind.ROSTER if roster := roster_in(body):
            return f"[Set who is in the group {roster.name}: {len(roster.cards) + 1} people.]"
        case Kind.LEAVING:
            return "[Left the group.]"
    return UNKNOWN_KIND


def roster_in(body: bytes) -> Roster | None:
    with suppress(InvalidData):
        if is_name((roster := records.unpack(Roster, body)).name):
            return roster
    return None


def whereabouts_in(kind: int, about: bytes) -> Whereabouts | None:
    with suppress(InvalidData):
        place = records.unpack(Whereabouts, about)
        if kind == Kind.SAFE and is_place(*place[1:]) and place.building < 1 << ADDRESS_BITS:
            return place._replace(lat=round(place.lat, 6), lon=round(place.lon, 6))
    return None
