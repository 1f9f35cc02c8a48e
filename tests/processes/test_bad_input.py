"""Bad input to `node` and `msg` gets one line and exit status 2, and changes no file."""

import json
import sqlite3
from contextlib import closing

from testbed.rig import UNICAST, Rig, link, spelt


def test_a_message_that_cannot_be_sent_is_not_queued(village, refused):
    send = village.ana.words("send", "Bo")
    refused([*send, "x" * 16385], "16,385 bytes")
    refused([*send, "-"], "over the limit", stdin=b"x" * 1_000_000)
    refused([*send, "-"], "not UTF-8", stdin="Água".encode("latin-1"))
    refused([*send, "caf\udce9"], "UTF-8")
    refused([*send, "-"], "empty")
    refused(["sh", "-c", 'exec "$@" <&-', "sh", *send, "-"], "standard input")
    refused([*send, "hi", "--timeout", "nan"], "--timeout")
    refused(village.ana.words("send", "bo", "hi"), "no contact is called 'bo'")
    refused(village.ana.words("send", "\x1b[2J", "hi"), "no contact")


def test_a_damaged_card_is_refused(village, refused):
    card = village.cy.do("card")["card"]
    slip = card[:60] + ("A" if card[60] != "A" else "B") + card[61:]
    for text, cause in ((card[:-9], "cut short"), (slip, "damaged"), ("hello", "not a card")):
        refused(village.ana.words("add", text), cause)
    refused(village.ana.words("add", "-"), "not UTF-8", stdin=b"\x89PNG\r\n")


def test_a_name_cannot_hold_escape_codes(village, refused):
    newcomer, key = village.rig.person("new", village.air), village.rig.street.authority
    for name in ("\x1b[31mAna", "Ana\nFrom Police", "\u202eanA"):
        refused(newcomer.words("init", "--authority", key, "--name", name), "control codes")
    card = village.cy.do("card")["card"]
    refused(village.ana.words("add", card, "--name", "\x1b[31m"), "control codes")


def test_init_never_replaces_an_identity(village, refused):
    key = village.rig.street.authority
    refused(village.ana.words("init", "--authority", key, "--name", "Eve"), "identity of Ana")


def test_another_authority_is_refused_in_a_router_and_in_a_card(village, paper_street, refused):
    with Rig(paper_street, village.rig.folder) as abroad:
        node = abroad.node(5, *village.air, "--inbox").ready()
        visitor = abroad.person("Visitor", village.air)
        key = village.rig.street.authority
        status, out, err = visitor.run("init", "--authority", key, "--name", "Visitor")
        assert (status, out, err.count("\n")) == (2, "", 1) and "another authority" in err
        abroad.init(visitor)
        node.stop()
    refused(village.ana.words("add", visitor.do("card")["card"]), "another city")


def test_a_node_refuses_a_wrong_table_or_key(village, paper_street, refused):
    rig = village.rig
    node = rig.node_words(0, *village.air)
    refused([*node, "--table", paper_street.table(0)], "another authority")
    refused([*node, "--table", rig.street.authority], "not a bundle")
    refused([*node, "--table", rig.folder / "missing"], "cannot read")
    refused([*node, "--table", rig.street.table(1)], "belongs to a node in building")
    refused([*node, "--authority", rig.street.table(0)], "not an authority's public key")


def test_a_link_that_is_not_there_is_refused(village, refused):
    rig = village.rig
    node = rig.node_words(1)
    refused(node, "needs a link")
    refused([*node, "--interface", "nowhere0"], "no such interface")
    refused([*node, "--broadcast", spelt(rig.address(UNICAST))], "broadcast address")
    init = rig.person("new", []).words("init", "--authority", rig.street.authority, "--name", "N")
    refused(init, "how to reach a router")
    refused([*init, "--interface", "nowhere0"], "no such interface")


def test_a_port_or_a_state_that_another_node_has_is_refused(village, refused):
    rig, served = village.rig, spelt(village.rig.address(UNICAST))
    rig.node(1, *link(rig.address()), "--serve", served).ready()
    refused(rig.node_words(0, *village.air, "--serve", served), "already in use")
    refused(rig.node_words(1, *village.air), "another node is using")


def test_state_of_a_newer_format_is_left_alone(village, refused):
    state = village.rig.state(0)
    for file in (state / "inbox.sqlite", village.ana.state / "mail.sqlite"):
        with closing(sqlite3.connect(file)) as database:
            database.execute("PRAGMA user_version = 2")
    refused(village.ana.words("read"), "upgrade CityMesh")
    refused(village.rig.node_words(0, *village.air, "--inbox"), "upgrade CityMesh")
    (state / "node.json").write_text(json.dumps({"format": 2}))
    refused(village.rig.node_words(0, *village.air), "upgrade CityMesh")


def test_damaged_or_missing_state_is_left_alone(village, refused):
    rig = village.rig
    for file in (rig.state(0) / "inbox.sqlite", village.ana.state / "mail.sqlite"):
        file.write_bytes(b"damaged" + file.read_bytes()[7:])
    refused(village.ana.words("status"), "damaged")
    refused(rig.node_words(0, *village.air, "--inbox"), "damaged")
    refused(rig.person("nobody", []).words("status"), "msg init")
    refused(rig.node_words(0, *village.air, "--state", rig.state(0) / "node.json"), "not a folder")
