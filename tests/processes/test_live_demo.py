"""`citymesh demo` on a terminal."""

import os
import pty
import select
import signal
import subprocess
import termios
from contextlib import suppress

import pytest

from testbed.rig import CITYMESH, PATIENCE_S, wait_until

LEAVES_FULL_SCREEN = b"\x1b[?1049l"


class Demo:
    def __init__(self, folder):
        self.shown = b""
        self.terminal, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, (24, 80))
        self.process = subprocess.Popen(
            [*CITYMESH, "demo", "--buildings", "150", "--scenario", "quiet-day"],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env={**os.environ, "TMPDIR": str(folder), "TERM": "xterm-256color"},
            start_new_session=True,
        )
        os.close(theirs)

    def read(self):
        """Whether every process has let go of the terminal."""
        try:
            while select.select([self.terminal], [], [], 0)[0]:
                self.shown += os.read(self.terminal, 1 << 16)
        except OSError:
            return True
        return False

    def wait_for(self, text):
        wait_until(lambda: self.read() or text in self.shown, lambda: repr(self.shown[-2000:]))
        assert text in self.shown


@pytest.fixture
def demo(tmp_path):
    demo = Demo(tmp_path)
    try:
        demo.wait_for(b"largest island")
        assert list(tmp_path.glob("citymesh-*"))
        yield demo
    finally:
        with suppress(ProcessLookupError):
            os.killpg(demo.process.pid, signal.SIGKILL)
        demo.process.wait()
        if demo.terminal is not None:
            os.close(demo.terminal)


def test_a_closed_terminal_ends_the_dashboard_and_its_town(demo, tmp_path):
    os.close(demo.terminal)
    demo.terminal = None
    assert demo.process.wait(PATIENCE_S) == 0
    assert not list(tmp_path.glob("citymesh-*"))


@pytest.mark.parametrize("how", ["q", signal.SIGTERM, signal.SIGKILL])
def test_however_the_dashboard_ends_it_leaves_no_process_or_folder(demo, tmp_path, how):
    if how == "q":
        os.write(demo.terminal, b"q")
    else:
        demo.process.send_signal(how)
    wait_until(demo.read)
    assert not list(tmp_path.glob("citymesh-*")) and b"Traceback" not in demo.shown
    if how != signal.SIGKILL:
        assert demo.process.wait(PATIENCE_S) == 0 and LEAVES_FULL_SCREEN in demo.shown
