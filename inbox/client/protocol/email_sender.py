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
from inbox.rpc.client import (
    BACK_OFF,
    MAX_ROUNDS,
    RpcClient,
    RpcFailed,
    RpcOptions,
    Steps,
    expected,
    next_fragments,
)
from inbox.rpc.messages import (
    MAX_ENQUIRED,
    EmailStatus,
    GatewayStatus,
    Reason,
    Refused,
    Stage,
    explain,
)
from inbox.support.database import StorageError
from node.support.errors import one_line
from node.support.expiring_cache import ExpiringCache

RPC_OPTIONS = RpcOptions(GATEWAY_PORT, may_bridge=False)
WIDEN_AFTER_S = 2.0
"""A gateway's head start over the next nearest."""
FRESH_S = 60.0
"""How long a gateway's word on its uplink and its room is acted on."""
LOST_AFTER_MISSES = 3
LOST_AFTER_S = {EmailState.QUEUED: 60.0, EmailState.HELD: 900.0}
"""Both must pass. The longer outlasts a gateway's reboot."""
REFUSAL_KEPT_S = 3600.0
TROUBLES_TOLD = 3
_ENDINGS: dict[int, EmailState] = {Stage.SENT: EmailState.SENT, Stage.FAILED: EmailState.FAILED}


@dataclass(slots=True)
class _Standing:
    """What is known of a gateway from this router."""

    outlook: GatewayStatus | None = None
    """None while it is silent."""
    due: float = -math.inf
    asked: float = -math.inf
    heard: float = -math.inf
    is_under_way: bool = False
    rests: int = 0
    """Since anything changed."""
    trouble: str = ""
    refused: ExpiringCache[int, str] = field(
        default_factory=lambda: ExpiringCache(MAX_ENQUIRED, REFUSAL_KEPT_S)
    )
    """Why, by e-mail."""

    @property
    def has_uplink(self) -> bool:
        return self.outlook is not None and self.outlook.has_uplink

    def would_take(self, email: Email, now: float) -> bool:
        is_open = self.outlook is not None and not self.outlook.refusals
        return is_open and now < self.heard + FRESH_S and not self.refused.get(email.id, now)


class EmailSender:
    def __init__(
        self, emails: Emails, rpc: RpcClient, random: Random, on_news: Callable[[], None]
    ) -> None:
        self.gateways: Sequence[ServiceEntry] = ()
        """Nearest first."""
        self.next_timer = math.inf
        self.last_asked = -math.inf
        self.trouble: StorageError | None = None
        self._emails = emails
        self._rpc = rpc
        self._random = random
        self._on_news = on_news
        self._newest = 0
        self._standings: dict[ServiceEntry, _Standing] = {}
        rpc.on_push[EmailStatus] = self._pushed

    @property
    def has_heard_all(self) -> bool:
        """Every gateway has had its say, so there is nothing to wait for."""
        standings = [self._standings.get(it) for it in self.gateways]
        is_settled = all(it and it.outlook and not it.is_under_way for it in standings)
        return is_settled and self.next_timer > -math.inf

    def is_leaving(self, email: Email) -> bool:
        """Its gateway has an uplink, so news is likely soon."""
        standing = self._standings.get(email.gateway) if email.gateway else None
        return email.state in LOST_AFTER_S and standing is not None and standing.has_uplink

    def wake(self) -> None:
        self.next_timer = -math.inf

    def start_afresh(self) -> None:
        """From another router, other gateways may answer."""
        self._standings = {}
        self.wake()

    def poll(self, now: float) -> None:
        self.next_timer = math.inf
        self._emails.expire()
        if not (pending := self._emails.pending()):
            return
        known = [*self.gateways, *(it.gateway for it in pending if it.gateway)]
        self._standings = {it: self._standings.get(it) or _Standing() for it in known}
        if pending[-1].id > self._newest:
            self._newest = pending[-1].id
            for standing in self._standings.values():
                standing.due, standing.rests = -math.inf, 0
        self._place(now)
        pending = self._emails.pending()
        for gateway in dict.fromkeys(it.gateway for it in pending if it.gateway):
            self._tend(gateway, now)
        for email in pending:
            if email.gateway is None and (why := self._why_queued(email, now)):
                self._emails.note(email, why)
        if any(self._is_stranded(it, now) for it in pending):
            for gateway in self.gateways:
                if self._tend(gateway, now):
                    break

    def _tend(self, gateway: ServiceEntry, now: float) -> bool:
        """Visit it if that is due. True while it has its head start."""
        standing = self._standing(gateway)
        if not standing.is_under_way and standing.due <= now:
            standing.is_under_way, standing.asked, self.last_asked = True, now, now
            steps, ending = self._visit(gateway, standing), partial(self._ended, gateway, standing)
            self._rpc.start(gateway.address, steps, ending, now, options=RPC_OPTIONS)
        when = standing.asked + WIDEN_AFTER_S if standing.is_under_way else standing.due
        if when > now:
            self.next_timer = min(self.next_timer, when)
        return standing.is_under_way and when > now

    def _standing(self, gateway: ServiceEntry) -> _Standing:
        return self._standings.setdefault(gateway, _Standing())

    def _why_queued(self, email: Email, now: float) -> str:
        standings = ((it, self._standing(it)) for it in self.gateways)
        troubles = ((at, it.trouble or it.refused.get(email.id, now)) for at, it in standings)
        return ", and ".join([_said(at, why) for at, why in troubles if why][:TROUBLES_TOLD])

    def _is_stranded(self, email: Email, now: float) -> bool:
        if email.gateway is None or self._is_lost(email, now):
            return True
        outlook = self._standing(email.gateway).outlook
        return outlook is not None and not outlook.has_uplink

    def _is_lost(self, email: Email, now: float) -> bool:
        if email.gateway is None or email.misses < LOST_AFTER_MISSES:
            return False
        standing = self._standing(email.gateway)
        was_tried = -math.inf < standing.asked + WIDEN_AFTER_S <= now
        return was_tried and email.silent_s >= LOST_AFTER_S[email.state]

    def _best_other(self, email: Email, now: float) -> ServiceEntry | None:
        """The nearest with an uplink. Without one, it is only better than no gateway at all."""
        others = [it for it in self.gateways if it != email.gateway]
        willing = [it for it in others if self._standing(it).would_take(email, now)]
        online = [it for it in willing if self._standing(it).has_uplink]
        return next(iter(online if email.state is EmailState.HELD else online or willing), None)

    def _place(self, now: float) -> None:
        for email in self._emails.pending():
            if not self._is_stranded(email, now) or not (best := self._best_other(email, now)):
                continue
            standing = self._standing(best)
            if email.gateway is None or self._is_lost(email, now):
                self._emails.entrust(email, best)
                standing.due, standing.rests = -math.inf, 0
            elif standing.has_uplink and standing.heard > self._standing(email.gateway).asked:
                self._standing(email.gateway).due = -math.inf  # To withdraw it.

    def _with(self, gateway: ServiceEntry | None) -> list[Email]:
        return [it for it in self._emails.pending() if it.gateway == gateway]

    def _visit(self, gateway: ServiceEntry, standing: _Standing) -> Steps[None]:
        asked, owner = self._with(gateway), self._rpc.owner(gateway.address)
        for email in asked:
            self._emails.asked(email)
        enquiry = messages.EmailQuery(owner, tuple(it.mail_id for it in asked))
        outlook = expected(GatewayStatus, (yield [enquiry])[0])
        if standing.outlook is None or standing.has_uplink != outlook.has_uplink:
            standing.rests = 0
        standing.outlook, standing.heard = outlook, self._rpc.now
        standing.trouble = next(map(explain, outlook.refusals), "")
        for email in asked:
            self._emails.heard(email, email.state, email.note)
        self._place(standing.heard)
        self.wake()
        stages = dict(zip((it.id for it in asked), outlook.stages, strict=False))
        done: set[int] = set()
        while left := [it for it in self._with(gateway) if it.id not in done]:
            done.add((email := left[0]).id)
            if stages.get(email.id) != Stage.WAITING:
                yield from self._hand_over(email, gateway, standing, owner.key)
                continue
            progress = EmailStatus(email.mail_id, Stage.WAITING, 0, "")
            held = email._replace(state=EmailState.HELD)
            if not outlook.has_uplink and self._best_other(held, self._rpc.now):
                replies = yield [messages.Withdraw(owner, email.mail_id, email.turn)]
                progress = expected(EmailStatus, replies[0])
            self._record(email, gateway, progress)

    def _hand_over(
        self, email: Email, gateway: ServiceEntry, standing: _Standing, sender: bytes
    ) -> Steps[None]:
        """Or learn why it failed, which the reply to any fragment says."""
        packed, parts = self._emails.packed(email), [0]
        about = (sender, email.mail_id, email.turn, len(packed))
        for _ in range(MAX_ROUNDS):
            replies = yield [
                messages.EmailFragment(*about, it, messages.fragment(packed, it)) for it in parts
            ]
            held = 0
            for reply in replies:
                if isinstance(reply, EmailStatus) and reply.stage != Stage.ABSENT:
                    self._record(email, gateway, reply)
                    return
            for reply in replies:
                if isinstance(reply, Refused) and reply.reason != Reason.FORGOTTEN:
                    standing.refused.put(email.id, explain(reply), self._rpc.now)
                    self._emails.entrust(email, None)
                    return
                held |= expected(EmailStatus, reply).parts
            parts = next_fragments(len(packed), held)
        raise RpcFailed("never had all of the fragments")

    def _record(self, email: Email, gateway: ServiceEntry, progress: EmailStatus) -> None:
        if progress.stage in _ENDINGS:
            self._emails.heard(email, _ENDINGS[progress.stage], one_line(progress.note))
        elif progress.stage == Stage.WITHDRAWN:
            self._emails.entrust(email, None)
        elif progress.stage == Stage.WAITING:
            note = "" if self._standing(gateway).has_uplink else _said(gateway, "has no uplink")
            if (email.state, email.note) != (EmailState.HELD, note):
                self._emails.heard(email, EmailState.HELD, note)
        else:
            raise RpcFailed("answered nonsense")

    def _ended(
        self, gateway: ServiceEntry, standing: _Standing, error: Exception | None, now: float
    ) -> None:
        self.trouble = error if isinstance(error, StorageError) else None
        if error is not None and standing.heard < standing.asked and standing.outlook:
            standing.rests = 0  # It has just fallen silent.
        if error is not None:
            standing.outlook = None
        standing.is_under_way, standing.rests = False, standing.rests + 1
        rest_s = BACK_OFF.wait_s(standing.rests - 1, self._random)
        with suppress(StorageError):
            if not (own := self._with(gateway)):  # All these together cost as much as two.
                rest_s *= max(1, len(self.gateways) / 2)
            if isinstance(error, RpcFailed):
                standing.trouble = str(error)
                for email in own:
                    self._emails.note(email, _said(gateway, standing.trouble))
        standing.due = now + rest_s
        self.wake()
        self._on_news()

    def _pushed(self, source: InboxAddress, progress: EmailStatus) -> None:
        with suppress(StorageError):
            for email in self._emails.pending():
                is_its = email.mail_id == progress.mail_id and progress.stage in _ENDINGS
                if is_its and email.gateway and email.gateway.address == source:
                    self._record(email, email.gateway, progress)
                    self._on_news()


def _said(gateway: ServiceEntry, words: str) -> str:
    return f"the gateway {gateway.name} {words}"
