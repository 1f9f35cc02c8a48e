"""Swapping cards: showing one's own, and adding someone else's."""

from functools import partial

from kivy.core.clipboard import Clipboard

from inbox.crypto.card import card_line, open_card
from inbox.crypto.identity import fingerprint
from inbox.support.text import name_key
from mobile.core.pasted_card import DamagedCard, card_in
from mobile.text import formatting
from mobile.text.translation import _
from mobile.ui.screens.base import BaseScreen, changes_state
from mobile.ui.screens.qr_scanner import scan_picture, scan_with_camera
from mobile.ui.widgets.basic import QrCode, TextButton


class MyCardScreen(BaseScreen):
    """The screen with one's own card, as a QR code and as text to copy."""

    def refresh(self) -> None:
        profile, ids = self.state.profile, self.ids
        has_card = bool(profile.card.inboxes)
        self._line = card_line(profile.signed_card)
        ids.code.show([self._line] * has_card, lambda it: QrCode(line=it))
        ids.name.text = profile.card.name
        ids.fingerprint.text = formatting.in_fours(fingerprint(profile.card.key))
        ids.copier.disabled = not has_card
        ids.about.text = _("Let them scan this, so that they can write to you.")
        if not has_card:
            ids.about.text = _("Your card appears once you have an inbox. Join a CityMesh Wi-Fi.")

    def copy(self) -> None:
        Clipboard.copy(self._line)
        self.app.toast(_("Copied"))


class AddContactScreen(BaseScreen):
    """The screen that reads a card from the camera, a picture or pasted text."""

    def refresh(self) -> None:
        does = partial(scan_with_camera, self.app, self.consider)
        camera = [_("Use the camera")] * self.app.platform.has_camera()
        self.ids.camera.show(
            camera, lambda it: TextButton(text=it, icon="camera", fill="accent", does=does)
        )

    def from_picture(self) -> None:
        scan_picture(self.app, self.consider)

    def paste(self) -> None:
        self.consider(self.ids.line.text.strip() or Clipboard.paste() or "")

    def show_card(self) -> None:
        self.app.open(MyCardScreen)

    def consider(self, text: str) -> None:
        app, own = self.app, self.state.profile.card
        try:
            signed = card_in(text)
        except DamagedCard:
            app.tell(_("This card is damaged"), _("Ask them to show or send it again, whole."))
            return
        if signed is None:
            app.tell(_("That is not a card"), _("Ask them to open Contacts, then My card."))
            return
        card = open_card(signed)
        if card.key == own.key:
            app.tell(_("That is your own card"), _("Ask them to open Contacts, then My card."))
        elif card.city != own.city:
            advice = _("You can write only to people who have joined the same city's network.")
            app.tell(_("This card is from another city"), advice)
        else:
            about = _("Their card should show this same number:")
            about += f"\n{formatting.in_fours(fingerprint(card.key))}"
            contacts = self.state.people.contacts()
            if any(
                name_key(it.name) == name_key(card.name) and it.key != card.key for it in contacts
            ):
                about += "\n" + _(
                    "You have another contact of this name. This is not the same card."
                )
            app.ask(card.name, about, (_("Add"), partial(self._add, signed), "accent"))

    @changes_state
    def _add(self, signed: bytes) -> None:
        person = self.state.add_contact(signed)
        self.app.phone.tell_inboxes()
        self.app.open_chat(person.id)
