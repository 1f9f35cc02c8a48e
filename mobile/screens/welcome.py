"""The first start: a name, the city's key, and a home inbox."""

from functools import partial

import trio
from nacl.signing import VerifyKey

from inbox.client import folder
from inbox.support.database import StorageError
from inbox.support.text import is_name
from mobile import names, phrases
from mobile.phone import Reach, link_for
from mobile.scout import scout
from mobile.screens.backup import restore_from_file
from mobile.screens.page import Page, acting
from mobile.screens.scanning import scan_picture, scan_with_camera
from mobile.screens.settings import choose_language
from mobile.widgets import Action
from mobile.words import _, ngettext
from node.support.errors import InputError
from node.tables.authority import fingerprint, read_city_line

_Choice = tuple[str, str, str, VerifyKey | None]


class _Step(Page):
    def counted(self, step: int) -> str:
        """The second is left out where the key was given."""
        skipped = self.app.authority is not None
        number = step - (skipped and step > 1)
        return _("Step {number} of {total}").format(number=number, total=3 - skipped)

    @acting
    def begin(self, authority: VerifyKey) -> None:
        app = self.app
        try:
            folder.create(app.folder, app.first_name, authority)
        except (OSError, InputError) as error:
            raise StorageError(str(error)) from error
        app.set(names.UNFINISHED, "yes")
        app.take_identity()
        app.restyle()


class NameStep(_Step):
    def go_on(self) -> None:
        app = self.app
        app.first_name = name = self.ids.name.text.strip()
        if not is_name(name):
            app.tell(_("Your name"), _("Type a short name that your family will know you by."))
        elif app.authority is not None:
            self.begin(app.authority)
        else:
            app.open(CityStep)

    def choose_language(self) -> None:
        self.app.first_name = self.ids.name.text
        choose_language(self.app)

    def restore(self) -> None:
        restore_from_file(self.app)


class CityStep(_Step):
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
        self.ids.code.text = phrases.in_fours(fingerprint(key)) if key else ""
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

    def _action(self, choice: _Choice) -> Action:
        text, icon, fill, key = choice
        does = (
            self._scan
            if key is None
            else partial(self.begin if fill == "accent" else self._refuse, key)
        )
        return Action(text=text, icon=icon, fill=fill, does=does)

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
            self.begin(key)

    def found(self, keys: list[VerifyKey]) -> None:
        self._found = keys
        self.app.changed()

    async def _ask_routers(self) -> None:
        with self._scope:
            await scout(link_for(None, self.app.choice), self.found)


class InboxStep(_Step):
    def refresh(self) -> None:
        ids, standing = self.ids, self.app.phone.standing
        count = len(self.state.profile.card.inboxes)
        ids.sign.name, ids.go.fill = ("good", "accent") if count else ("searching", "panel")
        ids.go.text = _("Start") if count else _("Go on without one")
        if count:
            ids.news.text = ngettext("You have {count} inbox.", "You have {count} inboxes.", count)
        elif standing.reach is not Reach.CONNECTED:
            ids.news.text = _("Join a CityMesh Wi-Fi, best at home.")
        elif standing.is_seeking:
            ids.news.text = _("Looking for inboxes near you…")
        else:
            ids.news.text = _(
                "None has answered yet. The app keeps looking. SOS works without one."
            )

    def finish(self) -> None:
        self.app.set(names.UNFINISHED, "")
        self.app.go_home()
