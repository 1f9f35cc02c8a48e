"""Text, buttons, rows and fields. Their looks are in `basic.kv`."""

import math
import textwrap
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar

from kivy.clock import Clock
from kivy.core.window import Window
from kivy.graphics.texture import Texture
from kivy.metrics import dp
from kivy.properties import BooleanProperty, NumericProperty, ObjectProperty, StringProperty
from kivy.uix.behaviors import ButtonBehavior
from kivy.uix.boxlayout import BoxLayout
from kivy.uix.gridlayout import GridLayout
from kivy.uix.label import Label
from kivy.uix.scrollview import ScrollView
from kivy.uix.textinput import TextInput
from kivy.uix.widget import Widget

from inbox.support.text import MAX_TEXT_BYTES
from mobile.core import qr
from node.support.harmless import harmless_lines

T = TypeVar("T", bound=Hashable)
BLOCK_CHARS, BLOCK_LINES = 500, 20
HOLD_S = 1.5
SLIP_DP = 40
"""How far a finger may drift during a hold."""


def paragraphs(text: str) -> Iterator[str]:
    """Someone else's words, in blocks that each fit a texture."""
    block: list[str] = []
    for line in harmless_lines(text):
        for part in textwrap.wrap(line, BLOCK_CHARS) if len(line) > BLOCK_CHARS else [line]:
            if len(block) >= BLOCK_LINES or sum(map(len, block)) + len(part) > BLOCK_CHARS:
                yield "\n".join(block)
                block = []
            block.append(part)
    yield "\n".join(block)


class Filled(Widget):
    """A base for widgets with a background. `fill` names a colour of the theme."""

    fill = StringProperty("panel")
    radius = ObjectProperty((0,))


class Text(Label):
    """A label that wraps, and is as tall as it needs. `tone` names a colour of the theme."""

    size_sp = NumericProperty(16)
    tone = StringProperty("text")


class Icon(Label):
    """One of the theme's icons, by `name`."""

    name = StringProperty("")
    tone = StringProperty("text")
    side = NumericProperty(dp(24))


class _ListLayout:
    """A base for layouts that show a widget for each item of a list."""

    clear_widgets: Callable[[], None]
    add_widget: Callable[[Widget], None]

    def __init__(self, **settings: Any) -> None:
        self._made: dict[Any, Widget] = {}
        super().__init__(**settings)

    def show(self, items: Sequence[T], make: Callable[[T], Widget]) -> None:
        """One child for each item. Those that have not changed stay, so that no tap is lost."""
        if list(self._made) != list(dict.fromkeys(items)):
            self._made = {item: self._made.get(item) or make(item) for item in items}
            self.clear_widgets()
            for widget in self._made.values():
                self.add_widget(widget)


class Column(_ListLayout, BoxLayout):
    """A vertical layout that is as tall as its children."""


class Grid(_ListLayout, GridLayout):
    """A grid that is as tall as its children."""


class Card(Filled, Column):
    """A column on a rounded background."""


class Scroll(ScrollView):
    """A view that scrolls up and down."""


class Tappable(ButtonBehavior, BoxLayout):
    """A base for anything that calls `does` when it is tapped."""

    text = StringProperty("")
    icon = StringProperty("")
    does = ObjectProperty(lambda: None)

    def on_release(self) -> None:
        self.does()


class TextButton(Filled, Tappable):
    """A button with words, and perhaps an icon."""

    size_sp = NumericProperty(17)


class IconButton(Tappable):
    """A button with only an icon. Its `text` is not drawn, but says what the icon means."""

    fill = StringProperty("")


class Tab(Tappable):
    """One of the tabs at the bottom of the screen."""

    is_chosen = BooleanProperty(False)
    count = NumericProperty(0)


class Row(Tappable):
    """A row of a list: an icon or an initial, up to three texts, and a badge or a last icon."""

    detail = StringProperty("")
    note = StringProperty("")
    count = NumericProperty(0)
    initial = StringProperty("")
    end_icon = StringProperty("")
    is_brief = BooleanProperty(False)
    """Whether `detail` is cut to one line."""


class Badge(Filled, Label):
    """A count of unread messages."""

    count = NumericProperty(0)


class HoldButton(TextButton):
    """A button that acts only after an unbroken hold, which no tap, swipe or pocket gives."""

    share = NumericProperty(0)
    too_short = ObjectProperty(lambda: None)

    def on_press(self) -> None:
        self._since = Clock.get_time()
        Clock.schedule_interval(self._grow, 0)

    def on_release(self) -> None:
        pass

    def _grow(self, _elapsed_s: float) -> bool:
        touch = self.last_touch
        across, up = (touch.sx - touch.osx) * Window.width, (touch.sy - touch.osy) * Window.height
        has_slipped = math.hypot(across, up) > dp(SLIP_DP)
        self.share = min((Clock.get_time() - self._since) / HOLD_S, 1)
        # The back key removes the button's screen, and leaves the button pressed.
        is_held = self.state == "down" and not has_slipped and self.get_root_window() is not None
        if is_held and self.share < 1:
            return True
        self.share = 0
        (self.does if is_held else self.too_short)()
        return False


class Field(TextInput):
    """A text field that grows up to `most_lines`."""

    most_lines = NumericProperty(1)

    def insert_text(self, substring: str, from_undo: bool = False) -> None:
        """A paste is cut where it is plainly too long to send, or it could freeze the app."""
        room = max(0, MAX_TEXT_BYTES + 1 - len(self.text))
        super().insert_text(substring[:room].encode(errors="replace").decode(), from_undo)


class Composer(Field):
    """The field for writing a message. On a keyboard, Enter sends and Shift-Enter starts a line."""

    sends = ObjectProperty(None, allownone=True)

    def keep_focus(self, touch: object) -> None:
        """Keep the focus through a tap on the Send button, so that the keyboard stays up."""
        self.ignored_touch.append(touch)

    def keyboard_on_key_down(
        self, window: object, keycode: tuple[int, str], text: str, modifiers: list[str]
    ) -> bool:
        if self.sends and keycode[1] in ("enter", "numpadenter") and "shift" not in modifiers:
            self.sends()
            return True
        return bool(super().keyboard_on_key_down(window, keycode, text, modifiers))


class QrCode(Widget):
    """A picture of `line` as a QR code."""

    line = StringProperty("")
    modules = NumericProperty(1)
    texture = ObjectProperty(None, allownone=True)

    def on_line(self, _widget: object, line: str) -> None:
        side, modules = qr.modules(line)
        pixels = bytes(it for module in modules for it in (module, module, module, 255))

        def draw(texture: Texture) -> None:
            texture.blit_buffer(pixels, colorfmt="rgba")

        texture = Texture.create((side, side), colorfmt="rgba")
        texture.mag_filter = texture.min_filter = "nearest"
        texture.flip_vertical()
        draw(texture)
        self._draw = draw  # Kivy holds it weakly. Android drops textures in the background.
        texture.add_reload_observer(draw)
        self.texture, self.modules = texture, side
