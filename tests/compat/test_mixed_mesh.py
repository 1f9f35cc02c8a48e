"""Released and current nodes, clients and servers work together.

Each test runs twice, with the two versions' parts swapped. So each version's inbox and desk serve
both versions' clients, and each version's city runs on both versions' nodes.
"""

import shutil
from dataclasses import dataclass
from functools import partial

import pytest

from testbed.release import Version
from testbed.rig import UNICAST, Person, Rig, Street, link, spelt, together, wait_until
from tests.compat.streets import BUILDINGS, build_street

INBOX, DESK = 2, 1
"""The numbers of their buildings."""


@dataclass
class Town:
    """A street, the version that built it, and the other version."""

    street: Street
    builder: Version
    other: Version


@dataclass
class Line:
    """Running nodes of alternate versions, and at each end a client of the other version."""

    rig: Rig
    west: Person
    east: Person


@pytest.fixture(scope="module", params=["built by the release", "built by this code"])
def town(request, release, current, tmp_path_factory):
    builder, other = (release, current) if "release" in request.param else (current, release)
    return Town(build_street(builder, tmp_path_factory.mktemp("street")), builder, other)


@pytest.fixture(scope="module")
def line(town, tmp_path_factory):
    """The builder's version runs the inbox and the even nodes, and the other runs the desk."""
    with Rig(town.street, tmp_path_factory.mktemp("line")) as rig:
        # The west client broadcasts, and the east one uses its router's access point.
        air, access_point = [rig.address() for _ in range(BUILDINGS)], rig.address(UNICAST)
        roles = {
            INBOX: ["--inbox"],
            DESK: ["--desk"],
            BUILDINGS - 1: ["--serve", spelt(access_point)],
        }
        nodes = [
            rig.node(it, *link(*air[it : it + 2]), *roles.get(it, []), program=version.program)
            for it, version in enumerate([town.builder, town.other] * (BUILDINGS // 2))
        ]
        for node in nodes:
            node.ready()
        west = rig.person("Ana", link(air[0]), town.other.program)
        east = rig.person("Bo", link(access_point), town.builder.program)
        rig.acquaint(west, east)
        yield Line(rig, west, east)


def test_mail_and_its_receipts_cross_the_line_both_ways(line):
    west, east = line.west, line.east
    in_fragments = "Água, 水 and blankets. " * 100 + "That is all."
    west.do("send", east.name, in_fragments)
    east.do("send", west.name, "On my way")

    for reader, writer, text in ((east, west, in_fragments), (west, east, "On my way")):
        [message] = wait_until(lambda reader=reader: reader.do("read")["messages"])
        assert (message["name"], message["trust"]) == (writer.name, "contact")
        assert message["text"] == text

    def have_receipts():
        waiting = [it for it in (west, east) if it.states() != ["delivered"]]
        for writer in waiting:
            writer.do("read")
        return not waiting

    wait_until(have_receipts)


def test_an_alert_crosses_the_line_to_the_clients_of_both_versions(town, line):
    words = ["Flood", "--translation", "pt", "Cheia", "--severity", "severe"]
    area = ["--centre", town.street.place(0), "--radius", 300]
    issued = town.builder.report("alert", town.street.city, *words, *area, *line.east.link)

    for person in (line.west, line.east):
        [alert] = wait_until(lambda it=person: it.do("read", "--language", "pt")["alerts"])
        assert (alert["id"], alert["text"], alert["severity"]) == (issued["id"], "Cheia", "severe")


def test_the_clients_of_both_versions_call_an_announced_desk_and_get_its_answers(town, line):
    desk, callers = line.rig.state(DESK), {0: line.west, BUILDINGS - 1: line.east}
    notice = [(desk / "desk.address").read_text(), "--name", "Fire station"]
    town.builder.report("services", "announce", town.street.city, *notice, *line.east.link)

    def call(person):
        words = ["--need", "trapped", "--people", 3, f"{person.name}'s roof"]
        wait_until(lambda: person.run("sos", *words).status == 0)  # The notice may be on its way.

    together(partial(call, it) for it in callers.values())
    calls = {it["name"]: it for it in town.other.report("desk", "list", "--state", desk)["calls"]}
    for building, person in callers.items():
        logged, answer = calls[person.name], f"A boat is coming for {person.name}"
        assert (logged["need"], logged["people"]) == ("trapped", 3)
        assert logged["note"] == f"{person.name}'s roof"
        assert logged["building"] == town.street.address(building)

        town.other.report("desk", "answer", "--state", desk, logged["id"], answer)
        heard = person.do("sos", "--check")
        assert heard["state"] == "answered"
        assert [(it["name"], it["answer"]) for it in heard["desks"]] == [("Fire station", answer)]


def test_a_node_refreshes_its_bundle_from_the_other_versions_server(town, tmp_path):
    street = Street(shutil.copytree(town.street.folder, tmp_path / "street"))
    with Rig(street, tmp_path) as rig:
        _, url = rig.publish(town.builder.program)
        updates = ["--update-from", url, "--update-every", 0.2]
        node = rig.node(0, *link(rig.address()), *updates, program=town.other.program).ready()
        assert node.counters()["serial"] == 1

        build_street(town.builder, street.folder)
        wait_until(lambda: "WARNING" in node.log or node.counters()["serial"] == 2)
        # During the build it was told that it had the newest bundle, which is no failure.
        assert "WARNING" not in node.log
        assert (node.state / "bundle").read_bytes() == street.table(0).read_bytes()
