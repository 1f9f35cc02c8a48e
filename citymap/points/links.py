"""A table of measured links: a row for each direction, with `from`, `to` and `delivery`."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from citymap.points.headers import Columns, words
from citymap.points.numerals import plain, readings
from citymap.points.sheet import Sheet, SheetError, listed, quoted, some, text_of

_NAMES = {
    "from": "from source src sender tx transmitter origin a von de desde origen origem",
    "to": "to target dst dest destination receiver rx b nach para hacia vers destino",
    "delivery": "delivery delivered pdr prr quality tq lq success reception",
    "kind": "kind type medium typ tipo",
}
_FILLER = "id node device router link packet frame ratio rate share fraction percent pct"
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
_NEEDED = ("from", "to", "delivery")
_CABLES = {"cable", "wire", "wired", "ethernet", "lan", "fibre", "fiber", "beam", "other", "kabel"}
_TUNNELS = {"vpn", "tunnel", "wireguard", "fastd", "l2tp", "vxlan", "openvpn", "internet"}
_RADIOS = {"", "radio", "wifi", "wi", "wireless", "wlan", "air", "mesh"}


class Link(NamedTuple):
    """One direction between two devices, which are named by their ids.

    One from a device to itself only says that the device's links were looked at.
    """

    source: str
    target: str
    delivery: float
    is_cable: bool


class Tally:
    """The places in a file that each remark applies to, so that one counted note covers them."""

    def __init__(self) -> None:
        self._places: dict[str, list[str]] = defaultdict(list)

    def add(self, remark: str, place: str) -> None:
        self._places[remark].append(place)

    def notes(self) -> list[str]:
        return [f"{len(at):,} {remark}: {some(at)}" for remark, at in self._places.items()]


@dataclass(frozen=True)
class LinkColumns(Columns):
    """Finds the header of a table of links, where `Columns` finds that of a list of points."""

    def header_score(self, cells: Iterable[str]) -> int:
        return 3 * ({*map(_kind_of, cells)} >= {*_NEEDED})

    def no_header(self, headers: Sequence[str]) -> SheetError:
        if not headers:
            return SheetError("is empty; give a file with from, to and delivery in each row")
        found = {*map(_kind_of, headers)}
        missing = " or ".join(it for it in _NEEDED if it not in found)
        return SheetError(
            f"has no {missing} column among {listed(headers)}; head them from, to and delivery"
        )


def links_of(sheet: Sheet) -> tuple[list[Link], list[str]]:
    """A row that makes no sense is left out, with a note."""
    if not sheet.rows:
        return [], sheet.notes
    headers, tally, links = sheet.headers(), Tally(), []
    chosen = [_column(headers, kind) for kind in _NAMES]
    if not all(chosen[:3]):
        raise LinkColumns().no_header(headers)
    rows = [[text_of(row.cells.get(it, "")) for it in chosen] for row in sheet.rows]
    shares = _shares([it[2] for it in rows], chosen[2], sheet.notes)
    for row, (source, target, text, kind) in zip(sheet.rows, rows, strict=True):
        if kind.isdecimal() and text in ("0", "1") and row.cells.get(chosen[3]) == kind:
            raise SheetError(
                f"the delivery {text},{kind} has spilt into two cells; write {text}.{kind}",
                row.place,
            )
        if not (source and target) or source == target:
            tally.add("left out for not naming two devices", row.place)
        elif (share := shares[text]) is None and (text or medium(kind) != "cable"):
            tally.add("left out for a delivery that is not from 0 to 1", row.place)
        elif (is_cable := is_cable_kind(kind, row.place, tally)) is not None:
            links.append(Link(source, target, 1.0 if share is None else share, is_cable))
    listed_ways = {it[:2] for it in links}
    if links and not any(it[::-1] in listed_ways for it in listed_ways):
        sheet.notes.append("no pair is listed in both directions, so each link counts both ways")
        links += ways_back(links)
    else:
        links += ways_back([it for it in links if it.is_cable])
    tunnel_ends = [end for it in rows if medium(it[3]) == "tunnel" for end in it[:2]]
    return links + without_neighbours(tunnel_ends, links), sheet.notes + tally.notes()


def without_neighbours(tunnel_ends: Iterable[str], links: Sequence[Link]) -> list[Link]:
    """A link to itself for each device that has only tunnels, so that no model invents others.

    Most routers of a community are such: each has listed its neighbours, and none is by radio.
    """
    named = {"", *(end for it in links for end in it[:2])}
    return [Link(it, it, 0.0, False) for it in dict.fromkeys(tunnel_ends) if it not in named]


def ways_back(links: Sequence[Link]) -> list[Link]:
    """The reverse of each link whose reverse is not listed."""
    ways = {it[:2] for it in links}
    return [Link(it.target, it.source, *it[2:]) for it in links if it[1::-1] not in ways]


@lru_cache(maxsize=256)
def medium(kind: str) -> str | None:
    """`cable`, `tunnel` or `radio`, by any of their usual names."""
    found = {*words(kind), kind.lower()}
    media = (("tunnel", _TUNNELS), ("radio", _RADIOS), ("cable", _CABLES))
    return next((name for name, names in media if found & names), None)


def is_cable_kind(kind: str, place: str, tally: Tally) -> bool | None:
    """None for a link that is to be left out."""
    if medium(kind) == "tunnel":
        tally.add("left out, since a VPN link needs the Internet", place)
        return None
    if medium(kind) is None:
        tally.add("of an unknown kind taken for radio links", f"{quoted(kind)} in {place}")
    return medium(kind) == "cable"


def _kind_of(header: str) -> str | None:
    kinds = {_KINDS.get(it) for it in words(header) if it not in _FILLER.split()}
    if kinds == {None}:  # Perhaps written as one word, such as fromId.
        whole = "".join(words(header))
        fillers = _FILLER.split()
        kinds = {_KINDS.get(whole.removesuffix(it).removeprefix(it)) for it in fillers} - {None}
    return kinds.pop() if len(kinds) == 1 else None


def _column(headers: Sequence[str], kind: str) -> str:
    found = [it for it in headers if _kind_of(it) == kind]
    found = [it for it in found if words(it)[0] == kind] or found
    found = [it for it in found if it.lower() == kind and f"{it} (2)" not in found] or found
    if len(found) > 1:
        raise SheetError(
            f"has several columns that may be {kind}: {listed(found)}; rename all but one"
        )
    return found[0] if found else ""


def _shares(texts: Sequence[str], header: str, notes: list[str]) -> dict[str, float | None]:
    """Each cell's share. Bare numbers are percentages if the header says so, or most are over 1."""
    numbers = {it: _number(it) for it in {*texts}}
    bare = [number for it in texts if (number := numbers[it]) and "%" not in plain(it)]
    is_said = "%" in header or bool({"percent", "pct"} & {*words(header)})
    are_percent = 2 * sum(it > 1 for it in bare) > len(bare) or (is_said and bool(bare))
    if are_percent:
        notes.append(f"{quoted(header)} was read as percentages")
    shares: dict[str, float | None] = dict.fromkeys(numbers)
    for text, number in numbers.items():
        whole = 100 if are_percent or "%" in plain(text) else 1
        if number is not None and number <= whole:
            shares[text] = number / whole
    return shares


def _number(text: str) -> float | None:
    text = plain(text).strip("% ")
    return min(readings("0" * text.startswith((".", ",")) + text).values(), default=None)
