"""What a screen may ask of the app.

The app imports the screens, so they know it only by this interface, which `PhoneApp` implements.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar

from kivy.uix.widget import Widget

from inbox.client.store.threads import Thread
from mobile.core.phone import Phone
from mobile.core.platform import Platform

T = TypeVar("T")
Choice = tuple[str, Callable[[], object], str]
"""A dialog's button: its text, what it does, and the name of its colour."""
OnResult = Callable[[T | Exception], None]


class AppInterface(Protocol):
    """The app as a screen sees it: navigation, dialogs, settings and background work."""

    phone: Phone
    """It exists only once there is an identity."""
    platform: Platform
    folder: Path
    screen: Widget
    """The one that is open."""
    language: str
    text_scale: float

    # Navigation. A screen is given as its class and that class's arguments.

    def open(self, screen: Callable[..., Widget], *arguments: Any) -> None: ...
    def switch_to(self, screen: Callable[..., Widget], *arguments: Any) -> None: ...
    def open_chat(self, thread: Thread) -> None: ...
    def go_home(self) -> None: ...
    def back(self) -> bool: ...

    # What is shown over the screen.

    def ask(self, title: str, text: str, *choices: Choice, no: str = "") -> None: ...
    def tell(self, title: str, text: str) -> None: ...
    def toast(self, text: str) -> None: ...
    def is_showing_alert(self) -> bool: ...

    # Settings and style.

    def setting(self, name: str) -> str: ...
    def set(self, name: str, value: str) -> None: ...
    def languages(self) -> list[str]: ...
    def restyle(self) -> None: ...
    def tone_on(self, fill: str) -> str: ...

    # State and threads.

    def open_identity(self) -> None: ...
    def changed(self) -> None: ...
    def in_background(self, work: Callable[[], T], then: OnResult[T]) -> None: ...
    def soon(self, function: Callable[..., object], *arguments: Any) -> None: ...
