"""One person: their fingerprint beside one's own, their name, blocking and erasing."""

from functools import partial

from inbox.client.store.people import Person
from inbox.crypto.identity import fingerprint
from inbox.support.text import is_name
from mobile.core import setting_names
from mobile.text import formatting
from mobile.text.translation import _
from mobile.ui.screens.base import BaseScreen, changes_state


def ask_to_block(screen: BaseScreen, person: Person) -> None:
    @changes_state
    def block(screen: BaseScreen) -> None:
        screen.state.people.set_blocked(person, True)
        screen.state.threads.mark_read(person.id)
        screen.app.phone.tell_inboxes()
        screen.app.go_home()

    about = _("You will get nothing more from them. You can undo this in Settings.")
    screen.app.ask(
        _("Block {name}?").format(name=person.name),
        about,
        (_("Block"), partial(block, screen), "danger"),
    )


class PersonScreen(BaseScreen):
    """The screen for checking, renaming, blocking or erasing one person."""

    def __init__(self, person: int) -> None:
        self._id = person
        super().__init__()
        self.ids.name.text = self.person.name

    @property
    def person(self) -> Person:
        return self.state.people.by_id(self._id)

    def refresh(self) -> None:
        person, ids = self.person, self.ids
        ids.title.text = formatting.name(self.state.people.introductions()[person.id])
        ids.theirs.text = formatting.in_fours(person.fingerprint)
        ids.own.text = formatting.in_fours(fingerprint(self.state.profile.card.key))
        ids.verified.end_icon = "on" if person.is_verified else "off"
        ids.keep.text = _("Save the name") if person.is_contact else _("Add to contacts")

    @changes_state
    def toggle_verified(self) -> None:
        self.state.people.set_verified(self.person, not self.person.is_verified)

    @changes_state
    def keep(self) -> None:
        if not is_name(name := self.ids.name.text.strip()):
            self.app.tell(_("Name"), _("Type a short name, on one line."))
            return
        self.state.add_contact(self.person.signed_card, name)
        self.app.phone.tell_inboxes()
        self.app.toast(_("Saved"))

    def block(self) -> None:
        ask_to_block(self, self.person)

    def erase(self) -> None:
        about = _("This erases the contact and all your messages with them. It cannot be undone.")
        title = _("Erase {name}?").format(name=self.person.name)
        self.app.ask(title, about, (_("Erase"), self._erase, "danger"))

    @changes_state
    def _erase(self) -> None:
        self.state.forget(self.person)
        self.app.set(setting_names.draft_of(self._id), "")
        self.app.phone.tell_inboxes()
        self.app.go_home()
