"""Adds this version's samples: `python -m tests.formats.make_samples`. It never rewrites any."""

import gzip
import json
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import citymesh
from citymap.city.folder import City
from citymesh.signing.bulletins import issuing
from inbox import desk, mailbox
from inbox.alerts.alert import Alert, Severity, Status, Wording
from inbox.alerts.geocast import BulletinGeocast
from inbox.alerts.keys import key_line
from inbox.alerts.sender import BulletinSender
from inbox.client import LAYOUT, Client, ClientState, folder
from inbox.client.backup import make_backup
from inbox.crypto.identity import Identity
from inbox.directory import DESK_PORT, GATEWAY_PORT, Role, ServiceEntry, address_line
from inbox.gateway import spool
from inbox.gateway.bridge import Bridge
from inbox.gateway.email_service import EmailService
from inbox.gateway.service import Gateway
from inbox.rpc.messages import INBOX_PORT
from inbox.support.area import Area, Circle, moved
from inbox.support.database import Database
from inbox.support.needs import Need
from node.daemon.folder import node_folder
from node.device.router import Router
from node.links.choice import LinkChoice
from node.routing.protocol import Context
from node.tables.authority import city_line, write_secret_key
from node.tables.tiles import TileSet
from node.wire.address import endpoint
from tests.formats import sample_values
from tests.formats.wire import wire_samples
from tests.inbox.emergency_harness import Disk
from tests.node.ether import Ether

SAMPLES = Path(__file__).with_name("samples")
HOME = 0
"""The row of the building whose node is kept."""
CITY_KEY = sample_values.AUTHORITY.verify_key


def add_samples(place):
    if place.exists():
        sys.exit(f"{place} exists; the samples of a version are never made again")
    with TemporaryDirectory() as scratch:
        (out := Path(scratch) / "samples").mkdir()
        with ExitStack() as stack:
            facts = Town(out, stack).live()
        (out / "backup.cmbk").write_bytes(make_backup(out / "ana", sample_values.PASSPHRASE))
        (out / "facts.json").write_text(json.dumps(facts, indent=1) + "\n")
        run_commands(out)
        tidy(out)
        shutil.copytree(out, place)


class Town:
    """A city in its second serial, with a router in each building and two residents."""

    def __init__(self, out, stack):
        self.out, self.stack, self.ether = out, stack, Ether()
        citymesh.town(out / "town.osm.pbf", buildings=sample_values.BUILDINGS, seed=1)
        (out / "city").mkdir()
        write_secret_key(out / "city/authority.key", sample_values.AUTHORITY)
        write_secret_key(out / "brigade.key", sample_values.BRIGADE)
        citymesh.build(out / "town.osm.pbf", out / "city")
        first = City.open(out / "city")
        self.first_addresses = first.buildings.addresses.tolist()
        home = first.bundles().verified(HOME, CITY_KEY)
        self.place = round(home.lat, 6), round(home.lon, 6)
        citymesh.export_table(out / "city", out / "home.bundle", at=(home.lat, home.lon))
        self.folder = stack.enter_context(node_folder(out / "node"))
        self.endpoint = self.folder.endpoint_in(home.building)
        self.open_services()
        self.rebuild(first)
        self.routers = list(map(self.router, range(len(self.city.buildings))))

    def database(self, layout, name):
        return self.stack.enter_context(closing(Database(layout, self.out / name)))

    def open_services(self):
        self.store = mailbox.MailStore(self.database(mailbox.LAYOUT, "node/inbox.sqlite"))
        self.log = desk.CallLog(self.database(desk.LAYOUT, "node/desk.sqlite"))
        self.spool = spool.Spool(self.database(spool.LAYOUT, "node/gateway.sqlite"), spool.Limits())
        self.lines = {
            "city": city_line(CITY_KEY),
            "key": key_line(bytes(sample_values.BRIGADE.verify_key)),
            "desk": address_line(Role.DESK, self.endpoint, self.log.identity.key),
            "gateway": address_line(Role.GATEWAY, self.endpoint, self.spool.identity.key),
        }
        lat, lon = self.place
        peer = address_line(Role.GATEWAY, 1, bytes(sample_values.BRIGADE.verify_key))
        for name, text in {
            "node/desk.address": self.lines["desk"] + "\n",
            "node/gateway.address": self.lines["gateway"] + "\n",
            "services.toml": sample_values.SERVICES.format(**self.lines, lat=lat, lon=lon),
            "gateway.toml": sample_values.GATEWAY.format(peer=peer),
            "scenario.toml": sample_values.SCENARIO,
            "sweep.toml": sample_values.SWEEP,
            "radios.toml": sample_values.RADIOS,
        }.items():
            (self.out / name).write_text(text)

    def rebuild(self, first):
        """With services and a plan's relays, and without the northernmost building."""
        out = self.out
        command(out, "plan bridge city --range 25 -o plan.geojson")
        lats = sorted(first.grid.to_degrees(*first.buildings.centroids.T)[0])
        area = f"-37,43,-35,{(lats[-1] + lats[-2]) / 2}"
        extras = {"services": out / "services.toml", "relays": out / "plan.geojson"}
        citymesh.build(out / "town.osm.pbf", out / "city", area=area, **extras)
        self.city = City.open(out / "city")
        for protocol in ("paper", "flood"):
            self.city.bundles(self.city.build_settings.changed(protocol=protocol))
        self.folder.save(self.city.bundles()[HOME])

    def router(self, row):
        bundles, tile_set = self.city.bundles(), self.city.tiles.tile_set(row)
        bundle = bundles.verified(row, CITY_KEY)
        at, services, disk = endpoint(bundle.building, 1), {}, Disk()
        if row == HOME:
            at, disk = self.endpoint, self.folder.alerts
            services = {
                INBOX_PORT: mailbox.Mailbox(self.store, at),
                DESK_PORT: desk.Desk(self.log, lambda: sample_values.DATE),
                GATEWAY_PORT: Gateway(
                    EmailService(self.spool, True), Bridge(self.spool.identity, ())
                ),
            }
        router = Router(
            Context(at, bundle, Random(row)),
            bundles[row],
            CITY_KEY,
            services,
            lambda context: BulletinGeocast(context, disk, 0.0, takes_drills=False),
            lambda: TileSet(lambda offset, size: tile_set[offset : offset + size]),
        )
        return self.ether.place(router, *self.city.buildings.centroids[row])

    def resident(self, name, row):
        folder.create(self.out / name.lower(), f"Sample {name}", CITY_KEY)
        state = ClientState(self.database(LAYOUT, f"{name.lower()}/{folder.FILE_NAME}"))
        client = Client(state, Random(name))
        client.tile_fetcher.is_on = True
        return self.ether.plug(client, self.routers[row])

    def live(self):
        ana, bo = self.resident("Ana", HOME), self.resident("Bo", -1)

        def wait():
            ana.wake()
            bo.wake()
            self.ether.run(40)

        wait()
        to_bo = ana.state.add_contact(bo.state.profile.signed_card)
        to_ana = bo.state.add_contact(ana.state.profile.signed_card)
        ana.state.people.set_verified(to_bo, True)
        ana.state.outbox.write(to_bo, sample_values.FROM_ANA, sample_values.DATE)
        bo.state.outbox.write(to_ana, sample_values.FROM_BO, sample_values.DATE)
        bo.state.groups.found("Family", [to_ana], sample_values.DATE)
        bo.state.groups.write(
            bo.state.groups.named("Family"), sample_values.TO_THE_GROUP, sample_values.DATE
        )
        bo.state.tell_safe([to_ana], sample_values.SAFE_NOTE, sample_values.DATE, with_place=True)
        ana.state.sos.call(Need.TRAPPED, 3, sample_values.CALL_NOTE, sample_values.DATE)
        ana.state.emails.write(*sample_values.EMAIL, "Sample Ana", sample_values.DATE)
        ana.state.settings.put("language", "es")
        ana.state.profile.note_link(LinkChoice(router="127.0.0.1:47801").to_json())
        for signed in self.bulletins():
            sender = BulletinSender(signed.parts, 3600, lambda _: [], CITY_KEY, Random(signed.id))
            self.ether.plug(sender, self.routers[HOME])
        wait()
        self.log.answer(1, sample_values.ANSWER)
        wait()
        self.ether.remove(ana)
        ana.state.outbox.write(to_bo, sample_values.QUEUED, sample_values.DATE)
        bo.state.outbox.write(to_ana, sample_values.WAITING, sample_values.DATE)
        wait()
        (self.out / "bo.card").write_text(bo.state.profile.card_line() + "\n")
        wire = wire_samples(self, ana.state, bo.state)
        (self.out / "wire.json").write_text(json.dumps(wire, indent=1) + "\n")
        return {
            "first_addresses": self.first_addresses,
            "addresses": self.city.buildings.addresses.tolist(),
            "endpoint": self.endpoint,
            "place": self.place,
            "lines": self.lines,
            "ana": ana.state.profile.identity.key.hex(),
            "bo": bo.state.profile.identity.key.hex(),
            "inbox": self.store.identity.key.hex(),
        }

    def bulletins(self):
        corners = [moved(self.place, *it) for it in ((-500, -500), (500, -500), (0, 800))]
        wordings = (Wording("en", sample_values.FLOOD), Wording("pt-PT", "O rio está a subir"))
        area = Area.of([Circle(self.place, 900)], [corners])
        flood = Alert(Status.ACTUAL, Severity.SEVERE, False, area, wordings)
        fire = flood._replace(status=Status.EXERCISE, wordings=(Wording("", sample_values.FIRE),))
        with issuing(self.city, self.out / "brigade.key", sample_values.DATE) as issuer:
            issuer.alert(fire, 3600)
        with issuing(self.city, None, sample_values.DATE) as issuer:
            issuer.alert(flood, 3600)
            issuer.revoke(Identity(sample_values.CHANNEL_SECRET).key)
            entry = ServiceEntry("Sample tent", self.endpoint, self.log.identity.key)
            issuer.announce(Role.DESK, entry, 3600)
            self.ledger = issuer.ledger
        return self.ledger


def command(out, words):
    subprocess.run([sys.executable, "-m", "citymesh", *words.split()], cwd=out, check=True)


def run_commands(out):
    briefly = "--duration 16 --speed 8 --listen 127.0.0.1:0"
    command(out, f"run city --scenario scenario.toml {briefly} --record run.jsonl.gz")
    command(out, "sweep sweep.toml -o sweep")


def tidy(out):
    for needless in ("sweep/plots", "bo"):
        shutil.rmtree(out / needless)
    for file in out.rglob("*-journal"):
        file.unlink()
    for file in out.rglob("*.sqlite"):  # Most of each is empty pages.
        Path(f"{file}.gz").write_bytes(gzip.compress(file.read_bytes(), mtime=0))
        file.unlink()
    for file in out.rglob("*.key"):
        file.write_text("A SAMPLE for tests, known to everyone. Never use it.\n" + file.read_text())


if __name__ == "__main__":
    add_samples(SAMPLES / citymesh.__version__)
