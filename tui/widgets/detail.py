"""The pane under the map."""

import math
from collections.abc import Iterable, Iterator
from typing import ClassVar

from rich.text import Text
from textual.binding import Binding, BindingType
from textual.strip import Strip

from node.telemetry import Alert, Inspection, Journey, Message, Services
from tui import palette as p
from tui.atlas import Atlas, Floats
from tui.formatting import alert_kind, clock, count, duration, router_label
from tui.model import Model
from tui.painter import Marks
from tui.widgets.pane import Pane

NARROWEST_CELLS, MAX_LINE_CHARS = 20, 1000
"""Lines are folded to fit only in a pane this wide, and are then cut at this length."""
TALL_ROWS = 40
SITE_NEAR_M = 25.0
HINT = "None yet. Press b for a blackout under the cursor, or click a building or a message."
_LEGS = {
    "deposit": "to an inbox",
    "push": "to recipient",
    "fetch": "fetch",
    "receipt": "receipt",
    "packet": "packet",
    "sos": "to a desk",
}
_OUTCOMES = {"arrived": p.GREEN, "under way": p.YELLOW, "stalled": p.RED}


class Detail(Pane):
    """The pane with the chosen message's path, the chosen building's devices, or else events."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding(key, f"go({step})", show=False)
        for key, step in (("up", -1), ("down", 1), ("pageup", -8), ("pagedown", 8))
    ]

    def __init__(self, model: Model, marks: Marks, is_replay: bool) -> None:
        super().__init__()
        self.lines: list[Text] = []
        self._model = model
        self._marks = marks
        self._is_replay = is_replay
        self._top = 0
        self._chosen: object = None
        self._drawn: tuple[object, ...] = ()

    def redraw(self) -> None:
        model, marks, atlas = self._model, self._marks, self._model.atlas
        chosen = (marks.message, marks.building)
        message = None if marks.message is None else model.messages.get(marks.message)
        # On a tall screen the pane is always shown, so that the map does not jump.
        self.display = chosen != (None, None) or self.app.size.height >= TALL_ROWS
        answers = (message, model.journey, model.inspection)
        events = ([*model.notices], model.emergency.alerts, model.services)
        drawn = (chosen, answers, events, self.size)
        if atlas is None or not self.display or drawn == self._drawn:
            return
        self._top, self._chosen, self._drawn = self._top * (chosen == self._chosen), chosen, drawn
        if message is not None:
            self.border_title = Text(f"#{message.id} {message.sender} → {message.recipient}")
            self.lines = list(_message_lines(message, model.journey_of(message.id), atlas))
        elif marks.building is not None:
            self.border_title = Text(f"Building {atlas.addresses[marks.building]}")
            if model.inspection and model.inspection.building == marks.building:
                self.lines = list(_building_lines(model.inspection))
            else:
                rows = (atlas.device_rows == marks.building).nonzero()[0]
                routers = count(len(rows), "router")
                if labels := ", ".join(filter(None, (atlas.labels[it] for it in rows))):
                    routers += f": {labels}"
                why = "A recording has no tables or counters." if self._is_replay else ""
                self.lines = [Text(routers), Text(why, p.FAINT)]
            self.lines[:0] = _sites(model.services, atlas.centres[marks.building])
        else:
            self.border_title = Text("Events")
            self.lines = list(map(_alert, model.emergency.alerts)) + [
                Text.assemble((f"{clock(it.t)} ", p.FAINT), it.text)
                for it in reversed(model.notices)
            ] or [Text(HINT, p.FAINT)]
        self.lines = [part for line in self.lines for part in self._fold(line)]
        self.action_go(0)

    def _fold(self, line: Text) -> Iterable[Text]:
        width = self.size.width
        if line.cell_len <= width or width < NARROWEST_CELLS:
            return [line]
        return line[:MAX_LINE_CHARS].wrap(self.app.console, width)

    def on_resize(self) -> None:
        self.redraw()

    def render_line(self, y: int) -> Strip:
        line = self.lines[self._top + y] if self._top + y < len(self.lines) else Text()
        segments = Text.assemble(line).render(self.app.console)
        return Strip(segments).apply_style(self.base).adjust_cell_length(self.width, self.base)

    def action_go(self, step: int) -> None:
        hidden = max(0, len(self.lines) - self.size.height)
        self._top = min(max(self._top + step, 0), hidden)
        self.border_subtitle = f"{hidden - self._top:,} more ↓" if hidden > self._top else ""
        self.refresh()

    def on_mouse_scroll_down(self) -> None:
        self.action_go(2)

    def on_mouse_scroll_up(self) -> None:
        self.action_go(-2)


def _message_lines(message: Message, journey: Journey | None, atlas: Atlas) -> Iterator[Text]:
    mark, colour = p.STATES[message.state]
    took = "" if message.latency_s is None else f", arrived in {duration(message.latency_s)}"
    yield Text.assemble(
        (f"{mark} {message.state}", p.ink(colour, bold=True)), took, (f"  {message.text}", p.FAINT)
    )
    if journey is None:
        yield Text("Its path is not known yet.", p.FAINT)
        return
    if journey.note:
        yield Text(journey.note[:1].upper() + journey.note[1:], p.YELLOW)
    frames, senders = count(journey.frames, "frame"), count(len(journey.senders), "router")
    yield Text(f"{frames}: {senders} sent, {len(journey.quiet):,} kept quiet")
    for leg in sorted(
        journey.legs, key=lambda it: it.outcome != "stalled" or message.latency_s is not None
    ):
        last = leg.path[-1] if leg.path else -1
        is_known = 0 <= last < len(atlas.device_rows)
        where = ""
        if is_known:
            where = f" at {atlas.labels[last] or atlas.addresses[atlas.device_rows[last]]}"
        yield Text.assemble(
            (f"{_LEGS[leg.purpose]:13}", p.FAINT),
            f"{count(max(0, len(leg.path) - 1), 'hop'):>7}  ",
            (leg.outcome + where, _OUTCOMES[leg.outcome]),
        )


def _alert(alert: Alert) -> Text:
    reach = f" has reached {alert.reached:,} of {count(alert.routers, 'live router')}: "
    return Text.assemble((alert_kind(alert), p.ink(p.RED, bold=True)), reach, alert.text)


def _sites(services: Services, centre: Floats) -> Iterator[Text]:
    for kind, sites in (
        ("Desk", services.desks),
        ("Gateway", services.gateways),
        ("Shelter", services.shelters),
    ):
        for site in sites:
            if math.dist((site.x, site.y), centre) <= SITE_NEAR_M:
                yield Text(f"{kind}: {site.name}", p.ink(p.GREEN, bold=True))


def _building_lines(seen: Inspection) -> Iterator[Text]:
    yield Text(f"{seen.lat},{seen.lon}   serial {seen.serial}", p.FAINT)
    if not seen.devices:
        yield Text("This building has no router.")
        return
    for device in seen.devices:
        line = Text.assemble(
            f"router {router_label(device.id, device.name) or device.number} ",
            ("on", p.GREEN) if device.alive else ("dark", p.RED),
        )
        for name, number in device.counters.items():
            if number or name in ("sent", "heard", "suppressed"):
                line.append(f"  {name.replace('_', ' ')} ", p.FAINT).append(f"{number:,}")
        yield line
        if device.backlog is not None:
            letters = count(device.backlog, "letter")
            yield Text(f"  {p.INBOX} an inbox, with {letters} waiting", p.PURPLE)
    entries = count(seen.entries, "entry", "entries")
    yield Text(f"Table: {entries}, nearest first", p.ink(p.BLUE, bold=True))
    yield from map(Text, seen.table)
