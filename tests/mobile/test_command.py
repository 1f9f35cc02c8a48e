import signal
from pathlib import Path

import pytest

from citymesh.commands.resident import phone
from inbox.client import folder
from node.support.errors import InputError
from testbed.phone.driver import OFFSCREEN
from testbed.rig import CITYMESH, Process, wait_until


def test_a_missing_extra_or_screen_is_named_before_anything_is_made(tmp_path, monkeypatch):
    words = ["--state", str(tmp_path / "ana"), "--router", "127.0.0.3:9"]
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(InputError, match="needs a screen"):
        phone.run(words)
    monkeypatch.setattr(phone, "find_spec", lambda name: None if name == "segno" else name)
    with pytest.raises(InputError, match=r"needs segno.*pip install"):
        phone.run(words)
    assert not (tmp_path / "ana").exists()


@pytest.mark.slow
def test_the_demo_opens_two_acquainted_phones_and_leaves_nothing_behind(tmp_path):
    words = ("demo", "--phones", "--buildings", 60)
    demo = Process(["env", *OFFSCREEN, f"TMPDIR={tmp_path}", *CITYMESH, *words])
    try:
        demo.wait_for("The phones are open")
        [town] = tmp_path.glob("citymesh-*")
        wait_until(lambda: len([*town.glob("*/app.lock")]) == 2, lambda: demo.log)
        with folder.opened(town / "Ana") as ana:
            assert ana.people.find("Bo").card.inboxes
            wait_until(ana.tiles.serials)
            assert ana.bulletins.directory().shelters
        children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
    finally:
        demo.stop(signal.SIGTERM)
    assert len(children) >= 3
    assert [it for it in children if Path(f"/proc/{it}").exists()] == []
    assert [*tmp_path.iterdir()] == []
    assert "Traceback" not in demo.log
