"""A gateway's I/O, as tasks for `node.daemon.process.Daemon`."""

import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NoReturn

import trio

from inbox.gateway.email_service import Job, Result
from inbox.gateway.service import Gateway
from inbox.gateway.settings import PeerSettings, Smtp
from inbox.gateway.tunnel import Tunnel
from inbox.gateway.uplink import Uplink
from node.links.udp import Address, Port

SHUTDOWN_WAIT_S = 4.0
"""How long a node that is stopping waits for an e-mail's result, so as not to send it again."""
RESOLVE_EVERY_S = 30.0


async def keep_sending(gateway: Gateway, smtp: Smtp, changed: Callable[[], None]) -> NoReturn:
    service, uplink = gateway.email, Uplink(smtp)
    results: SimpleQueue[Result] = SimpleQueue()

    def work(job: Job) -> None:
        results.put(uplink.do(job))

    while True:
        job = service.next_job(trio.current_time())
        changed()
        if job is None:
            uplink.disconnect()
            wakeup = trio.Event()
            gateway.on_email = wakeup.set
            with trio.move_on_at(service.next_job_at):
                await wakeup.wait()
            continue
        try:
            await trio.to_thread.run_sync(work, job, abandon_on_cancel=True)
        finally:
            with suppress(Empty):
                service.report(results.get(bool(job.email), SHUTDOWN_WAIT_S), trio.current_time())


async def keep_bridging(
    gateway: Gateway, port: Port, peers: Sequence[PeerSettings], changed: Callable[[], None]
) -> None:
    bridge = gateway.bridge

    def flush() -> None:
        for address, packet in bridge.to_peers:
            port.reply(address, packet)
        bridge.to_peers.clear()

    def hear(packet: bytes, source: Address) -> None:
        bridge.hear(packet, source, trio.current_time())
        flush()
        changed()

    gateway.on_bridge, port.on_datagram = flush, hear
    async with trio.open_nursery() as nursery:
        nursery.start_soon(port.run)
        for key, at in peers:
            if at is not None:
                nursery.start_soon(_keep_resolving, bridge.tunnels[key], at)


async def _keep_resolving(tunnel: Tunnel, at: Address) -> NoReturn:
    """A name may move, and cannot be looked up while the Internet is down."""
    while True:
        if not tunnel.is_up or tunnel.home is None:
            with suppress(OSError):
                found = await trio.socket.getaddrinfo(*at, socket.AF_INET, socket.SOCK_DGRAM)
                tunnel.home = str(found[0][4][0]), at[1]
        await trio.sleep(RESOLVE_EVERY_S)
