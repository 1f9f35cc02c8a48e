"""Opens the services that a real router runs besides forwarding: its inbox, desk and gateway.

Each is loaded only if it is asked for, which spares a plain relay SQLite's memory.
"""

import logging
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from inbox.directory import DESK_PORT, GATEWAY_PORT, Role, address_line
from node.support.errors import InputError
from node.support.files import replacing
from node.wire.address import format_address
from node.wire.datagram import Service

if TYPE_CHECKING:
    from inbox.desk.log import LoggedCall
    from inbox.gateway.settings import Settings

INBOX_MB = 32
"""How much mail an inbox holds, unless its operator says otherwise."""

log = logging.getLogger(__name__)


@dataclass
class RouterServices:
    """A router's open services by their ports, with their counters and background tasks."""

    services: dict[int, Service] = field(default_factory=dict)
    counters: dict[str, Any] = field(default_factory=dict)
    """Dataclasses, by their names in the log."""
    tasks: list[Callable[[Callable[[], None]], Awaitable[object]]] = field(default_factory=list)
    """As `node.daemon.process.Daemon` takes them."""


def open_services(
    state: Path,
    endpoint: int,
    stack: ExitStack,
    *,
    inbox_mb: int | None,
    desk_date: Callable[[], float] | None,
    gateway: "Settings | None",
) -> RouterServices:
    """Their databases are in the folder `state`, and are closed with the `stack`.

    There is a desk if `desk_date` is given. It tells the Unix time, with which calls are labelled.
    """
    opened = RouterServices()
    if inbox_mb is not None:
        _open_inbox(opened, inbox_mb, state, endpoint, stack)
    if desk_date is not None:
        _open_desk(opened, state, endpoint, stack, desk_date)
    if gateway is not None:
        _open_gateway(opened, gateway, state, endpoint, stack)
    return opened


def _open_inbox(
    opened: RouterServices, size_mb: int, state: Path, endpoint: int, stack: ExitStack
) -> None:
    from inbox.mailbox import LAYOUT, Mailbox, MailStore
    from inbox.mailbox.quotas import Quotas
    from inbox.rpc.messages import INBOX_PORT
    from inbox.support.database import Database

    database = stack.enter_context(closing(Database(LAYOUT, state / "inbox.sqlite")))
    mailbox = Mailbox(MailStore(database, Quotas(size_mb << 20)), endpoint)
    opened.services[INBOX_PORT], opened.counters["inbox"] = mailbox, mailbox.counters


def _open_desk(
    opened: RouterServices, state: Path, endpoint: int, stack: ExitStack, date: Callable[[], float]
) -> None:
    from inbox.desk import LAYOUT, CallLog, Desk
    from inbox.desk.log import FILE_NAME
    from inbox.support.database import Database
    from inbox.support.needs import need_word

    def log_call(call: "LoggedCall") -> None:
        where = format_address(call.building)
        log.warning("call %d is %s: %s, in %s", call.id, call.state, need_word(call.need), where)

    database = stack.enter_context(closing(Database(LAYOUT, state / FILE_NAME)))
    desk = Desk(CallLog(database), date)
    desk.on_call = log_call
    opened.services[DESK_PORT], opened.counters["desk"] = desk, desk.counters
    _publish_address(state, Role.DESK, endpoint, desk.log.identity.key)


def _open_gateway(
    opened: RouterServices, settings: "Settings", state: Path, endpoint: int, stack: ExitStack
) -> None:
    from inbox.gateway.bridge import Bridge
    from inbox.gateway.email_service import EmailService
    from inbox.gateway.service import Gateway
    from inbox.gateway.spool import FILE_NAME, LAYOUT, Spool
    from inbox.gateway.tasks import keep_bridging, keep_sending
    from inbox.support.database import Database
    from node.links.udp import Binding, Port

    smtp, limits, listen, peers = settings
    spool = Spool(stack.enter_context(closing(Database(LAYOUT, state / FILE_NAME))), limits)
    if spool.identity.key in (keys := [it.key for it in peers]):
        raise InputError("[[peers]] lists this gateway's own address; give the other gateway's")
    gateway = Gateway(EmailService(spool, smtp is not None), Bridge(spool.identity, keys))
    opened.services[GATEWAY_PORT] = gateway
    opened.counters.update(email=gateway.email.counters, bridge=gateway.bridge.counters)
    if smtp is not None:
        opened.tasks.append(partial(keep_sending, gateway, smtp))
    if peers:
        port = Port("[bridge] listen {}:{}".format(*listen), lambda: Binding(listen))
        stack.enter_context(closing(port)).require_open()
        opened.tasks.append(partial(keep_bridging, gateway, port, peers))
    if not (smtp or peers):
        log.warning("the gateway has nothing to do; give its file [smtp] or [[peers]]")
    _publish_address(state, Role.GATEWAY, endpoint, spool.identity.key)


def _publish_address(state: Path, role: Role, endpoint: int, key: bytes) -> None:
    """Writes the service's address to the log, and to `desk.address` or `gateway.address`."""
    line, file = address_line(role, endpoint, key), state / f"{role.name.lower()}.address"
    if not file.exists() or file.read_bytes() != f"{line}\n".encode():
        with replacing(file) as draft:
            draft.write_text(f"{line}\n")
    log.info("the %s's address is %s", role.name.lower(), line)
