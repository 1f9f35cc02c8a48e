"""Keeps the phone on the network, and announces what comes, while the app is off the screen."""

import logging
from pathlib import Path
from typing import NoReturn, Protocol

import trio

from inbox.client import folder
from mobile.background.notifier import Notifier
from mobile.core.foreground_lock import ForegroundLock
from mobile.core.phone import Connection, Phone, link_for
from mobile.core.platform import Platform
from mobile.core.setting_names import LANGUAGE
from mobile.text import formatting, translation

POLL_EVERY_S = 1.0
"""How often the service checks the app's lock and the state. It bounds how late an alarm sounds."""
RETRY_AFTER_S = 30.0
SETTLING_S = 30.0
"""The phone stays awake this long after the Wi-Fi changes, to find a router before it sleeps."""

log = logging.getLogger(__name__)


class Background(Protocol):
    """The interface to what the service needs of the device, beyond its `Platform`."""

    def keep_awake(self, is_wanted: bool) -> None:
        """Keep timers running and broadcasts coming with the screen off."""

    def show(self, line: str) -> None:
        """Put a line in the permanent notification. It is called often with the same line."""

    def withdraw(self) -> None:
        """Take back what the service has announced, which also ends an alarm."""


async def serve(state_folder: Path, platform: Platform, background: Background) -> NoReturn:
    """Run the phone whenever the app is off the screen."""
    foreground = ForegroundLock(state_folder)
    while True:
        if foreground.is_taken():
            background.withdraw()
            background.show("")
            background.keep_awake(True)  # The screen is on, and the app may need broadcasts.
            await trio.sleep(POLL_EVERY_S)
            continue
        try:
            await _run_phone(state_folder, platform, background, foreground)
        except Exception:  # Android does not restart a service that has ended by itself.
            log.exception("the service has failed, and will try again")
            background.show(translation._("Not listening. Open the app."))
            background.keep_awake(False)
            await trio.sleep(RETRY_AFTER_S)


async def _run_phone(
    state_folder: Path, platform: Platform, background: Background, foreground: ForegroundLock
) -> None:
    """Run until the app returns. The state is opened afresh, as the app may have changed it."""
    with folder.opened(state_folder) as state:
        languages = [*filter(None, [state.settings.get(LANGUAGE)]), *platform.languages()]
        translation.set_language(languages)
        phone, notifier = Phone(state, link_for(state, None), platform), Notifier(state, platform)
        phone.poll_every_s = POLL_EVERY_S
        network, changed_at = platform.network(), trio.current_time()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(phone.run)
            while not foreground.is_taken():
                notifier.announce(languages, is_in_front=False)
                background.show(formatting.status_line(phone.status)[1])
                if network != (network := platform.network()):
                    changed_at = trio.current_time()
                # On a Wi-Fi with no mesh, as at home in quiet times, the phone may sleep.
                background.keep_awake(
                    phone.status.connection is not Connection.OFFLINE
                    or bool((phone.status.waiting or phone.status.is_calling) and network)
                    or trio.current_time() < changed_at + SETTLING_S
                )
                await trio.sleep(POLL_EVERY_S)
            nursery.cancel_scope.cancel()
