"""Drives a dashboard as a user does, and reads what is on its screen."""

import asyncio
import time
from contextlib import asynccontextmanager
from functools import wraps

from textual import events

from node import telemetry as t
from testbed.rig import PATIENCE_S
from tests.radio_sim.live.harness import VIEWER
from tui.app import Dashboard
from tui.sources import LiveRun

OPENING = (
    t.Accepted(t.TELEMETRY_FORMAT),
    t.Town("hamlet", "resilient", "calm", "", 2, 2, 1.0, 70.0),
    t.Block(
        [
            t.Building(name, [[x, 0, x + 9, 0, x + 9, 9, x, 9, x, 0]], [x + 4, 4], inboxes)
            for name, x, inboxes in (("west", 0, 1), ("east", 60, 0))
        ]
    ),
    t.Tick(0.0, 1.0, False, 0.0, 0.0, []),
)


def in_asyncio(test):
    @wraps(test)
    def plain(*arguments, **fixtures):
        asyncio.run(test(*arguments, **fixtures))

    return plain


class User:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app
        self.model, self.marks, self.map = self.app.model, self.app.marks, self.app.map

    @property
    def strips(self):
        return self.app.screen._compositor.render_strips()

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.strips)

    @property
    def drawn(self):
        """The map alone."""
        return "\n".join(self.map.render_line(y).text for y in range(self.map.size.height))

    @property
    def is_laid_out(self):
        """The map has made room for the pane below it, or taken its room."""
        detail, view = self.app.detail, self.map.view
        is_fitted = (view.columns, view.rows) == self.map.size
        return is_fitted and detail.display == bool(detail.region.area)

    async def press(self, *keys):
        await self.pilot.press(*keys)

    async def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            assert self.app.is_running and self.app.return_code is None, "it has crashed"
            assert time.monotonic() < deadline, self.screen
            await asyncio.sleep(0.05)
        return result

    async def sees(self, *texts):
        await self.until(lambda: all(text in self.screen for text in texts))

    def cell_of(self, building):
        """From the corner of the map's border."""
        column, row = self.map.view.cell_of(tuple(self.model.atlas.centres[building]))
        return column + 1, row + 1

    async def click_building(self, building):
        self.app.clear_notifications()
        await self.pilot.pause()
        await self.until(lambda: self.is_laid_out)
        await self.pilot.click(self.map, self.cell_of(building))
        await self.until(lambda: self.marks.building == building)

    async def wheel(self, widget, offset, up):
        x, y = widget.region.offset + offset
        kind = events.MouseScrollUp if up else events.MouseScrollDown
        self.app.post_message(kind(None, x, y, 0, 0, 0, False, False, False))
        await self.pilot.pause()


@asynccontextmanager
async def watching(source, size=(80, 24)):
    """`source` may be a run's address."""
    source = LiveRun(source, VIEWER) if isinstance(source, tuple) else source
    async with Dashboard(source).run_test(size=size, notifications=True) as pilot:
        user = User(pilot)
        await user.until(lambda: user.model.has_ticked and "Reading the map" not in user.screen)
        user.app.redraw()  # Or the panes could be a moment behind what has come.
        await pilot.pause()
        yield user


class MockRun:
    """A loopback server that sends each connection `OPENING`, and then what it is told to."""

    async def __aenter__(self):
        self.connections = []
        self._server = await asyncio.start_server(self._greet, "127.0.0.1", 0)
        self.address = self._server.sockets[0].getsockname()
        return self

    async def __aexit__(self, *error):
        self._server.close()
        for writer in self.connections:
            writer.close()

    def say(self, *records):
        for record in records:
            self.connections[-1].write(record if isinstance(record, bytes) else t.encode(record))

    def _greet(self, reader, writer):
        self.connections.append(writer)
        self.say(*OPENING)
