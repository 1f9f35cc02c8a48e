"""Alerts. A new one takes the whole screen until the person says that they have read it."""

from collections.abc import Sequence

from kivy.clock import Clock
from kivy.properties import StringProperty

from inbox.client.store.bulletins import AUTHORITY, HeldAlert, Standing
from mobile import phrases
from mobile.screens.page import Page, now
from mobile.widgets import Card, Column, Text, paragraphs
from mobile.words import _

DEAF_S = 0.8
"""A tap that was meant for what the alert has covered must not dismiss it."""
LISTED = 30


def _fill_for(held: HeldAlert) -> str:
    if phrases.is_alarming(held):
        return "danger"
    return "caution" if held.standing == Standing.CURRENT else "panel"


def _write(column: Column, held: HeldAlert, languages: Sequence[str], tone: str, size: int) -> None:
    head, issuer = held.head, _("Your city") if held.issuer == AUTHORITY else held.issuer
    notes = [issuer, _("Issued {date}").format(date=phrases.when(head.issued, in_full=True))]
    if held.standing == Standing.CURRENT and now() > head.issued + head.lifetime_s:
        notes.append(_("By this phone's clock it has ended."))
    column.add_widget(Text(text=phrases.alert_title(held), bold=True, tone=tone, size_sp=size + 4))
    if severity := phrases.severity(held):
        column.add_widget(Text(text=severity, bold=True, tone=tone, size_sp=15))
    for paragraph in paragraphs(held.alert.text(languages).text):
        column.add_widget(Text(text=paragraph, tone=tone, size_sp=size))
    column.add_widget(Text(text="\n".join(notes), tone=tone, size_sp=15))


class Takeover(Page):
    fill = StringProperty("danger")

    def __init__(self, held: HeldAlert) -> None:
        super().__init__(fill=_fill_for(held))
        self.held = held
        _write(self.ids.words, held, self.app.languages, self.app.ink_for(self.fill), 20)
        Clock.schedule_once(lambda _: setattr(self.ids.read, "disabled", False), DEAF_S)

    def acknowledge(self) -> None:
        self.app.shell.acknowledge(self.held)


class AlertsPage(Page):
    def refresh(self) -> None:
        held = sorted(
            self.state.bulletins.alerts(), key=lambda it: (it.standing != Standing.CURRENT, -it.id)
        )
        self.ids.empty.text = "" if held else _("There has been no alert where you are.")
        self.ids.cards.show([it._replace(is_new=False) for it in held[:LISTED]], self._card)

    def _card(self, held: HeldAlert) -> Card:
        card = Card(fill=_fill_for(held))
        _write(card, held, self.app.languages, self.app.ink_for(card.fill), 16)
        return card
