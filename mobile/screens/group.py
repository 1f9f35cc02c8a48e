"""Founding a group, and who is in one."""

from functools import partial

from inbox.client.store.groups import MAX_MEMBERS, Group
from inbox.client.store.people import Person
from inbox.support.text import is_name
from mobile import phrases
from mobile.screens.choosing import Choosing  # noqa: F401 - the layout uses it
from mobile.screens.page import Page, acting, now
from mobile.screens.person import PersonPage
from mobile.widgets import Action, Row
from mobile.words import _


class _Members(Page):
    def __init__(self) -> None:
        self.chosen: dict[int, Person] = {}
        super().__init__()

    def toggle(self, person: Person) -> None:
        if self.chosen.pop(person.id, None) is None:
            self.chosen[person.id] = person
        self.refresh()

    def has_fit_size(self) -> bool:
        if not (fits := 0 < len(self.chosen) < MAX_MEMBERS):
            advice = _("Choose from 1 to {most} people.").format(most=MAX_MEMBERS - 1)
            self.app.tell(_("Who is in it"), advice)
        return fits


class NewGroupPage(_Members):
    def refresh(self) -> None:
        self.ids.people.offer(self.state, self.chosen, self.toggle)

    @acting
    def found(self) -> None:
        if not is_name(name := self.ids.name.text.strip()):
            self.app.tell(_("Name"), _("Type a short name, on one line."))
        elif self.has_fit_size():
            [first, *_others] = self.state.groups.found(name, list(self.chosen.values()), now())
            self.app.open_chat(self.state.outbox.texts(first)[0].about)


class GroupPage(_Members):
    def __init__(self, group: bytes) -> None:
        self._id = group
        super().__init__()
        self.chosen = {it.id: it for it in self.group.others}

    @property
    def group(self) -> Group:
        group = self.state.groups.by_id(self._id)
        assert group is not None
        return group

    def refresh(self) -> None:
        group, ids, people = self.group, self.ids, self.state.people.introductions()
        ids.title.text = group.name
        is_own = group.is_member and group.founder == self.state.profile.identity.key
        if is_own:
            ids.people.offer(self.state, self.chosen, self.toggle)
        else:
            ids.people.show(
                [(phrases.name(people[it.id]), it.id) for it in group.others], self._row
            )
        has_changed = is_own and set(self.chosen) != {it.id for it in group.others}
        choices = [(_("Save"), "accent", self._save)] * has_changed
        choices += [(_("Leave the group"), "panel", self._ask_to_leave)] * group.is_member
        ids.choices.show(choices, lambda it: Action(text=it[0], fill=it[1], does=it[2]))

    def _row(self, member: tuple[str, int]) -> Row:
        name, person = member
        does = partial(self.app.open, PersonPage, person)
        return Row(text=name, initial=name[:1].upper(), end_icon="more", does=does)

    @acting
    def _save(self) -> None:
        if self.has_fit_size():
            self.state.groups.change(self.group, list(self.chosen.values()), now())
            self.app.back()

    def _ask_to_leave(self) -> None:
        about = _("The others are told. Only its founder can add you again.")
        self.app.ask(self.group.name, about, (_("Leave the group"), self._leave, "danger"))

    @acting
    def _leave(self) -> None:
        self.state.groups.leave(self.group, now())
        self.app.go_home()
