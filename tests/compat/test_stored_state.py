"""What a release stored opens whole in this code, and goes on working."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

import citymesh
from testbed.rig import Rig, Street, link, wait_until
from tests.compat.streets import BUILDINGS, build_street, place

INBOX, DESK = 0, 1
"""The numbers of their buildings."""
SERVICES = """
desks = [{{ name = "Fire station", address = "{desk}" }}]
shelters = [{{ name = "School", at = [{shelter}], note = "200 beds" }}]
keys = [{{ name = "Brigade", key = "{key}", everywhere = true }}]
"""


@dataclass
class Stored:
    """The folder that the release left, and what the release itself reported of it."""

    folder: Path
    reports: dict[str, Any]
    warning_id: str


def start_nodes(rig, air, version):
    roles = {INBOX: "--inbox", DESK: "--desk"}
    nodes = [rig.node(it, *air, role, program=version.program) for it, role in roles.items()]
    return [it.ready() for it in nodes]


def offline_reports(version, rig):
    commands = {"calls": ["desk", "list", "--state", rig.state(DESK)]}
    for name in ("Ana", "Bo"):
        commands[name] = ["msg", "status", "--state", rig.folder / name]
    commands["card"] = ["msg", "card", "--state", rig.folder / "Ana"]
    return {name: version.report(*words) for name, words in commands.items()}


def with_keys_of(released, report):
    """The report without the keys that have been added since the release."""
    if isinstance(released, dict):
        return {key: with_keys_of(it, report[key]) for key, it in released.items()}
    if isinstance(released, list):
        return [with_keys_of(*pair) for pair in zip(released, report, strict=True)]
    return report


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    """The release runs a street, and stops with mail, a call and an alert under way."""
    folder = tmp_path_factory.mktemp("stored")
    street, key, services = build_street(release, folder), folder / "fire.key", folder / "s.toml"
    with Rig(street, folder) as rig:
        air = link(rig.address())
        first_start = rig.node(DESK, *air, "--desk", program=release.program).ready()
        assert first_start.stop() == 0
        desk = (rig.state(DESK) / "desk.address").read_text().strip()
        key_line = release.report("services", "key", "-o", key)["key"]
        services.write_text(SERVICES.format(desk=desk, shelter=street.place(3), key=key_line))
        build_street(release, folder, services)

        nodes = start_nodes(rig, air, release)
        ana, bo = (rig.person(name, air, release.program) for name in ("Ana", "Bo"))
        rig.acquaint(ana, bo)
        warn = ["alert", street.city, "--everywhere", "--key", key, *air]
        release.report(*warn, "Storm")
        ana.do("send", "Bo", "Read before")
        wait_until(lambda: (mail := bo.do("read"))["messages"] and mail["alerts"])
        wait_until(lambda: ana.do("read") and ana.states() == ["delivered"])
        ana.do("sos", "--need", "trapped", "--people", 3, "Second floor")
        ana.do("send", "Bo", "Waiting in the inbox")
        # Neither client is on the air again, so only the nodes have these two.
        warning = release.report(*warn, "Flood")
        release.report("desk", "answer", "--state", rig.state(DESK), 1, "A boat is coming")
        assert [it.stop() for it in nodes] == [0, 0]

        assert bo.run("send", "Ana", "Waiting in the outbox", "--timeout", 0.1).status == 1
        return Stored(folder, offline_reports(release, rig), warning["id"])


@pytest.fixture
def rig(stored, tmp_path):
    """Over a copy of all that the release stored."""
    folder = shutil.copytree(stored.folder, tmp_path / "copy")
    with Rig(Street(folder), folder) as rig:
        yield rig


def test_this_code_reports_the_stored_state_as_the_release_did(stored, rig, current):
    reports = offline_reports(current, rig)
    assert with_keys_of(stored.reports, reports) == stored.reports

    outboxes = [*reports["Ana"]["outbox"], *reports["Bo"]["outbox"]]
    assert [(it["to"], it["text"], it["state"]) for it in outboxes] == [
        ("Bo", "Read before", "delivered"),
        ("Bo", "Waiting in the inbox", "stored"),
        ("Ana", "Waiting in the outbox", "queued"),
    ]
    [call] = reports["calls"]["calls"]
    assert (call["name"], call["note"]) == ("Ana", "Second floor")


def test_a_released_city_exports_the_same_bundles_and_is_simulated(rig, tmp_path):
    street = rig.street
    city = citymesh.load_city(street.city)
    assert (city.buildings, city.serial, city.protocol) == (BUILDINGS, 2, "resilient")
    for number in range(BUILDINGS):
        citymesh.export_table(city, tmp_path / "table", at=place(street, number))
        for suffix in ("", ".map"):
            released = street.table(number).with_suffix(suffix)
            assert (tmp_path / f"table{suffix}").read_bytes() == released.read_bytes()
    assert citymesh.simulate(city, citymesh.Settings(pairs=5)).delivered == 5


def test_a_released_city_is_built_again_with_its_key_addresses_and_services(rig, current):
    street, air = rig.street, link(rig.address())
    build_street(current, street.folder)
    # A node refuses a bundle with another address than its folder's, and a client another key's.
    start_nodes(rig, air, current)
    bo = rig.person("Bo", air, current.program)
    [shelter] = bo.do("shelters", *air)["shelters"]
    assert (shelter["name"], shelter["note"]) == ("School", "200 beds")
    assert [it["name"] for it in bo.do("sos", *air)["desks"]] == ["Fire station"]
    assert bo.do("status")["serial"] == 3


def test_mail_a_call_and_alerts_that_were_under_way_go_on_after_an_upgrade(stored, rig, current):
    address = rig.address()
    start_nodes(rig, link(address), current)
    air = citymesh.Link(broadcasts=("{}:{}".format(*address),))
    ana, bo = (citymesh.Client(rig.folder / name, air) for name in ("Ana", "Bo"))
    assert [it.name for it in (*ana.contacts(), *bo.contacts())] == ["Bo", "Ana"]

    def has_every_receipt(client):
        client.read()
        return all(it.state == "delivered" for it in client.outbox())

    wait_until(lambda: all([has_every_receipt(bo), has_every_receipt(ana)]))
    assert [it.text for it in bo.read().messages] == ["Read before", "Waiting in the inbox"]
    assert [it.text for it in ana.read().messages] == ["Waiting in the outbox"]
    assert ana.call_for_help().answers == ("A boat is coming",)

    def bos_alerts():
        return {(it.issuer, it.text) for it in bo.read().alerts}

    wait_until(lambda: bos_alerts() == {("Brigade", "Storm"), ("Brigade", "Flood")})
    update = ["--update", stored.warning_id, "Falling", "--key", rig.folder / "fire.key"]
    current.report("alert", rig.street.city, *update, *link(address))
    wait_until(lambda: bos_alerts() == {("Brigade", "Storm"), ("Brigade", "Falling")})
