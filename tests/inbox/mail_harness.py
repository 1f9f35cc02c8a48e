"""An inbox and its clients with no mesh in between, and people and mail to test with."""

from random import Random

from nacl.public import PrivateKey

from inbox.client import LAYOUT as CLIENT_LAYOUT
from inbox.client import ClientState
from inbox.client.store.profile import Profile
from inbox.crypto.card import Card, InboxAddress, sign_card
from inbox.crypto.identity import Identity
from inbox.crypto.letter import LETTER_FORMAT, mail_id
from inbox.mailbox import LAYOUT, Mailbox, MailStore
from inbox.rpc import messages
from inbox.rpc.channel import REPLY, TAG_BYTES, Channel
from inbox.support.database import Database, StorageError
from node.wire.datagram import FIRST_GUEST_PORT, MAX_DATAGRAM_BYTES, Peer
from node.wire.local import authority_tag
from tests.node.ether import AUTHORITY, at

CITY = authority_tag(AUTHORITY.verify_key)
HOME = Peer(at(0), FIRST_GUEST_PORT)
STRANGER = b"stranger"
FRIEND = b"a friend"
"""Two passes."""


class FailingDatabase(Database):
    """A database whose commits fail while `is_failing` is set."""

    is_failing = False

    def commit(self):
        if self.is_failing:
            raise StorageError("the disk has failed")
        super().commit()


class Someone:
    """A person's keys, made from their name or a seed."""

    def __init__(self, name="Ana", seed=None):
        random = Random(name if seed is None else seed)
        self.identity = Identity(random.randbytes(32))
        self.key, self.name = self.identity.key, name
        self.secret = PrivateKey(random.randbytes(32))

    def card(self, **changes):
        card = Card(self.key, 1, CITY, self.name, 1, bytes(self.secret.public_key), ())
        return card._replace(**changes)

    def signed_card(self, **changes):
        return sign_card(self.card(**changes), self.identity)


def some_inboxes(count, endpoint=None):
    keys = [Someone(seed=number).key for number in range(count)]
    return tuple(InboxAddress(endpoint or at(2 + it), key) for it, key in enumerate(keys))


def mail(label, size=100, receiving_number=1):
    """As good as a sealed letter to an inbox, which cannot tell."""
    return bytes([LETTER_FORMAT]) + receiving_number.to_bytes(4) + Random(label).randbytes(size - 5)


def new_state(name, path=None, inboxes=()):
    database = FailingDatabase(CLIENT_LAYOUT, path)
    Profile.create(database, name, AUTHORITY.verify_key)
    state = ClientState(database, Random(name))
    state.take_inboxes(inboxes)
    return state


class InboxHarness:
    """A mailbox with its database, in virtual time."""

    def __init__(self, path=None, quotas=None):
        self._path, self._quotas = path, quotas
        self.pushes = []
        self._boot(0.0)

    def _boot(self, now):
        self.now = now
        self.database = FailingDatabase(LAYOUT, self._path)
        self.store = MailStore(self.database, self._quotas)
        self.mailbox = Mailbox(self.store, at(1))
        self.counters, self.key = self.mailbox.counters, self.store.identity.key
        self.wait(0)

    def reboot(self, now=0.0):
        self.database.close()
        self._boot(now)

    def wait(self, for_s):
        end = self.now + for_s
        while self.mailbox.next_timer <= end:
            self.now = max(self.now, self.mailbox.next_timer)
            self.pushes += [(self.now, it) for it in self.mailbox.poll(self.now)]
        self.now = end

    def receive(self, payload):
        self.now += 0.01
        return self.mailbox.receive(HOME, payload, self.now)

    def account(self, someone, *passes):
        owner = Requester(self, someone)
        assert isinstance(owner.enrol(), messages.Done)
        if passes:
            assert isinstance(owner.set_passes(1, *passes), messages.Done)
        return owner


class Requester:
    """A client's end of one channel to a harness. Each request returns the reply, or None."""

    def __init__(self, server, someone=None):
        self.server, self.someone = server, someone
        self.channel = Channel.to(server.key)
        self.last_sent = b""
        if someone is not None:
            self.key = someone.key
            proof = someone.identity.sign("owner", server.key + self.channel.key)
            self.owner = messages.Owner(someone.key, proof)

    def ask(self, request):
        self.last_sent = self.channel.request(1, request)
        assert len(self.last_sent) <= MAX_DATAGRAM_BYTES
        reply = self.server.receive(self.last_sent)
        return None if reply is None else self.open(reply)[1]

    def open(self, reply):
        assert len(reply) <= MAX_DATAGRAM_BYTES
        return self.channel.open(reply[len(REPLY) + TAG_BYTES :])

    def enrol(self, **changes):
        return self.ask(messages.Enrol(self.owner, self.someone.signed_card(**changes)))

    def set_passes(self, serial, *passes, page=0, pages=1):
        return self.ask(messages.Passes(self.owner, serial, page, pages, b"".join(passes)))

    def visit(self, move=1, where=HOME, saved=(), after=0):
        return self.ask(messages.Visit(self.owner, move, *where, tuple(map(mail_id, saved)), after))

    def listed(self):
        return [entry.mail_id for entry in self.visit().entries]

    def fetch(self, sealed):
        parts = range(messages.fragment_count(len(sealed)))
        replies = [self.ask(messages.Fetch(self.owner, mail_id(sealed), part)) for part in parts]
        return b"".join(reply.data for reply in replies)

    def deposit(self, to, sealed, sender_pass=STRANGER, parts=None, **changes):
        """The reply to the last fragment, or the first refusal."""
        about = (to.key, sender_pass, int.from_bytes(sealed[1:5]), mail_id(sealed), len(sealed))
        for part in range(messages.fragment_count(len(sealed))) if parts is None else parts:
            deposit = messages.Deposit(*about, part, messages.fragment(sealed, part))
            reply = self.ask(deposit._replace(**changes))
            if not isinstance(reply, messages.Holding):
                break
        return reply
