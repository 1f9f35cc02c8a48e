"""Settings, and the pages under them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

from inbox.client.protocol.inbox_search import cells_apart_m
from inbox.client.store.people import Person
from mobile import names, phrases
from mobile.phone import Reach, Relaying
from mobile.screens.alerts import AlertsPage
from mobile.screens.backup import BackupPage
from mobile.screens.page import Page, acting
from mobile.theme import TEXT_SCALES
from mobile.widgets import Row
from mobile.words import LANGUAGES, _, ngettext
from node.tables.authority import fingerprint

if TYPE_CHECKING:
    from mobile.app import PhoneApp

_Listed = tuple[str, str, str, str, Callable[[], object]]
"""A row's icon, text, detail and last icon, and what it does."""


def _row(listed: _Listed) -> Row:
    icon, text, detail, end_icon, does = listed
    return Row(icon=icon, text=text, detail=detail, end_icon=end_icon, does=does)


def _choose(
    app: "PhoneApp", name: str, title: str, options: Mapping[str, str], text: str = ""
) -> None:
    def pick(value: str) -> None:
        app.set(name, value)
        app.restyle()

    app.ask(title, text, *((label, partial(pick, it), "panel") for it, label in options.items()))


def choose_language(app: "PhoneApp") -> None:
    about = _("The translations were made by a language model, and may have mistakes.")
    _choose(app, names.LANGUAGE, _("Language"), LANGUAGES, about)


class SettingsPage(Page):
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
            "text": partial(_choose, app, names.TEXT_SIZE, _("Text size"), self._sizes),
            "theme": partial(_choose, app, names.THEME, _("Theme"), self._themes),
            "language": partial(choose_language, app),
            "alert": partial(app.open, AlertsPage),
            "safe": partial(app.open, SafePage),
            "inbox": partial(app.open, InboxesPage),
            "backup": partial(app.open, BackupPage),
            "block": partial(app.open, BlockedPage),
        }
        self.ids.city.text = phrases.in_fours(fingerprint(self.state.profile.authority))

    def refresh(self) -> None:
        app, state, relaying = self.app, self.state, self.app.phone.standing.relaying
        inboxes, told = len(state.profile.card.inboxes), len(state.people.told_when_safe())
        pages = [
            ("text", _("Text size"), self._sizes[str(app.text_scale)]),
            ("theme", _("Theme"), self._themes.get(app.setting(names.THEME), _("Light"))),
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
        rows: list[_Listed] = [(*it, "more", self._does[it[0]]) for it in pages]
        mark = "off" if relaying in (Relaying.OFF, Relaying.IMPOSSIBLE) else "on"
        rows.insert(
            6,
            ("relay", _("Relay for others"), phrases.relaying(relaying), mark, self._toggle_relay),
        )
        self.ids.rows.show(rows, _row)

    @acting
    def _toggle_relay(self) -> None:
        if self.app.phone.standing.relaying is not Relaying.IMPOSSIBLE:
            self.state.settings.put(
                names.RELAYING, "" if self.app.setting(names.RELAYING) else "yes"
            )


class SafePage(Page):
    def refresh(self) -> None:
        chosen = {it.id for it in self.state.people.told_when_safe()}
        self.ids.place.end_icon = "on" if self.app.setting(names.SAFE_WITH_PLACE) else "off"
        self.ids.people.offer(self.state, chosen, self._toggle)

    @acting
    def toggle_place(self) -> None:
        was_on = self.app.setting(names.SAFE_WITH_PLACE)
        self.state.settings.put(names.SAFE_WITH_PLACE, "" if was_on else "yes")

    @acting
    def _toggle(self, person: Person) -> None:
        chosen = {it.id: it for it in self.state.people.told_when_safe()}
        if chosen.pop(person.id, None) is None:
            chosen[person.id] = person
        self.state.people.choose_told_when_safe(chosen.values())


class InboxesPage(Page):
    def refresh(self) -> None:
        profile, standing, lines = self.state.profile, self.app.phone.standing, []
        for number, inbox in enumerate(it for it in profile.inboxes() if it.is_listed):
            is_reached = inbox.address.key in standing.inboxes_reached
            is_reached &= standing.reach is Reach.CONNECTED
            apart = phrases.distance(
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
        self.ids.renew.disabled = standing.is_seeking or standing.reach is not Reach.CONNECTED
        self.ids.renew.text = (
            _("Looking for inboxes near you…") if standing.is_seeking else _("Replace silent ones")
        )


class BlockedPage(Page):
    def refresh(self) -> None:
        blocked = [it for it in self.state.people.all() if it.is_blocked]
        self.ids.about.text = _("Tap a name to unblock.") if blocked else _("Nobody is blocked.")
        self.ids.rows.show(blocked[-100:], self._row)

    def _row(self, person: Person) -> Row:
        does = partial(self._unblock, person)
        return Row(icon="block", text=person.name, detail=person.fingerprint[:19], does=does)

    @acting
    def _unblock(self, person: Person) -> None:
        self.state.people.set_blocked(person, False)
