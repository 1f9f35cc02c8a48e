import json

import pytest

from citymap.city.links_file import has_devices, read_links
from node.support.errors import InputError

BOTH_WAYS = {("a", "b"): (0.9, False), ("b", "a"): (0.6, False)}


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content)
        (path := tmp_path / "links").write_bytes(text.encode(encoding))
        found, notes = read_links(path)
        rows = zip(*(it.tolist() for it in vars(found).values()), strict=True)
        return {(a, b): (round(share, 3), cable) for a, b, share, cable in rows}, " ".join(notes)

    return read


def graph(metric, *links):
    nodes = [{"id": "a", "local_addresses": ["10.0.0.1"]}, {"id": "b"}]
    links = [{"source": "10.0.0.1", "target": "b", **it} for it in links]
    return {"type": "NetworkGraph", "metric": metric, "nodes": nodes, "links": links}


@pytest.mark.parametrize(
    "text",
    [
        "from,to,delivery\na,b,0.9\nb,a,.6\n",
        "Survey of May\n\nSource;Target;Delivery ratio\r\na;b;0,9\r\nb;a;0,6\r\n",
        "to\tfrom\tPDR\nb\ta\t90 %\na\tb\t60%\n",
        "from_id,toId,delivery (%)\na,b,90\nb,a,60\n",
        "src,dst,quality,kind\na,b,90,wifi\nb,a,60,\n",
        '[{"from": "a", "to": "b", "delivery": 0.9}, {"from": "b", "to": "a", "delivery": 0.6}]',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_is_read_however_it_is_spelt(read, text, encoding):
    assert read(text, encoding)[0] == BOTH_WAYS


def test_links_count_both_ways_only_if_no_pair_is_listed_twice(read):
    links, notes = read("from,to,delivery\na,b,0.9\nb,c,0.5\n")
    assert links["b", "a"] == (0.9, False)
    assert "both ways" in notes

    links, _ = read("from,to,delivery,kind\na,b,0.9,\nb,a,0.6,\nb,c,0.5,\nc,d,,Cable\n")
    cable = {("c", "d"): (1, True), ("d", "c"): (1, True)}
    assert links == BOTH_WAYS | {("b", "c"): (0.5, False)} | cable


def test_rows_that_make_no_sense_are_left_out_and_counted(read):
    links, notes = read("from,to,delivery\na,b,0.9\nb,a,0.6\na,a,1\nb,c,7\nc,b,-1\n,c,1\n")
    assert links == BOTH_WAYS
    assert "2 left out for not naming two devices: row 4 and 1 more" in notes
    assert "2 left out for a delivery" in notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("from,to,rssi\na,b,-70\n", "no delivery column"),
        ("from,to,delivery,kind\na,b,0,9\n", "write 0.9"),
        ("from,to,delivery,kind\na,b,1,vpn\n", "no usable link"),
    ],
)
def test_a_file_with_nothing_usable_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_meshviewer_file_gives_radio_links_and_cables_but_no_tunnels(read, tmp_path):
    nodes = [{"node_id": it, "location": {"latitude": 41, "longitude": -8}} for it in "abc"]
    rows = [("wifi", "a", "b", 0.9, 0.6), ("other", "b", "c", 1, 1), ("vpn", "a", "c", 1, 1)]
    rows += [("other", "a", "gateway", 1, 1), ("wifi", "a", None, 1, 1), (7, "c", "a", "?", [])]
    keys = ("type", "source", "target", "source_tq", "target_tq")
    nodes += [{"node_id": "gateway", "is_gateway": True}, None]
    links, notes = read(
        {"nodes": nodes, "links": [dict(zip(keys, it, strict=True)) for it in rows]}
    )

    assert links == BOTH_WAYS | {("b", "c"): (1, True), ("c", "b"): (1, True)}
    assert "2 left out, since a VPN" in notes
    assert has_devices(tmp_path / "links")


def test_a_router_with_only_a_tunnel_is_named_as_having_no_link(read):
    rows = [("a", "b", 0.9, "wifi"), ("b", "a", 0.6, "wifi"), ("c", "a", 1, "vpn")]
    table = "\n".join(["from,to,delivery,kind", *(",".join(map(str, it)) for it in rows)])
    links = [dict(zip(("source", "target", "source_tq", "type"), it, strict=True)) for it in rows]
    for content in (table, {"links": links}):
        assert read(content)[0] == BOTH_WAYS | {("c", "c"): (0, False)}


def test_a_netjson_collection_may_hold_collections(read):
    inner = {"type": "NetworkCollection", "collection": [graph("ETX", {"cost": 1})]}
    assert read({"type": "NetworkCollection", "collection": [inner]})[0].keys() == BOTH_WAYS.keys()


@pytest.mark.parametrize(
    ("metric", "cost"), [("ETX", 4), ("etx", 4096), ("TQ", 0.5), ("TQ", 2), ("TQ", 127.5)]
)
def test_a_netjson_cost_is_read_by_its_metric(read, tmp_path, metric, cost):
    assert read(graph(metric, {"cost": cost}))[0] == dict.fromkeys(BOTH_WAYS, (0.5, False))
    assert not has_devices(tmp_path / "links")


def test_netjson_link_qualities_give_each_direction(read):
    link = {"cost": 1.85, "properties": {"link_quality": 0.6, "neighbor_link_quality": 0.9}}
    assert read(graph("ETX", link))[0] == BOTH_WAYS
    assert "does not say" in read(graph("hops", {"cost": 3}))[1]
