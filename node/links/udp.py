"""UDP sockets that outlive their interface, and a link made of them."""

import errno
import fcntl
import ipaddress
import logging
import socket
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, NoReturn

import trio

from node.core.actions import ReplyPath
from node.core.frame_queue import FrameQueue
from node.support.errors import InputError
from node.wire.frames import MAX_FRAME_BYTES, Priority

CHECK_EVERY_S = 1.0
"""How soon an interface that has gone or come back is noticed."""
READS_AT_ONCE = 32
"""Then other tasks get a turn, so that a flood of junk cannot stop the timers."""
SEND_BUFFER_BYTES = 16 << 10
"""Small, so that frames wait in our own queue, where priority counts."""
_EVERYONE = "255.255.255.255"
_SIOCGIFFLAGS, _SIOCGIFADDR, _SIOCGIFNETMASK = 0x8913, 0x8915, 0x891B
_IFF_UP = 1

Address = tuple[str, int]
log = logging.getLogger(__name__)


class Binding(NamedTuple):
    """How a socket has to be set up just now."""

    listen: Address
    send_to: Address | None = None
    interface: tuple[str, int] | None = None
    """Its name and index. One that is deleted and made again has a new index."""
    broadcast: bool = False


def broadcast_binding(address: Address) -> Binding:
    """Processes that share a port all get a broadcast only if they are bound to its address."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((address[0], 0))
            probe.connect(address)  # This sends nothing, and is refused for a broadcast address.
        except PermissionError:
            return Binding(address, address, broadcast=True)
        except OSError:
            pass
    raise OSError(errno.EADDRNOTAVAIL, "no interface here has that broadcast address")


def interface_binding(name: str, port: int) -> Binding:
    try:
        index = socket.if_nametoindex(name)
    except OSError:
        raise OSError(errno.ENODEV, "there is no such interface") from None
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:

        def ask(request: int) -> bytes:
            return fcntl.ioctl(probe, request, struct.pack("40s", name.encode()))[16:]

        if not struct.unpack_from("H", ask(_SIOCGIFFLAGS))[0] & _IFF_UP:
            raise OSError(errno.ENETDOWN, "the interface is down")
        to = _EVERYONE  # Safe here: a socket that is bound to a device cannot leave by another.
        with suppress(OSError):  # It may have no address.
            own, mask = (socket.inet_ntoa(ask(it)[4:8]) for it in (_SIOCGIFADDR, _SIOCGIFNETMASK))
            network = ipaddress.IPv4Network((own, mask), strict=False)
            if network.num_addresses > 2:
                to = str(network.broadcast_address)
    return Binding(("0.0.0.0", port), (to, port), (name, index), broadcast=True)


class Port:
    """One socket. `find` says how it should be bound, or raises `OSError` while it cannot be."""

    def __init__(self, name: str, find: Callable[[], Binding]) -> None:
        self.name = name
        self.trouble: OSError | None = None
        self.dropped = 0
        """Frames that could not be sent."""
        self.on_datagram: Callable[[bytes, Address], None] = lambda _data, _source: None
        self.on_rebound: Callable[[], None] = lambda: None
        self._find = find
        self._binding: Binding | None = None
        self._socket: socket.socket | None = None
        self._queue = FrameQueue()
        self._blocked = trio.Event()

    def open(self) -> None:
        """Bind, or bind afresh if the interface has changed. A failure is left in `trouble`."""
        try:
            binding = self._find()
            if binding != self._binding:
                self.close()
                self._socket, self._binding = _bound_socket(binding), binding
                self.on_rebound()
            self.trouble = None
        except OSError as error:
            self.close()
            self.trouble = error

    def require_open(self) -> None:
        """For the start, when a link that is not there is likelier a slip than an outage."""
        self.open()
        if self.trouble is not None and self.trouble.errno != errno.ENETDOWN:
            raise InputError(f"cannot use {self.name}: {self.trouble.strerror}; give another")

    def close(self) -> None:
        if self._socket is not None:
            with suppress(RuntimeError):  # Outside trio, nobody waits on it.
                trio.lowlevel.notify_closing(self._socket)
            self._socket.close()
        self._socket = self._binding = None

    def send(self, data: bytes, priority: Priority) -> None:
        if self._queue or not self._try(data):
            self.dropped += not self._queue.push(data, priority)
            self._blocked.set()

    def reply(self, address: Address, data: bytes) -> None:
        self.dropped += not self._try(data, address)

    async def run(self) -> NoReturn:
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._read)
                nursery.start_soon(self._drain)
                await self._watch()
        finally:
            self.close()
        raise AssertionError("the tasks never end")

    def _try(self, data: bytes, address: Address | None = None) -> bool:
        """False if the kernel's buffer is full. Any other failure loses the frame."""
        to = address or (self._binding and self._binding.send_to)
        if self._socket is None or not to:
            self.dropped += 1
            return True
        try:
            self._socket.sendto(data, to)
        except BlockingIOError:
            return False
        except OSError:
            self.dropped += 1
        return True

    async def _watch(self) -> NoReturn:
        told = None
        while True:
            self.open()
            cause = self.trouble and self.trouble.strerror
            if cause and cause != told:
                log.warning("%s is down (%s); waiting for it", self.name, cause)
            elif told and not cause:
                log.info("%s is up again", self.name)
            told = cause
            await trio.sleep(CHECK_EVERY_S)

    async def _read(self) -> NoReturn:
        while True:
            if (udp := self._socket) is None:
                await trio.sleep(CHECK_EVERY_S / 10)
                continue
            with suppress(trio.ClosedResourceError):
                await trio.lowlevel.wait_readable(udp)
            for _ in range(READS_AT_ONCE):
                try:
                    # One byte more than a frame may have shows that a datagram was too long.
                    data, source = udp.recvfrom(MAX_FRAME_BYTES + 1)
                except OSError:
                    break
                self.on_datagram(data, source)

    async def _drain(self) -> NoReturn:
        while True:
            await self._blocked.wait()
            self._blocked = trio.Event()
            while self._queue:
                if self._socket is not None:
                    with suppress(trio.ClosedResourceError):
                        await trio.lowlevel.wait_writable(self._socket)
                self.dropped += not self._try(self._queue.pop())


def _bound_socket(binding: Binding) -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.setblocking(False)
        if binding.broadcast:
            for option in (socket.SO_REUSEADDR, socket.SO_BROADCAST, socket.SO_DONTROUTE):
                udp.setsockopt(socket.SOL_SOCKET, option, 1)
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        if binding.interface is not None:
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, binding.interface[0].encode())
        udp.bind(binding.listen)
        if binding.send_to is not None and not binding.broadcast:
            udp.connect(binding.send_to)  # So that only the router is heard.
    except OSError:
        udp.close()
        raise
    return udp


class UdpLink:
    """A `node.core.link.Link` that sends on every port, and listens on all of them."""

    def __init__(self, ports: Sequence[Port]) -> None:
        self.ports = ports
        self.name = " ".join(port.name for port in ports)

    @property
    def trouble(self) -> str:
        down = [(port.name, port.trouble.strerror) for port in self.ports if port.trouble]
        return "; ".join(f"{name}: {cause}" for name, cause in down)

    @property
    def dropped(self) -> int:
        return sum(port.dropped for port in self.ports)

    def open(self, strictly: bool) -> None:
        for port in self.ports:
            port.require_open() if strictly else port.open()

    def close(self) -> None:
        for port in self.ports:
            port.close()

    def watch(self, on_change: Callable[[], None]) -> None:
        for port in self.ports:
            port.on_rebound = on_change

    def send(self, data: bytes, priority: Priority) -> None:
        for port in self.ports:
            port.send(data, priority)

    def listen(self, on_frame: Callable[[bytes], None]) -> None:
        for port in self.ports:
            port.on_datagram = lambda data, _source: on_frame(data)

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            for port in self.ports:
                nursery.start_soon(port.run)


def serving_port(address: Address, on_frame: Callable[[bytes, ReplyPath], None]) -> Port:
    """Where phones on a router's access point reach it."""
    port = Port("--serve {}:{}".format(*address), lambda: Binding(address))
    port.on_datagram = lambda data, source: on_frame(data, partial(port.reply, source))
    return port
