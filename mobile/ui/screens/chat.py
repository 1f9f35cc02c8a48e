"""One conversation. Only its last messages are shown, so a long one opens as fast as a short."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from kivy.clock import Clock
from kivy.core.clipboard import Clipboard
from kivy.metrics import dp
from kivy.properties import BooleanProperty, NumericProperty, StringProperty
from kivy.uix.widget import Widget
from kivy.utils import platform

from inbox.client.store.contents import whereabouts_in
from inbox.client.store.people import Introduction, Trust
from inbox.client.store.threads import Entry, Thread
from inbox.crypto.letter import Kind
from inbox.support.database import StorageError
from inbox.support.text import MAX_TEXT_BYTES
from mobile.core import setting_names
from mobile.text import formatting
from mobile.text.translation import _, ngettext
from mobile.ui.screens.base import BaseScreen, changes_state, now
from mobile.ui.screens.group import GroupScreen
from mobile.ui.screens.person import PersonScreen, ask_to_block
from mobile.ui.typesetting import width_of
from mobile.ui.widgets.basic import Card, Column, Filled, Tappable, Text, TextButton, paragraphs

FIRST_PAGE, PAGE, MOST_SHOWN = 12, 24, 120
"""Counts of messages. The first page fills a screen even with the shortest ones."""
FOLDED_CHARS, FOLDED_LINES = 700, 20
"""A longer message opens on a screen of its own."""
BLOCKS_AT_ONCE = 12


class _Shown(NamedTuple):
    entry: Entry
    sender: str
    place: str


class Bubble(Filled, Tappable):
    """One message in a conversation."""

    is_own = BooleanProperty(False)
    footer = StringProperty("")
    wanted_width = NumericProperty(0)

    def __init__(self, sender: str, note: str, **settings: object) -> None:
        """The sender and the note get labels only if needed: an empty label is slow to make."""
        super().__init__(**settings)
        inside, tone = self.ids.inside, self.ids.words.tone
        if note:
            inside.add_widget(Text(text=note, tone=tone, size_sp=14), index=1)
        if sender:
            name = Text(text=sender, tone=tone, size_sp=14, bold=True)
            inside.add_widget(name, index=len(inside.children))


class MessageScreen(BaseScreen):
    """The screen with one whole message, and its state for each recipient."""

    def __init__(self, shown: _Shown, states: list[str]) -> None:
        self._text = formatting.letter(shown.entry)
        super().__init__()
        for line in states:
            self.ids.states.add_widget(Text(text=line, tone="faint", size_sp=15))
        self._left = list(paragraphs(self._text))
        self._show_more()

    def _show_more(self) -> None:
        """A message may have thousands of lines, which would hold the screen for seconds."""
        shown, self._left = self._left[:BLOCKS_AT_ONCE], self._left[BLOCKS_AT_ONCE:]
        for paragraph in shown:
            self.ids.words.add_widget(Text(text=paragraph))
        more = [_("Show more")] * bool(self._left)
        self.ids.more.show(more, lambda it: TextButton(text=it, does=self._show_more))

    def copy(self) -> None:
        Clipboard.copy(self._text.replace("\0", ""))
        self.app.toast(_("Copied"))


class ChatScreen(BaseScreen):
    """The screen of a conversation with a person or a group."""

    def __init__(self, thread: Thread) -> None:
        self.thread = thread
        super().__init__()
        self._count = FIRST_PAGE
        self._unread = self.state.threads.unread().get(thread, 0)
        """How many messages were unread when the screen was opened."""
        self._before: int | None = None
        self._entries: list[Entry] = []
        self._from_bottom = 0.0
        self.keep_draft(self.ids.composer, setting_names.draft_of(thread))
        self.ids.composer.sends = None if platform == "android" else self.send
        self.ids.all.bind(height=self._keep_scroll_position)

    def refresh(self) -> None:
        state, ids, people = self.state, self.ids, self.state.people.introductions()
        group = state.groups.by_id(self.thread) if isinstance(self.thread, bytes) else None
        known = None if isinstance(self.thread, bytes) else people[self.thread]
        ids.title.text = group.name if group else formatting.name(known) if known else ""
        ids.composer.disabled = ids.send.disabled = bool(
            (group and not (group.is_member and group.others))
            or (known and known.person.is_blocked)
        )
        ids.composer.hint_text = _("You cannot write here") if ids.send.disabled else _("Message")
        is_request = known and known.trust != Trust.CONTACT and not known.person.is_blocked
        ids.request.show([known] if known and is_request else [], self._request)
        self._entries = state.threads.page(self.thread, self._count, self._before)
        self._from_bottom = ids.scroll.scroll_y * max(0, ids.all.height - ids.scroll.height)
        ids.earlier.show(self._earlier(), partial(self._pager, True))
        ids.later.show([_("Latest messages")] * bool(self._before), partial(self._pager, False))
        ids.bubbles.show([*self._shown(people, group is not None)], self._bubble)
        Clock.schedule_once(self._mark_read, 0.3)

    @changes_state
    def send(self) -> None:
        state, composer = self.state, self.ids.composer
        text = composer.text.encode(errors="replace").decode().strip()
        if not text:
            return
        if len(text.encode()) > MAX_TEXT_BYTES:
            self.app.tell(_("Too long"), _("Send this message in shorter parts."))
            return
        with state.database.writing():
            if not isinstance(self.thread, bytes):
                state.outbox.write(state.people.by_id(self.thread), text, now())
            elif group := state.groups.by_id(self.thread):
                state.groups.write(group, text, now())
            state.settings.put(setting_names.draft_of(self.thread), "")
        composer.text, self._before, self.ids.scroll.scroll_y = "", None, 0

    def show_details(self) -> None:
        self.app.open(GroupScreen if isinstance(self.thread, bytes) else PersonScreen, self.thread)

    def _earlier(self) -> list[str]:
        """The text of the button for earlier messages, if there are any."""
        if not (self._entries and self.state.threads.page(self.thread, 1, self._entries[0].id)):
            return []
        unseen = self._unread - sum(it.person is not None for it in self._entries)
        if unseen <= 0 or self._before is not None:
            return [_("Earlier messages")]
        count = ngettext("{count} unread message", "{count} unread messages", unseen)
        return [f"{_('Earlier messages')}\n{count}"]

    def _mark_read(self, _elapsed_s: float) -> None:
        if self.app.screen is self and not self.app.is_showing_alert() and self._before is None:
            with suppress(StorageError):
                self.state.threads.mark_read(self.thread)

    def _shown(self, people: dict[int, Introduction], is_group: bool) -> Iterator[_Shown]:
        here = self.state.profile.bundle
        for entry in self._entries:
            sender = formatting.name(people[entry.person]) if is_group and entry.person else ""
            place = ""
            if (at := whereabouts_in(entry.kind, entry.about)) is not None:
                place = f"{at.lat:.5f}, {at.lon:.5f}"
                if here is not None and entry.person is not None:
                    place += f" ({formatting.way((here.lat, here.lon), (at.lat, at.lon))})"
            yield _Shown(entry, sender, place)

    def _bubble(self, shown: _Shown) -> Widget:
        entry, notes = shown.entry, [shown.place]
        whole = formatting.letter(entry)
        text = "\n".join(formatting.harmless(whole[:FOLDED_CHARS]).split("\n")[:FOLDED_LINES])
        if len(whole) > FOLDED_CHARS or whole.count("\n") >= FOLDED_LINES:
            text, notes = text + "…", [*notes, _("Tap to read it all")]
        if count := entry.missing_before:
            notes.append(
                ngettext(
                    "{count} earlier message has not arrived",
                    "{count} earlier messages have not arrived",
                    count,
                )
            )
        icon, footer = "safe" * (entry.kind == Kind.SAFE), formatting.when(entry.written)
        if entry.person is None:
            icon, words = formatting.delivery([state for _person, state in entry.states])
            footer = " · ".join(filter(None, (footer, words)))
        scale, note = self.app.text_scale, "\n".join(filter(None, notes))
        widths = (
            width_of(text, 17 * scale),
            width_of(f"{shown.sender}\n{note}", 15 * scale),
            width_of(footer, 13 * scale) + dp(22),
        )
        return Bubble(
            text=text,
            sender=shown.sender,
            note=note,
            footer=footer,
            icon=icon,
            is_own=entry.person is None,
            fill="good" if entry.kind == Kind.SAFE else "panel" if entry.person else "accent",
            wanted_width=max(widths) + dp(32),
            does=partial(self._read, shown),
        )

    def _read(self, shown: _Shown) -> None:
        people = self.state.people.introductions()
        states = [
            f"{formatting.name(people[person])}: {formatting.delivery_in_full(state)}"
            for person, state in shown.entry.states
        ]
        self.app.open(MessageScreen, shown, states)

    def _request(self, known: Introduction) -> Widget:
        warning = _("This person is not a contact. Anyone can choose any name.")
        if known.trust == Trust.CHANGED_KEY:
            warning = _(
                "This is NOT your contact of that name, or they have a new phone. Check in person."
            )
        card, choices = (
            Card(fill="caution", spacing=dp(8)),
            Column(orientation="horizontal", spacing=dp(8)),
        )
        block = partial(ask_to_block, self, known.person)
        choices.add_widget(TextButton(text=_("Block"), fill="page", size_sp=15, does=block))
        choices.add_widget(
            TextButton(text=_("Accept"), fill="page", size_sp=15, does=partial(self._accept, known))
        )
        card.add_widget(Text(text=warning, tone="on_caution", size_sp=15))
        card.add_widget(choices)
        return card

    @changes_state
    def _accept(self, known: Introduction) -> None:
        self.state.add_contact(known.person.signed_card)
        self.app.phone.tell_inboxes()

    def _pager(self, goes_back: bool, text: str) -> Widget:
        return TextButton(text=text, size_sp=15, does=partial(self._turn, goes_back))

    def _turn(self, goes_back: bool) -> None:
        if goes_back and self._count < MOST_SHOWN:
            self._count += PAGE
        else:
            self._count, self._before = PAGE, self._entries[0].id if goes_back else None
            self.ids.scroll.scroll_y = 0
        self.refresh()

    def _keep_scroll_position(self, column: Column, height: float) -> None:
        """What is being read stays put when earlier messages are added above it."""
        hidden = height - self.ids.scroll.height
        self.ids.scroll.scroll_y = min(self._from_bottom / hidden, 1) if hidden > 0 else 0
