"""What the dashboard reads, from a run's socket or from a recording."""

import asyncio
import gzip
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from node import telemetry as t
from testbed.fuzz.steps import Steps, as_bytes
from testbed.fuzz.town import SAMPLES, WIRE, hexes
from tui.model import Model
from tui.painter import Marks, Painter
from tui.replay import Replay
from tui.viewport import Viewport


def _line(step: object) -> bytes:
    if isinstance(step, bytes):
        return step
    with suppress(TypeError):
        return json.dumps(step).encode()
    return as_bytes(step)


def telemetry(steps: Steps) -> None:
    model = Model()
    for step in steps:
        with suppress(t.Garbled):
            record = t.decode(_line(step))
            assert t.decode(t.encode(record)) == record
            model.apply(record)
    if (atlas := model.atlas) is not None:
        view = Viewport(40, 12).fitted(atlas.low, atlas.high)
        for message in (None, model.journey.message if model.journey else 0):
            Painter().paint(model, atlas, view, Marks(message=message))
        atlas.building_near(0, 0, 50)


@cache
def telemetry_seeds() -> list[Steps]:
    """A map of two buildings, and then the last record of each kind."""
    lines = gzip.decompress((SAMPLES / "run.jsonl.gz").read_bytes()).splitlines()
    last = {it["type"]: it for it in map(json.loads, [*lines, *hexes(WIRE["telemetry"])])}
    town, block = {**last.pop("town"), "buildings": 2}, last.pop("block")
    block["buildings"] = block["buildings"][:2]
    last["tick"]["aired"] = [0, 1]
    return [[town, block, it] for it in last.values()]


class _InstantReplay(Replay):
    async def _wait_for(self, when: float) -> None:
        """The time between two ticks is not waited out."""


def recording(steps: Steps) -> None:
    """A step is a member of the gzip file, or else a line to put in one."""
    members = (it if isinstance(it, bytes) else gzip.compress(_line(it) + b"\n") for it in steps)
    with TemporaryDirectory() as folder, suppress(t.Garbled):
        (path := Path(folder) / "run").write_bytes(b"".join(members))
        asyncio.run(_InstantReplay(path).run(Model().apply))


def recording_seeds() -> list[Steps]:
    start = {"type": "accepted", "format": t.TELEMETRY_FORMAT}
    packed = gzip.compress(_line(start) + b"\n", mtime=0)
    return [[it, *steps, packed] for it in (start, packed) for steps in telemetry_seeds()]
