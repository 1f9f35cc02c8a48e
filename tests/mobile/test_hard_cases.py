"""One real window, which is offline, and others for new phones."""

import pytest

from citymesh.commands.shared.qr import save_qr
from inbox.alerts.alert import Status
from inbox.client import folder
from inbox.crypto.card import card_line
from inbox.support.text import MAX_NAME_BYTES, MAX_TEXT_BYTES
from mobile.core import setting_names
from testbed.phone.driver import PhoneDriver
from testbed.phone.screens import Scene
from testbed.rig import CITYMESH, run, sending_socket, spelt, wait_until
from tests.inbox.mail_harness import Someone, some_inboxes

pytestmark = pytest.mark.slow

FULL = "Storage is full"
CAMERA = """
from kivy.core.image import Image
from mobile.ui.screens import qr_scanner

class Camera:
    texture, is_on = None, False
    def bind(self, on_texture): pass
    def start(self): self.is_on = True
    def stop(self): self.is_on = False

app.camera, app.picture = Camera(), Image("card.png").texture
app.platform.has_camera, qr_scanner.open_camera = lambda: True, lambda: app.camera
"""
BACK_ONCE_HELD = """
from mobile.ui.widgets.basic import HoldButton

[button] = [it for it in app.screen.walk(restrict=True) if isinstance(it, HoldButton)]
button.bind(share=lambda _button, share: share and app.back())
"""
USE_THE_APP_EVERY_FRAME = """
from kivy.clock import Clock

Clock.schedule_interval(lambda _: app.screen.app.changed(), 0)
"""


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    with Scene(tmp_path_factory.mktemp("scene"), buildings=60) as scene:
        scene.link = ("--router", spelt(scene.enter_context(sending_socket()).getsockname()))
        scene.bo = scene.someone("Bo")
        scene.writes(scene.bo, "Hello")
        scene.carry(scene.bo, scene.ana)
        yield scene


@pytest.fixture(scope="module")
def window(scene):
    with PhoneDriver(scene.place, "ana", *scene.link) as window:
        yield window


@pytest.fixture
def phone(window):
    fill_disk(window, False)
    window.do("run", "app.set('text size', ''); app.go_home(); app.restyle()")
    return window


def fill_disk(phone, is_full=True):
    """The kernel then fails each write to a file."""
    limits = f"({0 if is_full else -1}, -1)"
    phone.do("run", f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, {limits})")


def test_the_longest_name_and_hostile_text_fit_at_the_largest_size(scene, phone):
    name = "W" * MAX_NAME_BYTES
    other = scene.someone(name)
    for text in ("x" * MAX_TEXT_BYTES, "a\n" * 8000, "e" + "\u0301" * 900, "\0\x1b[2J\u202eevil\r"):
        scene.writes(other, text)
    with scene.ana.database.writing():
        scene.carry(other, scene.ana)
    phone.do("run", "app.set('text size', '1.5'); app.restyle()")
    phone.tap(name)
    phone.sees("\ufffd\ufffd[2J\ufffdevil", "Tap to read it all")
    assert phone.do("faults") == []
    assert phone.do("run", "result = app.screen.ids.scroll.height") > 400
    phone.tap("\n".join("a" * 20) + "…")
    phone.sees("Show more")
    assert len(phone.do("texts")) < 30


def test_mixed_text_is_edited_in_the_order_of_typing_and_a_huge_paste_is_refused(scene, phone):
    phone.tap("Bo")
    phone.fill("Message", "ok مرحبا 你好👍\ud83d")
    for _ in range(2):
        phone.do("key", 8)
    phone.do("type", "!")
    phone.tap("Send")
    assert scene.ana.outbox.texts()[-1].text == "ok مرحبا 你好!"
    phone.fill("Message", "many words " * 90_000)
    phone.tap("Send")
    phone.sees("Too long")
    phone.do("run", "app.screen.ids.composer.text = ''")


def test_earlier_messages_say_how_many_are_unread_and_an_overtaken_one_is_shown(scene, phone):
    other = scene.someone("Talker")
    for number in range(15):
        scene.writes(other, f"Number {number}.")
    late, *others = other.outbox.pending()
    with scene.ana.database.writing():  # Or its row would move under the finger.
        for letter in (*others, late):
            scene.ana.accept(other.outbox.sealed(letter.id, scene.ana.profile.card))
    phone.tap("Talker")
    phone.sees("Number 0.", "Number 14.")
    phone.tap("Earlier messages\n3 unread messages")
    numbers = [it for it in phone.do("texts") if it.startswith("Number")]
    assert numbers == [f"Number {it}." for it in range(15)]


def test_what_msg_writes_meanwhile_appears(scene, phone):
    words = ("msg", "send", "--state", phone.state, *scene.link, "--timeout", "0.1")
    run([*CITYMESH, *words, "Bo", "From the terminal"])
    phone.sees("From the terminal")


def test_the_camera_reads_a_card_and_is_let_go(scene, phone):
    save_qr(card_line(scene.someone("Rui", False).profile.signed_card), scene.place / "card.png")
    phone.do("run", CAMERA)
    phone.tap("Contacts", "Add a contact", "Use the camera")
    phone.sees("Point at the code")
    phone.do("run", "app.camera.texture = app.picture")
    phone.sees("Rui", "same number")
    assert not phone.do("run", "result = app.camera.is_on")
    phone.do("clipboard", card_line(Someone().signed_card(inboxes=some_inboxes(1))))
    phone.tap("Not now", "Paste their card")
    phone.sees("from another city")


def test_leaving_the_screen_during_the_hold_sends_no_sos(scene, phone):
    phone.tap("SOS")
    phone.do("run", BACK_ONCE_HELD)
    phone.tap("Hold to send SOS", hold_s=1.8)
    phone.sees("I am safe")
    assert scene.ana.sos.latest() is None


def test_it_resumes_though_its_lock_cannot_be_made(phone):
    phone.do("run", "app.on_pause()")
    (lock := phone.state / "app.lock").unlink()
    lock.mkdir()
    phone.do("run", "app.on_resume()")
    lock.rmdir()
    phone.sees("I am safe")


def test_on_a_full_disk_a_draft_waits_for_room_and_alerts_and_an_sos_still_work(scene, phone):
    scene.alert(Status.ACTUAL)
    phone.sees("I have read this")
    fill_disk(phone)
    phone.tap("I have read this", "I am safe")
    phone.sees("Not saved", FULL)
    phone.tap("OK", "Bo")
    phone.fill("Message", "Keep this")
    phone.tap("Send", "OK", "Back")
    phone.sees(FULL, "Draft: Keep this")
    phone.tap("SOS")
    phone.tap("Hold to send SOS", hold_s=1.7)
    phone.sees("Not received yet")
    fill_disk(phone, False)
    phone.tap("Back")
    draft = setting_names.draft_of(scene.ana.people.find("Bo").id)
    assert scene.ana.settings.get(draft) == "Keep this"
    phone.tap("Bo", "Send")
    assert (scene.ana.outbox.texts()[-1].text, scene.ana.settings.get(draft)) == ("Keep this", "")


def test_screens_that_have_been_left_are_freed(phone):
    """Kivy itself holds on to the last."""
    phone.tap(*["Bo", "Back"] * 3)
    wait_until(lambda: phone.do("run", "import gc; result = gc.isenabled()"))
    kinds = "[type(it).__name__ for it in gc.get_objects()]"
    count = f"import gc; gc.collect(); gc.collect(); result = {kinds}.count('ChatScreen')"
    assert phone.do("run", count) <= 1


def test_a_new_phone_says_what_is_wrong_until_it_can_restore_a_backup(scene, phone):
    phone.tap("Settings", "Backup")
    phone.fill("Passphrase", "four plain words here ")
    phone.fill("The same again", "four plain words here")
    phone.tap("Make a backup", "Save here")
    phone.sees("Saved", "citymesh.cmbackup")
    (scene.place / "photo.cmbackup").write_bytes(b"something else")
    key = ("--authority", scene.place / "city/authority.pub")
    with PhoneDriver(scene.place, "new", *scene.link, *key) as new:
        fill_disk(new)
        new.fill("Name", "Eva")
        new.tap("Next")
        new.sees(FULL)
        restarts = "from inbox.client.folder import *; result = has_identity(app.folder)"
        assert new.do("run", restarts) is False
        new.tap("OK", "Restore a backup", "photo.cmbackup")
        new.sees("Choose the file that your old phone saved")
        new.tap("OK", "Restore a backup", "citymesh.cmbackup")
        new.fill("Passphrase", "four plain words")
        new.tap("Restore")
        new.sees("The passphrase is wrong")
        new.tap("OK")
        new.fill("Passphrase", " here")
        new.tap("Restore")
        new.sees(FULL)
        fill_disk(new, False)
        new.tap("OK", "Restore")
        new.sees("Restored")
        new.tap("OK", "Bo")
        new.sees("Hello")
    with folder.opened(new.state) as state:
        assert state.profile.card.key == scene.ana.profile.card.key


def test_a_signal_lets_the_frame_that_is_due_finish(scene):
    with PhoneDriver(scene.place, "other", *scene.link) as other:
        other.do("run", USE_THE_APP_EVERY_FRAME)
        assert other.stop() == 0, other.log
