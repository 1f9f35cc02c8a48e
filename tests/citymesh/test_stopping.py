"""Signals at chosen moments. A small stand-in for a command's work sends them to itself."""

import os
import signal
import subprocess
import sys
from textwrap import indent

import pytest

PROGRAM = """
import os, signal, time
from argparse import Namespace
from pathlib import Path
from citymesh.cli import main
from citymesh.commands import menu
from node.support.files import replacing

def work(flags):
    with replacing(Path("result")) as draft:
        draft.write_text("new")
{}

for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
    signal.signal(number, signal.SIG_IGN if number in {} else signal.SIG_DFL)
menu.read_command = lambda words: Namespace(work=work)
main()
"""
STOP = "signal.raise_signal(signal.SIGTERM)"


@pytest.fixture
def ending(tmp_path):
    """Gives the status and what was printed, having checked that no trace is left."""

    def run(work, ignored=()):
        (tmp_path / "result").write_text("old")
        code = PROGRAM.format(indent(work, " " * 8), list(map(int, ignored)))
        done = subprocess.run(
            [sys.executable, "-Bc", code], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.stderr == "" and not list(tmp_path.glob(".*"))
        assert (tmp_path / "result").read_text() == ("old" if done.returncode else "new")
        return done.returncode, done.stdout

    return run


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_each_signal_keeps_the_old_file_and_gives_its_status(ending, number):
    assert ending(f"signal.raise_signal({int(number)})") == (128 + number, "")


def test_a_signal_that_was_ignored_stays_so(ending):
    assert ending("signal.raise_signal(signal.SIGHUP)", [signal.SIGHUP]) == (0, "")


def test_a_second_signal_does_not_cut_the_cleaning_short(ending):
    assert ending(f"try: {STOP}\nfinally: {STOP}; print('clean')") == (143, "clean\n")


def test_an_import_is_finished_first(ending, tmp_path):
    (tmp_path / "slow.py").write_text(f"import signal\n{STOP}\nprint('whole')")
    assert ending("import slow\ntime.sleep(60)") == (143, "whole\n")


def test_a_signal_that_lands_in_a_finalizer_is_not_lost(ending):
    work = f"class Brief:\n    def __del__(self): {STOP}\nBrief()\ntime.sleep(60)"
    assert ending(work) == (143, "")


def test_an_error_that_a_library_makes_of_it_is_not_shown(ending):
    assert ending(f"try: {STOP}\nexcept KeyboardInterrupt: raise SystemError") == (143, "")


def test_trio_finishes_its_step_first(ending):
    work = f"""import trio
from node.support import event_loop
async def step():
    {STOP}
    print('whole')
    await trio.sleep(60)
event_loop.run(step)"""
    assert ending(work, [signal.SIGINT]) == (143, "whole\n")


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_a_closed_pipe_ends_it_quietly(flag):
    theirs, ours = os.pipe()
    os.close(theirs)
    with os.fdopen(ours) as pipe:
        command = [sys.executable, "-m", "citymesh", flag]
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")
