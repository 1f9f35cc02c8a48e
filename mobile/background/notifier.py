"""Announces what is new, once, through the platform's notifications."""

from collections.abc import Sequence
from contextlib import suppress

from inbox.client import ClientState
from inbox.support.database import StorageError
from mobile.core.platform import Platform
from mobile.text import formatting
from mobile.text.translation import _, ngettext

_ANNOUNCED = "notified"
SHOWN_CHARS = 200


class Notifier:
    """The sender of notifications for new mail, alerts and answers to an SOS.

    It keeps what it has announced in the state, because the app and the service take turns.
    """

    def __init__(self, state: ClientState, platform: Platform) -> None:
        self._state = state
        self._platform = platform
        self._unsaved = ""

    def announce(self, languages: Sequence[str], is_in_front: bool) -> None:
        """Alerts sound even with the app in front. Mail's text stays off the lock screen."""
        state, notify = self._state, self._platform.notify
        call = state.sos.latest()
        answers = sum(at.serial for at in call.desks) if call else 0
        now = f"{state.received.newest()} {state.bulletins.newest()} {call and call.id}:{answers}"
        told = self._unsaved or state.settings.get(_ANNOUNCED, "0 0 None:0")
        if now == told:
            return
        mail, alert, answer = told.split()
        for held in state.bulletins.alerts() if state.bulletins.newest() > int(alert) else ():
            if held.id > int(alert) and held.is_new:
                text = held.alert.text(languages).text[:SHOWN_CHARS]
                tag, title = f"alert {held.head.topic.hex()}", formatting.alert_title(held)
                notify(tag, title, text, formatting.is_alarming(held))
        count = state.received.unread() if state.received.newest() > int(mail) else 0
        if count and not is_in_front:
            text = ngettext("{count} unread message", "{count} unread messages", count)
            notify("mail", "CityMesh", text, False)
        if not is_in_front and call and answers and not now.endswith(f" {answer}"):
            notify("sos", _("Your SOS"), formatting.call_state(call), True)
        self._unsaved = now
        with suppress(StorageError):
            state.settings.put(_ANNOUNCED, now)
            self._unsaved = ""
