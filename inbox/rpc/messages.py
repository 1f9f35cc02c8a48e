"""What a client asks of an inbox, a desk or a gateway, and what each says.

Each request fits one datagram, gets one reply, and does no harm if repeated.
"""

from enum import IntEnum
from typing import Annotated, NamedTuple

from inbox.crypto.identity import PASS_BYTES, Key, Signature
from inbox.crypto.letter import MAX_SEALED_BYTES, MailId
from inbox.support.records import MAX_INTEGER
from node.support.chunks import chunk_count, chunk_of
from node.wire.address import ADDRESS_BITS

INBOX_PORT = 1
FRAGMENT_BYTES = 944
LISTED_AT_ONCE = 32
PASSES_A_PAGE = 100
MAX_PAGES = 10
MAX_QUERIED = 32
"""E-mails in one `EmailQuery`."""

Size = Annotated[int, MAX_SEALED_BYTES]
Index = Annotated[int, MAX_SEALED_BYTES // FRAGMENT_BYTES]


def fragment_count(size: int) -> int:
    return chunk_count(size, FRAGMENT_BYTES)


def fragment(sealed: bytes, index: int) -> bytes:
    return chunk_of(sealed, index, FRAGMENT_BYTES)


class Owner(NamedTuple):
    """A person's key, with the proof that this request is theirs."""

    key: Key
    proof: Signature
    """Their signature of the service's key and the channel's, so it is of no use in any other
    channel."""


class Deposit(NamedTuple):
    """A request to store one fragment of a letter, which anyone may make.

    The reply is `Holding`, `Stored`, `OtherKey` or `Refused`.
    """

    owner: Key
    sender_pass: Annotated[bytes, PASS_BYTES]
    receiving_number: int
    mail_id: MailId
    size: Size
    part: Index
    data: bytes


class Enrol(NamedTuple):
    """A request to open an account, or to give it a newer card. The reply is `Done`."""

    owner: Owner
    card: bytes


class Passes(NamedTuple):
    """A request that gives one page of the passes of the owner's contacts. The reply is `Done`."""

    owner: Owner
    serial: int
    page: Annotated[int, MAX_PAGES - 1]
    pages: Annotated[int, MAX_PAGES]
    passes: bytes


class Visit(NamedTuple):
    """A request for a `Listing`, which also says where the owner is and what they have saved."""

    owner: Owner
    move: int
    """Only a higher one than before changes where mail is pushed, so a replay cannot."""
    endpoint: Annotated[int, MAX_INTEGER]
    port: Annotated[int, (1 << 32) - 1]
    saved: tuple[MailId, ...]
    after: int
    """List from this `Entry.position` on."""


class Fetch(NamedTuple):
    """A request for one fragment of a letter. The reply is a `Fragment`."""

    owner: Owner
    mail_id: MailId
    part: Index


class Holding(NamedTuple):
    """The reply to a `Deposit` while fragments are missing."""

    parts: int
    """A bit for each fragment that has arrived. They may yet be forgotten."""


class Stored(NamedTuple):
    """The reply to a `Deposit` once the whole letter is on the inbox's disk."""

    receipt: Signature
    """The inbox's signature of the owner's key and the mail's id."""


class OtherKey(NamedTuple):
    """The reply to a `Deposit` that is sealed to the wrong key.

    The inbox takes only what is sealed to the key on this card, the last that the owner gave it.
    """

    card: bytes


class Reason(IntEnum):
    """Why a request was refused. `explain` puts it into words."""

    NO_ACCOUNT = 0
    FULL = 1
    DISK = 2
    NO_SUCH_MAIL = 3
    BUSY = 4
    NO_EMAIL = 5
    YOUR_LIMIT = 6
    THEIR_LIMIT = 7
    DAILY_LIMIT = 8
    FORGOTTEN = 9


class Refused(NamedTuple):
    """The reply to a request that the service will not or cannot carry out."""

    reason: int


class Done(NamedTuple):
    """The reply to a request that has succeeded, and has no result."""


class Entry(NamedTuple):
    """One letter in a `Listing`."""

    position: int
    mail_id: MailId
    size: Size


class Listing(NamedTuple):
    """The reply to a `Visit`: how up to date the account is, and a page of its mail."""

    card_serial: int
    receiving_number: int
    passes_serial: int
    move: int
    pushes_here: bool
    entries: tuple[Entry, ...]
    """Oldest first. If there are `LISTED_AT_ONCE`, there may be more."""


class Fragment(NamedTuple):
    """The reply to a `Fetch`. The first fragment of a new letter is also pushed."""

    mail_id: MailId
    size: Size
    part: Index
    data: bytes


# To and from a desk.


class Sos(NamedTuple):
    """A request that makes, changes or asks after a call for help.

    The reply is `SosStatus` or `Refused`.
    """

    owner: Owner
    number: int
    """The same for every desk. It rises, by a random step, from one call to the next."""
    revision: int
    is_over: bool
    name: str
    need: int
    people: int
    note: str
    building: Annotated[int, (1 << ADDRESS_BITS) - 1]
    place: tuple[float, ...]
    """That building's latitude and longitude, if the caller has its bundle."""
    written: int
    """Unix time by the caller's clock."""
    seen: int
    """The last `SosStatus.serial` that the caller has."""


class SosStatus(NamedTuple):
    """The reply to an `Sos` that is on the desk's disk. It is also pushed when staff answer."""

    number: int
    revision: int
    serial: int
    """Rises with each thing that the desk's staff do."""
    is_closed: bool
    answer: str


# To and from a gateway.


class EmailQuery(NamedTuple):
    """A request for a `GatewayStatus`. It also proves who will send e-mail on this channel."""

    owner: Owner
    mail_ids: tuple[MailId, ...]


class EmailFragment(NamedTuple):
    """A request that gives one fragment of an e-mail. The reply is `EmailStatus` or `Refused`."""

    owner: Key
    mail_id: MailId
    turn: int
    """Rises whenever the e-mail is given to a gateway, so that a replay undoes no later step."""
    size: Size
    part: Index
    data: bytes


class Withdraw(NamedTuple):
    """A request to take an e-mail back. The reply is `EmailStatus`: it may have come too late."""

    owner: Owner
    mail_id: MailId
    turn: int


class Stage(IntEnum):
    """How far an e-mail has got at a gateway."""

    ABSENT = 0
    WAITING = 1
    """It is on the gateway's disk."""
    SENT = 2
    FAILED = 3
    WITHDRAWN = 4


class GatewayStatus(NamedTuple):
    """The reply to an `EmailQuery`: whether the gateway can send, and each e-mail's `Stage`."""

    has_uplink: bool
    refusals: tuple[Refused, ...]
    """What a new e-mail would get, if it would not be taken."""
    stages: tuple[int, ...]


class EmailStatus(NamedTuple):
    """The reply about one e-mail. It is also pushed when that has left or failed."""

    mail_id: MailId
    stage: int
    parts: int
    """As in `Holding`, while it is `ABSENT`."""
    note: str


InboxRequest = Deposit | Enrol | Passes | Visit | Fetch
Request = InboxRequest | Sos | EmailQuery | EmailFragment | Withdraw
InboxReply = Holding | Stored | OtherKey | Refused | Done | Listing | Fragment
Reply = InboxReply | SosStatus | GatewayStatus | EmailStatus

# A kind's number is its place here, so new ones go at the end.
KINDS = (
    *(Deposit, Enrol, Passes, Visit, Fetch),
    *(Holding, Stored, OtherKey, Refused, Done, Listing, Fragment),
    *(Sos, SosStatus),
    *(EmailQuery, EmailFragment, Withdraw, GatewayStatus, EmailStatus),
)

_EXPLANATIONS = {
    Reason.NO_ACCOUNT: "does not know the recipient",
    Reason.FULL: "is full",
    Reason.DISK: "cannot write to its disk",
    Reason.NO_SUCH_MAIL: "no longer has that mail",
    Reason.BUSY: "is busy with other long messages",
    Reason.NO_EMAIL: "does not send e-mail",
    Reason.YOUR_LIMIT: "takes no more from you today",
    Reason.THEIR_LIMIT: "takes no more for that address today",
    Reason.DAILY_LIMIT: "has reached its limit for today",
    Reason.FORGOTTEN: "lost track of the call",
}


def explain(refused: Refused) -> str:
    """Words to follow "the inbox", "the desk" or "the gateway"."""
    known = refused.reason in _EXPLANATIONS
    return _EXPLANATIONS[Reason(refused.reason)] if known else "refused it"
