"""`citymesh phone`, controlled by lines of JSON on standard input, which `PhoneDriver` sends.

    python -m testbed.phone.remote_control PHONE_FLAGS...

It knows widgets only as a person does: by the words on them.
"""

import json
import sys
import time
from collections.abc import Iterator
from typing import Any

import trio

from citymesh.commands.resident import phone
from node.links.lines import Lines

MARK = "remote control: "
TARGET_DP = 48


class RemoteControl:
    """The commands that a `PhoneDriver` can run inside the app."""

    def __init__(self, app: Any) -> None:
        from kivy.core.window import Window

        self.app = app
        self.window = Window

    async def settle(self, frames: int = 3) -> None:
        from kivy.clock import Clock

        until = Clock.frames + frames
        while Clock.frames < until:  # noqa: ASYNC110 - Kivy has no event for it
            await trio.sleep(0.002)

    def shown(self) -> Iterator[Any]:
        """The widgets on top. A dialog or an alert hides the screen."""
        overlays = [it for it in self.app.shell.children if type(it).__name__ == "Overlay"]
        toasts = [it for it in self.app.shell.children if type(it).__name__ == "Toast"]
        stack = [*toasts, overlays[0]] if overlays else [self.app.shell]
        while stack:
            if (widget := stack.pop()).opacity:
                yield widget
                stack += widget.children

    # Commands.

    async def texts(self) -> list[str]:
        return [
            text
            for it in self.shown()
            if hasattr(it, "font_size") and (text := it.text or getattr(it, "hint_text", ""))
        ]

    async def tap(self, text: str, hold_s: float = 0.0) -> bool:
        """Tap the first button or field with these words. Returns False if there is none."""
        from kivy.uix.behaviors import ButtonBehavior, FocusBehavior

        for widget in self.shown():
            is_named = text in (getattr(widget, "text", None), getattr(widget, "hint_text", None))
            if (
                is_named
                and isinstance(widget, ButtonBehavior | FocusBehavior)
                and not widget.disabled
            ):
                for above in _ancestors(widget):
                    if hasattr(above, "scroll_to") and above.viewport_size[1] > above.height:
                        above.scroll_to(widget, animate=False)
                await self.settle()
                x, y = widget.to_window(*widget.center)
                await self.touch(x, y, hold_s)
                return True
        return False

    async def touch(self, x: float, y: float, hold_s: float = 0.0, slide: float = 0.0) -> None:
        from kivy.tests.common import UnitTestTouch

        touch = UnitTestTouch(x, y)
        touch.touch_down()
        await self.settle(2)
        if slide:
            touch.touch_move(x + slide, y)
        await trio.sleep(hold_s)
        await self.settle(2 * bool(hold_s))  # As a person waits to see the bar full.
        touch.touch_up()
        await trio.sleep(0.12)  # A scrolling list passes a tap on only after a moment.
        await self.settle()

    async def type(self, text: str) -> None:
        self.window.dispatch("on_textinput", text)
        await self.settle()

    async def key(self, code: int) -> None:
        if not self.window.dispatch("on_key_down", code, 0, None, []):
            self.window.dispatch("on_keyboard", code, 0, None, [])
        self.window.dispatch("on_key_up", code, 0)
        await self.settle()

    async def clipboard(self, text: str | None = None) -> str:
        from kivy.core.clipboard import Clipboard

        if text is not None:
            Clipboard.copy(text)
        return str(Clipboard.paste())

    async def screenshot(self, path: str) -> None:
        await self.settle()
        self.app.root.export_to_png(path)

    async def faults(self) -> list[str]:
        """Targets that are too small, and whatever is cut off or lies over something else."""
        from kivy.metrics import dp
        from kivy.uix.behaviors import ButtonBehavior, FocusBehavior

        await self.settle()
        faults = []
        for it in self.shown():
            name = f"{type(it).__name__} {getattr(it, 'text', '')[:30]!r}"
            is_target = isinstance(it, ButtonBehavior | FocusBehavior)
            if is_target and not it.disabled and min(it.size) < dp(TARGET_DP) - 0.5:
                faults.append(f"{name} is only {it.width:.0f} by {it.height:.0f}")
            if hasattr(it, "scroll_to") and it.height < min(dp(TARGET_DP), it.viewport_size[1]):
                faults.append(f"{name} has no room")
            if not is_target and not (hasattr(it, "texture_size") and it.text):
                continue
            hint = it._hint_text_labels if getattr(it, "hint_text", "") else []
            if len(hint) > 1 or any(one.width > it.width - 2 * it.padding[0] for one in hint):
                faults.append(f"{name} cuts its hint {it.hint_text!r}")
            left, bottom = it.to_window(*it.pos)
            for above in _ancestors(it):
                x, y = above.to_window(*above.pos)
                is_scroll = hasattr(above, "scroll_to")
                fits_across = x - 1 <= left and left + it.width <= x + above.width + 1
                fits_down = y - 1 <= bottom and bottom + it.height <= y + above.height + 1
                if not fits_across or not (fits_down or is_scroll):
                    faults.append(f"{name} sticks out of its {type(above).__name__}")
                if is_scroll or not fits_across or not fits_down:
                    break
            faults += [f"{name} breaks the word {word!r}" for word in _broken_words(it)]
        return faults

    async def time_tap(self, text: str) -> float:
        """Seconds of work from a row's tap until the screen that it opens has settled."""
        [row] = [it for it in self.shown() if hasattr(it, "does") and it.text == text]
        began = time.process_time()
        row.does()
        await self.settle(4)
        return time.process_time() - began

    async def run(self, code: str) -> Any:
        """Run code in the app, to set up what taps cannot, such as a camera."""
        names = {"app": self.app, "result": None}
        exec(code, names)
        await self.settle()
        return names["result"]


def _ancestors(widget: Any) -> Iterator[Any]:
    while (widget := widget.parent) is not None and widget.parent is not widget:
        yield widget


def _broken_words(label: Any) -> Iterator[str]:
    """Ordinary Latin words that are split over lines. Long words and Japanese may be split."""
    lines = getattr(getattr(label, "_label", None), "_cached_lines", [])
    pieces = {it for line in lines for word in line.words for it in word.text.split()}
    if lines and not label.shorten:
        for word in label.text.split():
            if word not in pieces and len(word) < 16 and max(word) < "\u0250":
                yield word


async def serve_commands(app: Any) -> None:
    while not hasattr(app, "screen"):  # noqa: ASYNC110 - Kivy has no event for it
        await trio.sleep(0.02)
    control = RemoteControl(app)
    await control.settle()
    async for line in Lines(trio.lowlevel.FdStream(sys.stdin.fileno()), 1 << 20):
        number, name, *arguments = json.loads(line)
        print(f"{MARK}{number} {json.dumps(await getattr(control, name)(*arguments))}", flush=True)
    app.stop()


if __name__ == "__main__":
    sys.exit(phone.run(sys.argv[1:], serve_commands))
