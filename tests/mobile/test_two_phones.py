"""Two real windows, driven by taps and typing."""

import signal
from functools import partial

import pytest

from testbed.phone.driver import PhoneDriver
from testbed.rig import UNICAST, Rig, Street, link, report_of, together, wait_until
from tests.radio_sim.live.harness import Run, place, row_city, scenario_file

pytestmark = pytest.mark.slow

GREETING = "Are you [b]safe[/b]? Привет 你好 مرحبا 👍"


def start(phone, name, confirms_city):
    phone.fill("Name", name)
    phone.tap("Next", *["Yes, it is the same"] * confirms_city, "Start")
    phone.sees("Connected")


def swap_cards(one, other):
    cards = []
    for phone in (one, other):
        phone.tap("Contacts", "My card", "Copy my card", "Back")
        cards.append(phone.do("clipboard"))
    for phone, card in zip((one, other), reversed(cards), strict=True):
        phone.do("clipboard", card)
        phone.tap("Add a contact", "Paste their card", "Add")


def building_of(phone):
    return report_of("msg", "status", "--state", phone.state)["building"]


def write_while_the_other_is_closed(ana, bo):
    assert bo.stop() == 0, bo.log
    ana.fill("Message", GREETING)
    ana.tap("Send")
    ana.sees(GREETING, "In their inbox")
    assert "Delivered" not in ana.screen


def read_and_be_seen_to(ana, bo):
    bo.sees(GREETING)
    assert "1" in bo.do("texts")  # The unread count.
    bo.tap("Ana")
    ana.sees("Delivered")
    bo.fill("Message", "Yes")
    bo.do("key", 13)
    ana.sees("Yes")
    bo.sees("Delivered")


def test_two_phones_in_a_live_run(tmp_path):
    city = row_city(tmp_path)
    scenario = scenario_file(tmp_path, "residents = 0\ninbox_hops = 3\ndesks = 1")
    with Run(city, "--scenario", scenario) as town:

        def at(plot):
            return "--attach", town.name, "--at", "{},{}".format(*place(plot))

        key = ("--authority", city / "authority.pub")
        with PhoneDriver(tmp_path, "ana", *at(0)) as ana:
            with PhoneDriver(tmp_path, "bo", *at(9), *key) as bo:
                together([partial(start, ana, "Ana", True), partial(start, bo, "Bo", False)])
                swap_cards(ana, bo)
                bo.tap("Back", "Map")
                bo.sees("Tap a building")
                before = building_of(bo)
                # Three buildings west of the middle of the map, which is 450 m across.
                wait_until(
                    lambda: bo.do("touch", 180 - 165 * 345 / 450, 440) or "Walk here" in bo.screen
                )
                bo.tap("Walk here")
                wait_until(lambda: building_of(bo) != before)
                write_while_the_other_is_closed(ana, bo)
            with PhoneDriver(tmp_path, "bo", *at(4)) as bo:
                read_and_be_seen_to(ana, bo)
                assert building_of(bo) != before
            ana.tap("Back", "SOS")
            ana.tap("Hold to send SOS", hold_s=1.8)
            ana.sees("A desk has answered", "Nobody is coming")
            town.wait_for("has an SOS from Ana")


def test_two_phones_through_real_nodes_with_an_alert_and_an_sos(tmp_path):
    street = Street(tmp_path / "street").build(4)
    with Rig(street, tmp_path) as rig:
        air = [rig.address() for _ in range(5)]
        wifi = [rig.address(UNICAST) for _ in range(4)]
        options = (["--inbox"], [], ["--inbox", "--desk"], [])
        nodes = [
            rig.node(it, *link(*air[it : it + 2]), "--serve", link(wifi[it])[1], *options[it])
            for it in range(4)
        ]
        for node in nodes:
            node.ready()
        address = (rig.state(2) / "desk.address").read_text()
        report_of("services", "announce", street.city, address, "--name", "Station", *link(wifi[1]))
        desk = partial(report_of, "desk", "list", "--state", rig.state(2))
        with PhoneDriver(tmp_path, "ana", *link(wifi[0])) as ana:
            with PhoneDriver(tmp_path, "bo", *link(wifi[3])) as bo:
                together([partial(start, ana, "Ana", True), partial(start, bo, "Bo", True)])
                swap_cards(ana, bo)
                write_while_the_other_is_closed(ana, bo)
            with PhoneDriver(tmp_path, "bo", *link(wifi[1])) as bo:
                read_and_be_seen_to(ana, bo)
                assert building_of(bo) == street.address(1)
                assert bo.do("run", "result = len(app.phone.state.tiles.serials())")

            ana.fill("Message", "half a thought")
            report_of("alert", street.city, "Go [i]upstairs", "--everywhere", *link(wifi[3]))
            ana.sees("Emergency alert", "Go [i]upstairs", "Issued")
            ana.do("key", 27)
            assert "half a thought" not in ana.screen  # Only its own button dismisses it.
            ana.tap("I have read this", "Back", "SOS", "Trapped", "More")
            ana.fill("Floor, door, injuries", "Second floor")

            ana.tap("Hold to send SOS")
            ana.sees("Not sent")
            ana.do("touch", 100, 34, 1.8, 120)  # Long enough, but sliding.
            assert report_of("msg", "status", "--state", ana.state)["sos"] is None
            ana.tap("Hold to send SOS", hold_s=1.8)
            ana.sees("A desk has your SOS", "Station")
            [call] = desk()["calls"]
            said = [call[it] for it in ("name", "need", "people", "note", "building")]
            assert said == ["Ana", "trapped", 2, "Second floor", street.address(0)]
            report_of("desk", "answer", "--state", rig.state(2), call["id"], "On our way")
            ana.sees("A desk has answered", "On our way")
            ana.stop(signal.SIGKILL)

        with PhoneDriver(tmp_path, "ana") as ana:  # It remembers its link.
            ana.sees("Connected", "Draft: half a thought", "Emergency alert", "SOS: A desk")
            ana.tap("Bo")
            ana.sees(GREETING, "half a thought")
