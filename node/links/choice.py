"""Which link a device was told to use: the `LINK` of the command line."""

import ipaddress
import json
import re
import socket
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Literal

from node.core.link import RealLink
from node.links import wifi
from node.links.udp import Address, Binding, Port, UdpLink, broadcast_binding, interface_binding
from node.support.errors import InputError, require_range

MESH_PORT = 47800
AUTO = "auto"
"""For `--router`: that of the Wi-Fi that has been joined."""
LINK_FLAGS = "--interface NAME, --broadcast ADDR:PORT, --router HOST:PORT or --attach HOST:PORT"


def parse_address(flag: str, text: str, lowest_port: int = 1) -> Address:
    parts = re.fullmatch(r"([A-Za-z0-9_-]{1,63}(?:\.[A-Za-z0-9_-]{1,63})*):([0-9]{1,5})", text)
    if parts is None or not lowest_port <= int(parts[2]) <= 0xFFFF:
        raise InputError(f"{flag} is {text!r}; give an IPv4 address or a name, a colon, and a port")
    return parts[1], int(parts[2])


def parse_numbers(flag: str, text: str, form: str) -> list[float]:
    """`form` is such as `LAT,LON`. A number copied from a web page may have a typeset minus."""
    parts = text.replace("−", "-").split(",")
    try:
        return [float(part) for part, _ in zip(parts, form.split(","), strict=True)]
    except ValueError:
        raise InputError(f"{flag} is {text!r}; give numbers as {form}") from None


@dataclass(frozen=True)
class LinkChoice:
    """The link that a user asked for, checked but not yet opened."""

    broadcast: tuple[str, ...] = ()
    """Each as `ADDR:PORT`."""
    interfaces: tuple[str, ...] = ()
    port: int = MESH_PORT
    """For the interfaces."""
    router: str | None = None
    attach: str | None = None
    at: tuple[float, ...] = ()
    """Latitude and longitude, in the run that it attaches to."""
    token: str = ""

    def __post_init__(self) -> None:
        require_range("--port", self.port, 1, 0xFFFF)
        kinds = (self.broadcast or self.interfaces or None, self.router, self.attach)
        if sum(kind is not None for kind in kinds) != 1:
            raise InputError(f"give one kind of link: {LINK_FLAGS}")
        if (self.attach is None) == bool(self.at):
            raise InputError("--attach and --at go together; give both")
        for name, degrees, most in zip(("latitude", "longitude"), self.at, (90, 180), strict=False):
            require_range(f"the {name}", degrees, -most, most)
        for name in self.interfaces:
            if not re.fullmatch(r"[!-~]{1,15}", name):
                raise InputError(f"--interface is {name!r}; give a name that `ip link` shows")
        self.make()  # It opens nothing, and checks the addresses.

    def check(self) -> None:
        """Refuse a link that this machine does not have."""
        with closing(self.make()) as link:
            link.open(strictly=True)

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "LinkChoice":
        fields = json.loads(text).items()
        return cls(**{name: tuple(it) if isinstance(it, list) else it for name, it in fields})  # type: ignore[arg-type]

    def make(self, role: Literal["phone", "router"] = "phone") -> RealLink:
        """`role` is what it is to a live run."""
        if self.attach is not None:
            # Loaded only here, which spares a router's memory.
            from node.links.attach import AttachLink
            from node.telemetry import TELEMETRY_FORMAT, Hello

            hello = Hello(TELEMETRY_FORMAT, role, self.token, *self.at)
            return AttachLink(parse_address("--attach", self.attach), hello)
        ports = [
            Port(f"--broadcast {text}", partial(broadcast_binding, _broadcast_address(text)))
            for text in dict.fromkeys(self.broadcast)
        ] + [
            Port(f"--interface {name}", partial(interface_binding, name, self.port))
            for name in dict.fromkeys(self.interfaces)
        ]
        if self.router is not None:
            find: Callable[[], Binding] = _wifi_binding
            if self.router != AUTO:
                find = partial(_router_binding, parse_address("--router", self.router))
            ports.append(Port(f"--router {self.router}", find))
        return UdpLink(ports)


def _broadcast_address(text: str) -> Address:
    host, port = parse_address("--broadcast", text)
    try:
        address = ipaddress.IPv4Address(host)
    except ValueError:
        raise InputError(f"--broadcast is {text!r}; give an IPv4 broadcast address") from None
    if address.is_reserved or address.is_multicast or address.is_unspecified:
        raise InputError(
            f"--broadcast {host} could leave by any interface; "
            "give one network's own broadcast address, or use --interface"
        )
    return host, port


def _wifi_binding() -> Binding:
    return _router_binding((wifi.find_gateway(), wifi.SERVE_PORT))


def _router_binding(address: Address) -> Binding:
    to = _resolved(address[0]), address[1]
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(to)  # This sends nothing. It shows our own address, which DHCP may change.
        return Binding((probe.getsockname()[0], 0), to)


@cache
def _resolved(host: str) -> str:
    return socket.gethostbyname(host)
