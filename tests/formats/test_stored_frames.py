"""A device that was never upgraded and a new one understand each other."""

import json
from typing import get_args

import msgpack
import pytest
from nacl.public import Box, PrivateKey

import citymesh
from inbox import desk, mailbox
from inbox.alerts import bulletin
from inbox.client import folder
from inbox.crypto.card import open_card
from inbox.crypto.identity import agreement_key, stored_identity
from inbox.crypto.letter import unseal
from inbox.gateway import spool
from inbox.gateway.tunnel import Tunnel
from inbox.rpc import channel, messages
from inbox.rpc.server import RpcCounters, RpcServer
from inbox.support import records
from inbox.support.database import Database
from node import telemetry as t
from node.wire import local
from radio_sim.gpsr import header
from tests.formats import sample_values
from tests.formats.conftest import VERSIONS
from tests.formats.renamed import in_todays_names
from tests.formats.wire import CODECS, NONCE, channel_to, numbers, plain


def holds(new, old):
    """Whether all that was there still is. A later version may have added fields."""
    if isinstance(old, dict):
        return all(name in new and holds(new[name], it) for name, it in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def extends(new, old):
    """The same for records as they are packed."""
    if isinstance(old, list):
        return len(new) >= len(old) and all(map(extends, new, old))
    return new == old


def check(record, sample):
    assert type(record).__name__ == sample["kind"]
    assert holds(plain(record), sample["fields"])


def each(samples):
    assert samples
    return [(it, bytes.fromhex(it["hex"])) for it in samples]


@pytest.fixture
def identities(samples):
    identities = {}
    for name, module in {"inbox": mailbox, "desk": desk, "gateway": spool}.items():
        database = Database(module.LAYOUT, samples / f"node/{name}.sqlite")
        identities[name] = stored_identity(database)
        database.close()
    return identities


def test_no_number_has_changed_its_meaning(wire):
    assert holds(numbers(), wire["numbers"])


def test_each_protocols_frame_decodes_to_its_fields_and_encodes_to_its_bytes(wire):
    for sample, data in each(wire["frames"]):
        codec = CODECS[sample["protocol"]]
        check(frame := codec.decode(data), sample)
        assert codec.encode(frame) == data
        if sample["protocol"] == "gpsr":
            assert header.unpack(frame.routing) == (3, (-3, 4), 5, (60, -70), ((8, 9), 10, 11))


def test_each_local_frame_decodes_to_its_fields_and_encodes_to_its_bytes(wire):
    for sample, data in each(wire["local"]):
        check(frame := local.decode(data), sample)
        assert local.encode(frame) == data


def test_frames_from_the_air_of_a_town_encode_to_their_bytes(wire):
    for data in map(bytes.fromhex, wire["aired"]):
        codec = local if data.startswith(local.LOCAL_START) else CODECS["resilient"]
        assert codec.encode(codec.decode(data)) == data


def test_a_letter_and_a_card_open_to_their_fields(wire, samples, facts):
    with folder.opened(samples / "ana") as ana:
        sealed = bytes.fromhex(wire["letter"]["hex"])
        letter, sender = unseal(sealed, ana.profile.identity.key, ana.profile.secret_of)
    check(letter, wire["letter"])
    assert (letter.body, sender.key.hex()) == (b"By hand", facts["bo"])
    check(open_card(bytes.fromhex(wire["card"]["hex"])), wire["card"])


def test_each_rpc_message_opens_to_its_fields_and_is_packed_as_it_was(wire, identities):
    for sample, data in each(wire["calls"]):
        service = identities[sample["service"]]
        near = channel_to(service.key)
        if data.startswith(channel.REQUEST):  # This also checks the owner's proof.
            _, number, record = RpcServer(service, RpcCounters()).admit(data, 0.0)
            again, start = near.request(number, record), len(channel.REQUEST) + channel.KEY_BYTES
        else:
            start = len(channel.REPLY) + channel.TAG_BYTES
            number, record = near.open(data[start:])
            again = near.reply(number, record)
        check(record, sample)
        box = Box(PrivateKey(sample_values.CHANNEL_SECRET), agreement_key(service.key))
        new, old = (msgpack.unpackb(box.decrypt(it[start:])) for it in (again, data))
        assert again[:start] == data[:start] and extends(new, old)


def test_this_versions_samples_have_every_kind_of_frame_and_rpc_message():
    [own] = [it for it in VERSIONS if it.name == citymesh.__version__]
    wire = in_todays_names(json.loads((own / "wire.json").read_bytes()))
    assert {it["protocol"] for it in wire["frames"]} == set(CODECS)
    for name, kinds in {"local": get_args(local.Local), "calls": messages.KINDS}.items():
        assert {it["kind"] for it in wire[name]} == {it.__name__ for it in kinds}


def test_a_contacts_pass_and_an_inboxs_receipt_are_worked_out_as_before(wire, samples, identities):
    said = {it["kind"]: it["fields"] for it in wire["calls"]}
    with folder.opened(samples / "ana") as ana:
        me, [bo], inbox = ana.profile.identity, ana.people.contacts(), identities["inbox"]
    assert me.pass_for(bo.key, me.key, inbox.key).hex() == said["Deposit"]["sender_pass"]
    name = me.key + bytes.fromhex(said["Deposit"]["mail_id"])
    assert inbox.sign("stored", name).hex() == said["Stored"]["receipt"]


def test_an_advert_a_bridged_request_and_a_tunnels_packet_open(wire, identities, facts):
    at, inbox = facts["endpoint"], identities["inbox"]
    assert channel.open_advert(bytes.fromhex(wire["advert"]), at, NONCE) == (at, inbox.key)
    assert channel.open_bridged(bytes.fromhex(wire["bridged"]))[:3] == ((at, 3), b"a call", 1)
    tunnel = Tunnel(identities["gateway"], bytes(sample_values.BRIGADE.verify_key), answers := [])
    packet = bytes.fromhex(wire["tunnel"])
    assert packet.startswith(tunnel.mark)
    tunnel.hear(packet, ("127.0.0.1", 1), 0.0)
    assert len(answers) == 1


def test_each_bulletin_opens_to_its_head_and_is_packed_as_it_was(wire):
    for sample, data in each(wire["bulletins"]):
        signed, left_s = bulletin.open_copy(data)
        part = bulletin.open_part(signed, bytes(sample_values.AUTHORITY.verify_key))
        check(part.head, sample)
        assert (left_s, bulletin.copy_of(signed, left_s)) == (600, data)
        assert extends(*map(msgpack.unpackb, (records.pack(part), signed[1:-64])))


def test_each_record_of_a_runs_socket_decodes_to_its_fields_and_keeps_its_keys(wire):
    for sample, near in each(wire["telemetry"]):
        check(record := t.decode(near), sample)
        assert holds(json.loads(t.encode(record)), json.loads(near))
