"""`citymesh run` as a process: its socket, its files and its end."""

import gzip
import json
import re
import signal
import socket
import struct
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from node import telemetry as t
from node.links.choice import MESH_PORT
from radio_sim.live.serve.server import MAX_CONNECTIONS
from testbed.rig import CITYMESH, Process, run, wait_until
from tests.radio_sim.live.harness import VIEWER, Peer, Run, place, row_map, scenario_file

TOKEN = "open sesame"
LISTEN = ("--listen", "127.0.0.1:0")


@pytest.fixture(scope="module")
def live(row):
    with Run(row) as live:
        yield live


def recorded(path):
    return list(map(t.decode, gzip.decompress(path.read_bytes()).splitlines()))


def captured(path):
    """Each datagram's time, source and payload."""
    data, at = path.read_bytes(), 24
    assert struct.unpack_from("<IHH12xI", data) == (0xA1B2C3D4, 2, 4, 101)
    while at < len(data):
        seconds, microseconds, kept, size = struct.unpack_from("<IIII", data, at)
        packet, at = data[at + 16 : at + 16 + kept], at + 16 + kept
        assert len(packet) == size == int.from_bytes(packet[2:4])
        assert (packet[0], packet[9]) == (0x45, socket.IPPROTO_UDP)
        assert sum(struct.unpack(">10H", packet[:20])) % 0xFFFF == 0
        assert struct.unpack_from(">HHH", packet, 20) == (MESH_PORT, MESH_PORT, size - 20)
        yield seconds + microseconds / 1e6, socket.inet_ntoa(packet[12:16]), packet[28:]


def test_an_event_at_the_very_start_is_announced(row, tmp_path):
    scenario = tmp_path / "sudden.toml"
    scenario.write_text('[[events]]\nat_s = 0\ndo = "change"\nloss = 0.3\nsay = "Rain"\n')
    outcome = run([*CITYMESH, "run", row, *LISTEN, "--scenario", scenario, "--duration", 0.1])
    assert "at 0 s: Rain. Loss is 30%" in outcome.err


def test_a_map_runs_the_same_at_any_speed_and_says_how_far_it_lagged(tmp_path):
    words = [*CITYMESH, "run", row_map(tmp_path / "row.geojson", range(5)), *LISTEN, "--json"]
    outcomes = [run([*words, "--duration", 6, "--speed", speed]) for speed in (1000, 5)]
    assert [it.status for it in outcomes] == [0, 0]
    fast, slow = (json.loads(it.out) for it in outcomes)
    assert fast["max_lag_s"] > 0 and slow["run_seconds"] >= 1.19
    for report in (fast, slow):
        del report["max_lag_s"], report["run_seconds"]
    assert fast == slow
    assert (fast["devices"], fast["virtual_seconds"]) == (5, 6) and fast["delivered"] > 0


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_with_a_report_and_whole_files(row, tmp_path, how):
    files = ("--record", tmp_path / "run.rec", "--pcap", tmp_path / "run.pcap")
    with Run(row, *files, "--json", "--speed", 1000) as live, Peer(live.address) as viewer:
        viewer.next(t.Message, lambda it: it.state == "confirmed")
        viewer.next(t.Tick, lambda it: it.lag_s > 0)
        assert live.stop(how) == 0
        ended = viewer.next(t.Ended)
    report = json.loads(live.lines[-1][1])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.pcap", "run.rec"]
    records = recorded(tmp_path / "run.rec")
    assert (records[0], records[-1]) == (t.Accepted(1), ended)
    for kind, key in ((t.Message, "id"), (t.Journey, "message")):
        assert len({getattr(it, key) for it in records if isinstance(it, kind)}) == report["sent"]
    times, sources, frames = zip(*captured(tmp_path / "run.pcap"), strict=True)
    assert len(frames) == report["frames"] and list(times) == sorted(times)
    assert set(sources) <= {f"10.0.0.{number}" for number in range(1, 11)}


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
@pytest.mark.parametrize("flag", ["--record", "--pcap"])
def test_a_full_disk_ends_the_file_but_not_the_run(row, flag):
    with Run(row, flag, "/dev/full") as live, Peer(live.address) as viewer:
        notice = viewer.next(t.Notice)
        assert notice.text == "/dev/full ends here: No space left on device"
        viewer.next(t.Tick, lambda it: it.t > notice.t + 0.2)
        assert live.stop() == 2
        assert "citymesh: /dev/full was cut short" in live.log


def test_a_viewer_that_does_not_read_holds_nobody_up_and_is_told_of_the_gap(row, altered):
    small_buffers = altered(
        "import radio_sim.live.serve.server as it; it.MAX_QUEUED_BYTES = 20_000\n"
        "import socket; listen = socket.socket.listen\n"
        "def tight(self, n): self.setsockopt(1, socket.SO_SNDBUF, 4096); listen(self, n)\n"
        "socket.socket.listen = tight"
    )
    with Run(row, "--json", "--paused", program=small_buffers) as live:
        with Peer(live.address, receive_bytes=2048) as idle, Peer(live.address) as busy:
            for _ in range(120):
                idle.say(t.AskBuilding(0))
            idle.say(t.SetPower(False, 0, 0, 1e8))
            busy.next(t.Power, lambda it: len(it.dark) == 10)
            busy.say(t.Step(0.3))
            busy.next(t.Tick, lambda it: it.t == 0.3)
            gap = idle.next(t.Gap)
            assert len(idle.next(t.Power).dark) == 10 and idle.next(t.Tick).t == 0.3
            live.stop()
        assert json.loads(live.lines[-1][1])["records_skipped"] >= gap.records > 0


@pytest.mark.parametrize(
    ("first", "why"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "not JSON"),
        (b"\xff" * 10_000, "over 4,096 bytes"),
        (t.Pause(True), 'not of the type "hello"'),
        (t.Hello(2, "viewer"), "format 1, not 2"),
        (t.Hello(1, "phone"), "--at LAT,LON"),
        (t.Hello(1, "router", "", 1e9, 0), "latitude"),
        (t.Hello(1, "phone", "", *place(30)), "no building is within"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_first_line_is_refused_and_the_run_goes_on(live, first, why):
    with Peer(live.address, first) as peer:
        [refusal] = peer
    assert why in refusal.text
    with Peer(live.address) as viewer:
        assert not viewer.next(t.Tick).paused


@pytest.mark.parametrize(
    ("hello", "slips"),
    [
        (
            VIEWER,
            {
                "not JSON": b"\x00\n",
                "novelty": b'{"type": "novelty"}\n',
                "speed": t.SetSpeed(0),
                "loss": t.SetLoss(0.9),
                "step": t.Step(-1),
                "building": t.SendPacket(0, 10),
                "the building": t.AskBuilding(-1),
                "not among": t.AskJourney(10**9),
                "not a viewer's": t.Air("00"),
            },
        ),
        *(
            (
                t.Hello(1, role, "", *place(0)),
                {
                    "hexadecimal": t.Air("xyz"),
                    "at most": t.Air("00" * 2000),
                    "no building": t.Move(0, 0),
                    "may send only": t.Pause(True),
                },
            )
            for role in ("phone", "router")
        ),
    ],
)
def test_a_wrong_later_line_is_refused_and_the_connection_goes_on(live, hello, slips):
    with Peer(live.address, hello) as peer:
        for why, slip in slips.items():
            if hello != VIEWER:
                peer.say(t.Air(why.encode().hex()))
                peer.say(t.Air(""))
            peer.say(slip)
            assert why in peer.next(t.Refusal).text


def test_connections_are_limited_and_silent_ones_take_no_place(live):
    with ExitStack() as stack:
        for _ in range(MAX_CONNECTIONS + 5):
            stack.enter_context(Peer(live.address, b""))
        answers = [
            stack.enter_context(Peer(live.address)).next(t.Accepted | t.Refusal)
            for _ in range(MAX_CONNECTIONS + 1)
        ]
        assert answers[0] == t.Accepted(1) and "connections already" in answers[-1].text
    wait_until(lambda: is_accepted(live.address))


def is_accepted(address):
    with Peer(address) as peer:
        return isinstance(peer.next(t.Accepted | t.Refusal), t.Accepted)


def test_a_token_is_asked_of_every_connection(row, refused):
    with Run(row, "--token", TOKEN, "--paused") as live:
        for hello in (t.Hello(1, "viewer", "sésame"), t.Hello(1, "phone", "", *place(0))):
            with Peer(live.address, hello) as peer:
                assert "token is wrong" in peer.next(t.Refusal).text
        refused([*CITYMESH, "watch", live.name], "token is wrong or missing")
        refused([*CITYMESH, "watch", live.name, "--token", TOKEN], "needs a terminal")
        assert TOKEN not in live.log


def test_the_example_in_the_manual_prints_messages(live):
    manual = (Path(__file__).parents[2] / "docs/reference/telemetry.md").read_text()
    [example] = re.findall(r"(?s)```python(.*?)```", manual)
    script = Process([sys.executable, "-uc", example.replace("47802", str(live.port))])
    try:
        script.wait_for(r"\d+ confirmed")
    finally:
        script.stop()


def test_bad_input_gets_one_line_and_changes_no_file(row, live, refused, tmp_path):
    (old := tmp_path / "old.rec").write_text("kept")
    start = [*CITYMESH, "run", row, "--record", old]
    refused([*start, "--listen", live.name], "in use; give another --listen")
    refused([*start, *LISTEN, "--pcap", old], "must be different files")
    refused([*start, *LISTEN, "--scenario", scenario_file(tmp_path, "los = 0")], "mean 'loss'")
    refused([*CITYMESH, "watch", old], "is not a recording")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        refused([*CITYMESH, "watch", "{}:{}".format(*unused.getsockname())], "there is no run at")
