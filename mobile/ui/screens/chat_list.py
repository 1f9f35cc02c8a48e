"""The conversations, and the two things that must never be far: SOS and "I am safe"."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from kivy.clock import Clock
from kivy.uix.widget import Widget

from inbox.client.store.people import Introduction, Trust
from inbox.client.store.threads import Summary, Thread
from mobile.core import setting_names
from mobile.text import formatting
from mobile.text.translation import _, ngettext
from mobile.ui.screens.base import BaseScreen, changes_state, now
from mobile.ui.screens.chat import ChatScreen
from mobile.ui.screens.contact_cards import AddContactScreen
from mobile.ui.screens.sos import SosScreen
from mobile.ui.widgets.basic import Row, Text, TextButton

LISTED_AT_ONCE = 30
SAFE_AGAIN_S = 30.0
"""A second tap on "I am safe" within this time is taken for an accident, and sends nothing."""


class _Listed(NamedTuple):
    thread: Thread
    name: str
    icon: str
    preview: str
    note: str
    unread: int


class _Conversations(BaseScreen):
    """A base for lists of conversations. `most` grows on request, since a row is slow to make."""

    most = LISTED_AT_ONCE

    def listed(self) -> tuple[list[_Listed], list[_Listed]]:
        """The conversations with contacts and groups, and those with strangers."""
        people, own, requests = self.state.people.introductions(), [], []
        for summary in self.state.threads.summaries():
            known = None if isinstance(summary.thread, bytes) else people[summary.thread]
            if known is None or known.trust == Trust.CONTACT:
                own.append(self._listed(summary, known, people))
            elif not known.person.is_blocked:
                requests.append(self._listed(summary, known, people))
        return own, requests

    def show(self, listed: Sequence[_Listed]) -> None:
        more = [None] * (len(listed) > self.most)
        self.ids.rows.show([*listed[: self.most], *more], self._row)

    def _listed(
        self, summary: Summary, known: Introduction | None, people: dict[int, Introduction]
    ) -> _Listed:
        thread, last, unread = summary
        preview = formatting.one_line(formatting.letter(last))
        notes = [formatting.when(last.written)]
        if last.person is None:
            notes.append(formatting.delivery([state for _person, state in last.states])[1])
        if known is not None:
            name, icon = formatting.name(known), "" if known.trust == Trust.CONTACT else "stranger"
        else:
            group = self.state.groups.by_id(thread) if isinstance(thread, bytes) else None
            name, icon = group.name if group else "", "group"
            if last.person is not None:
                preview = f"{people[last.person].person.name}: {preview}"
        if draft := self.app.setting(setting_names.draft_of(thread)):
            preview = _("Draft: {text}").format(text=formatting.one_line(draft))
        return _Listed(thread, name, icon, preview, " · ".join(filter(None, notes)), unread)

    def _row(self, it: _Listed | None) -> Widget:
        if it is None:
            return TextButton(text=_("Show more"), does=self._show_more)
        return Row(
            text=it.name,
            initial=it.name[:1].upper(),
            icon=it.icon,
            detail=it.preview,
            note=it.note,
            count=it.unread,
            is_brief=True,
            does=partial(self.app.open, ChatScreen, it.thread),
        )

    def _show_more(self) -> None:
        self.most += LISTED_AT_ONCE
        self.refresh()


class RequestsScreen(_Conversations):
    """The screen that lists conversations with people who are not contacts."""

    def refresh(self) -> None:
        self.show(self.listed()[1])


class ChatListScreen(_Conversations):
    """The home screen: the conversations, with the SOS and "I am safe" buttons."""

    has_tabs = True
    _told_safe_at = -math.inf

    def refresh(self) -> None:
        own, requests = self.listed()
        self.show(own)
        unread = sum(it.unread for it in requests)
        self.ids.requests.show([(len(requests), unread)] * bool(requests), self._requests_row)
        self.ids.empty.show(self._advice() * (not own), self._advice_row)

    def call_for_help(self) -> None:
        self.app.open(SosScreen)

    @changes_state
    def tell_safe(self) -> None:
        state, app = self.state, self.app
        people = state.people.told_when_safe() or state.people.contacts()
        if not people:
            add = (_("Add a contact"), partial(app.open, AddContactScreen), "accent")
            app.ask(_("Nobody to tell yet"), _("Swap cards with your family first."), add)
            return
        if Clock.get_time() > ChatListScreen._told_safe_at + SAFE_AGAIN_S:
            with_place = bool(app.setting(setting_names.SAFE_WITH_PLACE) and app.phone.knows_place)
            state.tell_safe(people, "", now(), with_place)
            ChatListScreen._told_safe_at = Clock.get_time()
        app.toast(
            ngettext(
                "Telling {count} person that you are safe.",
                "Telling {count} people that you are safe.",
                len(people),
            )
        )

    def _requests_row(self, counts: tuple[int, int]) -> Row:
        return Row(
            text=_("Requests"),
            detail=ngettext("From {count} stranger", "From {count} strangers", counts[0]),
            initial="?",
            icon="stranger",
            count=counts[1],
            does=partial(self.app.open, RequestsScreen),
        )

    def _advice(self) -> list[str | None]:
        """What an empty list shows: a hint, and None for the button that adds a contact."""
        if self.state.people.contacts():
            return [_("No messages yet. Choose someone in Contacts.")]
        return [_("Swap cards with your family first."), None]

    def _advice_row(self, hint: str | None) -> Widget:
        if hint is not None:
            return Text(text=hint, tone="faint")
        does = partial(self.app.open, AddContactScreen)
        return TextButton(text=_("Add a contact"), icon="add", fill="accent", does=does)
