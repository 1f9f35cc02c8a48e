"""The Kivy app: its window, its settings, and the stack of screens. It runs on trio."""

import signal
import sqlite3
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import trio
from kivy.app import App
from kivy.base import EventLoop
from kivy.clock import Clock
from kivy.core.window import Window
from kivy.lang import Builder
from kivy.uix.floatlayout import FloatLayout
from nacl.signing import VerifyKey

from inbox.client import folder
from inbox.client.store.threads import Thread
from inbox.support.database import StorageError
from mobile.background.notifier import Notifier
from mobile.core.foreground_lock import ForegroundLock
from mobile.core.phone import Phone, link_for
from mobile.core.platform import Platform
from mobile.core.setting_names import LANGUAGE, TEXT_SIZE, THEME, UNFINISHED
from mobile.text import translation
from mobile.text.translation import _
from mobile.ui import typesetting
from mobile.ui.app_interface import Choice, OnResult
from mobile.ui.deferred_gc import DeferredCollector
from mobile.ui.screens.base import BaseScreen, Dialog
from mobile.ui.screens.chat import ChatScreen
from mobile.ui.screens.chat_list import ChatListScreen
from mobile.ui.screens.welcome import InboxStep, NameStep
from mobile.ui.shell import Shell
from mobile.ui.theme import TEXT_SCALES, THEMES, Colour
from node.links.choice import LinkChoice

T = TypeVar("T")
REFRESH_EVERY_S = 20.0
"""The screen is also refreshed on a timer, for what time alone changes, such as an alert's end."""
BACK_KEY = 27


class PhoneApp(App):
    """The phone app, which implements `AppInterface` for its screens.

    With no `choice` it uses the last link, or else the router of its Wi-Fi.
    """

    title = "CityMesh"
    use_kivy_settings = False
    phone: Phone
    """It exists only once there is an identity."""

    def __init__(
        self,
        state_folder: Path,
        choice: LinkChoice | None,
        authority: VerifyKey | None,
        platform: Platform,
    ) -> None:
        super().__init__()
        self.folder = state_folder
        self.choice = choice
        self.authority = authority
        self.platform = platform
        self.first_name = ""
        self.has_identity = False
        self.shell: Shell
        self.screen: BaseScreen
        self._unsaved: dict[str, str] = {}
        """Settings and drafts that wait for an identity, or for room on the disk."""
        self._history: list[Callable[[], BaseScreen]] = [NameStep]
        self._stack = ExitStack()
        self._foreground = ForegroundLock(state_folder)
        self._refresh_soon = Clock.create_trigger(lambda _: self.refresh())

    async def live(self, *tasks: Callable[["PhoneApp"], Awaitable[object]]) -> None:
        """Run the app until its window closes. `tasks` run beside it."""
        typesetting.install()
        here = Path(__file__).parent
        for pattern in ("widgets/*.kv", "shell.kv", "screens/*.kv"):
            for file in sorted(here.glob(pattern)):
                Builder.load_file(str(file))
        with self._stack:
            async with trio.open_nursery() as self.nursery:
                if folder.has_identity(self.folder):
                    self.open_identity()
                for task in tasks:
                    self.nursery.start_soon(task, self)
                await self.async_run(async_lib="trio")
                self.nursery.cancel_scope.cancel()

    def stop(self, *_arguments: object) -> None:
        """Stop after the frame that is due. Kivy's own `stop` breaks that frame's callbacks."""
        EventLoop.quit = True

    def open_identity(self) -> None:
        """Open the identity in `folder`, and put its phone on the network."""
        state = self._stack.enter_context(folder.opened(self.folder))
        self.phone = Phone(state, link_for(state, self.choice), self.platform)
        self.phone.on_change = self._refresh_soon
        self.has_identity, self._notifier = True, Notifier(state, self.platform)
        self._save_settings()
        self._history = [InboxStep if self.setting(UNFINISHED) else ChatListScreen]
        self.title = f"CityMesh: {state.profile.card.name}"
        self._foreground.take()
        self._stack.callback(self._foreground.release)
        self.platform.start(self.folder)
        self.nursery.start_soon(self.phone.run)

    # Called by Kivy.

    def build(self) -> FloatLayout:
        return FloatLayout()

    def load_kv(self, filename: str | None = None) -> None:
        """Do nothing, since `live` has loaded the `.kv` files."""

    def open_settings(self, *_arguments: object) -> bool:
        return False

    def on_start(self) -> None:
        Window.softinput_mode = "below_target"
        Window.bind(on_keyboard=lambda _window, key, *_: key == BACK_KEY and self.back())
        Clock.schedule_interval(lambda _: self.refresh(), REFRESH_EVERY_S)
        self._collector = DeferredCollector()
        self.restyle()

    def on_pause(self) -> bool:
        self._foreground.release()
        return True

    def on_resume(self) -> None:
        if self.has_identity:
            self._foreground.take()
            self.platform.start(self.folder)  # Its service may have been stopped meanwhile.
            self.phone.look_for_router()

    # Settings.

    def setting(self, name: str) -> str:
        if name in self._unsaved or not self.has_identity:
            return self._unsaved.get(name, "")
        return self.phone.state.settings.get(name)

    def set(self, name: str, value: str) -> None:
        """Change a setting or a draft. On a full disk it takes effect now, and is saved later."""
        self._unsaved[name] = value
        self._save_settings()

    def _save_settings(self) -> None:
        if self.has_identity:
            with suppress(StorageError):
                for name, value in list(self._unsaved.items()):
                    self.phone.state.settings.put(name, value)
                    del self._unsaved[name]
            self.phone.has_unsaved = bool(self._unsaved)

    def languages(self) -> list[str]:
        """The person's languages, with the preferred one first."""
        return [*filter(None, [self.setting(LANGUAGE)]), *self.platform.languages()]

    def restyle(self) -> None:
        """Rebuild every widget, in the theme, text size and language that are set."""
        self.theme = THEMES.get(self.setting(THEME), THEMES["light"])
        self.text_scale = next(
            (it for it in TEXT_SCALES if str(it) == self.setting(TEXT_SIZE)), 1.0
        )
        self.language = translation.set_language(self.languages())
        self.root.clear_widgets()
        self.shell = Shell(self)
        self.root.add_widget(self.shell)
        self._show()

    def colour(self, name: str) -> Colour:
        return getattr(self.theme, name)  # type: ignore[no-any-return]

    def tone_on(self, fill: str) -> str:
        """The name of the colour for text on a background of the colour `fill`."""
        return f"on_{fill}" if hasattr(self.theme, f"on_{fill}") else "text"

    # Navigation.

    def open(self, screen: Callable[..., BaseScreen], *arguments: Any) -> None:
        """Show a screen, from which Back returns to the present one."""
        self._history.append(partial(screen, *arguments))
        self._show()

    def switch_to(self, screen: Callable[..., BaseScreen], *arguments: Any) -> None:
        """Show a screen, from which Back returns to the list of chats."""
        self._history = [ChatListScreen] * (screen is not ChatListScreen and self.has_identity)
        self.open(screen, *arguments)

    def go_home(self) -> None:
        self.switch_to(ChatListScreen)

    def open_chat(self, thread: Thread) -> None:
        self.switch_to(ChatScreen, thread)

    def back(self) -> bool:
        """Close the dialog, or else the screen. A full-screen alert or a busy screen stays.

        Returns False at the first screen, where Android's back key then leaves the app.
        """
        if self.is_showing_alert() or self.shell.close_dialog() or self.screen.is_busy:
            return True
        if len(self._history) > 1:
            self._history.pop()
            self._show()
            return True
        return False

    def changed(self) -> None:
        """Call this after changing the state, so that the network and the screen catch up."""
        if self.has_identity:
            self.phone.wake()
        self._refresh_soon()

    def refresh(self) -> None:
        self._save_settings()
        with suppress(StorageError):
            self.screen.refresh()
            if self.has_identity:
                self.shell.refresh(self.phone, self.screen)
                self._notifier.announce(self.languages(), Window.focus)

    def _show(self) -> None:
        self._collector.postpone()
        Window.release_all_keyboards()
        self.shell.close_dialog()
        if hasattr(self, "screen"):
            self.screen.leave()
        self.screen = self._history[-1]()
        self.shell.show(self.screen)
        self.refresh()

    # Dialogs, and work on other threads.

    def ask(self, title: str, text: str, *choices: Choice, no: str = "") -> None:
        """Show a dialog with a button for each choice, and a last one, `no`, that closes it."""

        def choose(does: Callable[[], object]) -> None:
            self.shell.close_dialog()
            does()

        Window.release_all_keyboards()
        dialog = Dialog(title=title, text=text)
        for label, does, fill in choices:
            dialog.offer(label, partial(choose, does), fill)
        dialog.offer(no or _("Not now"), self.shell.close_dialog)
        self.shell.show_dialog(dialog)

    def tell(self, title: str, text: str) -> None:
        self.ask(title, text, no=_("OK"))

    def toast(self, text: str) -> None:
        self.shell.toast(text)

    def is_showing_alert(self) -> bool:
        return self.shell.alert is not None

    def in_background(self, work: Callable[[], T], then: OnResult[T]) -> None:
        """Do work that takes more than a frame on a thread. `then` gets the result or the error."""

        async def run() -> None:
            result: T | Exception
            try:
                result = await trio.to_thread.run_sync(work, abandon_on_cancel=True)
            except (OSError, ValueError, MemoryError, sqlite3.Error) as error:
                result = error
            self.soon(then, result)

        self.nursery.start_soon(run)

    def soon(self, function: Callable[..., object], *arguments: Any) -> None:
        """Call a function on the app's thread. It is safe to use from any thread."""
        Clock.schedule_once(lambda _: function(*arguments))


async def stop_on_signals(app: PhoneApp) -> None:
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:
        await anext(signals)
    app.stop()
