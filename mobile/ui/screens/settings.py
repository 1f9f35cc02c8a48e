"""Settings, and the screens under them."""

from collections.abc import Callable, Mapping
from functools import partial

from inbox.client.store.people import Person
from mobile.core import setting_names
from mobile.core.phone import RelayState
from mobile.text import formatting
from mobile.text.translation import LANGUAGES, _, ngettext
from mobile.ui.app_interface import AppInterface
from mobile.ui.screens.alerts import AlertsScreen
from mobile.ui.screens.backup import BackupScreen
from mobile.ui.screens.base import BaseScreen, changes_state
from mobile.ui.theme import TEXT_SCALES
from mobile.ui.widgets.basic import Row
from node.tables.authority import fingerprint
from node.wire.address import cells_apart_m

_Listed = tuple[str, str, str, str, Callable[[], object]]
"""A row's icon, text, detail and last icon, and what it does."""


def _row(listed: _Listed) -> Row:
    icon, text, detail, end_icon, does = listed
    return Row(icon=icon, text=text, detail=detail, end_icon=end_icon, does=does)


def _choose(
    app: AppInterface, name: str, title: str, options: Mapping[str, str], text: str = ""
) -> None:
    def pick(value: str) -> None:
        app.set(name, value)
        app.restyle()

    app.ask(title, text, *((label, partial(pick, it), "panel") for it, label in options.items()))


def choose_language(app: AppInterface) -> None:
    about = _("The translations were made by a language model, and may have mistakes.")
    _choose(app, setting_names.LANGUAGE, _("Language"), LANGUAGES, about)


class SettingsScreen(BaseScreen):
    """The screen that lists the settings."""

    has_tabs = True

    def __init__(self) -> None:
        super().__init__()
        app = self.app
        self._sizes = dict(
            zip(map(str, TEXT_SCALES), (_("Normal"), _("Large"), _("Largest")), strict=True)
        )
        self._themes = {"light": _("Light"), "dark": _("Dark")}
        # Made once, so that an unchanged row compares equal.
        self._does = {
            "text": partial(_choose, app, setting_names.TEXT_SIZE, _("Text size"), self._sizes),
            "theme": partial(_choose, app, setting_names.THEME, _("Theme"), self._themes),
            "language": partial(choose_language, app),
            "alert": partial(app.open, AlertsScreen),
            "safe": partial(app.open, SafeScreen),
            "inbox": partial(app.open, InboxesScreen),
            "backup": partial(app.open, BackupScreen),
            "block": partial(app.open, BlockedScreen),
        }
        self.ids.city.text = formatting.in_fours(fingerprint(self.state.profile.authority))

    def refresh(self) -> None:
        app, state, relaying = self.app, self.state, self.app.phone.status.relaying
        inboxes, told = len(state.profile.card.inboxes), len(state.people.told_when_safe())
        entries = [
            ("text", _("Text size"), self._sizes[str(app.text_scale)]),
            ("theme", _("Theme"), self._themes.get(app.setting(setting_names.THEME), _("Light"))),
            ("language", _("Language"), LANGUAGES[app.language]),
            ("alert", _("Alerts"), ""),
            (
                "safe",
                _("I am safe"),
                ngettext("{count} person", "{count} people", told) if told else _("All contacts"),
            ),
            (
                "inbox",
                _("Inboxes"),
                ngettext("You have {count} inbox.", "You have {count} inboxes.", inboxes),
            ),
            ("backup", _("Backup"), ""),
            ("block", _("Blocked people"), ""),
        ]
        rows: list[_Listed] = [(*it, "more", self._does[it[0]]) for it in entries]
        mark = "off" if relaying in (RelayState.OFF, RelayState.IMPOSSIBLE) else "on"
        about = formatting.relaying(relaying)
        rows.insert(6, ("relay", _("Relay for others"), about, mark, self._toggle_relay))
        self.ids.rows.show(rows, _row)

    @changes_state
    def _toggle_relay(self) -> None:
        if self.app.phone.status.relaying is not RelayState.IMPOSSIBLE:
            self.state.settings.put(
                setting_names.RELAYING, "" if self.app.setting(setting_names.RELAYING) else "yes"
            )


class SafeScreen(BaseScreen):
    """The screen for choosing whom "I am safe" tells, and whether it says where."""

    def refresh(self) -> None:
        chosen = {it.id for it in self.state.people.told_when_safe()}
        self.ids.place.end_icon = "on" if self.app.setting(setting_names.SAFE_WITH_PLACE) else "off"
        self.ids.people.offer(self.state, chosen, self._toggle)

    @changes_state
    def toggle_place(self) -> None:
        was_on = self.app.setting(setting_names.SAFE_WITH_PLACE)
        self.state.settings.put(setting_names.SAFE_WITH_PLACE, "" if was_on else "yes")

    @changes_state
    def _toggle(self, person: Person) -> None:
        chosen = {it.id: it for it in self.state.people.told_when_safe()}
        if chosen.pop(person.id, None) is None:
            chosen[person.id] = person
        self.state.people.choose_told_when_safe(chosen.values())


class InboxesScreen(BaseScreen):
    """The screen that lists the person's inboxes, and whether each answers."""

    def refresh(self) -> None:
        profile, status, lines = self.state.profile, self.app.phone.status, []
        for number, inbox in enumerate(it for it in profile.inboxes() if it.is_listed):
            is_reached = inbox.address.key in status.inboxes_reached
            is_reached &= status.is_connected
            apart = formatting.distance(
                max(100, cells_apart_m(profile.router, inbox.address.endpoint))
            )
            text = _("Inbox {number}, about {distance} away").format(
                number=number + 1, distance=apart
            )
            detail = _("It answers.") if is_reached else _("No answer just now.")
            lines.append(("good" if is_reached else "queued", text, detail))
        self.ids.rows.show(
            lines, lambda it: Row(icon=it[0], text=it[1], detail=it[2], disabled=True)
        )
        self.ids.renew.disabled = status.is_searching or not status.is_connected
        self.ids.renew.text = (
            _("Looking for inboxes near you…") if status.is_searching else _("Replace silent ones")
        )


class BlockedScreen(BaseScreen):
    """The screen that lists blocked people, for unblocking them."""

    def refresh(self) -> None:
        blocked = [it for it in self.state.people.all() if it.is_blocked]
        self.ids.about.text = _("Tap a name to unblock.") if blocked else _("Nobody is blocked.")
        self.ids.rows.show(blocked[-100:], self._row)

    def _row(self, person: Person) -> Row:
        does = partial(self._unblock, person)
        return Row(icon="block", text=person.name, detail=person.fingerprint[:19], does=does)

    @changes_state
    def _unblock(self, person: Person) -> None:
        self.state.people.set_blocked(person, False)
