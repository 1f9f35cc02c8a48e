"""Plays a recording as if it were a live run that can be paused and hurried, but not changed."""

import asyncio
import gzip
import math
import zlib
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from node import telemetry as t
from tui.sources import BacklogPacer, RecordHandler

FRAME_S = 0.05


class Replay:
    """A `Source` that reads a recording.

    If the file is no recording it raises `Garbled`, with words that follow the file's name.
    """

    is_replay = True

    def __init__(self, path: Path) -> None:
        self.trouble = ""
        self._path = path
        self._handle: RecordHandler = lambda _record: None
        self._journeys: dict[int, t.Journey] = {}
        self._tick = t.Tick(0.0, 1.0, False, 0.0, 0.0, [])
        self._now, self._speed, self._stops_at = 0.0, 1.0, math.inf
        try:
            with closing(self._records()) as records:
                first = next(records, None)
        except (gzip.BadGzipFile, EOFError, zlib.error, t.Garbled):
            first = None
        if not isinstance(first, t.Accepted):
            raise t.Garbled("is not a recording; make one with `citymesh run --record FILE`")
        if first.format != t.TELEMETRY_FORMAT:
            raise t.Garbled(f"has format {first.format}; upgrade CityMesh to play it")

    def send(self, command: t.Command) -> None:
        match command:
            case t.Pause(paused):
                self._stops_at = self._now if paused else math.inf
            case t.Step(seconds):
                start = self._now if self._stops_at == math.inf else self._stops_at
                self._stops_at = start + seconds
            case t.SetSpeed(speed):
                self._speed = speed
            case t.AskJourney(message):
                if message in self._journeys:
                    self._handle(self._journeys[message])
                return
            case t.AskBuilding():
                return
            case _:
                self._handle(t.Refusal("this is a recording, which cannot be changed"))
        self._show(replace(self._tick, aired=[]))

    async def run(self, handle_record: RecordHandler) -> None:
        self._handle, pace = handle_record, BacklogPacer()
        self.trouble, ending = "", "the recording was cut short here"
        try:
            for record in self._records():
                if isinstance(record, t.Tick):
                    await self._wait_for(record.t)
                    self._show(record)
                elif isinstance(record, t.Journey):
                    self._journeys[record.message] = record
                    if len(self._journeys) > t.MESSAGES_KEPT:
                        del self._journeys[min(self._journeys)]
                else:
                    handle_record(record)
                    ending = "end of the recording" if isinstance(record, t.Ended) else ending
                await pace()
        except EOFError:
            pass
        except (OSError, zlib.error, t.Garbled):
            ending = "the recording is damaged from here on"
        self.trouble = ending

    def _show(self, tick: t.Tick) -> None:
        self._tick = tick
        self._handle(replace(tick, speed=self._speed, paused=self._stops_at < math.inf))

    async def _wait_for(self, when: float) -> None:
        loop = asyncio.get_running_loop()
        while self._now < when:
            before = loop.time()
            await asyncio.sleep(FRAME_S)
            self._now = min(self._now + (loop.time() - before) * self._speed, self._stops_at)

    def _records(self) -> Generator[t.Record, None, None]:
        with gzip.open(self._path) as file:
            while (line := file.readline(t.MAX_RECORD_BYTES)).endswith(b"\n"):
                with suppress(t.UnknownRecord):
                    yield t.decode(line)
