import gzip

import pytest

from node import telemetry as t
from tests.radio_sim.live.harness import Run, scenario_file
from tests.tui.driving import OPENING, in_asyncio, watching
from tui.replay import Replay

SCENARIO = """residents = 4
messages_per_s = 3
[[events]]
at_s = 3
do = "failures"
share = 0.1
say = "[b]地震[/] \\u001b[2J"
"""


def recording(folder, *records, spoil=lambda data: data):
    (folder / "made.rec").write_bytes(spoil(gzip.compress(b"".join(map(t.encode, records)))))
    return folder / "made.rec"


@pytest.mark.slow
@in_asyncio
async def test_a_real_run_plays_again_with_its_paths_and_cannot_be_changed(row, tmp_path):
    flags = ("--scenario", scenario_file(tmp_path, SCENARIO), "--duration", 4, "--speed", 4)
    with Run(row, *flags, "--record", tmp_path / "run.rec") as run:
        sent = int(run.wait_for(r"Delivered +\d+ of (\d+)"))
    assert "\x1b" not in run.log
    async with watching(Replay(tmp_path / "run.rec")) as user:
        await user.sees("[b]地震[/]  [2J. 1 router went dark")
        await user.sees("CityMesh replay", "end of the recording", f"Messages {sent}")
        await user.press("m", "end")
        await user.sees("#1 ", "kept quiet")
        await user.press("escape", "enter", "b")
        await user.sees("no tables or counters", "This is a recording")
        assert len(user.model.dark) == 1


@pytest.mark.slow
@in_asyncio
async def test_it_can_be_paused_stepped_and_hurried(tmp_path):
    ticks = [t.Tick(number / 100, 1, False, 0, 0, []) for number in range(1, 30_000)]
    async with watching(Replay(recording(tmp_path, *OPENING, *ticks))) as user:
        await user.press("space", "right_square_bracket")
        await user.sees("PAUSED", "speed 2×")
        await user.pilot.pause(0.5)
        paused = user.model.tick.t
        await user.press("full_stop")
        await user.until(lambda: user.model.tick.t > paused + 0.03)
        await user.pilot.pause(0.3)
        assert user.model.tick.t < paused + 0.07
        await user.press("space")
        await user.until(lambda: user.model.tick.t > paused + 0.5)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda data: data[:-20], "cut short here"),
        (lambda data: data[:-8] + bytes(8), "damaged from here on"),
        (lambda data: data + gzip.compress(b"rubbish\n"), "damaged from here on"),
    ],
)
@in_asyncio
async def test_a_spoilt_recording_plays_as_far_as_it_can(tmp_path, spoil, said):
    messages = [t.Message(it, 0, "Ana", "Bo", str(it**9), "queued", None) for it in range(1, 500)]
    async with watching(Replay(recording(tmp_path, *OPENING, *messages, spoil=spoil))) as user:
        await user.sees(said, "Ana → Bo")


@pytest.mark.parametrize(
    ("records", "spoil", "said"),
    [
        ([t.Accepted(2)], bytes, "format 2; upgrade"),
        (OPENING[1:], bytes, "not a recording"),
        (OPENING, gzip.decompress, "not a recording"),
        (OPENING, lambda data: data[:12], "not a recording"),
        (OPENING, lambda _: b"", "not a recording"),
    ],
)
def test_what_cannot_be_played_is_refused_at_once(tmp_path, records, spoil, said):
    with pytest.raises(t.Garbled, match=said):
        Replay(recording(tmp_path, *records, spoil=spoil))
