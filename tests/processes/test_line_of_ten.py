"""Ten nodes, each hearing only its neighbours, and interfaces that come and go."""

import shutil
from itertools import pairwise

import pytest

from testbed.rig import CITYMESH, Rig, link

LONG_TEXT = "Água, 水, ماء 💧\n" * 200 + "end"


def carry_mail(rig, ana, bo, move_bo):
    """Ana is in building 0, the inbox in 7, and Bo in 9 until he moves to 3."""
    rig.acquaint(ana, bo)
    assert bo.do("status")["building"] == rig.street.address(9)
    assert bo.do("status")["inboxes"] == [rig.street.address(7)]

    for text in ("We are at the school", LONG_TEXT):
        assert ana.do("send", "Bo", text)["state"] == "stored"
    ana.do("read")
    assert ana.states() == ["stored", "stored"]

    move_bo()
    messages = bo.do("read")["messages"]
    assert [(it["from"], it["text"]) for it in messages] == [
        ("Ana", "We are at the school"),
        ("Ana", LONG_TEXT),
    ]
    assert bo.do("status")["building"] == rig.street.address(3)
    ana.do("read")
    assert ana.states() == ["delivered", "delivered"]


@pytest.mark.parametrize("city", ["street", "paper_street"])
def test_mail_crosses_ten_nodes_on_loopback_to_someone_who_has_moved(city, request, tmp_path):
    with Rig(request.getfixturevalue(city), tmp_path) as rig:
        hops, homes = ([rig.address() for _ in range(count)] for count in (9, 10))
        nodes = [
            rig.node(n, *link(homes[n], *hops[max(n - 1, 0) : n + 1]), *["--inbox"] * (n == 7))
            for n in range(10)
        ]
        for node in nodes:
            node.ready()
        ana, bo = rig.person("Ana", link(homes[0])), rig.person("Bo", link(homes[9]))
        carry_mail(rig, ana, bo, lambda: setattr(bo, "link", link(homes[3])))
        assert [node.stop() for node in nodes] == [0] * 10


@pytest.fixture
def host(namespace):
    if shutil.which("ip") is None:
        pytest.skip("interfaces cannot be made without iproute2")
    return lambda: namespace("--net")


def wire(one, name, other, other_name, network):
    """`network` numbers the two ends' addresses. With None they have none."""
    one.do(f"ip link add name {name} type veth peer name {other_name} netns {other.pid}")
    for number, (end, interface) in enumerate([(one, name), (other, other_name)], 1):
        if network is not None:
            end.do(f"ip address add 10.77.{network}.{number}/24 brd + dev {interface}")
        end.do(f"ip link set {interface} up")


def test_mail_crosses_ten_namespaces_to_someone_who_has_moved(rig, host):
    hosts = [host() for _ in range(10)]
    interfaces = [[] for _ in hosts]
    for west, east in pairwise(range(10)):
        wire(hosts[west], "east", hosts[east], "west", west)
        interfaces[west].append("--interface=east")
        interfaces[east].append("--interface=west")
    phones = {}
    for number in (0, 3, 9):
        wire(hosts[number], "home", phone := host(), "wlan", 100 + number)
        interfaces[number].append("--interface=home")
        phones[number] = phone.enter(*CITYMESH)
    interfaces[7].append("--inbox")
    for node in [rig.node(n, *interfaces[n], program=hosts[n].enter(*CITYMESH)) for n in range(10)]:
        node.ready()
    ana = rig.person("Ana", ["--interface=wlan"], phones[0])
    bo = rig.person("Bo", ["--interface=wlan"], phones[9])
    carry_mail(rig, ana, bo, lambda: setattr(bo, "program", phones[3]))


@pytest.fixture
def cable(village, host):
    """The village's inbox in one namespace, and Ana in another. Each end is to be `mesh`."""
    router, phone = host(), host()
    village.air = village.ana.link = ["--interface=mesh"]
    village.ana.program = phone.enter(*CITYMESH)
    return router, phone


def test_a_node_outlives_an_interface_that_goes_down_and_comes_back(village, cable):
    router, phone = cable
    wire(router, "mesh", phone, "mesh", 1)
    node = village.inbox(program=router.enter(*CITYMESH))
    router.do("ip link set mesh down")
    node.wait_for("mesh is down")
    assert village.ana.run("send", "Bo", "one", "--timeout", 1).status == 1
    router.do("ip link set mesh up")
    node.wait_for("mesh is up again")
    village.ana.do("read")
    assert village.ana.states() == ["stored"]


def test_a_node_starts_on_an_interface_that_is_not_up_yet(village, cable):
    router, phone = cable
    wire(router, "mesh", phone, "mesh", 1)
    router.do("ip link set mesh down")
    village.inbox(program=router.enter(*CITYMESH)).wait_for("mesh is down")
    router.do("ip link set mesh up")
    assert village.ana.do("send", "Bo", "one")["state"] == "stored"


def test_a_node_outlives_an_interface_that_is_deleted_and_made_again(village, cable):
    router, phone = cable
    wire(router, "mesh", phone, "mesh", 1)
    node = village.inbox(program=router.enter(*CITYMESH))
    router.do("ip link delete mesh")
    node.wait_for("no such interface")
    wire(router, "mesh", phone, "mesh", 2)
    assert village.ana.do("send", "Bo", "one")["state"] == "stored"

    router.do("ip link delete mesh")  # Now as a rule between two of its looks.
    wire(router, "mesh", phone, "mesh", 2)
    assert village.ana.do("send", "Bo", "two")["state"] == "stored"


def test_interfaces_with_no_address_carry_mail(village, cable):
    router, phone = cable
    wire(router, "mesh", phone, "mesh", None)
    village.inbox(program=router.enter(*CITYMESH))
    assert village.ana.do("send", "Bo", "one")["state"] == "stored"


def test_a_client_waits_for_its_interface_and_says_when_it_never_came(village, cable):
    router, phone = cable
    outcome = village.ana.run("send", "Bo", "one", "--timeout", 0.5)
    assert outcome.status == 1 and "--interface mesh: there is no such interface" in outcome.err

    sender = village.rig.start(village.ana.words("send", "Bo", "two"))
    sender.wait_for("mesh is down")
    wire(router, "mesh", phone, "mesh", 1)
    village.inbox(program=router.enter(*CITYMESH))
    sender.wait_for("Stored")
