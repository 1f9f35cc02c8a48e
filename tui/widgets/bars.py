"""The one-line bars round the map: the run's status, what the marks mean, and the keys."""

import math
from collections.abc import Sequence

from rich.style import Style
from rich.text import Text
from textual import events
from textual.widget import Widget

from tui import palette as p
from tui.formatting import alert_kind, clock, count, distance, duration
from tui.model import Model
from tui.painter import Ink, Marks
from tui.sources import Source

LAG_WARNING_S = 0.5


class Bar(Widget):
    """A one-line widget that shows as many parts as fit, and is drawn only when they change."""

    gap = "  "

    def __init__(self) -> None:
        super().__init__()
        self._text = Text()

    def parts(self) -> Sequence[Text]:
        raise NotImplementedError

    def redraw(self) -> None:
        text = Text(no_wrap=True, overflow="ellipsis")
        for part in self.parts():
            if not text:
                text.append(part)
            elif text.cell_len + len(self.gap) + part.cell_len <= self.size.width:
                text.append(self.gap).append(part)
        if text != self._text:
            self._text = text
            self.refresh()

    def render(self) -> Text:
        return self._text


class StatusBar(Bar):
    """The top bar, with the run's clock, its settings and any warnings."""

    gap = "   "

    def __init__(self, model: Model, source: Source) -> None:
        super().__init__()
        self._model = model
        self._source = source

    def parts(self) -> Sequence[Text]:
        model, tick = self._model, self._model.tick
        alarm = p.ink(p.RED, bold=True, reverse=True)
        title = "CityMesh replay" if self._source.is_replay else "CityMesh"
        parts = [Text(title, p.ink(p.BLUE, bold=True))]
        if trouble := self._source.trouble:
            is_over = model.has_ended and not self._source.is_replay
            parts.append(Text(f" {'the run has ended' if is_over else trouble[:58]} ", alarm))
        elif tick.paused:
            parts.append(Text(" PAUSED ", p.ink(p.YELLOW, bold=True, reverse=True)))
        parts += [Text(clock(tick.t), p.ink(p.TEXT, bold=True))]
        if tick.lag_s > LAG_WARNING_S:
            parts.append(Text(f" lagging {duration(tick.lag_s)} ", alarm))
        for alert in model.emergency.alerts[-1:]:
            reach = math.floor(100 * alert.reached / max(alert.routers, 1))
            parts.append(Text(f" {alert_kind(alert)} {reach}% ", alarm))
        if calls := len(model.emergency.calls) // 2:
            parts.append(Text(f" {calls:,} SOS ", alarm))
        if model.missed:
            parts.append(Text(f"missed {count(model.missed, 'record')}", p.RED))
        parts += [_pair("speed", f"{tick.speed:g}×"), _pair("loss", f"{tick.loss:.0%}")]
        if town := model.town:
            dark = f", {len(model.dark):,} dark" if model.dark else ""
            parts.append(_pair("routers", f"{town.devices:,}{dark}"))
            parts.append(_pair("largest island", f"{town.island_share:.0%}"))
            parts += [_pair("radio", town.radio), _pair("protocol", town.protocol)]
            parts.append(_pair("scenario", town.scenario))
            parts.append(Text(town.credit, p.FAINT))
        return parts


class Legend(Bar):
    """The bar under the map that says what its marks mean."""

    def __init__(self, model: Model, marks: Marks) -> None:
        super().__init__()
        self._model = model
        self._marks = marks

    def parts(self) -> Sequence[Text]:
        marks = self._marks
        if marks.source is not None:
            return [
                Text("Pick the other building and press s; esc cancels", p.ink(p.YELLOW, bold=True))
            ]
        if marks.message is not None:
            keys = [
                ("⠤⠒", Ink.PATH, "path"),
                (p.SENT, Ink.SENT, "sent too"),
                (p.QUIET, Ink.QUIET, "kept quiet"),
                (p.STALL, Ink.STALL, "stalled"),
                (p.INBOX, Ink.INBOX, "inbox"),
                ("⠂⠂", Ink.RECEIPT, "receipt"),
                ("A", Ink.END, "sender"),
                ("B", Ink.END, "recipient"),
            ]
        else:
            services, emergency = self._model.services, self._model.emergency
            keys = [
                *[("⠤⠒", Ink.ALERT, "alert")] * bool(emergency.alerts),
                *[(p.CALL, Ink.STALL, "SOS")] * bool(emergency.calls),
                (p.FRAME, Ink.NEW_FRAME, "frame"),
                (p.INBOX, Ink.INBOX, "inbox"),
                (p.PHONE, Ink.PHONE, "phone"),
                (p.DARK, Ink.DARK, "dark"),
                (p.CURSOR, Ink.CURSOR, distance(marks.radius_m)),
                *[(p.DESK, Ink.SERVICE, "desk")] * bool(services.desks),
                *[(p.GATEWAY, Ink.SERVICE, "gateway")] * bool(services.gateways),
                *[(p.SHELTER, Ink.SERVICE, "shelter")] * bool(services.shelters),
                ("⣏⣹", Ink.BUILDING, "building"),
                (p.DARK_INBOX, Ink.LOST, "dark inbox"),
                (p.ATTACHED, Ink.NEW_FRAME, "attached"),
            ]
        return [Text.assemble((mark, ink.style), (f" {name}", p.FAINT)) for mark, ink, name in keys]


class KeyBar(Bar):
    """The bottom bar, which lists the main keys.

    Textual's own footer lays the screen out again at each change of focus, which delays a key.
    """

    def __init__(self, keys: Sequence[tuple[str, str, str]]) -> None:
        """Each item is a key, its label and its action."""
        super().__init__()
        self._parts = [
            Text.assemble(
                (key, p.ink(p.YELLOW, bold=True)), f" {label}", style=Style(meta={"do": action})
            )
            for key, label, action in keys
        ]

    def parts(self) -> Sequence[Text]:
        return self._parts

    def on_resize(self) -> None:
        self.redraw()

    def on_click(self, event: events.Click) -> None:
        if action := event.style.meta.get("do"):
            self.app.call_later(self.app.run_action, action)


def _pair(name: str, value: str) -> Text:
    return Text.assemble((f"{name} ", p.FAINT), (value, p.TEXT))
