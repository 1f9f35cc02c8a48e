"""A gateway's e-mail, as a state machine: what it tells clients, and what it gives its uplink."""

import logging
import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from inbox.gateway.message import open_message
from inbox.gateway.spool import Spool, Spooled
from inbox.rpc import messages
from inbox.rpc.messages import EmailFragment, EmailStatus, Reason, Refused, Reply, Stage, Withdraw
from inbox.rpc.reassembly import Reassembly
from inbox.rpc.server import CHANNELS, RpcCounters, RpcServer
from inbox.support.database import DAY_S
from inbox.support.records import InvalidData
from node.support.expiring_cache import ExpiringCache
from node.support.retry import RetrySchedule
from node.wire.address import building_of
from node.wire.datagram import Datagram, Peer

PARTIAL_EMAILS, KEPT_S = 64, 900.0
UPKEEP_EVERY_S = 3600.0
PROBE_EVERY_S = 900.0
"""While the uplink works and is idle. Each costs a TLS handshake, perhaps by satellite."""
UPLINK_RETRIES = RetrySchedule.doubling(2.0, 300.0)
"""Between probes of an uplink that is down."""
LOGIN_REFUSED_WAIT_S = 900.0
"""After a refused login, since providers lock an account that keeps trying."""
DISK_WAIT_S = 10.0

log = logging.getLogger(__name__)


@dataclass(slots=True)
class EmailCounters(RpcCounters):
    """What a gateway has done with e-mail, for its node's log."""

    taken: int = 0
    sent: int = 0
    deferred: int = 0
    failed: int = 0
    withdrawn: int = 0
    refused: int = 0
    has_uplink: bool = False


class Job(NamedTuple):
    """One piece of work for the uplink: an e-mail to send, or a probe."""

    email: Spooled | None
    """None only probes the uplink."""


class Result(NamedTuple):
    """What came of a `Job`."""

    stage: Stage | None = None
    """The e-mail's, if it was tried."""
    note: str = ""
    trouble: str = ""
    """The uplink's own, which is no fault of the e-mail."""
    is_login_refused: bool = False


class EmailService:
    """The part of a gateway that takes e-mail from clients, and queues it for the uplink.

    The uplink calls `next_job`, and `report`s on each before it asks for another.
    """

    def __init__(self, spool: Spool, sends: bool) -> None:
        self.counters = EmailCounters()
        self.next_timer = -math.inf
        self.next_job_at = -math.inf
        self._spool = spool
        self._sends = sends
        self._rpc = RpcServer(spool.identity, self.counters)
        self._owners: ExpiringCache[bytes, bytes] = ExpiringCache(CHANNELS, KEPT_S)
        """The proven sender on each channel, since a fragment leaves no room for a proof."""
        self._clients: ExpiringCache[bytes, tuple[Peer, bytes]] = ExpiringCache(CHANNELS, DAY_S)
        self._partial = ExpiringCache[tuple[bytes, bytes, int], Reassembly](PARTIAL_EMAILS, KEPT_S)
        self._sending: Spooled | None = None
        self._unsaved: Result | None = None
        """The result for `_sending`. Nothing more is sent until the disk has taken it."""
        self._pushes: list[Datagram] = []
        self._next_upkeep = self._next_probe = -math.inf
        self._failures, self._trouble = 0, ""

    def receive(self, source: Peer, payload: bytes, now: float) -> bytes | None:
        self._spool.database.tick(now)
        return self._rpc.answer(payload, partial(self._serve, source), now)

    def poll(self, now: float) -> list[Datagram]:
        self._spool.database.tick(now)
        if now >= self._next_upkeep:
            self._next_upkeep = now + UPKEEP_EVERY_S
            with self._rpc.catching_disk_errors(now):
                self.counters.failed += self._spool.expire(keeping=self._sending)
        pushes, self._pushes, self.next_timer = self._pushes, [], self._next_upkeep
        return pushes

    def next_job(self, now: float) -> Job | None:
        """With none, ask again at `next_job_at`, which a new e-mail may bring forward."""
        if now < self.next_job_at:
            return None
        self._spool.database.tick(now)
        with self._rpc.catching_disk_errors(now):
            self._save(now)
            # Only a probe tries a dead uplink, since what is leaving cannot be withdrawn.
            self._sending = self._spool.next_due() if self.counters.has_uplink else None
            if self._sending or now >= self._next_probe:
                return Job(self._sending)
            self.next_job_at = min(self._next_probe, now + self._spool.due_in_s())
            return None
        self.next_job_at = now + DISK_WAIT_S  # The disk has failed.
        return None

    def report(self, result: Result, now: float) -> None:
        self._spool.database.tick(now)
        if result.trouble and result.trouble != self._trouble:
            log.warning("the uplink is down, and e-mail waits: %s", result.trouble)
        elif not result.trouble and not self.counters.has_uplink:
            log.info("the uplink is up")
        self._trouble, self.counters.has_uplink = result.trouble, not result.trouble
        if result.trouble:
            wait_s, self._failures = UPLINK_RETRIES.wait_s(self._failures), self._failures + 1
            wait_s = LOGIN_REFUSED_WAIT_S if result.is_login_refused else wait_s
            self.next_job_at = self._next_probe = now + wait_s
        else:
            self._failures, self._next_probe = 0, now + PROBE_EVERY_S
        self._unsaved = result
        with self._rpc.catching_disk_errors(now):
            self._save(now)

    def _save(self, now: float) -> None:
        email, result = self._sending, self._unsaved
        if email and result and result.stage is Stage.WAITING:
            self._spool.defer(email, result.note)
            self.counters.deferred += 1
        elif email and result and result.stage is not None:
            self._spool.end(email, result.stage, result.note)
            self.counters.sent += result.stage is Stage.SENT
            self.counters.failed += result.stage is Stage.FAILED
            if client := self._clients.get(email.sender, now):
                status = EmailStatus(email.mail_id, result.stage, 0, result.note)
                self._pushes.append(Datagram(client[0], self._rpc.push(client[1], status, now)))
                self.next_timer = -math.inf
        self._sending = self._unsaved = None

    def _serve(self, source: Peer, request: object, channel: bytes, now: float) -> Reply:
        building = building_of(source.endpoint)
        match request:
            case messages.EmailQuery(owner, mail_ids) if len(mail_ids) <= messages.MAX_QUERIED:
                self._owners.put(channel, owner.key, now)
                self._clients.put(owner.key, (source, channel), now)
                found = (self._spool.find(owner.key, it) for it in mail_ids)
                refusal = self._refusal(owner.key, building)
                return messages.GatewayStatus(
                    self.counters.has_uplink,
                    () if refusal is None else (Refused(refusal),),
                    tuple(it.stage if it else Stage.ABSENT for it in found),
                )
            case EmailFragment() if self._owners.get(channel, now) != request.owner:
                return Refused(Reason.FORGOTTEN)
            case EmailFragment():
                self._owners.put(channel, request.owner, now)
                reply = self._add(request, building, now)
                self.counters.refused += isinstance(reply, Refused)
                return reply
            case Withdraw():
                return self._withdraw(request)
        raise InvalidData("not for a gateway")

    def _refusal(self, sender: bytes, building: int, address: str = "") -> Reason | None:
        return self._spool.refusal(sender, building, address) if self._sends else Reason.NO_EMAIL

    def _add(self, request: EmailFragment, building: int, now: float) -> EmailStatus | Refused:
        known = self._spool.find(request.owner, request.mail_id)
        if known and (known.stage != Stage.WITHDRAWN or request.turn <= known.turn):
            return EmailStatus(request.mail_id, known.stage, 0, known.note)
        if (refusal := self._refusal(request.owner, building)) is not None:
            return Refused(refusal)
        name = (request.owner, request.mail_id, request.size)
        assembly = self._partial.get(name, now) or Reassembly(request.mail_id, request.size)
        if (packed := assembly.add(request.part, request.data)) is None:
            self._partial.put(name, assembly, now)
            return EmailStatus(request.mail_id, Stage.ABSENT, assembly.held, "")
        self._partial.forget(name)
        try:
            address = open_message(packed).address
        except InvalidData as error:
            self.counters.junk += 1
            return EmailStatus(request.mail_id, Stage.FAILED, 0, f"the gateway found {error}")
        if (refusal := self._refusal(request.owner, building, address)) is not None:
            return Refused(refusal)
        self._spool.take(request, packed, building, address)
        self.counters.taken += 1
        if self.counters.has_uplink:
            self.next_job_at = -math.inf
        return EmailStatus(request.mail_id, Stage.WAITING, 0, "")

    def _withdraw(self, request: Withdraw) -> EmailStatus:
        known = self._spool.find(request.owner.key, request.mail_id)
        if known is None:
            return EmailStatus(request.mail_id, Stage.WITHDRAWN, 0, "")
        is_sending = self._sending is not None and self._sending.id == known.id
        if known.stage != Stage.WAITING or is_sending or request.turn < known.turn:
            return EmailStatus(request.mail_id, known.stage, 0, known.note)
        self._spool.end(known._replace(turn=request.turn), Stage.WITHDRAWN)
        self.counters.withdrawn += 1
        return EmailStatus(request.mail_id, Stage.WITHDRAWN, 0, "")
