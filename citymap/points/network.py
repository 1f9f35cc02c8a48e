"""A community's network as its own tools export it: a `meshviewer.json` or a NetJSON NetworkGraph.

Nobody tidies these files, so what makes no sense is left out with a note.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any, NamedTuple

from citymap.points.json_points import parse_json, whole_text
from citymap.points.links import Link, Tally, is_cable_kind, medium, ways_back, without_neighbours
from citymap.points.numerals import angle
from citymap.points.sheet import quoted, require_size

_FULL_TQ = 255
"""batman-adv's transmit quality of a link that loses nothing."""
_OLSR_ETX_UNIT = 1024
_LEAST_USUAL_TQ = 16
"""Costs of the metric TQ that are usually below this are 255 / TQ, as batadv-vis gives them."""

_Record = Mapping[str, Any]


class Node(NamedTuple):
    """A router as a file lists it."""

    id: str
    name: str
    lat: float
    lon: float
    """Both are NaN if it has no position."""
    cells: Mapping[str, str]
    """Whatever else the file says of it."""
    is_online: bool = True


class Network(NamedTuple):
    """A file's routers and links, with the notes on each."""

    nodes: list[Node]
    node_notes: list[str]
    links: list[Link]
    link_notes: list[str]


def parse_network(text: str) -> Network | None:
    """None for JSON of another kind."""
    graphs = _graphs(parse_json(text)) if '"nodes"' in text or '"links"' in text else []
    if not graphs:
        return None
    nodes: dict[str, Node] = {}
    node_tally, link_tally, links, notes = Tally(), Tally(), list[Link](), list[str]()
    aliases, servers = dict[str, str](), set[str]()
    for graph in graphs:
        for number, record in enumerate(_records(graph, "nodes"), 1):
            node = _node(record)
            if not node.id or (node.id in nodes and len(graphs) == 1):
                node_tally.add("left out for having no id of their own", f"node {number}")
            if node.id and (node.id not in nodes or math.isnan(nodes[node.id].lat)):
                nodes[node.id] = node
                aliases |= {_text(it): node.id for it in _list(record.get("local_addresses"))}
                if record.get("is_gateway") is True and math.isnan(node.lat):
                    servers.add(node.id)
    aliases |= {it: it for it in nodes}
    for graph in graphs:
        links += _links(graph, aliases, servers, link_tally, notes)
    return Network([*nodes.values()], node_tally.notes(), links, notes + link_tally.notes())


def _graphs(top: Any) -> list[_Record]:
    if not isinstance(top, dict):
        return []
    if top.get("type") == "NetworkCollection":
        kinds = ("NetworkGraph", "NetworkCollection")
        members = [it for it in _records(top, "collection") if it.get("type") in kinds]
        return [graph for it in members for graph in _graphs(it)]
    is_graph = (
        top.get("type") == "NetworkGraph"
        or any("node_id" in it and "location" in it for it in _records(top, "nodes"))
        or any(
            "source" in it and ("nodes" in top or "source_tq" in it)
            for it in _records(top, "links")
        )
    )
    return [top] if is_graph else []


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _records(graph: _Record, key: str) -> list[_Record]:
    """Each with its `properties`, where NetJSON keeps all that it does not define."""
    found = graph.get(key)
    records = [*found.values()] if isinstance(found, dict) else _list(found)
    require_size(len(records))
    records = [it if isinstance(it, dict) else {} for it in records]
    return [
        it["properties"] | it if isinstance(it.get("properties"), dict) else it for it in records
    ]


def _text(value: Any) -> str:
    return whole_text(str(value)).strip() if type(value) in (str, int, float, bool) else ""


def _first(record: _Record, *keys: str) -> str:
    return next(filter(None, (_text(record.get(it)) for it in keys)), "")


def _number(record: _Record, *keys: str) -> float:
    """NaN if there is none."""
    found = angle(_first(record, *keys))
    return found[0] if found and math.isfinite(found[0]) else math.nan


def _node(record: _Record) -> Node:
    name = _first(record, "hostname", "label", "name")
    is_offline = _first(record, "is_online", "online").lower() in ("false", "0")
    cells = {key: _text(it) for key, it in record.items()}
    return Node(_first(record, "node_id", "id"), name, *_position(record), cells, not is_offline)


def _position(record: _Record) -> tuple[float, float]:
    """NetJSON defines none, so each tool has its own place for it."""
    for place in (*map(record.get, ("location", "position", "geo", "geometry")), record):
        match place:
            case {"coordinates": [lon, lat, *_]}:
                place = {"lat": lat, "lon": lon}
        if isinstance(place, dict):
            lat, lon = _number(place, "latitude", "lat"), _number(place, "longitude", "lon", "lng")
            if abs(lat) <= 90 and abs(lon) <= 180 and (lat or lon):
                return lat, lon
    return math.nan, math.nan


def _links(
    graph: _Record, aliases: Mapping[str, str], servers: set[str], tally: Tally, notes: list[str]
) -> list[Link]:
    records, links, tunnel_ends = _records(graph, "links"), [], []
    metric = _text(graph.get("metric"))
    by_cost = _shares_by_cost(metric.lower(), [_number(it, "cost", "weight") for it in records])
    qualities = [it for it in (_number(it, "source_tq") for it in records) if it > 0]
    full_tq = _FULL_TQ if qualities and median(qualities) > 1 else 1
    for number, record in enumerate(records, 1):
        place, kind = f"link {number}", _first(record, "kind", "type", "link_type")
        source, target = (
            aliases.get(it := _first(record, end), it) for end in ("source", "target")
        )
        if not (source and target) or source == target:
            tally.add("left out for not naming two devices", place)
            continue
        if _first(record, "status").lower() == "down":
            tally.add("left out for being down", place)
            continue
        # A gateway with no position is in a data centre. Its tunnels are often called `other`.
        if record.get("vpn") is True or ({source, target} & servers and medium(kind) != "radio"):
            kind = "vpn"
        if (is_cable := is_cable_kind(kind, place, tally)) is None:
            tunnel_ends += [it for it in (source, target) if it not in servers]
            continue
        there, back = _stated_shares(record, full_tq)
        if math.isnan(there) and math.isnan(back):
            if by_cost is None and "cost" in record:
                remark = f"taken to lose nothing, since the metric {quoted(metric)} does not say"
                tally.add(remark, place)
                there = 1.0
            elif by_cost is not None:
                there = by_cost[number - 1]
        ways = [Link(source, target, there, is_cable), Link(target, source, back, is_cable)]
        ways = [it for it in ways if not math.isnan(it.delivery)]
        if ways and all(0 <= it.delivery <= 1 for it in ways):
            links += ways
        else:
            tally.add("left out for having no usable quality", place)
    return links + ways_back(links) + without_neighbours(tunnel_ends, links)


def _stated_shares(record: _Record, full_tq: int) -> tuple[float, float]:
    """From the source, and from the target.

    A TQ is of what its owner sends. OLSR's link quality is of what the source hears, and its
    neighbour link quality of what the target does.
    """
    if "source_tq" in record or "target_tq" in record:
        return _number(record, "source_tq") / full_tq, _number(record, "target_tq") / full_tq
    there = _number(record, "delivery", "neighbor_link_quality", "nlq")
    return there, _number(record, "link_quality", "lq")


def _shares_by_cost(metric: str, costs: Sequence[float]) -> list[float] | None:
    """What each link delivers in one direction, or None if the metric does not say."""
    usual = median([it for it in costs if it > 0] or [1])
    if "etx" in metric:  # The tries that a frame and its answer take.
        unit = _OLSR_ETX_UNIT if usual >= _OLSR_ETX_UNIT and min(costs) >= _OLSR_ETX_UNIT else 1
        return [min(1, (it / unit) ** -0.5) if it > 0 else math.nan for it in costs]
    if metric != "tq":
        return None
    if usual >= _LEAST_USUAL_TQ:
        return [it / _FULL_TQ for it in costs]
    return [1 / it if it > 1 else it for it in costs]
