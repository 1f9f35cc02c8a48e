"""What all screens share: a title bar, and telling the person what went wrong."""

import time
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

from kivy.app import App
from kivy.properties import BooleanProperty, StringProperty
from kivy.uix.boxlayout import BoxLayout

from inbox.client import ClientState
from inbox.support.database import StorageError
from mobile import phrases
from mobile.widgets import Action, Column, Field
from mobile.words import _
from node.support.errors import InputError

if TYPE_CHECKING:
    from mobile.app import PhoneApp

P = ParamSpec("P")
Self = TypeVar("Self", bound="Page")


class TitleBar(BoxLayout):
    text = StringProperty("")
    goes_back = BooleanProperty(True)
    is_brief = BooleanProperty(False)
    """For a name. Its middle gives way, since a warning leads it and a fingerprint may end it."""


class Question(Column):
    """Rises from the bottom, over the page."""

    title = StringProperty("")
    text = StringProperty("")

    def offer(self, text: str, does: Callable[[], object], fill: str = "panel") -> None:
        self.ids.choices.add_widget(Action(text=text, does=does, fill=fill))


class Page(BoxLayout):
    has_tabs = False
    is_busy = BooleanProperty(False)
    """It cannot be left just now."""

    @property
    def app(self) -> "PhoneApp":
        return App.get_running_app()  # type: ignore[no-any-return]

    @property
    def state(self) -> ClientState:
        return self.app.phone.state

    def refresh(self) -> None:
        """Called when it is shown, and whenever anything may have changed."""

    def leave(self) -> None:
        """Called when another takes its place."""

    def keep_draft(self, field: Field, name: str) -> None:
        """Each change is on the disk at once. A full disk does not stop the typing."""
        app = self.app
        field.text = app.setting(name)
        field.bind(text=lambda _field, text: app.set(name, text.encode(errors="replace").decode()))


def acting(method: Callable[Concatenate[Self, P], Any]) -> Callable[Concatenate[Self, P], None]:
    """For a method that changes the state. The network and the screen then catch up."""

    @wraps(method)
    def act(page: Self, /, *arguments: P.args, **named: P.kwargs) -> None:
        try:
            method(page, *arguments, **named)
        except StorageError:
            page.app.tell(_("Not saved"), phrases.disk_full())
        except InputError as error:
            page.app.tell(_("That did not work"), str(error)[:1].upper() + str(error)[1:])
        page.app.changed()

    return act


def now() -> int:
    """For labels only."""
    return max(0, int(time.time()))
