"""The Kivy app: its window, its settings, and the stack of pages. It runs on trio."""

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
from mobile import typesetting, words
from mobile.names import LANGUAGE, TEXT_SIZE, THEME, UNFINISHED
from mobile.notifier import Notifier
from mobile.phone import Phone, link_for
from mobile.platform import Platform
from mobile.screens.chat import ChatPage
from mobile.screens.chats import ChatsPage
from mobile.screens.page import Page, Question
from mobile.screens.welcome import InboxStep, NameStep
from mobile.shell import Shell
from mobile.sweeper import Sweeper
from mobile.theme import TEXT_SCALES, THEMES, Colour
from mobile.turns import Front
from mobile.words import _
from node.links.choice import LinkChoice

T = TypeVar("T")
REFRESH_EVERY_S = 20.0
"""For what only time changes, such as an alert's end."""
BACK_KEY = 27


class PhoneApp(App):
    """With no `choice` it uses the last link, or else the router of its Wi-Fi."""

    title = "CityMesh"
    use_kivy_settings = False
    phone: Phone
    """Once there is an identity."""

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
        self.page: Page
        self._early: dict[str, str] = {}
        """Settings and drafts that are not on the disk: there is no identity yet, or it is full."""
        self._pages: list[Callable[[], Page]] = [NameStep]
        self._stack = ExitStack()
        self._front = Front(state_folder)
        self._refresh_soon = Clock.create_trigger(lambda _: self.refresh())

    async def live(self, *tasks: Callable[["PhoneApp"], Awaitable[object]]) -> None:
        """Until the window closes. `tasks` run beside it."""
        typesetting.install()
        here = Path(__file__).parent
        for file in (here / "widgets.kv", here / "shell.kv", *sorted(here.glob("screens/*.kv"))):
            Builder.load_file(str(file))
        with self._stack:
            async with trio.open_nursery() as self.nursery:
                if folder.has_identity(self.folder):
                    self.take_identity()
                for task in tasks:
                    self.nursery.start_soon(task, self)
                await self.async_run(async_lib="trio")
                self.nursery.cancel_scope.cancel()

    def stop(self, *_arguments: object) -> None:
        """After the frame that is due. Kivy's own takes the app away from under its callbacks."""
        EventLoop.quit = True

    def take_identity(self) -> None:
        state = self._stack.enter_context(folder.opened(self.folder))
        self.phone = Phone(state, link_for(state, self.choice), self.platform)
        self.phone.on_change = self._refresh_soon
        self.has_identity, self._notifier = True, Notifier(state, self.platform)
        self._save_settings()
        self._pages = [InboxStep if self.setting(UNFINISHED) else ChatsPage]
        self.title = f"CityMesh: {state.profile.card.name}"
        self._front.take()
        self._stack.callback(self._front.release)
        self.platform.start(self.folder)
        self.nursery.start_soon(self.phone.run)

    # Kivy's calls.

    def build(self) -> FloatLayout:
        return FloatLayout()

    def load_kv(self, filename: str | None = None) -> None:
        """`live` has loaded them all."""

    def open_settings(self, *_arguments: object) -> bool:
        return False

    def on_start(self) -> None:
        Window.softinput_mode = "below_target"
        Window.bind(on_keyboard=lambda _window, key, *_: key == BACK_KEY and self.back())
        Clock.schedule_interval(lambda _: self.refresh(), REFRESH_EVERY_S)
        self._sweeper = Sweeper()
        self.restyle()

    def on_pause(self) -> bool:
        self._front.release()
        return True

    def on_resume(self) -> None:
        if self.has_identity:
            self._front.take()
            self.platform.start(self.folder)  # Its service may have been stopped meanwhile.
            self.phone.look_for_router()

    # Settings.

    def setting(self, name: str) -> str:
        if name in self._early or not self.has_identity:
            return self._early.get(name, "")
        return self.phone.state.settings.get(name)

    def set(self, name: str, value: str) -> None:
        """Large text and drafts must work on a full disk too. They are saved once it has room."""
        self._early[name] = value
        self._save_settings()

    def _save_settings(self) -> None:
        if self.has_identity:
            with suppress(StorageError):
                for name, value in list(self._early.items()):
                    self.phone.state.settings.put(name, value)
                    del self._early[name]
            self.phone.has_unsaved = bool(self._early)

    @property
    def languages(self) -> list[str]:
        return [*filter(None, [self.setting(LANGUAGE)]), *self.platform.languages()]

    def restyle(self) -> None:
        """Make everything anew, in the theme, size and language that are set."""
        self.theme = THEMES.get(self.setting(THEME), THEMES["light"])
        self.text_scale = next(
            (it for it in TEXT_SCALES if str(it) == self.setting(TEXT_SIZE)), 1.0
        )
        self.language = words.speak(self.languages)
        self.root.clear_widgets()
        self.shell = Shell(self)
        self.root.add_widget(self.shell)
        self._show()

    def colour(self, name: str) -> Colour:
        return getattr(self.theme, name)  # type: ignore[no-any-return]

    def ink_for(self, fill: str) -> str:
        return f"on_{fill}" if hasattr(self.theme, f"on_{fill}") else "text"

    # Pages.

    def open(self, page: Callable[..., Page], *arguments: Any) -> None:
        self._pages.append(partial(page, *arguments))
        self._show()

    def switch_to(self, page: Callable[..., Page], *arguments: Any) -> None:
        """With only the chats to go back to."""
        self._pages = [ChatsPage] * (page is not ChatsPage and self.has_identity)
        self.open(page, *arguments)

    def go_home(self) -> None:
        self.switch_to(ChatsPage)

    def open_chat(self, thread: Thread) -> None:
        self.switch_to(ChatPage, thread)

    def back(self) -> bool:
        """False at the first page, where Android's key leaves the app. An alert stays."""
        if self.shell.takeover is not None or self.shell.uncover() or self.page.is_busy:
            return True
        if len(self._pages) > 1:
            self._pages.pop()
            self._show()
            return True
        return False

    def changed(self) -> None:
        if self.has_identity:
            self.phone.wake()
        self._refresh_soon()

    def refresh(self) -> None:
        self._save_settings()
        with suppress(StorageError):
            self.page.refresh()
            if self.has_identity:
                self.shell.refresh(self.phone, self.page)
                self._notifier.announce(self.languages, Window.focus)

    def _show(self) -> None:
        self._sweeper.put_off()
        Window.release_all_keyboards()
        self.shell.uncover()
        if hasattr(self, "page"):
            self.page.leave()
        self.page = self._pages[-1]()
        self.shell.show(self.page)
        self.refresh()

    # Asking and telling.

    def ask(
        self, title: str, text: str, *choices: tuple[str, Callable[[], object], str], no: str = ""
    ) -> None:
        """Each choice is its words, what it does, and its colour."""

        def choose(does: Callable[[], object]) -> None:
            self.shell.uncover()
            does()

        Window.release_all_keyboards()
        question = Question(title=title, text=text)
        for label, does, fill in choices:
            question.offer(label, partial(choose, does), fill)
        question.offer(no or _("Not now"), self.shell.uncover)
        self.shell.cover(question)

    def tell(self, title: str, text: str) -> None:
        self.ask(title, text, no=_("OK"))

    def in_background(self, work: Callable[[], T], then: Callable[[T | Exception], None]) -> None:
        """For what takes more than a frame. `then` gets the result, or the error."""

        async def run() -> None:
            result: T | Exception
            try:
                result = await trio.to_thread.run_sync(work, abandon_on_cancel=True)
            except (OSError, ValueError, MemoryError, sqlite3.Error) as error:
                result = error
            self.soon(then, result)

        self.nursery.start_soon(run)

    def soon(self, function: Callable[..., object], *arguments: Any) -> None:
        """From any thread."""
        Clock.schedule_once(lambda _: function(*arguments))


async def stop_on_signals(app: PhoneApp) -> None:
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:
        await anext(signals)
    app.stop()
