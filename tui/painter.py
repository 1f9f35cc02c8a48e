"""Draws the map's layers, from the bottom up."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from rich.style import Style

from node.telemetry import Journey
from tui import palette as p
from tui.atlas import Atlas, Floats, points
from tui.canvas import Canvas
from tui.model import Model
from tui.viewport import Viewport

WALLS_BELOW_M = 8.0
"""Walls are drawn only below this many metres a dot. Coarser, they run together into a blot."""
DEVICES_BELOW_M = 1.5
RINGS_FROM_DOTS = 9
"""The radio's range must be this wide on the screen for a frame to be drawn as a ring."""
MAX_RINGS = 10
"""The most rings on the screen from one tick. More would hide the map, and are left as dots."""


class Ink(IntEnum):
    """What a cell of the map shows, and its style. As a number, it is its place in this list."""

    style: Style

    def __new__(cls, style: Style) -> "Ink":
        ink = int.__new__(cls, number := len(cls.__members__))
        ink._value_, ink.style = number, style
        return ink

    EMPTY = p.ink(p.SLATE) + Style(dim=True)
    """A building with no router."""
    BUILDING = p.ink(p.SLATE)
    DEVICE = p.ink(p.FAINT)
    DARK = p.ink(p.RUST)
    CIRCLE = p.ink(p.BLUE)
    OLD_FRAME = p.ink("#9a6234")
    FRAME = p.ink(p.ORANGE)
    NEW_FRAME = p.ink(p.YELLOW, bold=True)
    INBOX = p.ink(p.PURPLE)
    LOST = p.ink(p.RED, bold=True)
    PHONE = p.ink(p.CYAN, bold=True)
    SERVICE = p.ink(p.GREEN, bold=True)
    ALERT = p.ink(p.RED, bold=True)
    QUIET = p.ink(p.TEXT)
    SENT = p.ink(p.ORANGE)
    RECEIPT = p.ink(p.BLUE)
    PATH = p.ink(p.GREEN, bold=True)
    END = p.ink(p.GREEN, bold=True, reverse=True)
    STALL = p.ink(p.RED, bold=True, reverse=True)
    CHOSEN = p.ink(p.YELLOW, bold=True)
    CURSOR = p.ink(p.TEXT, bold=True, reverse=True)


@dataclass
class Marks:
    """The user's cursor and selection on the map."""

    cursor: tuple[float, float] = (0.0, 0.0)
    radius_m: float = 150.0
    building: int | None = None
    source: int | None = None
    """The building from which a packet is about to be sent."""
    message: int | None = None


class Painter:
    """The map's renderer. It keeps the drawn buildings until the view or the power changes."""

    def __init__(self) -> None:
        self._background: Canvas | None = None
        self._is_dark = np.zeros(0, bool)
        self._background_inputs: tuple[object, ...] = ()

    def paint(self, model: Model, atlas: Atlas, view: Viewport, marks: Marks) -> Canvas:
        if self._background is None or self._background_inputs != (atlas, view, model.dark):
            self._is_dark = atlas.dark_buildings(model.dark)
            self._background = _buildings(atlas, view, model.dark, self._is_dark)
            self._background_inputs = (atlas, view, model.dark)
        canvas, cursor = self._background.copy(), np.array([marks.cursor])
        journey = model.journey_of(marks.message)
        if journey is None:
            canvas.circles(cursor, marks.radius_m, Ink.CIRCLE, every=2.5)
            _frames(canvas, model)
            for alert in model.emergency.alerts:
                for ring in map(points, alert.rings):
                    canvas.lines(_sides(ring), Ink.ALERT)
            canvas.marks(model.residents, p.PHONE, Ink.PHONE)
            canvas.marks(atlas.centres[atlas.has_inbox & self._is_dark], p.DARK_INBOX, Ink.LOST)
            canvas.marks(atlas.centres[atlas.has_inbox & ~self._is_dark], p.INBOX, Ink.INBOX)
            _services(canvas, model)
        else:  # A journey is drawn alone, so that it can be read.
            _journey(canvas, atlas, journey)
        for building in (marks.building, marks.source):
            if building is not None:
                canvas.lines(atlas.edges[atlas.edge_rows == building], Ink.CHOSEN)
        canvas.marks(model.attached, p.ATTACHED, Ink.NEW_FRAME)
        if marks.source is not None:
            canvas.marks(atlas.centres[[marks.source]], "A", Ink.END)
        if journey is None:
            canvas.marks(cursor, p.CURSOR, Ink.CURSOR)
        return canvas


def _buildings(atlas: Atlas, view: Viewport, dark: list[int], is_dark: NDArray[np.bool_]) -> Canvas:
    canvas, shaded = Canvas(view), Canvas(view)
    shaded.dots(atlas.places(dark), Ink.DARK)
    if view.dot_m >= WALLS_BELOW_M:
        canvas.dots(atlas.centres[~atlas.has_device], Ink.EMPTY)
        canvas.dots(atlas.devices, Ink.BUILDING)
    else:
        has_device = atlas.has_device[atlas.edge_rows]
        canvas.lines(atlas.edges[~has_device], Ink.EMPTY)
        canvas.lines(atlas.edges[has_device], Ink.BUILDING)
        shaded.lines(atlas.edges[is_dark[atlas.edge_rows]], Ink.DARK)
        if view.dot_m < DEVICES_BELOW_M:
            canvas.marks(atlas.devices, "·", Ink.DEVICE)
    canvas.shade(shaded, p.DARK, Ink.DARK)
    return canvas


def _frames(canvas: Canvas, model: Model) -> None:
    range_m = model.town.range_m if model.town else 0.0
    aged = [((model.tick.t - it.t) / model.frame_shown_s, it.places) for it in model.bursts]
    aged = [(age, places) for age, places in aged if 0 <= age < 1]
    if range_m / canvas.view.dot_m >= RINGS_FROM_DOTS:
        for age, places in aged:
            if 0.1 < age < 0.5 and len(shown := places[canvas.shows(places)]) <= MAX_RINGS:
                canvas.circles(shown, 2 * age * range_m, Ink.OLD_FRAME, every=2.5)
    for age, places in aged:
        if age < 0.6:
            canvas.marks(places, p.FRAME, Ink.NEW_FRAME if age < 0.25 else Ink.FRAME)
        else:
            canvas.marks(places, "·", Ink.OLD_FRAME)


def _services(canvas: Canvas, model: Model) -> None:
    services = model.services
    for sites, mark in (
        (services.shelters, p.SHELTER),
        (services.gateways, p.GATEWAY),
        (services.desks, p.DESK),
    ):
        canvas.marks(points([it for site in sites for it in (site.x, site.y)]), mark, Ink.SERVICE)
    canvas.marks(points(model.emergency.calls), p.CALL, Ink.STALL)


def _journey(canvas: Canvas, atlas: Atlas, journey: Journey) -> None:
    on_a_path = {device for leg in journey.legs for device in leg.path}
    canvas.marks(atlas.places(journey.quiet), p.QUIET, Ink.QUIET)
    off_the_paths = [it for it in journey.senders if it not in on_a_path]
    canvas.marks(atlas.places(off_the_paths), p.SENT, Ink.SENT)
    for is_receipt, ink, every in ((True, Ink.RECEIPT, 3), (False, Ink.PATH, 1)):
        paths = [
            atlas.places(it.path) for it in journey.legs if (it.purpose == "receipt") == is_receipt
        ]
        if paths:
            canvas.lines(np.concatenate([_sides(it) for it in paths]), ink, every)
    for leg in journey.legs:
        if leg.purpose in ("deposit", "fetch") and leg.destination is not None:
            canvas.marks(atlas.places([leg.destination]), p.INBOX, Ink.INBOX)
        elif leg.purpose == "sos" and leg.destination is not None:
            canvas.marks(atlas.places([leg.destination]), p.DESK, Ink.SERVICE)
    ends = points(journey.ends)
    canvas.marks(ends[:1], "A", Ink.END)
    canvas.marks(ends[1:2], "B", Ink.END)
    stalls = [leg.path[-1] for leg in journey.legs if leg.outcome == "stalled" and leg.path]
    canvas.marks(atlas.places(stalls), p.STALL, Ink.STALL)


def _sides(path: Floats) -> Floats:
    """The two ends of each line from one point to the next."""
    return np.stack([path[:-1], path[1:]], axis=1)
