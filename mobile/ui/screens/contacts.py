"""Contacts and groups."""

from functools import partial

from kivy.uix.widget import Widget

from inbox.client.store.people import Trust
from inbox.client.store.threads import Thread
from inbox.support.text import name_key
from mobile.text import formatting
from mobile.text.translation import _
from mobile.ui.screens.base import BaseScreen
from mobile.ui.screens.chat import ChatScreen
from mobile.ui.screens.contact_cards import AddContactScreen, MyCardScreen
from mobile.ui.screens.group import NewGroupScreen
from mobile.ui.widgets.basic import Field, Row

LISTED = 40
"""With more contacts and groups than this, the screen has a search field."""


class ContactsScreen(BaseScreen):
    """The screen that lists groups and contacts."""

    has_tabs = True
    _wanted = ""

    def refresh(self) -> None:
        listed: list[tuple[str, Thread, str, bool]] = [
            (it.name, it.id, "group", False) for it in self.state.groups.all() if it.is_member
        ]
        listed += sorted(
            (
                (formatting.name(it), it.person.id, "", bool(it.person.is_verified))
                for it in self.state.people.introductions().values()
                if it.trust == Trust.CONTACT
            ),
            key=lambda it: name_key(it[0]),
        )
        self.ids.search.show([_("Search")] * (len(listed) > LISTED), self._search_field)
        self.ids.rows.show(
            [it for it in listed if self._wanted in name_key(it[0])][:LISTED], self._row
        )

    def add(self) -> None:
        self.app.open(AddContactScreen)

    def show_card(self) -> None:
        self.app.open(MyCardScreen)

    def create_group(self) -> None:
        self.app.open(NewGroupScreen)

    def _row(self, listed: tuple[str, Thread, str, bool]) -> Widget:
        name, thread, icon, is_verified = listed
        return Row(
            text=name,
            initial=name[:1].upper(),
            icon=icon,
            detail=_("Checked in person") * is_verified,
            end_icon="verified" * is_verified,
            does=partial(self.app.open, ChatScreen, thread),
        )

    def _search_field(self, hint: str) -> Widget:
        def search(_field: Field, text: str) -> None:
            self._wanted = name_key(text)
            self.refresh()

        field = Field(hint_text=hint)
        field.bind(text=search)
        return field
