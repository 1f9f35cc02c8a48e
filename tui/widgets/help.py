"""The keys and the marks, on one screen."""

from typing import ClassVar

from rich.table import Table
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Static

from tui import palette as p

LEFT = (
    ("", "Map"),
    ("arrows", "move the cursor"),
    ("shift+arrows", "pan, or drag"),
    ("+ -", "zoom, or the wheel"),
    ("0", "the whole city"),
    ("enter", "inspect, or click"),
    ("", "City"),
    ("b", "black out the circle"),
    ("r R", "restore it, or all"),
    ("( )", "the circle's size"),
    ("s", "send: here, then there"),
    ("a !", "an alert; an SOS"),
    ("l L", "less or more loss"),
    ("", "Time"),
    ("space", "pause"),
    (".", "step 50 ms"),
    ("[ ]", "slower, faster"),
)
RIGHT = (
    ("", "Messages"),
    ("m", "go to the list"),
    ("↑ ↓", "draw one's path"),
    ("enter", "zoom to that path"),
    ("/", "filter; !word excludes"),
    ("esc", "back to the city"),
    ("", "States"),
    ("…", "queued at its sender"),
    ("◇", "stored in an inbox"),
    ("✓", "delivered"),
    ("✓✓", "confirmed to the sender"),
    ("✗", "failed"),
    ("", "Other"),
    ("D G ⌂", "desk, gateway, shelter"),
    ("tab", "the next pane"),
    ("ctrl+p", "all commands"),
    ("q", "quit"),
)


class Help(ModalScreen[None]):
    """The modal screen that lists the keys and the marks."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape,question_mark,q", "dismiss", "Close")]

    def compose(self) -> ComposeResult:
        table = Table.grid(padding=(0, 2))
        for left, right in zip(LEFT, RIGHT, strict=True):
            table.add_row(*_cells(*left), *_cells(*right))
        with VerticalScroll() as box:
            box.border_title, box.border_subtitle = "Keys", "esc closes"
            yield Static(table)

    def on_click(self) -> None:
        self.dismiss()


def _cells(keys: str, meaning: str) -> tuple[Text, Text]:
    if not keys:
        return Text(), Text(meaning, p.ink(p.BLUE, bold=True))
    return Text(keys, p.ink(p.YELLOW, bold=True), justify="right"), Text(meaning)
