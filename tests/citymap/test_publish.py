import json
import shutil
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from random import Random

import pytest
import shapely
import trio

from citymap.city import publish
from citymap.city.build import build
from citymap.city.folder import City
from citymap.city.publish import publishing
from node.daemon.update import keep_updated
from node.support.errors import InputError
from node.tables.authority import fingerprint
from node.tables.bundle import verify_bundle
from node.wire.address import format_address

STREET = [shapely.box(x, 0, x + 15, 10) for x in range(0, 240, 40)]
PATIENCE_S = 20


@pytest.fixture
def rebuild(write_map, tmp_path):
    def run(outlines=STREET):
        build(write_map(outlines), tmp_path / "city", {"protocol": "flood"})
        return City.open(tmp_path / "city")

    return run


@pytest.fixture
def city(rebuild):
    return rebuild()


@pytest.fixture
def routes(city):
    return [f"/v1/bundles/{format_address(it)}" for it in city.buildings.addresses.tolist()]


@pytest.fixture
def server(city):
    with publishing(city.path, "127.0.0.1", 0) as address:
        yield address


def get(server, target, method="GET", headers=None):
    with closing(HTTPConnection(*server, timeout=PATIENCE_S)) as connection:
        connection.request(method, target, headers=headers or {})
        answer = connection.getresponse()
        answer.body = answer.read()
        return answer


def serial(server):
    return json.loads(get(server, "/").body)["serial"]


def connect(server):
    return socket.create_connection(server, PATIENCE_S)


def exchange(server, request):
    with connect(server) as client, client.makefile("rb") as answer:
        client.sendall(request)
        return answer.read()


def test_every_building_gets_its_own_bundle_with_the_secret_key_away(city, routes):
    (city.path / "authority.key").unlink()
    with publishing(city.path, "127.0.0.1", 0) as server:
        bodies = [get(server, route).body for route in routes]
    assert bodies == [city.bundles()[row] for row in range(len(STREET))]


def test_the_root_describes_the_city(city, server):
    assert json.loads(get(server, "/").body) == {
        "format": 1,
        "serial": 1,
        "protocol": "flood",
        "authority": fingerprint(city.authority),
    }


def test_a_bundle_is_not_sent_again_until_the_city_is_rebuilt(city, server, routes, rebuild):
    known = {"If-None-Match": get(server, routes[0]).headers["ETag"]}
    assert get(server, routes[0], headers=known).status == 304
    rebuild()
    assert verify_bundle(get(server, routes[0], headers=known).body, city.authority).serial == 2


def test_a_demolished_building_is_told_from_an_unknown_one(server, routes, rebuild):
    (gone,) = rebuild(STREET[:-1]).retired.addresses.tolist()
    assert get(server, f"/v1/bundles/{format_address(gone)}").status == 410
    for unknown in ("0000000.000", "fffffff.fff", format_address(gone + 100)):
        assert get(server, f"/v1/bundles/{unknown}").status == 404


def test_no_file_is_served_by_its_path(server, routes):
    for name in ("authority.key", "city.json", "serial-1/flood.bundles"):
        for start in ("/", "/../", "/v1/bundles/", "/v1/bundles/../../", f"{routes[0]}/../"):
            assert get(server, start + name).status == 404


def test_an_older_router_gets_a_body_of_stated_length(city, server, routes):
    answer = exchange(server, f"GET {routes[0]} HTTP/1.0\r\n\r\n".encode())
    assert answer.endswith(b"Content-Length: %d\r\n\r\n%s" % (len(it := city.bundles()[0]), it))


def test_head_gives_the_headers_alone(server, routes):
    whole = exchange(server, f"GET {routes[0]} HTTP/1.0\r\n\r\n".encode())
    head = exchange(server, f"HEAD {routes[0]} HTTP/1.0\r\n\r\n".encode())
    assert whole.startswith(head + b"CMSH")


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        (b"\x1b[2J\xff\r\n\r\n", b"400"),
        (b"GET / HTTP/1.1\r\nX: ".ljust(8192, b"x"), b"400"),
        (b"GET /\x1b[2J HTTP/1.0\r\n\r\n", b"400"),
        (b"GET /[2J HTTP/1.0\r\n\r\n", b"404"),
        (b"DELETE / HTTP/1.0\r\n\r\n", b"405"),
        (b"HEAD / HTTP/1.0\r\nContent-Length: %s\r\n\r\n" % (b"1" * 5000), b"400"),
    ],
    ids=["junk", "too long", "escape codes", "path", "method", "endless length"],
)
def test_a_bad_request_is_refused_and_never_quoted(server, caplog, request_, status):
    caplog.set_level("DEBUG")
    answer = exchange(server, request_)
    assert answer.split()[1] == status
    assert "[2J" not in answer.decode() + caplog.text
    assert serial(server) == 1


def test_answers_stay_whole_and_in_order_through_rebuilds(city, server, routes, rebuild):
    authority, address = city.authority, city.buildings.addresses[-1]
    serials = []
    with ThreadPoolExecutor(1) as pool:
        # Each map moves the building to another row.
        builds = pool.submit(lambda: [rebuild(STREET[skip:]) for skip in (1, 2, 0)])
        while not builds.done():
            bundle = verify_bundle(get(server, routes[-1]).body, authority)
            assert bundle.building == address
            serials.append(bundle.serial)
        builds.result()
    assert serials == sorted(serials)
    assert serial(server) == 4


def test_the_old_serial_is_served_until_a_damaged_one_is_repaired(
    city, server, routes, rebuild, caplog, monkeypatch, tmp_path
):
    monkeypatch.setattr(publish, "RELOAD_RETRY_S", 0)
    old = city.bundles()[0]
    file = rebuild().folder / "flood.bundles"
    file.rename(tmp_path / "aside")
    assert [get(server, routes[0]).body for _ in range(3)] == [old] * 3
    assert caplog.text.count("still publishing serial 1") == 1
    assert not file.exists()
    (tmp_path / "aside").rename(file)
    assert serial(server) == 2


def test_a_city_deleted_under_the_server_is_still_served(city, server, routes):
    old = city.bundles()[0]
    shutil.rmtree(city.path)
    assert get(server, routes[0]).body == old


def test_a_bundle_damaged_on_disk_is_not_served(city, routes):
    file, bundle = city.folder / "flood.bundles", city.bundles()[1]
    file.write_bytes(file.read_bytes().replace(bundle, bundle[:-8] + bytes(8)))
    with publishing(city.path, "127.0.0.1", 0) as server:
        assert [get(server, route).status for route in routes[:3]] == [200, 500, 200]


def test_a_client_that_never_finishes_is_dropped(server, monkeypatch):
    monkeypatch.setattr(publish, "DEADLINE_S", 0.2)
    assert exchange(server, b"") == b""


def test_idle_connections_give_way_to_a_new_one(server, monkeypatch):
    monkeypatch.setattr(publish, "MAX_CONNECTIONS", 3)
    monkeypatch.setattr(publish, "DEADLINE_S", 3600)
    with ExitStack() as stack:
        idle = [stack.enter_context(connect(server)) for _ in range(5)]
        assert serial(server) == 1
        assert [client.recv(1) for client in idle[:3]] == [b""] * 3
        idle[-1].sendall(b"GET / HTTP/1.0\r\n\r\n")
        assert idle[-1].recv(12) == b"HTTP/1.1 200"


def test_stopping_drops_clients_and_frees_the_port(city, monkeypatch):
    monkeypatch.setattr(publish, "DEADLINE_S", 3600)
    with publishing(city.path, "127.0.0.1", 0) as server:
        client = connect(server)
        serial(server)
    with client:
        assert client.recv(1) == b""
    assert "publish" not in {thread.name for thread in threading.enumerate()}
    with publishing(city.path, *server):
        assert serial(server) == 1


def test_a_port_in_use_is_refused(city, server):
    with pytest.raises(InputError, match="in use; choose"), publishing(city.path, *server):
        pass


@pytest.mark.parametrize(
    ("host", "port", "cause"), [("a..b", 0, "host is unknown"), ("127.0.0.1", 65536, "the port")]
)
def test_a_bad_address_is_refused(city, host, port, cause):
    with pytest.raises(InputError, match=cause), publishing(city.path, host, port):
        pass


def test_a_folder_that_is_no_city_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a city"), publishing(tmp_path, "127.0.0.1", 0):
        pass


def test_a_router_gets_the_rebuilt_city_from_the_server(city, server, rebuild):
    held, authority = city.bundles().verified(2, city.authority), city.authority
    new = rebuild()
    adopted = []

    async def main():
        def adopt(data, _):
            adopted.append(data)
            scope.cancel()

        with trio.move_on_after(PATIENCE_S) as scope:
            url = "http://{}:{}".format(*server)
            await keep_updated(url, authority, lambda: held, adopt, 3600, Random(1))

    trio.run(main)
    assert adopted == [new.bundles()[2]]
