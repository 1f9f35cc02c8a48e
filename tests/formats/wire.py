"""Samples of what crosses the air or a socket: the bytes, and beside them what they mean."""

from dataclasses import fields, is_dataclass

from nacl.public import Box, PrivateKey

from inbox.alerts import bulletin
from inbox.alerts.alert import Severity, Status
from inbox.client.protocol.mail_collector import pass_pages
from inbox.crypto.identity import Identity, agreement_key
from inbox.crypto.letter import Kind, Letter, mail_id, seal
from inbox.directory import DESK_PORT, GATEWAY_PORT, Role
from inbox.gateway.tunnel import Tunnel
from inbox.rpc import channel, messages
from inbox.support import records
from inbox.support.needs import Need
from node import telemetry as t
from node.access.geocast import GEOCAST_PORT
from node.routing.paper.protocol import Leg
from node.routing.registry import PROTOCOLS
from node.routing.resilient.header import Header, Mode, PacketKind, tag
from node.tables import tiles
from node.wire import local
from node.wire.datagram import DATAGRAM_SERVICE, FIRST_GUEST_PORT, Peer
from node.wire.frames import Frame, Packet, Priority
from radio_sim.gpsr import header
from radio_sim.gpsr.forwarder import Gpsr
from tests.formats import sample_values

CODECS = {name: it.codec for name, it in {**PROTOCOLS, "gpsr": Gpsr}.items()}
NONCE = b"a nonce!"


def numbers():
    """Each has one meaning on the air or on a disk, for good."""
    enums = (Priority, PacketKind, Mode, Kind, Need, Role, Status, Severity)
    enums += (messages.Reason, messages.Stage, bulletin.Subject, bulletin.Verdict)
    starts = {
        channel: "REQUEST REPLY SEEK ADVERT BRIDGED",
        bulletin: "COPY POST VERDICT WANTED NEXT CHANGED",
        tiles: "INDEX CHUNK",
    }
    return {
        **{f"{enum.__name__}.{it.name}": it.value for enum in enums for it in enum},
        **{
            f"{module.__name__.rpartition('.')[2]}.{name}": getattr(module, name).hex()
            for module, names in starts.items()
            for name in names.split()
        },
        "ports": [messages.INBOX_PORT, GEOCAST_PORT, DESK_PORT, GATEWAY_PORT, tiles.TILES_PORT],
        "datagrams": [DATAGRAM_SERVICE, FIRST_GUEST_PORT],
        "pieces": [local.CHUNK_BYTES, tiles.CHUNK_BYTES, messages.FRAGMENT_BYTES],
        "tags": [tag(0x123456789A), header.device_tag(0x123456789A)],
    }


def plain(value):
    """As JSON has it."""
    if is_dataclass(value):
        return {it.name: plain(getattr(value, it.name)) for it in fields(value) if it.init}
    if hasattr(value, "_asdict"):
        return {name: plain(it) for name, it in value._asdict().items()}
    if isinstance(value, tuple | list):
        return list(map(plain, value))
    return value.hex() if isinstance(value, bytes) else value


def sample(record, data, **more):
    return {"kind": type(record).__name__, "fields": plain(record), "hex": data.hex(), **more}


def channel_to(key):
    secret = PrivateKey(sample_values.CHANNEL_SECRET)
    return channel.Channel(bytes(secret.public_key), Box(secret, agreement_key(key)))


def wire_samples(town, ana, bo):
    inbox, card = town.store.identity, ana.profile.card
    letter = Letter(
        Kind.TEXT, b"letterid", 9, sample_values.DATE, bo.profile.signed_card, b"By hand"
    )
    sealed = seal(letter, bo.profile.identity, card)
    packets = []
    tunnel = Tunnel(Identity(bytes(sample_values.BRIGADE)), town.spool.identity.key, packets)
    tunnel.home = ("127.0.0.1", 47900)
    tunnel.poll(0.0)
    return {
        "numbers": numbers(),
        "frames": [sample(it, CODECS[name].encode(it), protocol=name) for name, it in frames(town)],
        "local": [sample(it, local.encode(it)) for it in local_frames(town)],
        "aired": [it.hex() for it in aired(town)],
        "letter": sample(letter, sealed),
        "card": sample(card, ana.profile.signed_card),
        "calls": list(rpc_samples(town, ana, bo, sealed)),
        "advert": channel.advert(inbox, town.endpoint, NONCE).hex(),
        "bridged": channel.bridged(Peer(town.endpoint, DESK_PORT), b"a call", 1).hex(),
        "bulletins": [sample(it.head, bulletin.copy_of(it.parts[0], 600)) for it in town.ledger],
        "tunnel": packets[0][1].hex(),
        "telemetry": [sample(it, t.encode(it)) for it in socket_records()],
    }


def frames(town):
    """From the last building to the first, by way of the second."""
    source, sender = town.routers[-1].endpoint, town.routers[1].endpoint
    packet = Packet(source, town.endpoint, 0x01020304, 7, Priority.URGENT, b"a payload")
    walk = header.Header(
        header.Kind.PERIMETER, (-3, 4), 5, (60, -70), header.Perimeter((8, 9), 10, 11)
    )
    for name, routing in {
        "flood": (),
        "paper": Leg(3, source, sender),
        "resilient": Header(PacketKind.DATA, Mode.SEARCH, 2, 0x10000300, 4, 5, 6, 3, 8, 9, 10, 11),
        "gpsr": header.pack(walk),
    }.items():
        yield name, Frame(packet, sender, 12, routing)


def local_frames(town):
    ends, far = (FIRST_GUEST_PORT + 1, town.endpoint), town.routers[-1].endpoint
    key, signed = sample_values.AUTHORITY.verify_key, town.city.bundles()[0]
    city, question = local.authority_tag(key), channel.SEEK + NONCE
    return [
        local.Hello(*ends, 1, city, 2, far.to_bytes(8)),
        local.Welcome(*ends, city, len(signed), 3, local.digest_of(signed)),
        local.GetChunks(*ends, b"\0\1"),
        local.Chunk(*ends, 0, signed[: local.CHUNK_BYTES]),
        local.Upstream(*ends, 4, far, 5, 2, 1, b"up"),
        local.DiscoveryRequest(*ends, 6, 1, 10, 2, question),
        local.UpstreamAck(*ends, 7, 1),
        local.Downstream(*ends, 8, far, 9, b"down"),
        local.DownstreamAck(*ends, 10),
        local.DiscoveryQuery(*ends, 11, 1, 30, 4, far, 2, 0, question),
        local.GeocastFrame(0, far, bulletin.copy_of(town.ledger[0].parts[0], 600)),
        local.CityKey(*ends, bytes(key)),
    ]


def aired(town):
    """The shortest of each sort that the sample town put on the air."""
    sorts = {}
    for _, data in town.ether.aired:
        if data.startswith(local.LOCAL_START):
            frame = local.decode(data)
            sort = (type(frame), getattr(frame, "port", 0))
        else:
            sort = CODECS["resilient"].decode(data).routing[:2]
        sorts.setdefault(sort, set()).add(data)
    return [min(same, key=len) for same in sorts.values()]


def rpc_samples(town, ana, bo, sealed):
    me, name = ana.profile.identity, mail_id(sealed)
    keys = {
        "inbox": town.store.identity.key,
        "desk": town.log.identity.key,
        "gateway": town.spool.identity.key,
    }
    at_inbox, at_desk, at_gateway = (
        messages.Owner(me.key, me.sign("owner", key + channel_to(key).key)) for key in keys.values()
    )
    sender_pass = bo.profile.identity.pass_for(me.key, me.key, keys["inbox"])
    number, home = ana.profile.card.receiving_number, ana.profile.bundle
    email = records.pack(ana.emails.message(ana.emails.all()[0])._replace(salt=bytes(16)))
    need = ("Sample Ana", Need.FIRE.value, 4, "Smoke", home.building, (home.lat, home.lon))
    by_service = {
        "inbox": [
            messages.Deposit(me.key, sender_pass, number, name, len(sealed), 0, sealed),
            messages.Enrol(at_inbox, ana.profile.signed_card),
            *pass_pages(ana, ana.profile.card.inboxes[0], at_inbox),
            messages.Fetch(at_inbox, name, 0),
            messages.Visit(at_inbox, 5, town.endpoint, FIRST_GUEST_PORT, (name,), 1),
            messages.Holding(5),
            messages.Stored(town.store.identity.sign("stored", me.key + name)),
            messages.OtherKey(bo.profile.signed_card),
            messages.Refused(messages.Reason.FULL),
            messages.Done(),
            messages.Listing(2, 3, 4, 5, True, (messages.Entry(6, name, len(sealed)),)),
            messages.Fragment(name, len(sealed), 0, sealed),
        ],
        "desk": [
            messages.Sos(at_desk, 1 << 50, 3, False, *need, sample_values.DATE, 1),
            messages.SosStatus(ana.sos.latest().number, 3, 2, False, sample_values.ANSWER),
        ],
        "gateway": [
            messages.EmailQuery(at_gateway, (mail_id(email),)),
            messages.EmailFragment(me.key, mail_id(email), 1, len(email), 0, email),
            messages.Withdraw(at_gateway, mail_id(email), 1),
            messages.GatewayStatus(True, (messages.Refused(messages.Reason.YOUR_LIMIT),), (1,)),
            messages.EmailStatus(
                ana.emails.all()[0].mail_id, messages.Stage.FAILED, 0, "no such user"
            ),
        ],
    }
    for service, every in by_service.items():
        near = channel_to(keys[service])
        for record in every:
            close = near.request if isinstance(record, messages.Request) else near.reply
            yield sample(record, close(7, record), service=service)


def socket_records():
    """Those that a recording may lack."""
    device = t.Device(1, True, {"sent": 2}, None)
    return [
        t.Hello(t.TELEMETRY_FORMAT, "phone", "sample", 44.0, -36.0),
        *(t.Pause(True), t.Step(1.5), t.SetSpeed(2.0), t.SetLoss(0.25)),
        *(t.SetPower(False, 1.0, 2.0, 3.0), t.SendPacket(1, 2), t.SendAlert(1.0, 2.0, 3.0)),
        *(t.CallForHelp(1.0, 2.0), t.AskBuilding(1), t.AskJourney(2), t.Move(44.0, -36.0)),
        *(t.Air("00ff"), t.Refusal("no"), t.Roamed(True), t.Gap(3)),
        t.Inspection(0, 44.0, -36.0, 2, [device], 5, ["an entry"]),
        t.Journey(
            1, [0.0, 1.0, 2.0, 3.0], 4, [t.Leg("push", 0, 1, [0, 1], "arrived")], [0], [1], ""
        ),
    ]
