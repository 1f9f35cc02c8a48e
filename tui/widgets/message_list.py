"""The messages, newest first. The chosen one keeps its row while others arrive."""

from dataclasses import dataclass
from typing import ClassVar

from rich.cells import set_cell_size
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual import message as textual_message
from textual.binding import Binding, BindingType
from textual.strip import Strip

from node.telemetry import Message
from tui import palette as p
from tui.formatting import clock, duration
from tui.model import Model
from tui.painter import Marks
from tui.widgets.pane import Pane

WIDE_CELLS = 46
"""A pane this wide has room for the time and the text."""


def matches(message: Message, wanted: str) -> bool:
    """Whether the message has every wanted word, and none of those that start with `!`."""
    parts = (f"#{message.id}", message.sender, message.recipient, message.state, message.text)
    text = " ".join(parts).casefold()
    return all(
        word[1:] not in text if word.startswith("!") else word in text
        for word in wanted.casefold().split()
        if word != "!"
    )


class MessageList(Pane):
    """The pane that lists the messages that match the filter."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "go(-1)", show=False),
        Binding("down", "go(1)", show=False),
        Binding("pageup", "go(-10)", show=False),
        Binding("pagedown", "go(10)", show=False),
        Binding("home", "go(-1000000)", show=False),
        Binding("end", "go(1000000)", show=False),
        Binding("enter", "zoom_to_path", show=False),
    ]

    @dataclass
    class Chosen(textual_message.Message):
        """The event that the user has chosen a message."""

        id: int
        zoom_to_path: bool = False

    def __init__(self, model: Model, marks: Marks) -> None:
        super().__init__()
        self.wanted = ""
        self.rows: list[Message] = []
        self._model = model
        self._marks = marks
        self._top = 0
        self._drawn: tuple[object, ...] = ()

    def redraw(self) -> None:
        model = self._model
        drawn = (model.messages_changed, self.wanted, self._marks.message, self.size)
        if drawn == self._drawn:
            return
        self._drawn = drawn
        anchor = self._marks.message if self._index(self._marks.message) is not None else None
        if anchor is None and 0 < self._top < len(self.rows):
            anchor = self.rows[self._top].id
        before = self._index(anchor)
        newest_first = sorted(model.messages.values(), key=lambda it: -it.id)
        self.rows = [it for it in newest_first if not self.wanted or matches(it, self.wanted)]
        after = self._index(anchor)
        # The chosen row moves down with the list until it would leave the screen.
        if before is None or after is None:
            self._top = 0
        elif self._top or after >= self.size.height:
            self._top = max(0, self._top + after - before)
        shown = f"{len(self.rows):,} of " if self.wanted else ""
        self.border_title = Text(f"Messages {shown}{len(model.messages):,}")
        self.refresh()

    def render_line(self, y: int) -> Strip:
        width, base = self.width, self.base
        if self._top + y >= len(self.rows):
            empty = "Nothing matches" if self.wanted else "None yet"
            text = empty if y == 0 and not self.rows else ""
            return Strip([Segment(set_cell_size(text, width), base + p.ink(p.FAINT))])
        message = self.rows[self._top + y]
        mark, colour = p.STATES[message.state]
        outcome = message.state if message.latency_s is None else duration(message.latency_s)
        names = f"{message.sender} → {message.recipient}"
        parts = [(f"{mark:3}", colour)]
        if width >= WIDE_CELLS:
            parts += [
                (f"{clock(message.t)} ", p.FAINT),
                (names + "  ", p.TEXT),
                (message.text, p.FAINT),
            ]
        else:
            parts.append((names, p.TEXT))
        if message.id == self._marks.message:
            base += Style(reverse=True)
            parts, colour = [(text, p.TEXT) for text, _ in parts], p.TEXT
        start = Strip(Segment(text, base + Style(color=it)) for text, it in parts)
        end = Strip([Segment(f" {outcome:>7}", base + Style(color=colour))])
        room = max(1, width - end.cell_length)
        if start.cell_length > room:
            dots = Segment("…", base + Style(color=parts[-1][1]))
            start = start.crop(0, room - 1) + Strip([dots])
        line = start.adjust_cell_length(room, base) + end
        return line.adjust_cell_length(width, base)

    def action_go(self, step: int) -> None:
        if self.rows:
            now = self._index(self._marks.message)
            index = self._top if now is None else min(max(now + step, 0), len(self.rows) - 1)
            self._top = min(max(self._top, index - self.size.height + 1), index)
            self._marks.message = self.rows[index].id  # At once, for a key that is held down.
            self.post_message(self.Chosen(self.rows[index].id))

    def action_zoom_to_path(self) -> None:
        self.action_go(0)
        if self._marks.message is not None:
            self.post_message(self.Chosen(self._marks.message, zoom_to_path=True))

    def on_click(self, event: events.Click) -> None:
        cell = event.get_content_offset(self)
        if cell is not None and self._top + cell.y < len(self.rows):
            self.post_message(self.Chosen(self.rows[self._top + cell.y].id, event.chain > 1))

    def on_mouse_scroll_down(self) -> None:
        self._top = max(0, min(self._top + 2, len(self.rows) - self.size.height))
        self.refresh()

    def on_mouse_scroll_up(self) -> None:
        self._top = max(0, self._top - 2)
        self.refresh()

    def _index(self, message: int | None) -> int | None:
        return next((index for index, it in enumerate(self.rows) if it.id == message), None)
