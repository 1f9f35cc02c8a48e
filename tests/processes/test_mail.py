"""`citymesh msg`, as people use it."""

import json
import re
import signal
import sys
from functools import partial

import pytest

from testbed.rig import UNICAST, link, run, spelt, together, wait_until


def test_a_client_speaks_unicast_to_a_node_that_serves_and_remembers_that_link(village):
    served = village.rig.address(UNICAST)
    village.inbox("--serve", spelt(served))
    village.ana.link = link(served)
    assert village.ana.do("send", "Bo", "by unicast")["state"] == "stored"

    village.ana.link = link(village.rig.address(UNICAST))
    assert "nothing was fetched" in village.ana.run("read", "--timeout", 0.5).err
    village.ana.link = []
    village.bo.do("send", "Ana", "by broadcast")
    assert village.bo.texts() == ["by unicast"]
    assert village.ana.texts() == ["by broadcast"]


def test_follow_prints_what_is_pushed_once_and_ends_on_ctrl_c(village):
    node = village.inbox()
    reader = village.rig.start(village.bo.words("read", "--follow"))
    reader.wait_for("No mail")
    for text in ("first", "second", "third"):
        village.ana.do("send", "Bo", text)
        reader.wait_for(rf"\| {text}")
    assert node.counters()["inbox"]["pushed"] > 0
    assert reader.stop(signal.SIGINT) == 0
    assert reader.log.count("From Ana") == 3
    assert village.bo.do("read", "--new")["messages"] == []


def test_follow_still_gets_mail_after_a_reply_from_another_terminal(village):
    village.inbox()
    reader = village.rig.start(village.bo.words("read", "--follow"))
    reader.wait_for("No mail")
    for turn in range(2):
        village.ana.do("send", "Bo", f"question {turn}")
        reader.wait_for(f"question {turn}")
        village.bo.do("send", "Ana", f"answer {turn}")
    assert reader.stop(signal.SIGTERM) == 0


def test_follow_sends_what_another_terminal_left_queued(village):
    village.inbox()
    reader = village.rig.start(village.bo.words("read", "--follow"))
    reader.wait_for("No mail")
    village.ana.do("send", "Bo", "ping")
    reader.wait_for("ping")
    assert village.bo.run("send", "Ana", "left behind", "--timeout", 0).status == 1
    wait_until(lambda: village.bo.states() == ["stored"])


def test_a_second_follow_on_one_state_is_refused(village):
    village.inbox()
    village.rig.start(village.bo.words("read", "--follow")).wait_for("No mail")
    status, out, err = village.bo.run("read", "--follow")
    assert (status, out) == (2, "") and "already" in err


def test_a_queued_message_is_sent_by_a_later_command(village):
    status, out, err = village.ana.run("send", "Bo", "wait for me", "--timeout", 0.5, "--json")
    assert (status, json.loads(out)["state"]) == (1, "queued")
    assert "no router answered" in err
    assert village.ana.states() == ["queued"]

    node = village.inbox()
    village.ana.do("read")
    assert village.ana.states() == ["stored"]
    node.stop(signal.SIGKILL)
    village.inbox()
    assert village.bo.texts() == ["wait for me"]


def test_an_interrupted_send_says_that_the_message_is_kept(village):
    village.ana.link = ["--interface", "nowhere0"]
    sender = village.rig.start(village.ana.words("send", "Bo", "once only"))
    sender.wait_for("nowhere0 is down")
    assert sender.stop(signal.SIGINT) == 130
    assert "stays in the outbox" in sender.log and "Traceback" not in sender.log
    assert village.ana.states() == ["queued"]


def test_the_longest_message_comes_whole_from_standard_input(village):
    village.inbox()
    text = "水" * 5461 + "."
    assert len(text.encode()) == 16384
    assert village.ana.run("send", "Bo", "-", stdin=f"{text}\r\n".encode("utf-16")).status == 0
    assert village.bo.texts() == [text]


def test_strangers_and_changed_keys_are_shown_as_such(village):
    village.inbox()
    card = village.bo.do("card")["card"]
    for person in (village.ana, village.cy, village.impostor):
        person.do("add", card)
        person.do("send", "Bo", "it is me")
    messages = village.bo.do("read")["messages"]
    assert [it["trust"] for it in messages] == ["contact", "stranger", "changed key"]
    headings = [it for it in village.bo.run("read").out.splitlines() if it.startswith("From")]
    assert headings[0].startswith("From Ana ")
    assert headings[1].startswith(f"From [stranger: {village.cy.do('status')['fingerprint']}] Cy")
    assert headings[2].startswith("From [stranger with a contact's name but another key")

    assert village.bo.run("send", "Cy", "who?").status == 2
    assert village.bo.do("send", "Ana", "hi")["fingerprint"] == messages[0]["fingerprint"]


def test_a_name_that_two_contacts_have_picks_neither(village, refused):
    outcome = village.bo.run("add", village.impostor.do("card")["card"], "--timeout", 0)
    assert outcome.status == 0 and "also called Ana" in outcome.err
    for command in (["send", "Ana", "which?"], ["forget", "Ana"]):
        refused(village.bo.words(*command), "2 contacts are called 'Ana'")
    village.inbox()
    village.bo.do("send", village.ana.do("status")["fingerprint"].upper(), "for the real one")
    assert (village.ana.texts(), village.impostor.texts()) == (["for the real one"], [])


def test_text_cannot_send_escape_codes_to_a_terminal(village):
    village.inbox()
    text = "\x1b[2J\x1b]0;title\x07\x9b31m\u202egnp\rFrom Police\nFrom Police"
    village.ana.do("send", "Bo", text)
    outputs = [village.bo.run("read"), village.bo.run("read", "--json"), village.ana.run("status")]
    for _, out, _ in outputs:
        assert "title" in out
        assert all(line.isprintable() for line in out.split("\n"))
        assert "\nFrom Police" not in out
    assert json.loads(outputs[1].out)["messages"][0]["text"] == text


def test_many_commands_at_once_on_one_state_lose_and_repeat_nothing(village):
    village.inbox()
    texts = [f"message {number}" for number in range(8)]
    sends = [partial(village.ana.do, "send", "Bo", text) for text in texts]
    together([*sends, village.ana.texts, *[village.bo.texts] * 4])
    assert sorted(village.bo.texts()) == texts
    village.ana.do("read")
    assert village.ana.states() == ["delivered"] * 8


def test_mail_sealed_to_an_old_card_arrives_after_the_key_has_changed(village):
    village.inbox()
    old = village.bo.do("card")["card"]
    assert village.bo.do("rotate") == {"old_keys_kept": 0}
    assert village.bo.do("card")["card"] != old
    village.ana.do("send", "Bo", "to the old card")
    assert village.bo.texts() == ["to the old card"]


@pytest.fixture
def without(altered):
    def program(*modules):
        return altered(f"import sys\nsys.modules.update(dict.fromkeys({modules!r}))")

    return program


NUMERIC = ("numpy", "scipy", "numba", "shapely", "rtree", "pyproj", "osmium", "matplotlib")


def test_a_router_install_runs_node_and_msg(village, without):
    program = without(*NUMERIC, "rich", "segno")
    village.ana.program = village.bo.program = program
    village.inbox("--update-from", f"http://{spelt(village.rig.address(UNICAST))}", program=program)
    village.ana.do("send", "Bo", "travelling light")
    assert village.bo.texts() == ["travelling light"]
    assert village.bo.run("card").out.startswith("CITYMESH:")
    outcome = village.bo.run("card", "--qr")
    assert outcome.status == 2 and "pip install segno" in outcome.err

    assert "msg " in run([*program, "--help"]).out
    outcome = run([*program, "demo"])
    assert outcome.status == 2 and "router's install" in outcome.err


def test_node_msg_and_help_load_no_numeric_library(village):
    program = [sys.executable, "-X", "importtime", "-m", "citymesh"]
    node = village.inbox(program=program)
    village.ana.program = program
    logs = [village.ana.run("send", "Bo", "hi").err, run([*program, "--help"]).err, node.log]
    for log in logs:
        loaded = set(re.findall(r"^import time:.*\| +(\w+)", log, re.MULTILINE))
        assert "citymesh" in loaded and not loaded.intersection(NUMERIC)
