"""A real app window in a process of its own, driven by taps and typing. It needs no screen."""

import json
import signal
import sys
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from testbed.phone.remote_control import MARK
from testbed.rig import Process, Words, wait_until

OFFSCREEN = ("SDL_VIDEODRIVER=offscreen", "KIVY_CLIPBOARD=sdl2", "LANGUAGE=en", "LP_NUM_THREADS=0")


class PhoneDriver(Process):
    """A handle on one running app, for tapping, typing and reading its screen.

    The app starts in `folder`, where its file picker opens. `density` is pixels for each dp.
    """

    def __init__(self, folder: Path, state: str, *flags: object, density: int = 1) -> None:
        self.state = folder / state
        screen = (f"KIVY_METRICS_DENSITY={density}", f"PYTHONPATH={Path(__file__).parents[2]}")
        window: Words = ("--window", f"{360 * density}x{640 * density}")
        program = (sys.executable, "-m", "testbed.phone.remote_control", "--state", self.state)
        super().__init__(["env", "-C", folder, *OFFSCREEN, *screen, *program, *window, *flags])
        self._numbers = count()

    def __enter__(self) -> "PhoneDriver":
        return self

    def __exit__(self, *_error: object) -> None:
        self.stop(signal.SIGKILL)

    def do(self, command: str, *arguments: object) -> Any:
        """Run a method of `RemoteControl` in the app, and return its result."""
        number = next(self._numbers)
        assert self._popen.stdin is not None
        print(json.dumps([number, command, *arguments]), file=self._popen.stdin, flush=True)
        return json.loads(self.wait_for(rf"{MARK}{number} (.*)\n"))

    @property
    def screen(self) -> str:
        return "\n".join(self.do("texts"))

    def sees(self, *texts: str) -> None:
        def is_shown() -> bool:
            screen = self.screen
            return all(text in screen for text in texts)

        wait_until(is_shown, lambda: f"no {texts} in:\n{self.screen}")

    def tap(self, *texts: str, hold_s: float = 0.0) -> None:
        """Tap each text in turn, once it is on the screen."""
        for text in texts:
            wait_until(partial(self.do, "tap", text, hold_s), partial(self._lacks, text))

    def fill(self, hint: str, text: str) -> None:
        self.tap(hint)
        self.do("type", text)

    def _lacks(self, text: str) -> str:
        return f"nothing to tap called {text!r} in:\n{self.screen}"
