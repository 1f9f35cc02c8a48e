"""The queue between a run and one viewer, and the address that it listens on."""

import socket

import pytest
import trio
from trio.testing import MockClock, lockstep_stream_one_way_pair, wait_all_tasks_blocked

from node import telemetry as t
from node.support.errors import InputError
from radio_sim.live.serve.server import DEAD_AFTER_S, MAX_QUEUED_BYTES, Connection, listening
from tests.radio_sim.live.harness import in_trio


@in_trio
async def test_a_viewer_that_is_behind_at_the_end_is_still_told_what_it_missed():
    connection, (near, far) = Connection(), lockstep_stream_one_way_pair()
    connection.catch_up = lambda: [t.encode(t.Power([7]))]

    async def write():
        async with near:
            await connection.write_to(near)

    async with trio.open_nursery() as nursery:
        nursery.start_soon(write)
        connection.say(t.Notice(0, "first"))
        await wait_all_tasks_blocked()
        for _ in range(20):
            connection.say(t.Notice(1, "x" * (MAX_QUEUED_BYTES // 10)))
        connection.close()
        lines = b"".join([data async for data in far]).splitlines()
    assert list(map(t.decode, lines)) == [t.Notice(0, "first"), t.Gap(20), t.Power([7])]
    assert connection.skipped == 20


def test_a_viewer_that_takes_nothing_is_given_up():
    clock, connection = MockClock(autojump_threshold=0), Connection()
    connection.opening = [b"the map\n"]
    with pytest.raises(trio.TooSlowError):
        trio.run(connection.write_to, lockstep_stream_one_way_pair()[0], clock=clock)
    assert clock.current_time() == DEAD_AFTER_S


@pytest.mark.parametrize("token", ["", "short"])
def test_an_address_off_loopback_needs_a_token_before_anything_is_bound(monkeypatch, token):
    monkeypatch.setattr(socket.socket, "bind", lambda *_: pytest.fail("it was bound"))
    with pytest.raises(InputError, match="CITYMESH_TOKEN"), listening(("0.0.0.0", 0), token):
        pass


def test_only_the_default_port_gives_way_when_it_is_taken(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = taken.getsockname()
        monkeypatch.setattr("node.telemetry.RUN_PORT", address[1])
        with listening(None, "") as listener:
            host, port = listener.getsockname()
            assert host == "127.0.0.1" and port != address[1]
        with pytest.raises(InputError, match="in use; give another"), listening(address, ""):
            pass
