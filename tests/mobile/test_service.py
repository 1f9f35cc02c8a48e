"""The background service, with a real router and real senders on loopback."""

import shutil
import sys

import pytest
import trio
from trio.testing import MockClock

from inbox.client import folder
from mobile.background import service
from mobile.core.foreground_lock import ForegroundLock
from mobile.core.platform import Platform
from mobile.core.setting_names import LANGUAGE
from mobile.text import translation
from node.links import wifi
from testbed.rig import CITYMESH, UNICAST, Rig, Street, link, run, spelt
from tests.mobile.town import until


class Device(Platform):
    def __init__(self):
        super().__init__()
        self.shown, self.line, self.is_awake, self.wifi = [], None, False, ""

    def languages(self):
        return ["en"]

    def network(self):
        return self.wifi

    def notify(self, tag, title, text, is_alarm):
        self.shown.append((text, is_alarm))

    def keep_awake(self, is_wanted):
        self.is_awake = is_wanted

    def show(self, line):
        self.line = line

    def withdraw(self):
        self.shown.clear()


def beside_service(state, story, clock=None):
    async def main():
        async with trio.open_nursery() as nursery:
            nursery.start_soon(service.serve, state, device, device)
            await story(device)
            nursery.cancel_scope.cancel()

    device = Device()
    try:
        trio.run(main, clock=clock)
    finally:
        translation.set_language(["en"])


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    place = tmp_path_factory.mktemp("town")
    with Rig(Street(place).build(2), place) as rig:
        router = rig.address(UNICAST)
        rig.node(0, *link(rig.address()), "--inbox", "--serve", spelt(router)).ready()
        ana, bo = (rig.person(name, link(router)) for name in ("Ana", "Bo"))
        rig.acquaint(ana, bo)
        yield rig.street, ana, bo


@pytest.fixture
def stranded(town, tmp_path, monkeypatch):
    """A copy of Bo's state, on a phone whose Wi-Fi has no router."""

    def no_gateway():
        raise OSError(100, "no Wi-Fi has been joined")

    monkeypatch.setattr(wifi, "find_gateway", no_gateway)
    shutil.copytree(town[2].state, tmp_path / "bo")
    with folder.opened(tmp_path / "bo") as state:
        state.profile.note_link('{"router": "auto"}')
    return tmp_path / "bo"


@pytest.mark.slow
def test_it_announces_mail_and_alerts_once_and_only_while_the_app_is_away(town, monkeypatch):
    monkeypatch.setattr(service, "POLL_EVERY_S", 0.05)
    street, ana, bo = town
    foreground = ForegroundLock(ana.state)
    with folder.opened(ana.state) as state:
        state.settings.put(LANGUAGE, "es")
    alert = [*CITYMESH, "alert", street.city, "Flood", "--translation", "es", "Riada"]
    alert += ["--centre", street.place(0), "--radius", 100, *bo.link]

    def unread():
        with folder.opened(ana.state) as state:
            return state.received.unread()

    def mail(count):
        return translation.ngettext(
            "{count} unread message", "{count} unread messages", count
        ), False

    async def story(device):
        await until(lambda: device.line == translation._("Connected") and device.is_awake)
        await trio.to_thread.run_sync(bo.do, "send", "Ana", "Where are you?")
        await until(lambda: device.shown)
        assert (await trio.to_thread.run_sync(run, alert)).status == 0
        await until(lambda: len(device.shown) > 1)
        assert device.shown == [mail(1), ("Riada", True)]

        foreground.take()
        await until(lambda: not device.shown)
        await trio.to_thread.run_sync(bo.do, "send", "Ana", "Still there?")
        await trio.sleep(0.5)
        assert (unread(), device.shown, device.line) == (1, [], "")

        foreground.release()
        await until(lambda: device.shown)
        assert device.shown == [mail(2)]

    beside_service(ana.state, story)


@pytest.mark.slow
def test_offline_it_lets_the_phone_sleep_unless_mail_waits_on_a_wifi(stranded):
    async def story(device):
        for device.wifi in ("", "home"):
            await trio.sleep(5)
            assert device.is_awake
            await trio.sleep(service.SETTLING_S)
            assert not device.is_awake and device.line.startswith("Offline")
        assert run([*CITYMESH, "msg", "send", "--state", stranded, *unanswered]).status == 1
        await trio.sleep(30)
        assert device.is_awake and "1 message waiting" in device.line
        device.wifi = ""
        await trio.sleep(service.SETTLING_S + 5)
        assert not device.is_awake

    with Rig(None, stranded) as rig:
        unanswered = ["Ana", "Hello", *link(rig.address(UNICAST)), "--timeout", 0.1]
        beside_service(stranded, story, MockClock(autojump_threshold=0))


@pytest.mark.slow
def test_it_outlasts_a_state_that_cannot_be_opened_and_a_lock_that_cannot_be_made(stranded):
    file = stranded / folder.FILE_NAME
    good = file.read_bytes()
    file.write_bytes(b"not a database" * 100)
    (stranded / "app.lock").unlink(missing_ok=True)
    (stranded / "app.lock").mkdir()

    async def story(device):
        await trio.sleep(5)
        assert (device.line, device.is_awake) == ("Not listening. Open the app.", False)
        file.write_bytes(good)
        await trio.sleep(service.RETRY_AFTER_S + 5)
        assert device.line.startswith("Offline")

    beside_service(stranded, story, MockClock(autojump_threshold=0))


def test_it_loads_no_kivy():
    code = (
        "import sys, mobile.background.service\nprint(*{'kivy', 'jnius', 'PIL'} & set(sys.modules))"
    )
    assert run([sys.executable, "-c", code]) == (0, "\n", "")
