"""Calling for help, and following the call."""

from functools import partial

from kivy.properties import NumericProperty
from kivy.uix.widget import Widget

from inbox.client.store.sos import AtDesk, Call, CallState
from inbox.support.needs import MAX_NOTE_BYTES, MAX_PEOPLE, Need
from mobile.core import setting_names
from mobile.text import formatting
from mobile.text.translation import _, ngettext
from mobile.ui.screens.base import BaseScreen, changes_state, now
from mobile.ui.widgets.basic import Card, Column, Text, TextButton

NEEDS = (*list(Need)[1:], Need.HELP)


class SosScreen(BaseScreen):
    """The SOS screen. It shows the status of a call that is under way, or else the form."""

    def __init__(self) -> None:
        super().__init__()
        call = self.state.sos.latest()
        is_live = call is not None and (call.is_open or call.state == CallState.CANCELLING)
        self._part: BaseScreen
        self.show(CallStatus() if is_live else CallForm())

    def show(self, part: BaseScreen) -> None:
        self._part = part
        self.ids.part.clear_widgets()
        self.ids.part.add_widget(part)
        part.refresh()

    def refresh(self) -> None:
        self._part.refresh()


class CallForm(BaseScreen):
    """The form for making or changing a call for help."""

    people = NumericProperty(1)

    def __init__(self) -> None:
        super().__init__()
        self._need = Need.HELP
        self.keep_draft(self.ids.note, setting_names.SOS_DRAFT)
        if (call := self.state.sos.latest()) is not None and call.is_open:
            self._need, self.people = Need(min(call.need, max(Need))), call.people
            self.ids.note.text = self.ids.note.text or call.note

    def refresh(self) -> None:
        self.ids.needs.show([(it, it == self._need) for it in NEEDS], self._need_row)

    def count(self, change: int) -> None:
        self.people = min(max(self.people + change, 1), MAX_PEOPLE)

    def explain_hold(self) -> None:
        self.app.toast(_("Not sent. Keep your finger on the button until the bar is full."))

    @changes_state
    def call(self) -> None:
        """A note that is too long is cut, since nothing may stand between a person and the call."""
        data = self.ids.note.text.strip().encode(errors="replace")
        note = data[:MAX_NOTE_BYTES].decode(errors="ignore")
        self.state.sos.call(self._need, int(self.people), note, now())
        self.ids.note.text = ""
        self.app.screen.show(CallStatus())
        self.app.toast(_("Only the start of your note fitted.") * (len(data) > MAX_NOTE_BYTES))

    def _need_row(self, offered: tuple[Need, bool]) -> Widget:
        need, is_chosen = offered
        return TextButton(
            text=formatting.need(need),
            icon="stored" * is_chosen,
            fill="accent" if is_chosen else "panel",
            size_sp=15,
            does=partial(self._choose, need),
        )

    def _choose(self, need: Need) -> None:
        self._need = need
        self.refresh()


class CallStatus(BaseScreen):
    """The state of the latest call for help, with the desks' answers."""

    def refresh(self) -> None:
        if (call := self.state.sos.latest()) is None:
            return
        ids, is_heard = self.ids, call.state not in (CallState.QUEUED, CallState.CANCELLING)
        ids.card.fill, ids.sign.name = ("good", "good") if is_heard else ("caution", "queued")
        ids.notice.text, ids.advice.text = formatting.call_state(call), self._advice(call)
        people = ngettext("{count} person", "{count} people", call.people)
        ids.said.text = (
            f"{formatting.need(call.need)} · {people}\n{formatting.harmless(call.note)}".strip()
        )
        ids.answers.show([it for it in call.desks if it.answer], self._answer)
        choices = [
            (_("Change it"), self._change),
            (_("I no longer need help"), self._ask_to_cancel),
        ]
        ids.choices.show(
            choices if call.is_open else [(_("Call again"), self._change)],
            lambda it: TextButton(text=it[0], does=it[1]),
        )

    def _advice(self, call: Call) -> str:
        phone = self.app.phone
        if call.state == CallState.RECEIVED:
            desks = ", ".join(it.desk.name for it in call.desks if it.revision >= call.revision)
            return f"{desks}\n{_('Nobody there has answered yet. Keep this phone on.')}"
        if call.state != CallState.QUEUED:
            return ""
        cause = _("The phone keeps trying.")
        if not phone.status.is_connected:
            cause = _("It goes as soon as the phone finds a CityMesh Wi-Fi.")
        elif phone.client is not None and not phone.client.sos_sender.desks:
            cause = _("No responders' desk is known here.")
        return f"{cause} {_('Seek help in other ways too.')}"

    def _answer(self, at: AtDesk) -> Widget:
        card: Column = Card()
        card.add_widget(Text(text=at.desk.name, bold=True, size_sp=15))
        card.add_widget(Text(text=formatting.harmless(at.answer[:800]), size_sp=18))
        return card

    def _change(self) -> None:
        self.app.screen.show(CallForm())

    def _ask_to_cancel(self) -> None:
        about = _("The desks are told that you no longer need help.")
        cancel = (_("Cancel my SOS"), self._cancel, "danger")
        self.app.ask(_("Cancel your SOS?"), about, cancel, no=_("Keep it"))

    @changes_state
    def _cancel(self) -> None:
        self.state.sos.cancel()
