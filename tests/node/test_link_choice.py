"""Choosing a link opens nothing, so these send nothing."""

import pytest

from node.links.choice import LinkChoice, parse_address
from node.support.errors import InputError

AIR = "127.255.255.255:4000"


@pytest.mark.parametrize("text", ["", "host", ":80", "host:", "host:0", "host:65536", "a b:80"])
def test_an_address_needs_a_host_and_a_port(text):
    with pytest.raises(InputError, match="--serve"):
        parse_address("--serve", text)


def test_port_zero_is_taken_only_where_it_is_asked_for():
    assert parse_address("--listen", "localhost:0", lowest_port=0) == ("localhost", 0)


@pytest.mark.parametrize("host", ["255.255.255.255", "0.0.0.0", "224.0.0.1"])
def test_an_address_that_could_leave_by_any_interface_is_refused(host):
    with pytest.raises(InputError, match="any interface"):
        LinkChoice(broadcast=(f"{host}:4000",))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "one kind of link"),
        ({"broadcast": (AIR,), "router": "localhost:4000"}, "one kind of link"),
        ({"broadcast": ("localhost:4000",)}, "IPv4 broadcast address"),
        ({"interfaces": ("sixteen-letters-",)}, "--interface"),
        ({"interfaces": ("",)}, "--interface"),
        ({"interfaces": ("mesh0",), "port": 0}, "--port"),
    ],
)
def test_a_choice_that_makes_no_sense_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        LinkChoice(**fields)


@pytest.mark.parametrize(
    "choice", [LinkChoice((AIR,), ("mesh0", "mesh1"), 4001), LinkChoice(router="localhost:4000")]
)
def test_a_remembered_choice_comes_back_the_same(choice):
    assert LinkChoice.from_json(choice.to_json()) == choice


def test_a_link_given_twice_is_used_once():
    ports = LinkChoice((AIR, AIR), ("mesh0", "mesh0")).make().ports
    assert [port.name for port in ports] == [f"--broadcast {AIR}", "--interface mesh0"]
