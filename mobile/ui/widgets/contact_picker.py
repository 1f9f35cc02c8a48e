"""A list of contacts to tick."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

from kivy.uix.widget import Widget

from inbox.client import ClientState
from inbox.client.store.people import Person, Trust
from inbox.support.text import name_key
from mobile.text import formatting
from mobile.text.translation import _
from mobile.ui.widgets.basic import Column, Row, TextButton

LISTED_AT_ONCE = 40


class ContactPicker(Column):
    """A list of contacts, each with a box to tick."""

    most = LISTED_AT_ONCE

    def offer(
        self, state: ClientState, chosen: Collection[int], toggle: Callable[[Person], None]
    ) -> None:
        """List the contacts, and anyone else who is already chosen."""
        people = state.people.introductions()
        offered: Sequence[tuple[str, int, bool] | None] = sorted(
            (
                (formatting.name(it), number, number in chosen)
                for number, it in people.items()
                if it.trust == Trust.CONTACT or number in chosen
            ),
            key=lambda it: name_key(it[0]),
        )

        def show_more() -> None:
            self.most += LISTED_AT_ONCE
            self.offer(state, chosen, toggle)

        def make(it: tuple[str, int, bool] | None) -> Widget:
            if it is None:
                return TextButton(text=_("Show more"), does=show_more)
            name, number, is_chosen = it
            does = partial(toggle, people[number].person)
            mark = "on" if is_chosen else "off"
            return Row(text=name, initial=name[:1].upper(), end_icon=mark, does=does)

        self.show([*offered[: self.most], *[None] * (len(offered) > self.most)], make)
