"""The pieces that screens are made of. Their looks are in `widgets.kv`."""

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

from inbox.support.text import MAX_TEXT_BYTES, harmless_lines
from mobile import qr

T = TypeVar("T", bound=Hashable)
PIECE_CHARS, PIECE_LINES = 500, 20
HOLD_S = 1.5
SLIP_DP = 40
"""How far a finger may drift during a hold."""


def paragraphs(text: str) -> Iterator[str]:
    """Someone else's words, in pieces that each fit a texture."""
    piece: list[str] = []
    for line in harmless_lines(text):
        for part in textwrap.wrap(line, PIECE_CHARS) if len(line) > PIECE_CHARS else [line]:
            if len(piece) >= PIECE_LINES or sum(map(len, piece)) + len(part) > PIECE_CHARS:
                yield "\n".join(piece)
                piece = []
            piece.append(part)
    yield "\n".join(piece)


class Text(Label):
    """It wraps, and is as tall as it needs. `tone` names a colour of the theme."""

    size_sp = NumericProperty(16)
    tone = StringProperty("text")


class Icon(Label):
    name = StringProperty("")
    tone = StringProperty("text")
    side = NumericProperty(dp(24))


class _Listing:
    """A layout that is as tall as its children."""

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


class Column(_Listing, BoxLayout):
    pass


class Grid(_Listing, GridLayout):
    pass


class Card(Column):
    fill = StringProperty("panel")


class Scroll(ScrollView):
    pass


class Tappable(ButtonBehavior, BoxLayout):
    text = StringProperty("")
    icon = StringProperty("")
    does = ObjectProperty(lambda: None)

    def on_release(self) -> None:
        self.does()


class Action(Tappable):
    """A button. `fill` names a colour of the theme."""

    fill = StringProperty("panel")
    size_sp = NumericProperty(17)


class IconAction(Tappable):
    """Its `text` is not drawn. It says what the icon means."""

    fill = StringProperty("")


class Tab(Tappable):
    is_chosen = BooleanProperty(False)
    count = NumericProperty(0)


class Row(Tappable):
    detail = StringProperty("")
    note = StringProperty("")
    count = NumericProperty(0)
    initial = StringProperty("")
    end_icon = StringProperty("")
    is_brief = BooleanProperty(False)
    """Whether `detail` is cut to one line."""


class Badge(Label):
    count = NumericProperty(0)


class HoldAction(Action):
    """It acts only after an unbroken hold, which no tap, swipe or pocket gives."""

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
        # The back key takes its page away, and leaves it pressed.
        is_held = self.state == "down" and not has_slipped and self.get_root_window() is not None
        if is_held and self.share < 1:
            return True
        self.share = 0
        (self.does if is_held else self.too_short)()
        return False


class Field(TextInput):
    most_lines = NumericProperty(1)

    def insert_text(self, substring: str, from_undo: bool = False) -> None:
        """A paste is cut where it is plainly too long to send, or it could freeze the app."""
        room = max(0, MAX_TEXT_BYTES + 1 - len(self.text))
        super().insert_text(substring[:room].encode(errors="replace").decode(), from_undo)


class Composer(Field):
    """With a keyboard, Enter sends and Shift-Enter starts a line."""

    sends = ObjectProperty(None, allownone=True)

    def keep_focus(self, touch: object) -> None:
        """Through a tap on its button, so that the keyboard stays up."""
        self.ignored_touch.append(touch)

    def keyboard_on_key_down(
        self, window: object, keycode: tuple[int, str], text: str, modifiers: list[str]
    ) -> bool:
        if self.sends and keycode[1] in ("enter", "numpadenter") and "shift" not in modifiers:
            self.sends()
            return True
        return bool(super().keyboard_on_key_down(window, keycode, text, modifiers))


class QrCode(Widget):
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
