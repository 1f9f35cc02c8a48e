"""`citymesh node`: its signals, and its bundle across a rebuild."""

import json
import shutil
import signal
import socket
from pathlib import Path

import pytest

from testbed.rig import PATIENCE_S, UNICAST, Street, link, sending_socket, spelt, wait_until


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_stops_a_node_cleanly_with_its_counters(rig, how):
    node = rig.node(2, *link(rig.address()), "--inbox", "--json").ready()
    assert node.stop(how) == 0
    *_, counters, farewell, report = node.log.splitlines()
    assert farewell == f"INFO stopped by {how.name}"
    assert counters == f"INFO counters {report}"
    assert json.loads(report)["building"] == rig.street.address(2)
    assert sorted(path.name for path in node.state.iterdir()) == ["inbox.sqlite", "node.json"]


def test_sigusr1_logs_the_junk_that_a_node_has_dropped_and_it_runs_on(rig):
    node = rig.node(0, *link(air := rig.address())).ready()
    assert node.counters()["malformed"] == 0
    with sending_socket() as udp:
        for junk in (b"", b"junk", bytes(1201), bytes(60_000)):
            udp.sendto(junk, air)
    wait_until(lambda: node.counters()["malformed"] == 4)


def test_a_node_logs_its_counters_now_and_then(rig):
    rig.node(0, *link(rig.address()), "--log-every", 0.1).wait_for("counters", times=3)


def mapped_libraries(rig):
    url = f"http://{spelt(rig.address(UNICAST))}"
    node = rig.node(0, *link(rig.address()), "--inbox", "--update-from", url)
    node.wait_for("Connection refused")
    return Path(f"/proc/{node.pid}/maps").read_text()


def test_a_node_spares_the_memory_of_tls(rig):
    assert "/_ssl." not in mapped_libraries(rig)


def test_a_node_spares_the_memory_of_openssls_hashes(rig):
    assert "/_hashlib." not in mapped_libraries(rig)


def test_a_node_loads_tls_for_an_https_server(rig):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        url = f"https://{spelt(server.getsockname())}"
        rig.node(0, *link(rig.address()), "--update-from", url)
        with server.accept()[0] as connection:
            assert connection.recv(2) == b"\x16\x03"  # The start of a handshake.


@pytest.fixture
def first(village):
    """Gives the rig a city that may be rebuilt, and returns the one that stays at serial 1."""
    rig, first = village.rig, village.rig.street
    rig.street = Street(shutil.copytree(first.folder, rig.folder / "street"))
    return first


def test_a_node_follows_a_rebuild_and_keeps_the_new_bundle_with_the_server_gone(village, first):
    rig = village.rig
    server, url = rig.publish()
    flags = ["--update-from", url, "--update-every", 0.2]
    node = village.inbox(*flags)
    village.ana.do("send", "Bo", "before")

    rig.street.build(11)
    node.wait_for("now on serial 2")
    village.ana.do("send", "Bo", "after")
    assert village.ana.do("status")["serial"] == 2

    assert server.stop() == 0
    node.wait_for("keeping serial 2")
    node.stop(signal.SIGKILL)
    rig.street = first
    assert village.inbox(*flags).counters()["serial"] == 2
    assert village.bo.texts() == ["before", "after"]


def test_a_client_never_goes_back_to_an_older_serial_but_still_uses_that_router(village, first):
    rig, ana, hop = village.rig, village.ana, link(village.rig.address())
    rig.street.build(11)
    ahead = link(rig.address())
    rig.node(1, *hop, *ahead).ready()
    rig.street = first
    village.inbox(*hop)

    for air, building in ((ahead, 1), (village.air, 0)):
        ana.link = air
        ana.do("send", "Bo", f"from {building}")
        status = ana.do("status")
        assert (status["building"], status["serial"]) == (first.address(building), 2)
    assert village.bo.texts() == ["from 1", "from 0"]
    assert village.bo.do("status")["serial"] == 1
