"""What a Common Alerting Protocol file says. Sections are those of OASIS CAP 1.2.

Version 1.1 has the same elements, and is read by the same rules. See `docs/reference/cap.md`.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from inbox.alerts.alert import Severity, Status, Wording
from inbox.alerts.xml_file import read_xml
from inbox.support.area import Circle, Place, is_place
from node.support.errors import InputError, one_line

NAMESPACES = ("urn:oasis:names:tc:emergency:cap:1.2", "urn:oasis:names:tc:emergency:cap:1.1")
DEFAULT_LANGUAGE = "en-US"
MAX_VERTICES = 100_000
"""In the whole file. A circle counts as one."""
MAX_RADIUS_KM = 20_000
"""Half way round the Earth."""
Action = Literal["alert", "update", "cancel"]

_CHILDREN = {
    "alert": "identifier sender sent status msgType source? scope restriction? addresses? code* "
    "note? references? incidents? info*",
    "info": "language? category+ event responseType* urgency severity certainty audience? "
    "eventCode* effective? onset? expires? senderName? headline? description? instruction? web? "
    "contact? parameter* resource* area*",
    "area": "areaDesc polygon* circle* geocode* altitude? ceiling?",
}
"""§3.2, with counts marked as in a regular expression. Their order carries no meaning."""
_CODES = {
    "status": "Actual Exercise Test System Draft",
    "msgType": "Alert Update Cancel Ack Error",
    "scope": "Public Restricted Private",
    "category": "Geo Met Safety Security Rescue Fire Health Env Transport Infra CBRNE Other",
    "responseType": "Shelter Evacuate Prepare Execute Avoid Monitor Assess AllClear None",
    "urgency": "Immediate Expected Future Past Unknown",
    "severity": "Extreme Severe Moderate Minor Unknown",
    "certainty": "Observed Likely Possible Unlikely Unknown",
}
_ACTIONS: dict[str, Action] = {"Alert": "alert", "Update": "update", "Cancel": "cancel"}
_WRAPPERS = ("feed", "entry", "rss", "RDF", "EDXLDistribution", "edxlDistribution")
_SIGNATURE = ".//{http://www.w3.org/2000/09/xmldsig#}Signature"
_TIME = re.compile(
    r"(\d{4}-\d\d-\d\dT)(\d\d:\d\d:\d\d)(?:\.\d+)?(Z|[+-](?:0\d|1[0-4]):[0-5]\d)", re.ASCII
)
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LANGUAGE = re.compile(r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8}){0,7}")
_LINE_BREAK = re.compile(r"<br ?/?>", re.IGNORECASE)


class CapPart(NamedTuple):
    """The `<info>` blocks that share their areas and severity."""

    status: Status
    severity: Severity
    circles: tuple[Circle, ...]
    polygons: tuple[tuple[Place, ...], ...]
    """None repeats its first corner."""
    area_words: str
    """One line. It is all that is known of where a part with no shapes applies."""
    wordings: tuple[Wording, ...]


class CapMessage(NamedTuple):
    """One CAP alert, update or cancellation, as read from a file."""

    name: str
    """`sender,identifier,sent`, with the time in UTC so that each instant has one spelling."""
    references: tuple[str, ...]
    """The names of the messages that an update or a cancellation replaces."""
    action: Action
    sent: int
    """Unix time, as are the next two."""
    effective: int | None
    expires: int | None
    parts: tuple[CapPart, ...]
    has_signature: bool = False
    """It is not checked, and §3.3.4.1 asks that the user be told so."""


class _Block:
    """An `<alert>`, `<info>` or `<area>` whose children and codes are as the standard allows."""

    def __init__(self, element: Element) -> None:
        self._element = element
        self._namespace, kind = _split(element)
        marks = {it.rstrip("?*+"): it[-1] for it in _CHILDREN[kind].split()}
        counts: Counter[str] = Counter()
        for namespace, name in map(_split, element):
            if namespace == self._namespace and name in marks:
                counts[name] += 1
            # To skip a misspelt <Status> or <polygon> would change what the alert means.
            elif namespace in ("", *NAMESPACES) or name.lower() in map(str.lower, marks):
                raise InputError(
                    f"{_quoted(name)} is not an element of CAP's <{kind}>; "
                    "check its spelling, its place and its namespace"
                )
        for name, mark in marks.items():
            if not counts[name] and mark not in "?*":
                raise InputError(f"an <{kind}> has no <{name}>, which CAP requires; add it")
            if counts[name] > 1 and mark not in "*+":
                raise InputError(f"an <{kind}> has {counts[name]} of <{name}>; keep the right one")
            if name in _CODES:
                self._check_codes(name, is_required=mark != "*")

    def children(self, name: str) -> list[Element]:
        return self._element.findall(f"{{{self._namespace}}}{name}")

    def texts(self, name: str) -> list[str]:
        """An empty element counts as absent: publishers leave them in from their templates."""
        children = self.children(name)
        if any(map(len, children)):
            raise InputError(f"<{name}> has elements inside it; give it plain text")
        return [text for it in children if (text := (it.text or "").strip())]

    def text(self, name: str) -> str:
        return "".join(self.texts(name))

    def time(self, name: str) -> int | None:
        return _time(text, name) if (text := self.text(name)) else None

    def _check_codes(self, name: str, is_required: bool) -> None:
        codes = _CODES[name].split()
        for code in self.texts(name) or [""] * is_required:
            # §3.2.2 keeps this one value from CAP 1.0.
            if code not in codes and (name, code) != ("certainty", "Very Likely"):
                raise InputError(f"<{name}> is {_quoted(code)}; write one of {', '.join(codes)}")


def read_cap(path: Path) -> CapMessage:
    try:
        root = read_xml(path)
        return _message(_unwrapped(root))._replace(has_signature=root.find(_SIGNATURE) is not None)
    except InputError as error:
        raise InputError(one_line(f"{path}: {error}")) from error


def _unwrapped(root: Element) -> _Block:
    namespace, kind = _split(root)
    if kind in _WRAPPERS:
        return _only_alert(root)
    if kind != "alert":
        raise InputError(f"it holds {_quoted(kind)}, not an <alert>; give a CAP 1.2 file")
    if namespace not in NAMESPACES:
        raise InputError(
            f"its namespace is {_quoted(namespace)}, not that of CAP 1.2 or 1.1; "
            f'export it as CAP 1.2, with xmlns="{NAMESPACES[0]}"'
        )
    return _Block(root)


def _only_alert(wrapper: Element) -> _Block:
    def named(*names: str) -> list[Element]:
        return [it for it in wrapper.iter() if _split(it)[1] in names]

    alerts = named("alert")
    if len(alerts) != 1 or len(named("entry", "item")) > 1:
        raise InputError(
            "it is a feed or an envelope, and not of exactly one whole alert; "
            "save the <alert> that you want, or the CAP file that its entry links to, and give that"
        )
    alert = _unwrapped(alerts[0])
    doubts = {(it.text or "").strip() for it in named("distributionStatus", "status")} - {"Actual"}
    if doubts and alert.text("status") == "Actual":
        raise InputError(
            f"the alert is Actual but its wrapper says {_quoted(max(doubts))}; "
            "ask its sender which is meant"
        )
    return alert


def _message(alert: _Block) -> CapMessage:
    status, action = _purpose(alert)
    name = _name(alert.text("sender"), alert.text("identifier"), alert.text("sent"), "sent")
    sent = _time(alert.text("sent"), "sent")
    references = () if action == "alert" else _references(alert)
    infos = [_Block(it) for it in alert.children("info")]
    if not infos and action != "cancel":
        raise InputError("it has no <info>, so there is nothing to show; add one")
    starts = [it.time("effective") for it in infos]
    # §3.2.2: a block with no <effective> holds from <sent>.
    effective = min(it or sent for it in starts) if any(starts) else None
    expires = max(filter(None, (it.time("expires") for it in infos)), default=None)
    parts = _parts(infos, status) or (
        CapPart(status, Severity.UNKNOWN, (), (), "", (Wording("", _tidy(alert.text("note"))),)),
    )
    return CapMessage(name, references, action, sent, effective, expires, parts)


def _purpose(alert: _Block) -> tuple[Status, Action]:
    status, kind, scope = map(alert.text, ("status", "msgType", "scope"))
    if status.upper() not in Status.__members__:
        raise InputError(
            f"its <status> is {status}, which is not for the public; "
            "give an Actual, Exercise or Test message"
        )
    if kind not in _ACTIONS:
        raise InputError(
            f"its <msgType> is {kind}, a reply between systems; give an Alert, Update or Cancel"
        )
    if scope != "Public":
        raise InputError(
            f"its <scope> is {scope}, but anyone can read a mesh alert; give a Public message"
        )
    return Status[status.upper()], _ACTIONS[kind]


def _references(alert: _Block) -> tuple[str, ...]:
    names = []
    for reference in alert.text("references").split():
        if len(fields := reference.split(",")) != 3:
            raise InputError(
                f"<references> has {_quoted(reference)}; "
                "write sender,identifier,sent for each message, with spaces only between messages"
            )
        names.append(_name(fields[0], fields[1], fields[2], "references"))
    if not names:
        raise InputError(
            f"this {alert.text('msgType')} does not say what it replaces; "
            "add <references> with the earlier message's sender,identifier,sent"
        )
    return tuple(dict.fromkeys(names))


def _name(sender: str, identifier: str, sent: str, time_element: str) -> str:
    for what, word in (("sender", sender), ("identifier", identifier)):
        if not word or not word.isprintable() or set(word) & set(" ,<&"):
            raise InputError(
                f"the {what} {_quoted(word)} is not allowed; give one with no space, comma, < or &"
            )
    moment = datetime.fromtimestamp(_time(sent, time_element), UTC)
    return f"{sender},{identifier},{moment:%Y-%m-%dT%H:%M:%S}-00:00"


def _time(text: str, name: str) -> int:
    """§3.3.2 forbids `Z` and fractions of a second, but they leave no doubt and 1.1 has them."""
    if found := _TIME.fullmatch(text):
        day, clock, zone = found.groups()
        is_days_end = clock == "24:00:00"
        with suppress(ValueError):
            moment = datetime.fromisoformat(day + ("00:00:00" if is_days_end else clock) + zone)
            if 1970 < moment.year < 9999:
                return int(moment.timestamp()) + 86400 * is_days_end
    raise InputError(
        f"<{name}> has the time {_quoted(text)}; "
        "write a date after 1970, a time and its zone, as in 2031-01-31T18:30:00+01:00"
    )


def _parts(infos: Sequence[_Block], status: Status) -> tuple[CapPart, ...]:
    groups: dict[Hashable, list[CapPart]] = {}
    vertices = 0
    for info in infos:
        areas = [_Block(it) for it in info.children("area")]
        vertices += sum(
            text.count(",") for it in areas for text in it.texts("polygon") + it.texts("circle")
        )
        if vertices > MAX_VERTICES:
            raise InputError(f"its areas have over {MAX_VERTICES:,} vertices; simplify them")
        part = _part(info, areas, status)
        # An <areaDesc> changes with the language, so it cannot tell one area from another.
        where = {*part.circles, *part.polygons} or _geocodes(areas)
        groups.setdefault((frozenset(where), part.severity), []).append(part)
    return tuple(map(_merged, groups.values()))


def _geocodes(areas: Sequence[_Block]) -> set[Hashable]:
    codes = (code for it in areas for code in it.children("geocode"))
    return {tuple(" ".join(code.itertext()).split()) for code in codes}


def _part(info: _Block, areas: Sequence[_Block], status: Status) -> CapPart:
    circles = dict.fromkeys(_circle(text) for it in areas for text in it.texts("circle"))
    polygons = dict.fromkeys(_polygon(text) for it in areas for text in it.texts("polygon"))
    bare = [it for it in areas if not it.texts("circle") + it.texts("polygon")]
    if bare and (circles or polygons):
        raise InputError(
            f"the area {_quoted(bare[0].text('areaDesc'))} has no shape though others have, "
            "so its people would be missed; give it a <polygon> or <circle>, or remove it"
        )
    area_words = _joined("; ", (" ".join(it.text("areaDesc").split()) for it in areas))
    severity = Severity[info.text("severity").upper()]
    wordings = (_wording(info, area_words),)
    return CapPart(status, severity, tuple(circles), tuple(polygons), area_words, wordings)


def _wording(info: _Block, area_words: str) -> Wording:
    language = info.text("language").replace("_", "-") or DEFAULT_LANGUAGE
    if not _LANGUAGE.fullmatch(language):
        raise InputError(f"<language> is {_quoted(language)}; write a tag such as pt-PT")
    title = _tidy(info.text("headline")) or _tidy(info.text("event"))
    lines = [title, _tidy(info.text("description")), _tidy(info.text("instruction"))]
    if not any(lines):
        raise InputError("an <info> has no words; fill in its <event> or <headline>")
    return Wording(language, _joined("\n", [*lines, area_words, _tidy(info.text("senderName"))]))


def _merged(parts: Sequence[CapPart]) -> CapPart:
    languages: dict[str, list[Wording]] = {}
    for wording in (it.wordings[0] for it in parts):
        languages.setdefault(wording.language.lower(), []).append(wording)
    wordings = (
        Wording(same[0].language, _joined("\n\n", (it.text for it in same)))
        for same in languages.values()
    )
    area_words = _joined("; ", (it.area_words for it in parts))
    return parts[0]._replace(area_words=area_words, wordings=tuple(wordings))


def _polygon(text: str) -> tuple[Place, ...]:
    ring = [_place(pair, "polygon") for pair in _items(text)]
    if len(ring) < 4 or len(set(ring)) < 3:
        raise InputError(
            f"the <polygon> {_quoted(text)} encloses nothing; "
            "give at least three corners and then the first again"
        )
    if ring[0] != ring[-1]:
        raise InputError(f"the <polygon> {_quoted(text)} is not closed; end it with its first pair")
    return tuple(ring[:-1])


def _circle(text: str) -> Circle:
    centre, *rest = _items(text)
    if not _NUMBER.fullmatch(radius := " ".join(rest)) or not 0 <= float(radius) <= MAX_RADIUS_KM:
        raise InputError(
            f"<circle> is {_quoted(text)}; write latitude,longitude, a space, "
            f"and a radius of 0 to {MAX_RADIUS_KM} kilometres, as in 41.15,-8.61 0.5"
        )
    return Circle(_place(centre, "circle"), round(float(radius) * 1000, 3))


def _place(pair: str, name: str) -> Place:
    lat, _, lon = pair.partition(",")
    if not (_NUMBER.fullmatch(lat) and _NUMBER.fullmatch(lon) and is_place(float(lat), float(lon))):
        raise InputError(
            f"a <{name}> has the point {_quoted(pair)}; "
            "write latitude,longitude in that order and in degrees, as in 41.15,-8.61"
        )
    return float(lat), float(lon)


def _items(text: str) -> list[str]:
    """A space beside a comma does not part a pair."""
    return ",".join(it.strip() for it in text.split(",")).split()


def _tidy(text: str) -> str:
    lines = _LINE_BREAK.sub("\n", text).splitlines()
    return "\n".join(filter(None, (re.sub(r"[ \t]+", " ", it).strip() for it in lines)))


def _joined(gap: str, texts: Iterable[str]) -> str:
    """Without the empty and the repeated."""
    return gap.join(dict.fromkeys(filter(None, texts)))


def _split(element: Element) -> tuple[str, str]:
    """Its namespace and its name."""
    namespace, _, name = element.tag.rpartition("}")
    return namespace[1:], name


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:60] + "…")
