"""Keeps the phone on the network, and announces what comes, while the app is off the screen."""

import logging
from pathlib import Path
from typing import NoReturn, Protocol

import trio

from inbox.client import folder
from mobile import phrases, words
from mobile.names import LANGUAGE
from mobile.notifier import Notifier
from mobile.phone import Phone, Reach, link_for
from mobile.platform import Platform
from mobile.turns import Front

LOOK_EVERY_S = 1.0
"""At the app's lock and at the state. It bounds how late an alarm sounds."""
RETRY_AFTER_S = 30.0
SETTLING_S = 30.0
"""Awake for so long after the Wi-Fi changes, so that it can find a router before it sleeps."""

log = logging.getLogger(__name__)


class Background(Protocol):
    """What only the service needs of the device."""

    def keep_awake(self, is_wanted: bool) -> None:
        """Keep timers running and broadcasts coming with the screen off."""

    def show(self, line: str) -> None:
        """In the notification that stays. It is called often with the same line."""

    def withdraw(self) -> None:
        """Take back what the service has announced, which also ends an alarm."""


async def serve(state_folder: Path, platform: Platform, background: Background) -> NoReturn:
    front = Front(state_folder)
    while True:
        if front.is_taken():
            background.withdraw()
            background.show("")
            background.keep_awake(True)  # The screen is on, and the app may need broadcasts.
            await trio.sleep(LOOK_EVERY_S)
            continue
        try:
            await _take_turn(state_folder, platform, background, front)
        except Exception:  # Android does not restart a service that has ended by itself.
            log.exception("the service has failed, and will try again")
            background.show(words._("Not listening. Open the app."))
            background.keep_awake(False)
            await trio.sleep(RETRY_AFTER_S)


async def _take_turn(
    state_folder: Path, platform: Platform, background: Background, front: Front
) -> None:
    """The state is opened afresh each time, since the app may have changed anything."""
    with folder.opened(state_folder) as state:
        languages = [*filter(None, [state.settings.get(LANGUAGE)]), *platform.languages()]
        words.speak(languages)
        phone, notifier = Phone(state, link_for(state, None), platform), Notifier(state, platform)
        phone.look_every_s = LOOK_EVERY_S
        network, changed_at = platform.network(), trio.current_time()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(phone.run)
            while not front.is_taken():
                notifier.announce(languages, is_in_front=False)
                background.show(phrases.standing(phone.standing)[1])
                if network != (network := platform.network()):
                    changed_at = trio.current_time()
                # On a Wi-Fi with no mesh, as at home in quiet times, the phone may sleep.
                background.keep_awake(
                    phone.standing.reach is not Reach.OFFLINE
                    or bool((phone.standing.waiting or phone.standing.is_calling) and network)
                    or trio.current_time() < changed_at + SETTLING_S
                )
                await trio.sleep(LOOK_EVERY_S)
            nursery.cancel_scope.cancel()
