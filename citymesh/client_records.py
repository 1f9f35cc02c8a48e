"""The records that a `Client` takes and returns. Words from other people are as they wrote them,
so escape them for wherever you show them."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, kw_only=True)
class Link:
    """A way to reach the mesh. Give one kind: `router`, `attach` with `at`, or broadcasts."""

    router: str | None = None
    """`HOST:PORT` of a node that has `--serve`, or `auto` for the Wi-Fi's."""
    broadcasts: tuple[str, ...] = ()
    """Each as `ADDR:PORT`."""
    interfaces: tuple[str, ...] = ()
    port: int | None = None
    """The UDP port for the `interfaces`, if not the usual."""
    attach: str | None = None
    """`HOST:PORT` of a live run."""
    at: tuple[float, float] | None = None
    """Latitude and longitude in that run."""
    token: str = ""
    """That run's token, if it has one."""


@dataclass(frozen=True, kw_only=True)
class Contact:
    """A person whom you can write to, or who has written to you."""

    name: str
    fingerprint: str
    trust: str
    """`contact`, `stranger`, or `changed key` for a stranger who has a contact's name."""


@dataclass(frozen=True, kw_only=True)
class Sent:
    """A message that you have written, and how far it has got."""

    id: int
    to: Contact
    text: str
    state: str
    """`queued`, `stored` in an inbox, `delivered` to their device, or `expired`."""
    trouble: str
    """What keeps it queued, if that is known."""


@dataclass(frozen=True, kw_only=True)
class Message:
    """A message that you have received."""

    sender: Contact
    text: str
    written: datetime | None
    """By the sender's clock, if that was set."""
    group: str | None
    is_new: bool


@dataclass(frozen=True, kw_only=True)
class Alert:
    """A signed warning to everyone in an area."""

    text: str
    """It starts with a mark, such as `[TEST, NOT A REAL ALERT]`, unless real and current."""
    issuer: str
    severity: str
    is_new: bool


@dataclass(frozen=True, kw_only=True)
class Mail:
    """All the messages and alerts that a client holds, after a `Client.read`."""

    messages: tuple[Message, ...]
    alerts: tuple[Alert, ...]
    inboxes_reached: int
    """How many of your inboxes answered. With none, there may be more waiting."""


@dataclass(frozen=True, kw_only=True)
class Call:
    """A call for help."""

    state: str
    """`queued`, `received` by a desk, `answered`, `closed`, `cancelling` or `cancelled`."""
    answers: tuple[str, ...]
    is_fresh: bool
    """Whether a desk has just confirmed that state."""
