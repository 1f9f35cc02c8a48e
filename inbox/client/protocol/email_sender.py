"""Gets each e-mail to a gateway that can send it, and learns whether it left.

An e-mail is with one gateway at a time. It moves on when that one refuses it, gives it back, or has
long been silent. Only the last can lead to a second copy.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from random import Random

from inbox.client.store.emails import Email, Emails, EmailState
from inbox.crypto.card import InboxAddress
from inbox.directory import GATEWAY_PORT, ServiceEntry
from inbox.rpc import messages
from inbox.rpc.client import BACK_OFF, RpcClient, RpcFailed, RpcOptions, Steps, Upload, expected
from inbox.rpc.messages import EmailStatus, GatewayStatus, Reason, Refused, Stage, explain
from inbox.support.database import StorageError
from node.support.errors import one_line
from node.support.expiring_cache import ExpiringCache

RPC_OPTIONS = RpcOptions(GATEWAY_PORT, may_bridge=False)
WIDEN_AFTER_S = 2.0
"""A gateway's head start over the next nearest."""
FRESH_S = 60.0
"""How long a gateway's report of its uplink and its room is acted on."""
LOST_AFTER_MISSES = 3
LOST_AFTER_S = {EmailState.QUEUED: 60.0, EmailState.HELD: 900.0}
"""A gateway is given up after this much silence, if it has also missed `LOST_AFTER_MISSES` queries.
The longer time outlasts a gateway's reboot."""
REFUSAL_KEPT_S = 3600.0
TROUBLES_SHOWN = 3
_FINAL: dict[int, EmailState] = {Stage.SENT: EmailState.SENT, Stage.FAILED: EmailState.FAILED}


@dataclass(slots=True)
class _GatewayState:
    """What the client knows of one gateway, since it joined this router."""

    status: GatewayStatus | None = None
    """None while it is silent."""
    due: float = -math.inf
    asked_at: float = -math.inf
    answered_at: float = -math.inf
    is_under_way: bool = False
    back_offs: int = 0
    """Queries since anything changed. The wait for the next grows with them."""
    trouble: str = ""
    refused: ExpiringCache[int, str] = field(
        default_factory=lambda: ExpiringCache(messages.MAX_QUERIED, REFUSAL_KEPT_S)
    )
    """Why it refused each e-mail, by the e-mail's id."""

    @property
    def has_uplink(self) -> bool:
        return self.status is not None and self.status.has_uplink

    def would_take(self, email: Email, now: float) -> bool:
        is_open = self.status is not None and not self.status.refusals
        return is_open and now < self.answered_at + FRESH_S and not self.refused.get(email.id, now)


class EmailSender:
    """The part of a client that hands e-mails to gateways, and follows each until it leaves."""

    def __init__(
        self, emails: Emails, rpc: RpcClient, random: Random, on_change: Callable[[], None]
    ) -> None:
        self.gateways: Sequence[ServiceEntry] = ()
        """Nearest first."""
        self.next_timer = math.inf
        self.last_asked = -math.inf
        self.trouble: StorageError | None = None
        self._emails = emails
        self._rpc = rpc
        self._random = random
        self._on_change = on_change
        self._newest = 0
        self._states: dict[ServiceEntry, _GatewayState] = {}
        rpc.on_push[EmailStatus] = self._pushed

    @property
    def have_all_answered(self) -> bool:
        """Whether every gateway has answered, so that there is nothing to wait for."""
        states = [self._states.get(it) for it in self.gateways]
        is_settled = all(it and it.status and not it.is_under_way for it in states)
        return is_settled and self.next_timer > -math.inf

    def is_leaving(self, email: Email) -> bool:
        """Whether its gateway has an uplink, so that a result is likely soon."""
        state = self._states.get(email.gateway) if email.gateway else None
        return email.state in LOST_AFTER_S and state is not None and state.has_uplink

    def wake(self) -> None:
        self.next_timer = -math.inf

    def start_afresh(self) -> None:
        """From another router, other gateways may answer."""
        self._states = {}
        self.wake()

    def poll(self, now: float) -> None:
        self.next_timer = math.inf
        self._emails.expire()
        if not (pending := self._emails.pending()):
            return
        known = [*self.gateways, *(it.gateway for it in pending if it.gateway)]
        self._states = {it: self._states.get(it) or _GatewayState() for it in known}
        if pending[-1].id > self._newest:
            self._newest = pending[-1].id
            for state in self._states.values():
                state.due, state.back_offs = -math.inf, 0
        self._assign_gateways(now)
        pending = self._emails.pending()
        for gateway in dict.fromkeys(it.gateway for it in pending if it.gateway):
            self._query_if_due(gateway, now)
        for email in pending:
            if email.gateway is None and (why := self._why_queued(email, now)):
                self._emails.note(email, why)
        if any(self._needs_gateway(it, now) for it in pending):
            for gateway in self.gateways:
                if self._query_if_due(gateway, now):
                    break

    def _query_if_due(self, gateway: ServiceEntry, now: float) -> bool:
        """True while this gateway has its head start over the next nearest."""
        state = self._state_of(gateway)
        if not state.is_under_way and state.due <= now:
            state.is_under_way, state.asked_at, self.last_asked = True, now, now
            steps, on_done = self._query(gateway, state), partial(self._ended, gateway, state)
            self._rpc.start(gateway.address, steps, on_done, now, options=RPC_OPTIONS)
        when = state.asked_at + WIDEN_AFTER_S if state.is_under_way else state.due
        if when > now:
            self.next_timer = min(self.next_timer, when)
        return state.is_under_way and when > now

    def _state_of(self, gateway: ServiceEntry) -> _GatewayState:
        return self._states.setdefault(gateway, _GatewayState())

    def _why_queued(self, email: Email, now: float) -> str:
        states = ((it, self._state_of(it)) for it in self.gateways)
        troubles = ((at, it.trouble or it.refused.get(email.id, now)) for at, it in states)
        return ", and ".join([_note(at, why) for at, why in troubles if why][:TROUBLES_SHOWN])

    def _needs_gateway(self, email: Email, now: float) -> bool:
        """Whether it has no gateway, or one that is lost or has no uplink."""
        if email.gateway is None or self._is_lost(email, now):
            return True
        status = self._state_of(email.gateway).status
        return status is not None and not status.has_uplink

    def _is_lost(self, email: Email, now: float) -> bool:
        if email.gateway is None or email.misses < LOST_AFTER_MISSES:
            return False
        state = self._state_of(email.gateway)
        was_tried = -math.inf < state.asked_at + WIDEN_AFTER_S <= now
        return was_tried and email.silent_s >= LOST_AFTER_S[email.state]

    def _best_other(self, email: Email, now: float) -> ServiceEntry | None:
        """The nearest willing gateway with an uplink. One without will do only if none holds it."""
        others = [it for it in self.gateways if it != email.gateway]
        willing = [it for it in others if self._state_of(it).would_take(email, now)]
        online = [it for it in willing if self._state_of(it).has_uplink]
        return next(iter(online if email.state is EmailState.HELD else online or willing), None)

    def _assign_gateways(self, now: float) -> None:
        for email in self._emails.pending():
            if not self._needs_gateway(email, now) or not (best := self._best_other(email, now)):
                continue
            state = self._state_of(best)
            if email.gateway is None or self._is_lost(email, now):
                self._emails.assign(email, best)
                state.due, state.back_offs = -math.inf, 0
            elif state.has_uplink and state.answered_at > self._state_of(email.gateway).asked_at:
                self._state_of(email.gateway).due = -math.inf  # To withdraw it.

    def _assigned_to(self, gateway: ServiceEntry | None) -> list[Email]:
        return [it for it in self._emails.pending() if it.gateway == gateway]

    def _query(self, gateway: ServiceEntry, state: _GatewayState) -> Steps[None]:
        emails, owner = self._assigned_to(gateway), self._rpc.owner(gateway.address)
        for email in emails:
            self._emails.record_query(email)
        query = messages.EmailQuery(owner, tuple(it.mail_id for it in emails))
        status = expected(GatewayStatus, (yield [query])[0])
        if state.status is None or state.has_uplink != status.has_uplink:
            state.back_offs = 0
        state.status, state.answered_at = status, self._rpc.now
        state.trouble = next(map(explain, status.refusals), "")
        for email in emails:
            self._emails.record_answer(email, email.state, email.note)
        self._assign_gateways(state.answered_at)
        self.wake()
        stages = dict(zip((it.id for it in emails), status.stages, strict=False))
        done: set[int] = set()
        while left := [it for it in self._assigned_to(gateway) if it.id not in done]:
            done.add((email := left[0]).id)
            if stages.get(email.id) != Stage.WAITING:
                yield from self._upload(email, gateway, state, owner.key)
                continue
            report = EmailStatus(email.mail_id, Stage.WAITING, 0, "")
            held = email._replace(state=EmailState.HELD)
            if not status.has_uplink and self._best_other(held, self._rpc.now):
                replies = yield [messages.Withdraw(owner, email.mail_id, email.turn)]
                report = expected(EmailStatus, replies[0])
            self._record(email, gateway, report)

    def _upload(
        self, email: Email, gateway: ServiceEntry, state: _GatewayState, sender: bytes
    ) -> Steps[None]:
        """Send an e-mail's fragments. If it has already ended there, the first reply says how."""
        upload = Upload(self._emails.packed(email))
        about = (sender, email.mail_id, email.turn, len(upload.data))
        for batch in upload.batches():
            replies = yield [messages.EmailFragment(*about, *fragment) for fragment in batch]
            for reply in replies:
                if isinstance(reply, EmailStatus) and reply.stage != Stage.ABSENT:
                    self._record(email, gateway, reply)
                    return
            for reply in replies:
                if isinstance(reply, Refused) and reply.reason != Reason.FORGOTTEN:
                    state.refused.put(email.id, explain(reply), self._rpc.now)
                    self._emails.assign(email, None)
                    return
                upload.held |= expected(EmailStatus, reply).parts

    def _record(self, email: Email, gateway: ServiceEntry, report: EmailStatus) -> None:
        if report.stage in _FINAL:
            self._emails.record_answer(email, _FINAL[report.stage], one_line(report.note))
        elif report.stage == Stage.WITHDRAWN:
            self._emails.assign(email, None)
        elif report.stage == Stage.WAITING:
            note = "" if self._state_of(gateway).has_uplink else _note(gateway, "has no uplink")
            if (email.state, email.note) != (EmailState.HELD, note):
                self._emails.record_answer(email, EmailState.HELD, note)
        else:
            raise RpcFailed("answered nonsense")

    def _ended(
        self, gateway: ServiceEntry, state: _GatewayState, error: Exception | None, now: float
    ) -> None:
        self.trouble = error if isinstance(error, StorageError) else None
        if error is not None and state.answered_at < state.asked_at and state.status:
            state.back_offs = 0  # It has just fallen silent.
        if error is not None:
            state.status = None
        state.is_under_way, state.back_offs = False, state.back_offs + 1
        wait_s = BACK_OFF.wait_s(state.back_offs - 1, self._random)
        with suppress(StorageError):
            if not (own := self._assigned_to(gateway)):  # Idle ones together cost as much as two.
                wait_s *= max(1, len(self.gateways) / 2)
            if isinstance(error, RpcFailed):
                state.trouble = str(error)
                for email in own:
                    self._emails.note(email, _note(gateway, state.trouble))
        state.due = now + wait_s
        self.wake()
        self._on_change()

    def _pushed(self, source: InboxAddress, report: EmailStatus) -> None:
        with suppress(StorageError):
            for email in self._emails.pending():
                is_its = email.mail_id == report.mail_id and report.stage in _FINAL
                if is_its and email.gateway and email.gateway.address == source:
                    self._record(email, email.gateway, report)
                    self._on_change()


def _note(gateway: ServiceEntry, words: str) -> str:
    return f"the gateway {gateway.name} {words}"
