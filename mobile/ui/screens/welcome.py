"""The first start: a name, the city's key, and a home inbox."""

from functools import partial
from typing import Protocol

import trio
from nacl.signing import VerifyKey

from inbox.client import folder
from inbox.support.database import StorageError
from inbox.support.text import is_name
from mobile.core import setting_names
from mobile.core.city_discovery import discover_cities
from mobile.core.phone import link_for
from mobile.text import formatting
from mobile.text.translation import _, ngettext
from mobile.ui.app_interface import AppInterface
from mobile.ui.screens.backup import restore_from_file
from mobile.ui.screens.base import BaseScreen, changes_state
from mobile.ui.screens.qr_scanner import scan_picture, scan_with_camera
from mobile.ui.screens.settings import choose_language
from mobile.ui.widgets.basic import TextButton
from node.links.choice import LinkChoice
from node.support.errors import InputError
from node.tables.authority import fingerprint, read_city_line

_Choice = tuple[str, str, str, VerifyKey | None]


class _FirstStartApp(AppInterface, Protocol):
    """What these screens alone need of the app, since there is no identity yet."""

    first_name: str
    authority: VerifyKey | None
    choice: LinkChoice | None
    nursery: trio.Nursery


class _Step(BaseScreen):
    """A base for the screens of the first start."""

    app: _FirstStartApp

    def progress(self, step: int) -> str:
        """The words "Step 1 of 3". The second step is left out if the city's key was given."""
        skipped = self.app.authority is not None
        number = step - (skipped and step > 1)
        return _("Step {number} of {total}").format(number=number, total=3 - skipped)

    @changes_state
    def create_identity(self, authority: VerifyKey) -> None:
        app = self.app
        try:
            folder.create(app.folder, app.first_name, authority)
        except (OSError, InputError) as error:
            raise StorageError(str(error)) from error
        app.set(setting_names.UNFINISHED, "yes")
        app.open_identity()
        app.restyle()


class NameStep(_Step):
    """The first screen of a new phone, which asks for a name or a backup."""

    def go_on(self) -> None:
        app = self.app
        app.first_name = name = self.ids.name.text.strip()
        if not is_name(name):
            app.tell(_("Your name"), _("Type a short name that your family will know you by."))
        elif app.authority is not None:
            self.create_identity(app.authority)
        else:
            app.open(CityStep)

    def choose_language(self) -> None:
        self.app.first_name = self.ids.name.text
        choose_language(self.app)

    def restore(self) -> None:
        restore_from_file(self.app)


class CityStep(_Step):
    """The screen for confirming the city's key, from a router or a poster."""

    def __init__(self) -> None:
        super().__init__()
        self._found: list[VerifyKey] = []
        self._refused: list[VerifyKey] = []
        self._scope = trio.CancelScope()
        self.app.nursery.start_soon(self._ask_routers)

    def leave(self) -> None:
        self._scope.cancel()

    def refresh(self) -> None:
        key = next((it for it in self._found if it not in self._refused), None)
        self.ids.code.text = formatting.in_fours(fingerprint(key)) if key else ""
        self.ids.about.text = _("Is this the code on your city's CityMesh poster?")
        if key is None:
            self.ids.about.text = _("Join a CityMesh Wi-Fi, or scan your city's poster.")
            if self._refused:
                self.ids.about.text = _("Do not use that Wi-Fi. Join another, or scan the poster.")
        choices: list[_Choice] = [(_("Scan the poster"), "qr", "panel", None)]
        if key is not None:
            choices += [(_("No, it is different"), "", "panel", key)]
            choices += [(_("Yes, it is the same"), "", "accent", key)]
        self.ids.choices.show(choices, self._action)

    def _action(self, choice: _Choice) -> TextButton:
        text, icon, fill, key = choice
        does = (
            self._scan
            if key is None
            else partial(self.create_identity if fill == "accent" else self._refuse, key)
        )
        return TextButton(text=text, icon=icon, fill=fill, does=does)

    def _refuse(self, key: VerifyKey) -> None:
        self._refused.append(key)
        self.refresh()

    def _scan(self) -> None:
        app = self.app
        from_picture = partial(scan_picture, app, self._take_code)
        if not app.platform.has_camera():
            from_picture()
            return
        app.ask(
            _("Scan the poster"),
            "",
            (_("Use the camera"), partial(scan_with_camera, app, self._take_code), "accent"),
            (_("From a picture"), from_picture, "panel"),
        )

    def _take_code(self, text: str) -> None:
        try:
            key = read_city_line(text)
        except InputError:
            self.app.tell(_("Not a city's code"), _("Scan the code on a CityMesh poster."))
        else:
            self.create_identity(key)

    def found(self, keys: list[VerifyKey]) -> None:
        self._found = keys
        self.app.changed()

    async def _ask_routers(self) -> None:
        with self._scope:
            await discover_cities(link_for(None, self.app.choice), self.found)


class InboxStep(_Step):
    """The last screen of the first start, which shows the search for inboxes."""

    def refresh(self) -> None:
        ids, status = self.ids, self.app.phone.status
        count = len(self.state.profile.card.inboxes)
        ids.sign.name, ids.go.fill = ("good", "accent") if count else ("searching", "panel")
        ids.go.text = _("Start") if count else _("Go on without one")
        if count:
            ids.notice.text = ngettext(
                "You have {count} inbox.", "You have {count} inboxes.", count
            )
        elif not status.is_connected:
            ids.notice.text = _("Join a CityMesh Wi-Fi, best at home.")
        elif status.is_searching:
            ids.notice.text = _("Looking for inboxes near you…")
        else:
            ids.notice.text = _(
                "None has answered yet. The app keeps looking. SOS works without one."
            )

    def finish(self) -> None:
        self.app.set(setting_names.UNFINISHED, "")
        self.app.go_home()
