"""Making a group, and who is in one."""

from functools import partial

from inbox.client.store.groups import MAX_MEMBERS, Group
from inbox.client.store.people import Person
from inbox.support.text import is_name
from mobile.text import formatting
from mobile.text.translation import _
from mobile.ui.screens.base import BaseScreen, changes_state, now
from mobile.ui.screens.person import PersonScreen
from mobile.ui.widgets.basic import Row, TextButton
from mobile.ui.widgets.contact_picker import ContactPicker  # noqa: F401 - the layout uses it


class _Members(BaseScreen):
    """A base for the screens on which a group's members are ticked."""

    def __init__(self) -> None:
        self.chosen: dict[int, Person] = {}
        super().__init__()

    def toggle(self, person: Person) -> None:
        if self.chosen.pop(person.id, None) is None:
            self.chosen[person.id] = person
        self.refresh()

    def check_size(self) -> bool:
        if not (fits := 0 < len(self.chosen) < MAX_MEMBERS):
            advice = _("Choose from 1 to {most} people.").format(most=MAX_MEMBERS - 1)
            self.app.tell(_("Who is in it"), advice)
        return fits


class NewGroupScreen(_Members):
    """The screen for naming a new group and choosing its members."""

    def refresh(self) -> None:
        self.ids.people.offer(self.state, self.chosen, self.toggle)

    @changes_state
    def create(self) -> None:
        if not is_name(name := self.ids.name.text.strip()):
            self.app.tell(_("Name"), _("Type a short name, on one line."))
        elif self.check_size():
            [first, *_others] = self.state.groups.found(name, list(self.chosen.values()), now())
            self.app.open_chat(self.state.outbox.texts(first)[0].about)


class GroupScreen(_Members):
    """The screen with a group's members, whom its founder can change."""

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
                [(formatting.name(people[it.id]), it.id) for it in group.others], self._row
            )
        has_changed = is_own and set(self.chosen) != {it.id for it in group.others}
        choices = [(_("Save"), "accent", self._save)] * has_changed
        choices += [(_("Leave the group"), "panel", self._ask_to_leave)] * group.is_member
        ids.choices.show(choices, lambda it: TextButton(text=it[0], fill=it[1], does=it[2]))

    def _row(self, member: tuple[str, int]) -> Row:
        name, person = member
        does = partial(self.app.open, PersonScreen, person)
        return Row(text=name, initial=name[:1].upper(), end_icon="more", does=does)

    @changes_state
    def _save(self) -> None:
        if self.check_size():
            self.state.groups.change(self.group, list(self.chosen.values()), now())
            self.app.back()

    def _ask_to_leave(self) -> None:
        about = _("The others are told. Only its founder can add you again.")
        self.app.ask(self.group.name, about, (_("Leave the group"), self._leave, "danger"))

    @changes_state
    def _leave(self) -> None:
        self.state.groups.leave(self.group, now())
        self.app.go_home()
