"""A gateway's port: a `node.wire.datagram.Service`."""

from collections.abc import Callable

from inbox.gateway.bridge import Bridge
from inbox.gateway.email_service import EmailService
from inbox.rpc.channel import BRIDGED, REPLY
from node.wire.datagram import Datagram, Peer


class Gateway:
    """The service that joins a gateway's e-mail and its bridge on one port."""

    def __init__(self, email: EmailService, bridge: Bridge) -> None:
        self.email = email
        self.bridge = bridge
        self.on_email: Callable[[], None] = lambda: None
        """Called when the uplink may have a job."""
        self.on_bridge: Callable[[], None] = lambda: None
        """Called when there may be packets for peers."""

    @property
    def next_timer(self) -> float:
        return min(self.email.next_timer, self.bridge.next_timer)

    def receive(self, source: Peer, payload: bytes, now: float) -> bytes | None:
        if payload.startswith((BRIDGED, REPLY)):
            self.bridge.receive(source, payload, now)
            self.on_bridge()
            return None
        reply = self.email.receive(source, payload, now)
        self.on_email()
        return reply

    def poll(self, now: float) -> list[Datagram]:
        datagrams = [*self.bridge.poll(now), *self.email.poll(now)]
        self.on_bridge()
        return datagrams
