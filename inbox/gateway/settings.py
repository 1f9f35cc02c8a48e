"""The file that `node --gateway` reads."""

import codecs
import ipaddress
import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from inbox.directory import Role, read_address_line
from inbox.gateway.message import check_address
from inbox.gateway.spool import Limits
from node.links.choice import parse_address
from node.links.udp import Address
from node.support.errors import InputError
from node.support.toml_file import TEXT, Rule, Table, read_toml

GATEWAY_FORMAT = 1
LISTEN = ("127.0.0.1", 47802)
MAX_PEERS, MAX_A_DAY, MAX_PASSWORD_BYTES = 16, 10_000, 1024
STARTTLS, IMPLICIT = "starttls", "implicit"
_PORTS = {STARTTLS: 587, IMPLICIT: 465}
_SMTP: dict[str, Rule] = {
    **dict.fromkeys(("host", "tls", "ca_file", "username", "password_file", "sender"), TEXT),
    "password": TEXT,
    "port": (int, 1, 0xFFFF),
}


@dataclass(frozen=True)
class Smtp:
    """The mail server that a gateway sends through, and its login."""

    host: str
    port: int
    tls: str
    context: ssl.SSLContext
    username: str
    password: str = field(repr=False)
    sender: str


class PeerSettings(NamedTuple):
    """Another gateway to keep a tunnel to: its pinned key, and where it listens."""

    key: bytes
    at: Address | None
    """None for a peer that must make the first contact."""


class Settings(NamedTuple):
    """All that a gateway's file says."""

    smtp: Smtp | None
    limits: Limits
    listen: Address
    peers: list[PeerSettings]


def read_settings(path: Path) -> Settings:
    top = read_toml(path, "gateway file", GATEWAY_FORMAT)
    smtp, limits, bridge = map(top.table, ("smtp", "limits", "bridge"))
    tables, listen, peers = top.tables("peers"), LISTEN, list[PeerSettings]()
    top.values({})
    if bridge and (given := bridge.values({"listen": TEXT})):
        with _blaming(bridge, "listen"):
            listen = parse_address("listen", given["listen"].strip())
    for table in tables:
        if len(peers) == MAX_PEERS:
            table.refuse(None, f"a gateway has at most {MAX_PEERS} peers; remove some")
        peers.append(_peer(table, listen, peers))
    most = limits.values(dict.fromkeys(Limits._fields, (int, 1, MAX_A_DAY))) if limits else {}
    return Settings(_smtp(smtp, path.parent) if smtp else None, Limits(**most), listen, peers)


def _smtp(table: Table, folder: Path) -> Smtp:
    try:
        given = table.values(_SMTP, required=("host", "username", "sender"))
    except InputError as error:  # It may quote a password, and be logged.
        raise InputError(re.sub(r"password is .*;", "password is not text;", str(error))) from None
    host, username, sender = (given[it].strip() for it in ("host", "username", "sender"))
    tls = given.get("tls", IMPLICIT if given.get("port") == _PORTS[IMPLICIT] else STARTTLS).lower()
    if tls not in _PORTS:
        table.refuse("tls", f'nothing is sent without TLS; give "{STARTTLS}" or "{IMPLICIT}"')
    try:
        parse_address("host", f"{host}:1")
    except InputError:
        table.refuse("host", f"host is {host[:60]!r}; give a name or an IPv4 address, with no port")
    with _blaming(table, "sender"):
        check_address(sender)
    if ("password" in given) == ("password_file" in given):
        table.refuse(None, "a login needs a password or a password_file; give one of them")
    key = "password" if "password" in given else "password_file"
    with _blaming(table, key):
        password = given[key] if key == "password" else _read_password(folder / given[key])
    for name, text in (("username", username), (key, password)):
        if not (text and text.isprintable() and len(text.encode()) <= MAX_PASSWORD_BYTES):
            table.refuse(name, f"{name} is empty, too long or not one line of text; correct it")
    with _blaming(table, "ca_file"):
        ca_file = folder / given["ca_file"] if "ca_file" in given else None
        context = ssl.create_default_context(cafile=ca_file)
    return Smtp(host, given.get("port", _PORTS[tls]), tls, context, username, password, sender)


def _read_password(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(4 * MAX_PASSWORD_BYTES)
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_wide else "utf-8-sig").rstrip("\r\n")


def _peer(table: Table, listen: Address, others: list[PeerSettings]) -> PeerSettings:
    given = table.values({"address": TEXT, "at": TEXT}, required=("address",))
    with _blaming(table, "address"):
        role, _, key = read_address_line(given["address"])
    if role is not Role.GATEWAY:
        table.refuse("address", "that is a desk's address; give the peer's gateway.address")
    if any(it.key == key for it in others):
        table.refuse("address", "this peer is listed twice; remove one")
    with _blaming(table, "at"):
        at = parse_address("at", given["at"].strip()) if "at" in given else None
    if at and _is_loopback(listen[0]) and not _is_loopback(at[0]):
        remedy = f'put listen = "0.0.0.0:{listen[1]}" under [bridge]'
        table.refuse("at", f"{at[0]} cannot be reached from loopback; {remedy}")
    return PeerSettings(key, at)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@contextmanager
def _blaming(table: Table, key: str) -> Iterator[None]:
    """Report any error in the block as a fault in that key of the file."""
    try:
        yield
    except InputError as error:
        table.refuse(key, str(error))
    except ssl.SSLError:
        table.refuse(key, f"{key} holds no certificate; give a PEM file")
    except OSError as error:
        table.refuse(key, f"cannot read {key}: {error.strerror}; check its path and permissions")
    except ValueError:
        table.refuse(key, f"{key} does not name a file of UTF-8 text; give one")
