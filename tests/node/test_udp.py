"""Real sockets, on loopback. Interfaces are tested in namespaces, under `tests/processes`."""

import errno
import math
import socket
from contextlib import asynccontextmanager
from functools import partial

import pytest
import trio

from node.core.frame_queue import QUEUE_FRAMES
from node.links import udp
from node.links.udp import Binding, Port, broadcast_binding, serving_port
from node.support.errors import InputError
from node.wire.frames import MAX_FRAME_BYTES, Priority
from testbed.rig import UNICAST, Rig, sending_socket


@pytest.fixture
def rig(tmp_path):
    with Rig(None, tmp_path) as rig:
        yield rig


def on_air(address):
    return Port("air", partial(broadcast_binding, address))


def inbox_of(port):
    """Returns how to wait for the next datagram."""
    put, heard = trio.open_memory_channel(math.inf)
    port.on_datagram = lambda data, _source: put.send_nowait(data)
    return heard.receive


@asynccontextmanager
async def running(*ports):
    with trio.fail_after(60):
        async with trio.open_nursery() as nursery:
            for port in ports:
                port.open()
                nursery.start_soon(port.run)
            yield
            nursery.cancel_scope.cancel()


def test_every_port_on_a_broadcast_address_hears_a_frame_and_an_over_long_one_shows(rig):
    ports = [on_air(air) for air in [rig.address()] * 3]
    ears = list(map(inbox_of, ports))

    async def main():
        async with running(*ports):
            ports[0].send(b"frame", Priority.NORMAL)
            ports[1].send(bytes(5000), Priority.NORMAL)
            for hear in ears:
                assert {await hear(), await hear()} == {b"frame", bytes(MAX_FRAME_BYTES + 1)}

    trio.run(main)


def test_a_unicast_address_is_no_broadcast_link(rig):
    with pytest.raises(InputError, match="no interface here has that broadcast address"):
        on_air(rig.address(UNICAST)).require_open()


def test_a_phone_hears_its_router_and_nobody_else(rig):
    served, own = rig.address(UNICAST), rig.address(UNICAST)
    router = serving_port(served, lambda data, via: via(data.upper()))
    phone = Port("phone", lambda: Binding(own, served))
    hear = inbox_of(phone)

    async def main():
        async with running(router, phone):
            rig.enter_context(sending_socket()).sendto(b"stranger", own)
            phone.send(b"hello", Priority.NORMAL)
            assert await hear() == b"HELLO"

    trio.run(main)


def test_a_port_that_is_down_counts_its_losses_and_comes_back(rig, monkeypatch, caplog):
    monkeypatch.setattr(udp, "CHECK_EVERY_S", 0.01)
    air, is_up = rig.address(), True

    def find():
        if not is_up:
            raise OSError(errno.ENETDOWN, "unplugged")
        return broadcast_binding(air)

    port = Port("air", find)
    hear = inbox_of(port)

    async def main():
        nonlocal is_up
        async with running(port):
            for is_up, frame in ((False, b"lost"), (True, b"heard")):
                while (port.trouble is None) != is_up:  # noqa: ASYNC110
                    await trio.sleep(0.01)
                await trio.sleep(0.05)
                port.send(frame, Priority.NORMAL)
            assert await hear() == b"heard"

    trio.run(main)
    assert port.dropped == 1
    assert caplog.messages == ["air is down (unplugged); waiting for it"]


def test_frames_that_the_kernel_has_no_room_for_wait_and_leave_by_priority(rig, monkeypatch):
    port = on_air(rig.address())
    hear = inbox_of(port)

    def full(*_):
        raise BlockingIOError

    async def main():
        async with running(port):
            with monkeypatch.context() as patch:
                patch.setattr(socket.socket, "sendto", full)
                for number in range(QUEUE_FRAMES):
                    port.send(bytes([number]), Priority.BULK)
            port.send(b"urgent", Priority.URGENT)
            return [await hear() for _ in range(QUEUE_FRAMES)]

    assert trio.run(main) == [b"urgent", *(bytes([it]) for it in range(QUEUE_FRAMES - 1))]
    assert port.dropped == 1


def test_a_flood_that_never_lets_up_does_not_stop_the_timers(rig):
    port, flood = on_air(air := rig.address()), rig.enter_context(sending_socket())
    left = 100_000

    def feed(*_):
        nonlocal left
        if (left := left - 1) > 0:
            flood.sendto(b"junk", air)

    port.on_datagram = feed

    async def main():
        async with running(port):
            for _ in range(4):
                feed()
            while left > 99_900:  # noqa: ASYNC110
                await trio.sleep(0.001)

    trio.run(main)
    assert left > 0
