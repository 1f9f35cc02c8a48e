"""Gateways as real processes, with a real SMTP server.

Buildings 0 and 1 are one island, and 2 and 3 another, though the map joins them. The gateways are
in 1 and 2. Ana's inbox is in 0 and Bo's in 3.
"""

import json
import shutil
import signal
from functools import partial

import pytest

from inbox.directory import Role, address_line
from testbed.rig import UNICAST, Rig, Street, link, spelt, together, wait_until
from tests.inbox.mail_harness import Someone
from tests.inbox.smtp import MailServer


class City:
    def __init__(self, rig):
        self.rig, self.west, self.east = rig, link(rig.address()), link(rig.address())
        self.ana, self.bo = rig.person("Ana", self.west), rig.person("Bo", self.east)

    def gateway(self, number, text="", air=None):
        file = self.rig.folder / f"gateway{number}.toml"
        file.write_text(f"format = 1\n{text}", "utf-8")
        air = air or (self.west if number == 1 else self.east)
        return self.rig.node(number, *air, "--gateway", file)

    def inboxes(self):
        return [self.rig.node(0, *self.west, "--inbox"), self.rig.node(3, *self.east, "--inbox")]

    def address(self, number):
        return (self.rig.state(number) / "gateway.address").read_text().strip()

    def emails(self):
        return [(it["state"], it["gateway"]) for it in self.ana.do("status")["emails"]]


def ready(*nodes):
    return [it.ready() for it in nodes]


@pytest.fixture(scope="module")
def founded(tmp_path_factory):
    street = Street(tmp_path_factory.mktemp("street")).build(4)
    with Rig(street, tmp_path_factory.mktemp("founded")) as rig:
        city, services = City(rig), street.folder / "services.toml"
        for node in ready(city.gateway(1), city.gateway(2)):
            node.stop()
        entry = '[[gateways]]\nname = "G{}"\naddress = "{}"\n'
        services.write_text("".join(entry.format(it, city.address(it)) for it in (1, 2)))
        street.build(4, services=services)
        inboxes = ready(*city.inboxes())
        rig.acquaint(city.ana, city.bo)
        for node in inboxes:
            node.stop()
        yield rig


@pytest.fixture
def city(founded, tmp_path):
    shutil.copytree(founded.folder, tmp_path, dirs_exist_ok=True)
    with Rig(founded.street, tmp_path) as rig:
        yield City(rig)


@pytest.fixture
def server(tmp_path):
    with MailServer(tmp_path) as server:
        yield server


def test_email_waits_through_an_outage_and_a_restart_and_then_leaves_once(city, server):
    gateway, *_ = ready(city.gateway(1, server.section()), *city.inboxes())
    text = "Estamos bem\n" + "ç" * 8000
    status, out, err = city.ana.run("email", "rui@example.org", "-", "--json", stdin=text.encode())
    assert (status, json.loads(out)["state"]) == (0, "at a gateway")
    assert "can read it" in err and json.loads(out)["gateway_can_read"]

    gateway.stop(signal.SIGKILL)
    gateway = city.gateway(1, server.section())
    gateway.wait_for("the uplink is down")
    server.start()
    wait_until(lambda: server.received)
    assert gateway.stop() == 0
    gateway = city.gateway(1, server.section())
    gateway.wait_for("the uplink is up")
    city.ana.do("read")
    assert city.emails() == [("sent", "G1")]
    [(envelope, mail)] = server.received
    assert envelope.rcpt_tos == ["rui@example.org"]
    assert mail.get_content().splitlines()[:2] == text.splitlines()
    assert "s3cret" not in gateway.log
    assert "ç".encode() * 9 not in (gateway.state / "gateway.sqlite").read_bytes()


def test_a_second_gateway_takes_over_from_one_with_no_uplink_and_from_a_dead_one(city, server):
    both = [*city.west, *city.east]
    city.rig.node(0, *city.west, "--inbox").ready()
    first = city.gateway(1, server.start().section(ca_file=None), both)
    first.wait_for("certificate is not trusted")
    assert city.ana.do("email", "rui@example.org", "one")["gateway"] == "G1"
    assert server.logins == []

    city.gateway(2, server.section(), both).wait_for("the uplink is up")
    city.ana.do("read")
    assert first.counters()["email"]["withdrawn"] == 1
    first.stop(signal.SIGKILL)
    assert city.ana.do("email", "rui@example.org", "two")["state"] == "sent"
    assert city.emails() == [("sent", "G2")] * 2
    assert server.texts() == ["one", "two"]


def test_headers_cannot_be_added_and_failures_and_limits_are_told(city, server, refused):
    server.start().replies["nobody@example.org"] = "550 No such user"
    city.rig.node(0, *city.west, "--inbox").ready()
    gateways = [
        city.gateway(1, f"{server.section()}[limits]\nper_sender = 2"),
        city.gateway(2, air=city.west),
    ]
    ready(*gateways)[0].wait_for("the uplink is up")
    words = partial(city.ana.words, "email")
    refused(words("a@example.org\nBcc: e@example.org", "hi"), "not one plain e-mail address")
    refused(words("a@example.org", "hi", "--subject", "x\nBcc: e@example.org"), "one line")

    subject = "x=?utf-8?q?=0D=0A?=Bcc: e@example.org"
    assert city.ana.do("email", "a@example.org", "hi", "--subject", subject)["state"] == "sent"
    [(envelope, mail)] = server.received
    assert (envelope.rcpt_tos, mail["Subject"], mail["Bcc"]) == (["a@example.org"], subject, None)
    status, out, err = city.ana.run("email", "nobody@example.org", "hi")
    assert status == 1 and out.startswith("Failed") and "550 No such user" in err
    status, out, err = city.ana.run("email", "a@example.org", "a third")
    assert status == 1 and out.startswith("Queued") and "no more from you today" in err


def test_two_islands_exchange_sealed_mail_but_only_with_the_right_keys_pinned(city):
    west, east = (spelt(city.rig.address(UNICAST)) for _ in range(2))
    form = '[bridge]\nlisten = "{}"\n[[peers]]\naddress = "{}"\n'
    wrong_key = address_line(Role.GATEWAY, 1, Someone().key)
    wrong, *_ = ready(city.gateway(2, form.format(east, wrong_key)), *city.inboxes())
    near = city.gateway(1, form.format(west, city.address(2)) + f'at = "{east}"').ready()
    wait_until(lambda: wrong.counters()["bridge"]["junk"])
    assert near.counters()["bridge"]["peers_up"] == wrong.counters()["bridge"]["peers_up"] == 0

    wrong.stop()
    city.gateway(2, form.format(east, city.address(1))).wait_for("the peer .* is up")
    assert city.ana.do("send", "Bo", "across the river")["state"] == "stored"
    assert city.bo.texts() == ["across the river"]
    _, answer = together([city.ana.texts, partial(city.bo.do, "send", "Ana", "and back")])
    assert (city.ana.states(), answer["state"]) == (["delivered"], "stored")
    assert city.ana.texts() == ["and back"]


def test_a_wrong_gateway_file_is_refused_before_anything_is_made(city, refused):
    (file := city.rig.folder / "wrong.toml").write_text("[limits]\ntotl = 5")
    words = city.rig.node_words(1, *city.west, "--gateway", file)
    refused(words, "line 2: there is no key 'totl' here; did you mean 'total'?")
