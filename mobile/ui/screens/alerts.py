"""Alerts. A new one takes the whole screen until the person says that they have read it."""

from collections.abc import Sequence

from kivy.clock import Clock

from inbox.client.store.bulletins import AUTHORITY, AlertState, HeldAlert
from mobile.text import formatting
from mobile.text.translation import _
from mobile.ui.screens.base import BaseScreen, now
from mobile.ui.widgets.basic import Card, Column, Filled, Text, paragraphs

IGNORE_TAPS_S = 0.8
"""A tap that was meant for what the alert has covered must not dismiss it."""
LISTED = 30


def _fill_for(held: HeldAlert) -> str:
    if formatting.is_alarming(held):
        return "danger"
    return "caution" if held.state == AlertState.CURRENT else "panel"


def _write(column: Column, held: HeldAlert, languages: Sequence[str], tone: str, size: int) -> None:
    head, issuer = held.head, _("Your city") if held.issuer == AUTHORITY else held.issuer
    notes = [issuer, _("Issued {date}").format(date=formatting.when(head.issued, in_full=True))]
    if held.state == AlertState.CURRENT and now() > head.issued + head.lifetime_s:
        notes.append(_("By this phone's clock it has ended."))
    column.add_widget(
        Text(text=formatting.alert_title(held), bold=True, tone=tone, size_sp=size + 4)
    )
    if severity := formatting.severity(held):
        column.add_widget(Text(text=severity, bold=True, tone=tone, size_sp=15))
    for paragraph in paragraphs(held.alert.text(languages).text):
        column.add_widget(Text(text=paragraph, tone=tone, size_sp=size))
    column.add_widget(Text(text="\n".join(notes), tone=tone, size_sp=15))


class FullScreenAlert(Filled, BaseScreen):
    """A new alert, shown over everything else until it is acknowledged."""

    def __init__(self, held: HeldAlert) -> None:
        super().__init__(fill=_fill_for(held))
        self.held = held
        _write(self.ids.words, held, self.app.languages(), self.app.tone_on(self.fill), 20)
        Clock.schedule_once(lambda _: setattr(self.ids.read, "disabled", False), IGNORE_TAPS_S)

    def acknowledge(self) -> None:
        self.state.bulletins.mark_read(self.held.id)
        self.app.changed()


class AlertsScreen(BaseScreen):
    """The screen that lists alerts, with the current ones first."""

    def refresh(self) -> None:
        held = sorted(
            self.state.bulletins.alerts(), key=lambda it: (it.state != AlertState.CURRENT, -it.id)
        )
        self.ids.empty.text = "" if held else _("There has been no alert where you are.")
        self.ids.cards.show([it._replace(is_new=False) for it in held[:LISTED]], self._card)

    def _card(self, held: HeldAlert) -> Card:
        card = Card(fill=_fill_for(held))
        _write(card, held, self.app.languages(), self.app.tone_on(card.fill), 16)
        return card
