"""A walk through every screen of the phone app.

The phone is offline, with a state that is written here: real letters and alerts, taken in as if
they had come over the air.
"""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import citymesh
from citymap.city.folder import City
from citymesh.commands.emulate.demo_phones import write_demo_files
from citymesh.commands.shared.qr import save_qr
from citymesh.signing.bulletins import issuing
from inbox import client
from inbox.alerts.alert import Alert, Severity, Status, Wording
from inbox.client import ClientState, folder
from inbox.client.backup import make_backup
from inbox.client.store.profile import Profile
from inbox.crypto.card import InboxAddress, card_line
from inbox.crypto.identity import Identity
from inbox.directory import ServiceEntry
from inbox.rpc.messages import SosStatus
from inbox.support.area import Area, Circle
from inbox.support.database import Database
from mobile.core import setting_names
from mobile.text.translation import _, set_language
from node.tables.authority import city_line
from node.tables.tiles import TileSet, entry_of
from node.wire.address import endpoint
from testbed.phone.driver import PhoneDriver
from testbed.rig import sending_socket, spelt

TALK = (
    (False, "Are you all right? The whole street is dark."),
    (True, "We are fine. Going to the school now."),
    (False, "Мы в порядке. Είμαστε καλά. 我们很安全。無事です 👍"),
    (False, "نحن بخير (3 أشخاص) في School 🙏"),
    (True, "Bring water if you can ❤️"),
)
WARNINGS = (
    Wording("en", "The river is rising. Go to an upper floor, or to the school. Do not drive."),
    Wording("es", "El río está subiendo. Sube a un piso alto o ve a la escuela. No conduzcas."),
    Wording("ja", "川が増水しています。上の階か学校へ避難してください。車は使わないでください。"),
)


class Scene(ExitStack):
    """A small town, and Ana's state in it, in `place / "ana"`."""

    def __init__(self, place: Path, buildings: int = 600) -> None:
        super().__init__()
        self.place = place
        citymesh.town(place / "town.osm.pbf", buildings=buildings, seed=1)
        services = write_demo_files(place / "town.osm.pbf", place)
        citymesh.build(place / "town.osm.pbf", place / "city", protocol="flood", services=services)
        self.city = city = City.open(place / "city")
        row = len(city.buildings) // 2
        self.bundle = city.bundles().verified(row, city.authority)
        folder.create(place / "ana", "Ana", city.authority)
        self.ana = self.enter_context(folder.opened(place / "ana"))
        self._settle(self.ana)
        self.ana.profile.note_router(endpoint(self.bundle.building, 1), city.bundles()[row])
        data = city.tiles.tile_set(row)
        for tile in TileSet(lambda offset, size: data[offset : offset + size]).tiles():
            self.ana.tiles.keep(entry_of(tile), tile)

    def someone(self, name: str, is_contact: bool = True) -> ClientState:
        database = self.enter_context(closing(Database(client.LAYOUT)))
        Profile.create(database, name, self.city.authority)
        self._settle(other := ClientState(database))
        other.add_contact(self.ana.profile.signed_card)
        if is_contact:
            self.ana.add_contact(other.profile.signed_card)
        return other

    def writes(self, sender: ClientState, text: str, to: ClientState | None = None) -> None:
        recipient = sender.people.by_key((to or self.ana).profile.card.key)
        assert recipient is not None
        sender.outbox.write(recipient, text, int(time.time()))

    def carry(self, sender: ClientState, recipient: ClientState) -> None:
        """Deliver all that the sender has for the recipient, and the receipts in return."""
        for one, other in ((sender, recipient), (recipient, sender)):
            for letter in one.outbox.pending():
                if one.people.by_id(letter.person).key == other.profile.card.key:
                    other.accept(one.outbox.sealed(letter.id, other.profile.card) or b"")

    def alert(self, status: Status) -> None:
        area = Area.of([Circle((self.bundle.lat, self.bundle.lon), 160)])
        with issuing(self.city, None, int(time.time())) as issuer:
            signed = issuer.alert(Alert(status, Severity.SEVERE, False, area, WARNINGS), 3600)
        for part in signed.parts:
            self.ana.bulletins.take(part, 3600, self.bundle)

    def _settle(self, state: ClientState) -> None:
        buildings = self.city.buildings.addresses[:: len(self.city.buildings) // 3].tolist()[:3]
        keys = (Identity(os.urandom(32)).key for _building in buildings)
        state.take_inboxes([InboxAddress(endpoint(it, 1), next(keys)) for it in buildings])


def _people(scene: Scene) -> None:
    ana, (bo, mei, omar) = scene.ana, map(scene.someone, ("Bo", "美咲", "عمر"))
    scene.someone("Grandmother Maria da Conceição Albuquerque")
    for name in ("Kai", "Bo"):
        scene.writes(stranger := scene.someone(name, is_contact=False), "[b]Hello[/b], it is me")
        scene.carry(stranger, ana)
    mei.tell_safe([*mei.people.contacts()], "", int(time.time()))
    scene.carry(mei, ana)
    ana.groups.found("Family", ana.people.contacts()[:3], int(time.time()))
    ana.groups.write(ana.groups.all()[0], "Meet at the school at four", int(time.time()))
    omar.outbox.write(omar.people.contacts()[0], "سأكون هناك\n" * 30, int(time.time()))
    scene.carry(ana, bo)
    scene.carry(omar, ana)
    bo.groups.write(bo.groups.all()[0], "I will be there", int(time.time()))
    for is_own, text in TALK:
        scene.carry(bo, ana)
        scene.writes(ana, text, bo) if is_own else scene.writes(bo, text)
    save_qr(card_line(scene.someone("Rui", False).profile.signed_card), scene.place / "card.png")


def tour(scene: Scene, phone: PhoneDriver) -> Iterator[str]:
    """Yields each screen's name while it is shown."""
    ana, back, not_now = scene.ana, _("Back"), _("Not now")
    blocking = _("Not a contact: {name}").format(name="Bo")
    steps: Sequence[tuple[str, Sequence[str]]] = (
        ("chats", []),
        ("chat", ["Bo"]),
        ("message", [TALK[-1][1]]),
        ("person", [back, _("Details")]),
        ("erase", [_("Erase")]),
        ("group-chat", [not_now, back, back, "Family"]),
        ("group", [_("Details")]),
        ("long-message", [back, back, "عمر"]),
        ("requests", [back, _("Requests")]),
        ("request", [blocking]),
        ("block", [_("Block")]),
        ("blocked", [_("Block"), _("Settings"), _("Blocked people")]),
        ("contacts", [back, _("Contacts")]),
        ("my-card", [_("My card")]),
        ("new-group", [back, _("New group"), "Bo"]),
        ("add-contact", [back, _("Add a contact")]),
        ("not-a-card", [_("Paste their card")]),
        ("files", [_("OK"), _("From a picture")]),
        ("confirm-contact", ["card.png"]),
        ("settings", [not_now, back, _("Settings")]),
        ("language", [_("Language")]),
        ("safe-settings", [not_now, _("I am safe")]),
        ("inboxes", [back, _("Inboxes")]),
        ("backup", [back, _("Backup")]),
        ("told-safe", [back, _("Chats"), _("I am safe")]),
        ("sos", ["SOS", _("Trapped")]),
    )
    for name, taps in steps:
        phone.tap(*taps)
        if name == "confirm-contact":
            phone.sees("Rui")
        yield name
    phone.tap(_("Hold to send SOS"), hold_s=1.8)
    yield "sos-waiting"
    call, answer = ana.sos.latest(), "A boat is on its way. Stay upstairs."
    assert call is not None
    desk = ServiceEntry("Fire station", 1, ana.profile.card.key)
    ana.sos.record_status(call, desk, SosStatus(call.number, call.revision, 1, False, answer))
    phone.sees(answer)
    yield "sos-answered"
    phone.tap(back)
    for status, name in ((Status.EXERCISE, "exercise"), (Status.ACTUAL, "alert")):
        scene.alert(status)
        phone.sees(_("I have read this"))
        time.sleep(1)
        yield name
        phone.tap(_("I have read this"))
    yield "banners"
    phone.tap(_("Map"))
    time.sleep(1)
    yield "map"
    phone.tap(_("Emergency alert"))
    yield "alerts"


def first_start(scene: Scene, phone: PhoneDriver) -> Iterator[str]:
    save_qr(city_line(scene.city.authority), scene.place / "poster.png")
    (scene.place / "old.cmbackup").write_bytes(make_backup(scene.place / "ana", "a few long words"))
    yield "welcome"
    phone.tap(_("Restore a backup"), "old.cmbackup")
    yield "restore"
    phone.tap(_("Back"))
    phone.fill(_("Name"), "Eva")
    phone.tap(_("Next"))
    yield "city"
    key = bytes(scene.city.authority)
    phone.do("run", f"from nacl.signing import *; app.screen.found([VerifyKey({key!r})])")
    yield "city-code"
    phone.tap(_("Scan the poster"), "poster.png")
    phone.sees(_("Your inbox"))
    yield "inbox"
    phone.tap(_("Go on without one"))
    yield "no-chats"


def walk(
    place: Path,
    settings: dict[str, str],
    look: Callable[[str, PhoneDriver], object],
    density: int = 1,
) -> None:
    """Calls `look` on every screen."""
    set_language([settings[setting_names.LANGUAGE]])
    restyle = f"[*map(app.set, *zip(*{settings!r}.items()))]; app.restyle()"
    try:
        with Scene(place) as scene, sending_socket() as silent:
            _people(scene)
            for state, screens in (("eva", first_start), ("ana", tour)):
                with PhoneDriver(
                    place, state, "--router", spelt(silent.getsockname()), density=density
                ) as phone:
                    phone.do("run", restyle)
                    for name in screens(scene, phone):
                        look(name, phone)
    finally:
        set_language(["en"])
