"""A desk's calls, as records, GeoJSON and CSV."""

import csv
import io
import json
from collections.abc import Sequence

from inbox.crypto.identity import fingerprint
from inbox.desk.log import LoggedCall
from inbox.support.needs import need_word
from inbox.support.text import iso_date
from node.support.harmless import inert
from node.wire.address import format_address

COLUMNS = (
    *("id", "state", "need", "people", "name", "fingerprint", "building", "lat", "lon"),
    *("heard_from", "note", "received", "changed", "answer", "answer_seen"),
)


def record_of(call: LoggedCall) -> dict[str, object]:
    values = (
        *(call.id, call.state, need_word(call.need), call.people, call.name),
        *(fingerprint(call.caller), format_address(call.building), call.lat, call.lon),
        *(format_address(call.heard_from), call.note),
        *(iso_date(call.received), iso_date(call.changed)),
        *(call.answer, bool(call.answer) and call.seen >= call.serial),
    )
    return dict(zip(COLUMNS, values, strict=True))


def as_geojson(calls: Sequence[LoggedCall]) -> bytes:
    """A call whose coordinates are unknown has a null geometry, and is not left out."""
    features = [
        {
            "type": "Feature",
            "id": call.id,
            "geometry": None
            if call.lat is None or call.lon is None
            else {"type": "Point", "coordinates": [round(call.lon, 6), round(call.lat, 6)]},
            "properties": record_of(call),
        }
        for call in calls
    ]
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False, indent=1).encode() + b"\n"


def as_csv(calls: Sequence[LoggedCall]) -> bytes:
    """With a byte-order mark, without which Excel does not take it for UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(COLUMNS)
    for call in calls:
        writer.writerow(inert(it) if isinstance(it, str) else it for it in record_of(call).values())
    return text.getvalue().encode("utf-8-sig")
