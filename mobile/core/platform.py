"""The interface to the device under the app, and its implementation for a desktop."""

import os
import shutil
import subprocess
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

LOW_BATTERY = 0.2


class Battery(NamedTuple):
    """A battery's charge, as a share from 0 to 1, and whether it is charging."""

    share: float
    is_charging: bool

    @property
    def is_low(self) -> bool:
        return self.share < LOW_BATTERY and not self.is_charging


class Platform:
    """A desktop's battery, notifications, camera and files. `mobile.android` overrides them.

    Callbacks may come on any thread.
    """

    picks_files = False
    """Whether it has dialogs of its own, in `open_file` and `save_file`."""

    def __init__(self, root: Path = Path("/")) -> None:
        self._root = root
        self._notifying: list[subprocess.Popen[bytes]] = []

    def start(self, folder: Path) -> None:
        """Called when the app has its identity, and is about to go on the network."""

    def languages(self) -> list[str]:
        names = ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")
        setting = next(filter(None, map(os.environ.get, names)), "")
        return [it.split(".")[0] for it in setting.split(":") if it]

    def battery(self) -> Battery | None:
        for supply in sorted((self._root / "sys/class/power_supply").glob("BAT*")):
            with suppress(OSError, ValueError):
                is_draining = (supply / "status").read_text().strip() == "Discharging"
                return Battery(int((supply / "capacity").read_text()) / 100, not is_draining)
        return None

    def network(self) -> str:
        """A name that changes with the access point, even if two give out the same addresses."""
        return ""

    def notify(self, tag: str, title: str, text: str, is_alarm: bool) -> None:
        """Post a notification. It replaces any earlier one with the same `tag`."""
        self._notifying = [it for it in self._notifying if it.poll() is None]
        has_desktop = os.environ.get("SDL_VIDEODRIVER") != "offscreen"
        if has_desktop and len(self._notifying) < 8 and (program := shutil.which("notify-send")):
            plain = text.replace("&", "&amp;").replace("<", "&lt;").replace("\\", "\\\\")
            words = [program, "-a", "CityMesh", "-u", "critical" if is_alarm else "normal"]
            with suppress(OSError, ValueError):
                self._notifying.append(subprocess.Popen([*words, "--", title, plain]))

    def ask_for_camera(self, then: Callable[[bool], None]) -> None:
        then(True)

    def has_camera(self) -> bool:
        return any((self._root / "dev").glob("video*"))

    def open_file(self, is_picture: bool, most_bytes: int, then: Callable[[bytes], None]) -> None:
        """`then` gets what the person chose, cut at `most_bytes`, unless they choose nothing."""
        raise NotImplementedError

    def save_file(self, name: str, data: bytes, then: Callable[[bool], None]) -> None:
        """`then` is told whether it was written, unless the person chooses no place."""
        raise NotImplementedError
