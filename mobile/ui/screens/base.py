"""What all screens share: their base class, a title bar, dialogs, and the reporting of errors."""

import time
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from kivy.app import App
from kivy.properties import BooleanProperty, StringProperty
from kivy.uix.boxlayout import BoxLayout

from inbox.client import ClientState
from inbox.support.database import StorageError
from mobile.text import formatting
from mobile.text.translation import _
from mobile.ui.app_interface import AppInterface
from mobile.ui.widgets.basic import Column, Field, Filled, TextButton
from node.support.errors import InputError

P = ParamSpec("P")
Self = TypeVar("Self", bound="BaseScreen")


class TitleBar(BoxLayout):
    """A screen's title, with the Back button."""

    text = StringProperty("")
    goes_back = BooleanProperty(True)
    is_brief = BooleanProperty(False)
    """Whether a long name loses its middle. A warning may start it, and a fingerprint end it."""


class Dialog(Filled, Column):
    """A question or a notice with buttons, shown over the bottom of the screen."""

    title = StringProperty("")
    text = StringProperty("")

    def offer(self, text: str, does: Callable[[], object], fill: str = "panel") -> None:
        self.ids.choices.add_widget(TextButton(text=text, does=does, fill=fill))


class BaseScreen(BoxLayout):
    """The base class of every screen."""

    has_tabs = False
    is_busy = BooleanProperty(False)
    """Whether the screen has work under way, and cannot be left."""

    @property
    def app(self) -> AppInterface:
        return App.get_running_app()  # type: ignore[no-any-return]

    @property
    def state(self) -> ClientState:
        return self.app.phone.state

    def refresh(self) -> None:
        """Called when the screen is shown, and whenever anything may have changed."""

    def leave(self) -> None:
        """Called when another screen takes this one's place."""

    def keep_draft(self, field: Field, name: str) -> None:
        """Save each change to a field at once. A full disk does not stop the typing."""
        app = self.app
        field.text = app.setting(name)
        field.bind(text=lambda _field, text: app.set(name, text.encode(errors="replace").decode()))


def changes_state(
    method: Callable[Concatenate[Self, P], Any],
) -> Callable[Concatenate[Self, P], None]:
    """Decorate a method that changes the state.

    An error is shown in a dialog. Afterwards the network and the screen catch up.
    """

    @wraps(method)
    def act(screen: Self, /, *arguments: P.args, **named: P.kwargs) -> None:
        try:
            method(screen, *arguments, **named)
        except StorageError:
            screen.app.tell(_("Not saved"), formatting.disk_full())
        except InputError as error:
            screen.app.tell(_("That did not work"), str(error)[:1].upper() + str(error)[1:])
        screen.app.changed()

    return act


def now() -> int:
    """The phone's date in Unix seconds. It may be wrong, so it serves only to label things."""
    return max(0, int(time.time()))
