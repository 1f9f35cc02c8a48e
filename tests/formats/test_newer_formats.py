"""What a later version wrote is refused in one line that says to upgrade, and is left as it was."""

import base64
import gzip
import re
import sqlite3
import zlib
from contextlib import closing
from functools import partial
from typing import NamedTuple

import msgpack
import pytest

import citymesh
from citymap.city.folder import City
from citymap.points import read_points
from citymesh.signing.bulletins import issuing
from inbox.alerts.keys import read_key_line
from inbox.alerts.store import BulletinStore
from inbox.client import backup, folder
from inbox.crypto.card import read_card_line
from inbox.crypto.letter import unseal
from inbox.directory import read_address_line
from inbox.gateway.settings import read_settings
from inbox.rpc.messages import Stored
from inbox.support import records
from inbox.support.records import InvalidData
from node.daemon.folder import node_folder
from node.support.errors import InputError
from node.support.files import DRAFT_PREFIX
from node.tables.authority import read_city_line, read_public_key, read_secret_key
from node.tables.bundle import read_bundle
from node.tables.tiles import TileSet, check_tile
from node.telemetry import Garbled
from planner.terrain.radio_file import read_radios
from radio_sim.live.world.scenario import read_scenario
from tests.formats import sample_values
from tests.formats.test_stored_files import CITY_KEY, DATABASES, opened
from tests.inbox.mail_harness import InboxHarness, Someone, mail
from tui.replay import Replay

LATER = 9
UPGRADE = r"^[^\n]*upgrade CityMesh[^\n]*$"


def swap(pattern, new):
    def change(file):
        data, count = re.subn(pattern, new, file.read_bytes(), count=1, flags=re.DOTALL)
        assert count
        file.write_bytes(data)

    return change


def new_database(file):
    with closing(sqlite3.connect(file)) as db:
        db.execute(f"PRAGMA user_version = {LATER}")


def new_card(file):
    signed = bytes([LATER]) + read_card_line(file.read_text())[1:]
    file.write_text("CITYMESH:" + base64.b32encode(signed).decode().rstrip("="))


def new_recording(file):
    file.write_bytes(gzip.compress(b'{"type":"accepted","format":%d}\n' % LATER))


def new_node(file):
    file.write_text(f'{{"format": {LATER}}}')
    file.with_name(f"{DRAFT_PREFIX}unknown").touch()


def new_services(file):
    file.write_bytes(msgpack.packb([LATER, "more", "parts"]))


IN_JSON = swap(rb'(format|citymesh_plan)": \d+', rb'\1": %d' % LATER)
IN_TOML = swap(rb"format = \d+", b"format = %d\nnovelty = 1" % LATER)
IN_KEY = swap(rb"(public|secret) \d+ ", rb"\1 %d other:" % LATER)
AFTER_MAGIC = swap(rb"(CM[A-Z]{2}).", rb"\1" + bytes([LATER]))
IN_FOOTER = swap(rb"CMBUNDL\d$", b"CMBUNDL%d" % LATER)


def rebuild(at, **options):
    citymesh.build(at / "town.osm.pbf", at / "city", **options)


def rebuild_with_services(at):
    rebuild(at, services=at / "services.toml")


def simulate(at):
    citymesh.simulate(at / "city", citymesh.Settings(pairs=1))


def export(at):
    city = City.open(at / "city")
    lat, lon = map(float, city.grid.to_degrees(*city.buildings.centroids[0]))
    citymesh.export_table(at / "city", at / "home.bundle", at=(lat, lon))


def issue(at):
    with issuing(City.open(at / "city"), None, sample_values.DATE) as issuer:
        issuer.revoke(bytes(32))


def start_node(at):
    with node_folder(at / "node") as home:
        BulletinStore(bytes(CITY_KEY)).load(home.alerts.read())


def open_map(at):
    data = (at / "home.bundle.map").read_bytes()
    for tile in TileSet(lambda offset, size: data[offset : offset + size]).tiles():
        check_tile(tile, CITY_KEY)


def open_database(name, at):
    with opened(at, name):
        pass


def restore(at):
    backup.restore_backup(
        (at / "backup.cmbk").read_bytes(), sample_values.PASSPHRASE, at / "new", 0
    )


def sweep(at):
    citymesh.sweep(at / "sweep.toml", at / "sweep")


CASES = [
    *(("city/city.json", IN_JSON, use) for use in (rebuild, simulate, export, sweep)),
    ("city/city.json", swap(rb"resilient", b"pigeon"), rebuild),
    ("city/authority.key", IN_KEY, rebuild),
    ("city/authority.pub", IN_KEY, rebuild),
    ("city/issued.json", IN_JSON, issue),
    ("city/serial-2/services.msgpack", new_services, rebuild),
    ("city/serial-2/resilient.bundles", IN_FOOTER, simulate),
    ("city/serial-2/resilient.bundles", AFTER_MAGIC, export),
    ("city/serial-2/map.tiles", IN_FOOTER, export),
    ("city/authority.pub", IN_KEY, lambda at: read_public_key(at / "city/authority.pub")),
    ("brigade.key", IN_KEY, lambda at: read_secret_key(at / "brigade.key")),
    ("home.bundle", AFTER_MAGIC, lambda at: read_bundle(at / "home.bundle", CITY_KEY)),
    ("home.bundle.map", AFTER_MAGIC, open_map),
    ("home.bundle.map", swap(rb"CMTL.", b"CMTL" + bytes([LATER])), open_map),
    ("node/node.json", new_node, start_node),
    ("node/alerts", swap(rb".", bytes([LATER])), start_node),
    *((name, new_database, partial(open_database, name)) for name in DATABASES),
    ("ana/mail.sqlite", new_database, lambda at: folder.create(at / "ana", "Ana", CITY_KEY)),
    (
        "ana/mail.sqlite",
        new_database,
        lambda at: backup.make_backup(at / "ana", sample_values.PASSPHRASE),
    ),
    ("backup.cmbk", AFTER_MAGIC, restore),
    ("bo.card", new_card, lambda at: read_card_line((at / "bo.card").read_text())),
    ("services.toml", IN_TOML, rebuild_with_services),
    ("gateway.toml", IN_TOML, lambda at: read_settings(at / "gateway.toml")),
    ("scenario.toml", IN_TOML, lambda at: read_scenario(at / "scenario.toml")),
    ("radios.toml", IN_TOML, lambda at: read_radios(at / "radios.toml")),
    ("sweep.toml", IN_TOML, sweep),
    ("sweep/sweep.json", IN_JSON, sweep),
    ("plan.geojson", IN_JSON, lambda at: read_points(at / "plan.geojson")),
    ("run.jsonl.gz", new_recording, lambda at: Replay(at / "run.jsonl.gz")),
]


def assert_refused_untouched(at, use):
    def everything():
        return {it: it.is_file() and it.read_bytes() for it in at.rglob("*")}

    before = everything()
    with pytest.raises((InputError, Garbled), match=UPGRADE):
        use(at)
    assert everything() == before


@pytest.mark.parametrize(("name", "change", "use"), CASES, ids=[it[0] for it in CASES])
def test_a_newer_file_is_refused_and_nothing_changes(samples, name, change, use):
    change(samples / name)
    assert_refused_untouched(samples, use)


def test_a_backup_of_newer_mail_is_refused_before_a_folder_is_made(samples, monkeypatch):
    monkeypatch.setattr(backup, "MEMORY_BYTES", 8192)
    new_database(samples / "ana/mail.sqlite")
    packed = zlib.compress((samples / "ana/mail.sqlite").read_bytes())
    head = (samples / "backup.cmbk").read_bytes()[:21]
    (samples / "backup.cmbk").write_bytes(
        head + backup._box(sample_values.PASSPHRASE, head[5:]).encrypt(packed)
    )
    assert_refused_untouched(samples, restore)


@pytest.mark.parametrize(
    ("name", "read"),
    {
        "city": read_city_line,
        "key": read_key_line,
        "desk": read_address_line,
        "gateway": read_address_line,
    }.items(),
)
def test_a_newer_code_asks_for_an_upgrade(facts, name, read):
    with pytest.raises(InputError, match=UPGRADE):
        read(facts["lines"][name].replace(":", f"{LATER}:").lower())


def test_a_router_stays_on_the_air_if_only_its_saved_bundle_is_newer(samples, caplog):
    AFTER_MAGIC(samples / "node/bundle")
    before = (samples / "node/bundle").read_bytes()
    with node_folder(samples / "node") as home:
        assert home.newest(samples / "home.bundle", CITY_KEY)[1].serial == 1
    assert "upgrade CityMesh" in caplog.text
    assert (samples / "node/bundle").read_bytes() == before


def test_an_inbox_carries_a_newer_letter_that_an_old_client_does_not_open():
    ana = Someone()
    owner, sealed = InboxHarness().account(ana), bytes([LATER]) + mail("newer")[1:]
    assert isinstance(owner.deposit(ana, sealed), Stored)
    assert owner.fetch(sealed) == sealed
    with pytest.raises(InvalidData, match="another format"):
        unseal(sealed, ana.key, lambda _number: bytes(ana.secret))


def test_a_record_that_gains_a_field_with_a_default_reads_both_ways():
    class Old(NamedTuple):
        name: str

    class New(NamedTuple):
        name: str
        age: int = 7

    assert records.unpack(Old, records.pack(New("Ana", 1))) == Old("Ana")
    assert records.unpack(New, records.pack(Old("Ana"))) == New("Ana", 7)
    with pytest.raises(InvalidData):
        records.unpack(New, records.pack(()))
