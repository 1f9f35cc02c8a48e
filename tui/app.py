"""The dashboard: it lays out the widgets, feeds the model, and turns keys into commands."""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from rich.text import Text
from textual import on
from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.notifications import SeverityLevel
from textual.screen import Screen
from textual.theme import Theme
from textual.widgets import Input

from node import telemetry as t
from tui import palette
from tui.atlas import points
from tui.driver import FastEscapeDriver
from tui.model import Model
from tui.painter import Marks
from tui.sources import Source
from tui.widgets.bars import KeyBar, Legend, StatusBar
from tui.widgets.detail import TALL_ROWS, Detail
from tui.widgets.figures import Figures
from tui.widgets.help import Help
from tui.widgets.map_view import MapView
from tui.widgets.message_list import MessageList

REDRAW_S, ASK_S = 0.125, 0.5
STEP_S = 0.05
"""One step of a paused run is about two hops."""
SPEEDS = (0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
LOSSES = tuple(step / 20 for step in range(11))
RADII_M = (25.0, 50.0, 100.0, 150.0, 200.0, 300.0, 500.0, 1000.0, 2000.0)
EVERYWHERE_M = 1e8
TRUSTED_S = 0.5
"""For this long, a setting that was just asked for overrides the ticks already on their way."""
FRESH_NOTICE_S = 5.0
TOAST_S, MAX_TOASTS, MAX_TOAST_CHARS = 4.0, 3, 240
"""More toasts, or longer ones, would hide the map."""

# Keys, action, and its name in the command palette. A label puts it in the footer too.
COMMANDS = (
    ("space", "pause", "Pause or resume", "Pause"),
    ("b", "power(False)", "Black out the circle round the cursor", "Blackout"),
    ("r", "power(True)", "Restore power in the circle round the cursor", "Restore"),
    ("s", "send", "Send a packet: from this building, then to this one", "Send"),
    ("slash", "filter", "Filter the messages", "Filter"),
    ("question_mark", "help", "Show the keys", "Help"),
    ("q", "quit", "Quit", "Quit"),
    ("R", "restore_all", "Restore power everywhere", ""),
    ("a", "alert", "Send an exercise alert to the circle round the cursor", ""),
    ("exclamation_mark", "sos", "Have the resident nearest the cursor call for help", ""),
    ("full_stop", "step", "Step: run for 50 ms, then pause", ""),
    ("left_square_bracket", "speed(-1)", "Run slower", ""),
    ("right_square_bracket", "speed(1)", "Run faster", ""),
    ("l", "loss(-1)", "Less loss", ""),
    ("L", "loss(1)", "More loss", ""),
    ("left_parenthesis", "radius(-1)", "Make the circle smaller", ""),
    ("right_parenthesis", "radius(1)", "Make the circle larger", ""),
    ("plus,equals_sign", "zoom(1)", "Zoom in", ""),
    ("minus", "zoom(-1)", "Zoom out", ""),
    ("0", "fit", "Show the whole city", ""),
    ("m", "messages", "Go to the messages", ""),
    ("escape", "clear", "Clear the choice and the filter", ""),
)
SHORT_KEYS = {"space": "spc", "slash": "/", "question_mark": "?"}
"""So that the footer fits in 80 columns."""
MOVE_FOCUS = ("filter", "messages")
"""These act before the next key is read. Otherwise `/b`, typed fast, would be a blackout."""
THEME = Theme(
    "citymesh",
    primary=palette.BLUE,
    accent=palette.YELLOW,
    warning=palette.ORANGE,
    error=palette.RED,
    success=palette.GREEN,
    foreground=palette.TEXT,
    background=palette.BACKGROUND,
    surface=palette.PANEL,
    panel=palette.PANEL,
)


def next_step(steps: Sequence[float], now: float, direction: int) -> float:
    """The next of the steps from any value, or the value itself past their end."""
    beyond = [it for it in steps if (it - now) * direction > 1e-9]
    return min(beyond, key=lambda it: abs(it - now), default=now)


class Dashboard(App[None]):
    """The Textual app that shows one `Source`."""

    TITLE = "CityMesh"
    CSS_PATH = "app.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (130, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-short"), (TALL_ROWS, "-tall")]  # noqa: RUF012
    ALLOW_SELECT = False
    AUTO_FOCUS = "MapView"
    BINDINGS: ClassVar[list[BindingType]] = [
        *(
            Binding(keys, action, name, priority=action in MOVE_FOCUS)
            for keys, action, name, _ in COMMANDS
        ),
        Binding("ctrl+c", "quit", show=False, priority=True),
    ]

    def __init__(self, source: Source) -> None:
        super().__init__(FastEscapeDriver)
        self.model, self.marks = Model(), Marks()
        self.source = source
        self.map = MapView(self.model, self.marks)
        self.messages = MessageList(self.model, self.marks)
        self.detail = Detail(self.model, self.marks, source.is_replay)
        self._status, self._legend = StatusBar(self.model, source), Legend(self.model, self.marks)
        self._figures = Figures(self.model)
        self._filter = Input(placeholder="name, state or word", id="filter")
        self._filter.border_title, self._filter.border_subtitle = "Filter", "esc clears"
        self._toasts: deque[float] = deque(maxlen=MAX_TOASTS)
        self._asked: tuple[float, dict[str, Any]] = (0.0, {})
        self._zooms_to_path = False
        self._awaited_sender: str | None = None
        self.register_theme(THEME)
        self.theme = THEME.name

    def compose(self) -> ComposeResult:
        yield self._status
        with Horizontal():
            with Vertical():
                yield from (self.map, self._legend, self.detail)
            with Vertical(id="side"):
                yield from (self._figures, self.messages, self._filter)
        keys = [(SHORT_KEYS.get(it, it), label, do) for it, do, _, label in COMMANDS if label]
        yield KeyBar([*keys, ("^p", "palette", "command_palette")])

    def on_mount(self) -> None:
        self.run_worker(self.source.run(self._handle))
        self.set_interval(REDRAW_S, self.redraw)
        self.set_interval(ASK_S, self._ask)

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        for keys, action, name, _ in COMMANDS:
            key = self.get_key_display(Binding(keys.split(",")[0], action))
            yield SystemCommand(
                name, f"Key: {key}".replace("[", r"\["), partial(self.run_action, action)
            )

    def redraw(self) -> None:
        map_column = (self.detail, self.map, self._legend)
        for widget in (self._status, *map_column, self._figures, self.messages):
            widget.redraw()

    # Records.

    def _handle(self, record: t.Record) -> None:
        model, marks = self.model, self.marks
        if isinstance(record, t.Tick) and time.monotonic() < self._asked[0]:
            record = replace(record, **self._asked[1])
        is_new = isinstance(record, t.Message) and record.id not in model.messages
        model.apply(record)
        match record:
            case t.Town():
                marks.building = marks.source = marks.message = None
                self.map.border_title = Text(record.name)
            case t.Refusal():
                self._awaited_sender = None
                self._toast(record.text[:1].upper() + record.text[1:], "error")
            case t.Notice() if model.has_ticked:
                if model.tick.t < record.t + FRESH_NOTICE_S * max(1, model.tick.speed):
                    self._toast(record.text)
            case t.Message() if is_new and record.sender == self._awaited_sender:
                self._awaited_sender = None
                self._choose(message=record.id)
            case t.Journey() if record.message == marks.message:
                self._zoom_to(record)
                self.redraw()
            case t.Inspection():
                self.detail.redraw()

    def _toast(self, text: str, severity: SeverityLevel = "information") -> None:
        now = time.monotonic()
        if len(self._toasts) == MAX_TOASTS and now < self._toasts[0] + TOAST_S:
            self.call_later(self.clear_notifications)  # In turn with those not yet shown.
            self._toasts.clear()
        self._toasts.append(now)
        self.notify(text[:MAX_TOAST_CHARS], severity=severity, timeout=TOAST_S, markup=False)

    def _zoom_to(self, journey: t.Journey) -> None:
        if self._zooms_to_path and (atlas := self.model.atlas) and (town := self.model.town):
            self._zooms_to_path = False
            paths = [atlas.places(leg.path) for leg in journey.legs]
            self.map.fit(np.concatenate([points(journey.ends), *paths]), town.range_m)

    def _ask(self) -> None:
        if self.marks.message in self.model.messages:
            self.source.send(t.AskJourney(self.marks.message))
        elif self.marks.message is not None:
            self._choose()  # It has left the list.
        elif self.marks.building is not None:
            self.source.send(t.AskBuilding(self.marks.building))

    def _choose(self, building: int | None = None, message: int | None = None) -> None:
        self.marks.building, self.marks.message = building, message
        self._ask()
        self.redraw()

    def _set(self, command: t.Command, **settings: Any) -> None:
        if not self.source.trouble and not self.source.is_replay:
            self._asked = (time.monotonic() + TRUSTED_S, settings)
            self.model.tick = replace(self.model.tick, **settings)
        self.source.send(command)
        self._status.redraw()

    # Messages from the widgets.

    @on(MapView.Chosen)
    def _building_chosen(self) -> None:
        self._choose(building=self.map.building_at_cursor())

    @on(MessageList.Chosen)
    def _message_chosen(self, event: MessageList.Chosen) -> None:
        self._zooms_to_path = event.zoom_to_path
        self._choose(message=event.id)

    @on(Input.Changed, "#filter")
    def _filter_changed(self, event: Input.Changed) -> None:
        self.messages.wanted = event.value
        self.messages.redraw()

    @on(Input.Submitted, "#filter")
    def _filter_submitted(self) -> None:
        self._filter.display = bool(self._filter.value)
        self.action_messages()

    # Keys.

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action not in MOVE_FOCUS or not (
            self.screen.is_modal or self.focused is self._filter
        )

    def action_pause(self) -> None:
        self._set(t.Pause(not self.model.tick.paused), paused=not self.model.tick.paused)

    def action_step(self) -> None:
        self._set(t.Step(STEP_S), paused=True)

    def action_speed(self, direction: int) -> None:
        speed = next_step(SPEEDS, self.model.tick.speed, direction)
        self._set(t.SetSpeed(speed), speed=speed)

    def action_loss(self, direction: int) -> None:
        loss = next_step(LOSSES, self.model.tick.loss, direction)
        self._set(t.SetLoss(loss), loss=loss)

    def action_radius(self, direction: int) -> None:
        self.marks.radius_m = next_step(RADII_M, self.marks.radius_m, direction)
        self._choose(building=self.marks.building)

    def action_power(self, on: bool) -> None:
        if self.model.atlas is not None:
            self.source.send(t.SetPower(on, *self.marks.cursor, self.marks.radius_m))
            self._choose(building=self.marks.building)  # A journey would hide the cursor.

    def action_alert(self) -> None:
        if self.model.atlas is not None:
            self.source.send(t.SendAlert(*self.marks.cursor, self.marks.radius_m))
            self._choose()

    def action_sos(self) -> None:
        if self.model.atlas is not None:
            self.source.send(t.CallForHelp(*self.marks.cursor))
            self._choose()

    def action_restore_all(self) -> None:
        self.source.send(t.SetPower(True, 0.0, 0.0, EVERYWHERE_M))

    def action_send(self) -> None:
        marks, building, atlas = self.marks, self.map.building_at_cursor(), self.model.atlas
        if building is None or atlas is None:
            self._toast("There is no building under the cursor", "warning")
        elif marks.source is None:
            marks.source = building
            self.map.focus()
            self._choose()
        elif building == marks.source:
            self._toast("Move the cursor to another building first", "warning")
        else:
            self._awaited_sender = atlas.addresses[marks.source]
            self.source.send(t.SendPacket(marks.source, building))
            marks.source = None
            self._choose()

    def action_zoom(self, steps: int) -> None:
        self.map.zoom(steps)

    def action_fit(self) -> None:
        self.map.fit_all()

    def action_messages(self) -> None:
        self.set_focus(self.messages)
        self.messages.redraw()  # The first may have come since it was last drawn.
        self.messages.action_go(0)
        if self.marks.message is not None:  # Now, so that the screen is drawn once and not twice.
            self._choose(message=self.marks.message)

    def action_filter(self) -> None:
        self._filter.display = True
        self.set_focus(self._filter)

    def action_clear(self) -> None:
        """Clear one thing at a time: first the selection, and then the filter."""
        marks = self.marks
        if self._filter.has_focus or (marks.message, marks.building, marks.source) == (None,) * 3:
            self._filter.value, self._filter.display = "", False
        marks.source = None
        self.set_focus(self.map)
        self._choose()

    def action_help(self) -> None:
        self.push_screen(Help())
