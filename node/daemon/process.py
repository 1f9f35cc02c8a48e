"""A router as a process: its sockets, its signals and its log."""

import json
import logging
import signal
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from random import Random
from typing import NoReturn

import trio
from nacl.signing import VerifyKey

from node.core.actions import ReplyPath
from node.core.link import RealLink, TrioClock
from node.daemon.folder import NodeFolder
from node.device.actor import Actor
from node.device.router import Router
from node.links.udp import Address, serving_port
from node.support.errors import one_line, require_range
from node.tables.bundle import Bundle, Zone
from node.wire.address import format_address

UPDATE_EVERY_S = 6 * 3600.0
LOG_EVERY_S = 600.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DaemonOptions:
    """What a router's process does besides forwarding."""

    serve: Address | None = None
    update_from: str | None = None
    update_every_s: float = UPDATE_EVERY_S
    log_every_s: float = LOG_EVERY_S

    def __post_init__(self) -> None:
        require_range("--update-every", self.update_every_s, 0.1, 1_000_000_000)
        require_range("--log-every", self.log_every_s, 0.1, 1_000_000_000)
        if self.update_from is not None:
            from node.daemon.update import check_url

            check_url(self.update_from)


def _zone_words(zone: Zone) -> str:
    router = f"router {zone.device_id}" if zone.device_id else "a router"
    return one_line(router + f" ({zone.name})" * bool(zone.name) + f", in zone {zone.number}")


class Daemon:
    """Runs a router on a real link until it is told to stop.

    `service_counters` gives the services' part of the log. `tasks` do the services' I/O, and each
    is given a function to call after it has changed a service.
    """

    def __init__(
        self,
        router: Router,
        link: RealLink,
        folder: NodeFolder,
        authority: VerifyKey,
        options: DaemonOptions,
        service_counters: Callable[[], Mapping[str, object]] = dict,
        tasks: Sequence[Callable[[Callable[[], None]], Awaitable[object]]] = (),
    ) -> None:
        self._router = router
        self._link = link
        self._folder = folder
        self._authority = authority
        self._options = options
        self._service_counters = service_counters
        self._tasks = tasks

    def counters(self) -> dict[str, object]:
        router, zone = self._router, self._router.bundle.zone
        return {
            "building": format_address(router.bundle.building),
            **({"zone": zone.number, "id": zone.device_id, "name": zone.name} if zone else {}),
            "serial": router.bundle.serial,
            **asdict(router.counters),
            "unsent": self._link.dropped,
            **self._service_counters(),
        }

    async def run(self) -> None:
        """Until SIGINT or SIGTERM."""
        options, bundle = self._options, self._router.bundle
        _ = self._router.geocast  # What it has saved is read now, and its time starts to run.
        self._actor = Actor(self._router, self._link, TrioClock())
        names = [self._link.name]
        handled = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1)
        with trio.open_signal_receiver(*handled) as signals:
            async with trio.open_nursery() as nursery:
                if options.serve is not None:
                    serving = serving_port(options.serve, self._hear_phone)
                    serving.require_open()
                    nursery.start_soon(serving.run)
                    names.append(serving.name)
                nursery.start_soon(self._link.run)
                nursery.start_soon(self._actor.run)
                nursery.start_soon(self._keep_logging)
                for task in self._tasks:
                    nursery.start_soon(task, self._actor.reschedule)
                if options.update_from is not None:
                    nursery.start_soon(self._keep_updated, options.update_from)
                if bundle.zone:
                    log.info("this is %s", _zone_words(bundle.zone))
                log.info(
                    "ready in building %s, serial %d, protocol %s, on %s",
                    *(format_address(bundle.building), bundle.serial, bundle.protocol),
                    " ".join(names),
                )
                async for number in signals:
                    self._log_counters()
                    if number != signal.SIGUSR1:
                        log.info("stopped by %s", signal.Signals(number).name)
                        nursery.cancel_scope.cancel()

    def _hear_phone(self, data: bytes, via: ReplyPath) -> None:
        self._router.receive_local(data, via, self._actor.clock.now())
        self._actor.reschedule()

    async def _keep_logging(self) -> NoReturn:
        while True:
            await trio.sleep(self._options.log_every_s)
            self._log_counters()

    def _log_counters(self) -> None:
        log.info("counters %s", json.dumps(self.counters()))

    async def _keep_updated(self, url: str) -> None:
        from node.daemon.update import keep_updated

        every_s, router = self._options.update_every_s, self._router
        await keep_updated(
            url, self._authority, lambda: router.bundle, self._adopt, every_s, Random()
        )

    def _adopt(self, signed: bytes, bundle: Bundle) -> None:
        self._folder.save(signed)  # First, so that a reboot cannot bring the old one back.
        self._router.adopt(signed, bundle)
        self._actor.reschedule()
        log.info("now on serial %d", bundle.serial)
