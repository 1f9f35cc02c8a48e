"""What is round every page: the status line, the banners and the tabs, and what covers them."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from kivy.clock import Clock
from kivy.core.window import Window
from kivy.input import MotionEvent
from kivy.properties import StringProperty
from kivy.uix.floatlayout import FloatLayout
from kivy.uix.widget import Widget

from inbox.client.store.bulletins import HeldAlert, Standing
from mobile import phrases
from mobile.phone import Phone
from mobile.screens.alerts import AlertsPage, Takeover
from mobile.screens.chats import ChatsPage
from mobile.screens.contacts import ContactsPage
from mobile.screens.map import MapPage
from mobile.screens.page import Page
from mobile.screens.settings import SettingsPage
from mobile.screens.sos import SosPage
from mobile.widgets import Card, Tab, Tappable
from mobile.words import _

if TYPE_CHECKING:
    from mobile.app import PhoneApp

TOAST_S = 3.5


class Banner(Tappable):
    fill = StringProperty("danger")


class Toast(Card):
    text = StringProperty("")


class Cover(FloatLayout):
    """It takes every touch from what is under it."""

    def on_touch_down(self, touch: MotionEvent) -> bool:
        if not super().on_touch_down(touch) and not self.children[0].collide_point(*touch.pos):
            self.dismiss()
        return True

    def dismiss(self) -> None:
        if self.parent is not None:
            self.parent.remove_widget(self)


class Shell(FloatLayout):
    sign = StringProperty("")

    def __init__(self, app: "PhoneApp") -> None:
        super().__init__()
        self.question: Cover | None = None
        self.takeover: Takeover | None = None
        self._app = app
        self._alarm: Cover | None = None
        self._toast: Toast | None = None

    def show(self, page: Page) -> None:
        self.toast("")
        self.ids.body.clear_widgets()
        self.ids.body.add_widget(page)
        self.ids.tabs.clear_widgets()
        for kind, icon, text in (
            (ChatsPage, "chats", _("Chats")),
            (ContactsPage, "contacts", _("Contacts")),
            (MapPage, "map", _("Map")),
            (SettingsPage, "settings", _("Settings")),
        )[: 4 * page.has_tabs]:
            does = partial(self._app.switch_to, kind)
            self.ids.tabs.add_widget(
                Tab(text=text, icon=icon, does=does, is_chosen=type(page) is kind)
            )

    def refresh(self, phone: Phone, page: Page) -> None:
        state = phone.state
        self.sign, self.ids.status.text = phrases.standing(phone.standing)
        for tab in self.ids.tabs.children[-1:]:
            tab.count = state.received.unread()
        alerts, call = state.bulletins.alerts(), state.sos.latest()
        banners: list[tuple[str, str, str, Callable[[], Page]]] = []
        if current := [it for it in alerts if it.standing == Standing.CURRENT]:
            worst = max(current, key=lambda it: (phrases.is_alarming(it), it.id))
            fill = "danger" if phrases.is_alarming(worst) else "caution"
            banners.append(("alert", phrases.alert_title(worst), fill, AlertsPage))
        if call is not None and call.is_open:
            banners.append(("sos", f"SOS: {phrases.call_state(call)}", "danger", SosPage))
        self.ids.banners.show(
            [it for it in banners if page.has_tabs],
            lambda it: Banner(
                icon=it[0], text=it[1], fill=it[2], does=partial(self._app.open, it[3])
            ),
        )
        self._take_over(next((it for it in alerts if it.is_new), None))

    def cover(self, question: Widget) -> None:
        self.uncover()
        self.question = Cover()
        self.question.add_widget(question)
        self.add_widget(self.question, index=int(self._alarm is not None))

    def uncover(self) -> bool:
        """Whether there was a question."""
        question, self.question = self.question, None
        was_shown = question is not None and question.parent is not None
        if question is not None:
            question.dismiss()
        return was_shown

    def toast(self, text: str) -> None:
        """It takes the place of the last. With no `text`, that only goes."""
        if self._toast is not None:
            self.remove_widget(self._toast)
        if not text:
            return
        toast = self._toast = Toast(text=text)
        self.add_widget(toast)
        Clock.schedule_once(lambda _: self.remove_widget(toast), TOAST_S)

    def acknowledge(self, held: HeldAlert) -> None:
        self._app.phone.state.bulletins.mark_read(held.id)
        self._app.changed()

    def _take_over(self, held: HeldAlert | None) -> None:
        if held == (self.takeover and self.takeover.held):
            return
        if self._alarm is not None:
            self._alarm.dismiss()
        self.takeover = self._alarm = None
        if held is not None:
            Window.release_all_keyboards()
            self.takeover, self._alarm = Takeover(held), Cover()
            self._alarm.add_widget(self.takeover)
            self.add_widget(self._alarm)
