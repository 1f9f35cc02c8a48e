"""The frame round every screen: the status line, banners and tabs, and what is shown over them."""

from collections.abc import Callable
from functools import partial

from kivy.clock import Clock
from kivy.core.window import Window
from kivy.input import MotionEvent
from kivy.properties import StringProperty
from kivy.uix.floatlayout import FloatLayout
from kivy.uix.widget import Widget

from inbox.client.store.bulletins import AlertState, HeldAlert
from mobile.core.phone import Phone
from mobile.text import formatting
from mobile.text.translation import _
from mobile.ui.app_interface import AppInterface
from mobile.ui.screens.alerts import AlertsScreen, FullScreenAlert
from mobile.ui.screens.base import BaseScreen
from mobile.ui.screens.chat_list import ChatListScreen
from mobile.ui.screens.contacts import ContactsScreen
from mobile.ui.screens.map import MapScreen
from mobile.ui.screens.settings import SettingsScreen
from mobile.ui.screens.sos import SosScreen
from mobile.ui.widgets.basic import Card, Filled, Tab, Tappable

TOAST_S = 3.5


class Banner(Filled, Tappable):
    """A strip above the screen that leads to a current alert or SOS."""


class Toast(Card):
    """A short message that disappears by itself."""

    text = StringProperty("")


class Overlay(FloatLayout):
    """A dim layer under a dialog or an alert, which keeps touches from the screen below."""

    def on_touch_down(self, touch: MotionEvent) -> bool:
        if not super().on_touch_down(touch) and not self.children[0].collide_point(*touch.pos):
            self.dismiss()
        return True

    def dismiss(self) -> None:
        if self.parent is not None:
            self.parent.remove_widget(self)


class Shell(Filled, FloatLayout):
    """The app's outermost widget, which holds the open screen."""

    sign = StringProperty("")

    def __init__(self, app: AppInterface) -> None:
        super().__init__()
        self.dialog: Overlay | None = None
        self.alert: FullScreenAlert | None = None
        self._app = app
        self._alert_overlay: Overlay | None = None
        self._toast: Toast | None = None

    def show(self, screen: BaseScreen) -> None:
        self.toast("")
        self.ids.body.clear_widgets()
        self.ids.body.add_widget(screen)
        self.ids.tabs.clear_widgets()
        for kind, icon, text in (
            (ChatListScreen, "chats", _("Chats")),
            (ContactsScreen, "contacts", _("Contacts")),
            (MapScreen, "map", _("Map")),
            (SettingsScreen, "settings", _("Settings")),
        )[: 4 * screen.has_tabs]:
            does = partial(self._app.switch_to, kind)
            self.ids.tabs.add_widget(
                Tab(text=text, icon=icon, does=does, is_chosen=type(screen) is kind)
            )

    def refresh(self, phone: Phone, screen: BaseScreen) -> None:
        state = phone.state
        self.sign, self.ids.status.text = formatting.status_line(phone.status)
        for tab in self.ids.tabs.children[-1:]:
            tab.count = state.received.unread()
        alerts, call = state.bulletins.alerts(), state.sos.latest()
        banners: list[tuple[str, str, str, Callable[[], BaseScreen]]] = []
        if current := [it for it in alerts if it.state == AlertState.CURRENT]:
            worst = max(current, key=lambda it: (formatting.is_alarming(it), it.id))
            fill = "danger" if formatting.is_alarming(worst) else "caution"
            banners.append(("alert", formatting.alert_title(worst), fill, AlertsScreen))
        if call is not None and call.is_open:
            banners.append(("sos", f"SOS: {formatting.call_state(call)}", "danger", SosScreen))
        self.ids.banners.show(
            [it for it in banners if screen.has_tabs],
            lambda it: Banner(
                icon=it[0], text=it[1], fill=it[2], does=partial(self._app.open, it[3])
            ),
        )
        self._show_alert(next((it for it in alerts if it.is_new), None))

    def show_dialog(self, dialog: Widget) -> None:
        self.close_dialog()
        self.dialog = Overlay()
        self.dialog.add_widget(dialog)
        self.add_widget(self.dialog, index=int(self._alert_overlay is not None))

    def close_dialog(self) -> bool:
        """Returns whether a dialog was open."""
        dialog, self.dialog = self.dialog, None
        was_shown = dialog is not None and dialog.parent is not None
        if dialog is not None:
            dialog.dismiss()
        return was_shown

    def toast(self, text: str) -> None:
        """Show a toast in place of the last one. An empty `text` only removes the last one."""
        if self._toast is not None:
            self.remove_widget(self._toast)
        if not text:
            return
        toast = self._toast = Toast(text=text)
        self.add_widget(toast)
        Clock.schedule_once(lambda _: self.remove_widget(toast), TOAST_S)

    def _show_alert(self, held: HeldAlert | None) -> None:
        if held == (self.alert and self.alert.held):
            return
        if self._alert_overlay is not None:
            self._alert_overlay.dismiss()
        self.alert = self._alert_overlay = None
        if held is not None:
            Window.release_all_keyboards()
            self.alert, self._alert_overlay = FullScreenAlert(held), Overlay()
            self._alert_overlay.add_widget(self.alert)
            self.add_widget(self._alert_overlay)
