"""What any released version stored opens whole. Nothing here depends on today's date."""

import gzip
import json
from contextlib import closing
from random import Random

import pytest

import citymesh
from citymap.city.folder import City
from citymap.model.relays import read_relays
from citymap.model.services_section import contents
from citymesh.signing.bulletins import open_issuer
from citymesh.signing.services_file import read_services
from inbox import client, desk, mailbox
from inbox.alerts.bulletin import Subject
from inbox.alerts.keys import read_key_line
from inbox.alerts.store import BulletinStore
from inbox.client import Client, folder
from inbox.client.backup import restore_backup
from inbox.client.store.contents import whereabouts_in
from inbox.crypto.card import open_card, read_card_line
from inbox.crypto.letter import Kind
from inbox.directory import Role, read_address_line, read_directory
from inbox.gateway import spool
from inbox.gateway.message import open_message
from inbox.gateway.settings import read_settings
from inbox.support.database import Database
from node import telemetry as t
from node.daemon.folder import node_folder
from node.device.router import Router
from node.links.choice import LinkChoice
from node.routing.protocol import Context
from node.tables.authority import read_city_line, read_public_key, read_secret_key
from node.tables.bundle import read_bundle
from node.tables.tiles import TileSet, check_tile, open_tile
from planner.terrain.radio_file import read_radios
from radio_sim.live.world.scenario import read_scenario
from radio_sim.sweep.folder import claimed
from radio_sim.sweep.reading import read_grid
from tests.formats import sample_values
from tests.formats.conftest import VERSIONS
from tests.formats.make_samples import add_samples
from tests.node.ether import Ether
from tui.model import Model
from tui.replay import Replay

CITY_KEY = sample_values.AUTHORITY.verify_key
FROM_BO = [
    sample_values.FROM_BO,
    sample_values.TO_THE_GROUP,
    f"I am safe. {sample_values.SAFE_NOTE}",
]
DATABASES = {
    "ana/mail.sqlite": client.LAYOUT,
    "node/inbox.sqlite": mailbox.LAYOUT,
    "node/desk.sqlite": desk.LAYOUT,
    "node/gateway.sqlite": spool.LAYOUT,
}


def opened(samples, name):
    return closing(Database(DATABASES[name], samples / name))


def texts(state):
    return [it.text for it in state.received.messages() if it.kind != Kind.ROSTER]


def test_this_version_has_samples_and_they_are_never_made_again():
    [own] = [it for it in VERSIONS if it.name == citymesh.__version__]
    with pytest.raises(SystemExit, match="never made again"):
        add_samples(own)


@pytest.mark.parametrize("protocol", ["resilient", "paper", "flood"])
def test_a_city_routes_by_its_stored_tables(samples, protocol):
    (samples / "city/authority.key").unlink()  # So none can be compiled afresh.
    result = citymesh.simulate(samples / "city", citymesh.Settings(protocol=protocol, pairs=10))
    assert result.delivered == 10 < result.min_hops


def test_a_rebuilt_city_keeps_its_key_addresses_relays_and_services(samples, facts):
    old = City.open(samples / "city")
    assert old.buildings.addresses.tolist() == facts["addresses"]
    assert (old.serial, len(old.retired), len(old.buildings.relays)) == (2, 1, 2)
    assert len(old.ground.roads) > 0 < len(old.surveyed)
    services = old.bundles().verified(0, CITY_KEY).services
    citymesh.build(samples / "town.osm.pbf", samples / "city")
    new = City.open(samples / "city")
    assert new.buildings.real.addresses.tolist() == facts["first_addresses"]
    assert set(new.buildings.addresses.tolist()) >= set(facts["addresses"])
    bundle = new.bundles().verified(0, CITY_KEY)
    assert (bundle.serial, read_directory(bundle.services)) == (3, read_directory(services))


def test_keys_and_codes_name_the_same_keys(kept, facts):
    assert read_secret_key(kept / "city/authority.key") == sample_values.AUTHORITY
    assert read_secret_key(kept / "brigade.key") == sample_values.BRIGADE
    assert read_public_key(kept / "city/authority.pub") == CITY_KEY
    assert read_city_line((kept / "city/authority.pub").read_text()) == CITY_KEY
    assert read_city_line(facts["lines"]["city"]) == CITY_KEY
    assert read_key_line(facts["lines"]["key"]) == bytes(sample_values.BRIGADE.verify_key)


def test_an_exported_bundle_and_its_map_show_the_building(kept, facts):
    _, bundle = read_bundle(kept / "home.bundle", CITY_KEY)
    assert (bundle.protocol, bundle.serial) == ("resilient", 1)
    assert [bundle.lat, bundle.lon] == pytest.approx(facts["place"], abs=1e-6)
    assert list(bundle.neighbourhood.addresses) == facts["first_addresses"]
    assert all(map(bundle.table.lookup, facts["first_addresses"][1:]))
    data = (kept / "home.bundle.map").read_bytes()
    tiles = list(TileSet(lambda offset, size: data[offset : offset + size]).tiles())
    rings = [ring for it in tiles if check_tile(it, CITY_KEY) for ring in open_tile(it).rings]
    assert len(rings) == sample_values.BUILDINGS
    assert all(list(it[0]) == pytest.approx(facts["place"], abs=0.01) for it in rings)


def test_a_card_names_its_owner_and_their_inbox(kept, facts):
    card = open_card(read_card_line((kept / "bo.card").read_text()))
    assert (card.name, card.key.hex()) == ("Sample Bo", facts["bo"])
    assert card.inboxes == ((facts["endpoint"], bytes.fromhex(facts["inbox"])),)


def test_a_node_keeps_its_number_its_newer_bundle_and_its_alerts(samples, facts):
    with node_folder(samples / "node") as home:
        _, bundle = home.newest(samples / "home.bundle", CITY_KEY)
        assert (bundle.serial, home.endpoint_in(bundle.building)) == (2, facts["endpoint"])
        store = BulletinStore(bytes(CITY_KEY))
        held = [it.head.subject for it in store.current(store.load(home.alerts.read()))]
    assert sorted(held) == [Subject.ALERT, Subject.ALERT, Subject.REVOCATION, Subject.DESK]
    assert len(store.revoked) == 1


def test_an_issued_alert_can_still_be_cancelled(samples):
    issuer = open_issuer(City.open(samples / "city"), None, date=0)
    fire, flood, *_ = issuer.ledger
    assert [it.alert.text().text for it in (fire, flood)] == [
        sample_values.FIRE,
        sample_values.FLOOD,
    ]
    assert (len(flood.alert.area.circles), len(flood.alert.area.polygons)) == (1, 1)
    ended = issuer.cancel(issuer.find(flood.id))
    assert ended.head.topic == flood.head.topic and ended.head.serial > flood.head.serial


@pytest.mark.parametrize("name", DATABASES)
def test_a_database_has_the_tables_of_a_new_one(samples, name):
    """So a change of tables cannot be made without its upgrade."""

    def tables(db):
        return {" ".join(sql.split()) for (sql,) in db.rows("SELECT sql FROM sqlite_master") if sql}

    with opened(samples, name) as stored, closing(Database(DATABASES[name])) as new:
        assert tables(stored) == tables(new)
        assert stored.value("PRAGMA integrity_check") == "ok"


def test_a_person_keeps_contacts_mail_alerts_and_calls(samples, facts):
    with folder.opened(samples / "ana") as ana:
        [bo], [group] = ana.people.contacts(), ana.groups.all()
        assert ana.profile.identity.key.hex() == facts["ana"]
        assert (bo.name, bo.card.key.hex(), bo.is_verified) == ("Sample Bo", facts["bo"], True)
        assert (group.name, group.others, texts(ana)) == ("Family", (bo,), FROM_BO)
        assert ana.threads.page(group.id, 1)[0].text == sample_values.TO_THE_GROUP
        safe = ana.received.messages()[-1]
        assert whereabouts_in(safe.kind, safe.about).building == facts["addresses"][-1]
        sent = [(it.text, it.state) for it in ana.outbox.texts()]
        assert sent == [(sample_values.FROM_ANA, "delivered"), (sample_values.QUEUED, "queued")]
        alerts = {it.alert.text().text: (it.issuer, it.state) for it in ana.bulletins.alerts()}
        assert alerts == {
            sample_values.FLOOD: ("the city's authority", "current"),
            sample_values.FIRE: ("Sample brigade", "current"),
        }
        names = [[it.name for it in listed] for listed in ana.bulletins.directory()]
        assert names == [["Sample tent"], ["Sample gateway"], ["Sample school"], ["Sample brigade"]]
        call, [email] = ana.sos.latest(), ana.emails.all()
        assert (call.note, call.people, call.desks[0].answer) == (
            sample_values.CALL_NOTE,
            3,
            sample_values.ANSWER,
        )
        assert (email.state, ana.emails.message(email)[1:4]) == (
            "at a gateway",
            sample_values.EMAIL,
        )
        assert LinkChoice.from_json(ana.profile.link).router == "127.0.0.1:47801"
        assert ana.settings.get("language") == "es"
        assert sum(len(ana.tiles.open(it).rings) for it in ana.tiles.serials()) >= 29


@pytest.mark.parametrize("is_restored", [False, True], ids=["state", "backup"])
def test_a_letter_that_waits_in_an_inbox_is_fetched_and_opened(samples, facts, is_restored):
    if is_restored:
        backup = (samples / "backup.cmbk").read_bytes()
        restore_backup(backup, sample_values.PASSPHRASE, samples / "new phone", sample_values.DATE)
    signed, bundle = read_bundle(samples / "node/bundle", CITY_KEY)
    with (
        folder.opened(samples / ("new phone" if is_restored else "ana")) as ana,
        opened(samples, "node/inbox.sqlite") as disk,
    ):
        assert texts(ana) == FROM_BO
        store, ether, at = mailbox.MailStore(disk), Ether(), facts["endpoint"]
        services = {1: mailbox.Mailbox(store, at)}
        router = ether.place(Router(Context(at, bundle, Random(0)), signed, CITY_KEY, services), 0)
        ether.plug(Client(ana, Random(0)), router)
        ether.run(5)
        assert texts(ana) == [*FROM_BO, sample_values.WAITING]
        assert [it.state for it in ana.outbox.texts()] == ["delivered", "stored"]


def test_a_desk_keeps_its_key_and_its_calls(samples, facts):
    with opened(samples, "node/desk.sqlite") as disk:
        log = desk.CallLog(disk)
        [call] = log.calls()
    assert (call.name, call.note, call.answer) == (
        "Sample Ana",
        sample_values.CALL_NOTE,
        sample_values.ANSWER,
    )
    assert (call.state, [call.lat, call.lon]) == ("answered", facts["place"])
    address = read_address_line((samples / "node/desk.address").read_text())
    assert address == (Role.DESK, facts["endpoint"], log.identity.key)


def test_a_gateway_keeps_its_key_and_its_e_mail(samples, facts):
    with opened(samples, "node/gateway.sqlite") as disk:
        waiting = spool.Spool(disk, spool.Limits())
        assert open_message(waiting.next_due().packed)[1:4] == sample_values.EMAIL
    address = read_address_line((samples / "node/gateway.address").read_text())
    assert address == (Role.GATEWAY, facts["endpoint"], waiting.identity.key)


def test_files_that_people_wrote_mean_what_they_did(samples):
    city = City.open(samples / "city")
    assert contents(read_services(samples / "services.toml")) == contents(city.services)
    smtp, limits, listen, [peer] = read_settings(samples / "gateway.toml")
    assert (smtp.port, limits.per_sender, listen[1], peer.at[1]) == (2525, 7, 47900, 47901)
    scenario = read_scenario(samples / "scenario.toml")
    assert (scenario.residents, scenario.loss, scenario.walking) == (4, 0.05, 0.25)
    assert [it.do for it in scenario.events] == ["alert", "sos", "blackout", "restore"]
    radios = read_radios(samples / "radios.toml")
    assert (radios.mast_m, radios.access.power_dbm, radios.backhaul.frequency_mhz) == (7, 17, 5200)
    [run] = read_grid(samples / "sweep.toml").runs
    assert (run.settings.pairs, run.settings.loss) == (3, 0.1)


def test_a_plan_gives_the_relays_that_the_city_was_built_with(kept):
    city = City.open(kept / "city")
    relays = read_relays(kept / "plan.geojson", city.grid, city.buildings.real.outlines)
    built = city.buildings.relays.centroids
    assert sorted(relays.xy.ravel()) == pytest.approx(sorted(built.ravel()), abs=0.01)
    assert relays.surveyed == pytest.approx(city.surveyed)


def test_a_sweeps_folder_still_holds_its_runs(samples):
    [file] = (samples / "sweep/runs").iterdir()
    with claimed(samples / "sweep") as sweep:
        result = sweep.outcome(file.stem).result
    assert (result.pairs, result.loss) == (3, 0.1)
    assert result.data_frames == json.loads(file.read_bytes())["result"]["data_frames"] > 0


def test_a_recording_plays_to_its_end(kept):
    Replay(kept / "run.jsonl.gz")
    model = Model()
    for line in gzip.decompress((kept / "run.jsonl.gz").read_bytes()).splitlines():
        model.apply(t.decode(line))
    assert (model.town.scenario, len(model.atlas.addresses)) == ("sample", 31)
    assert model.has_ended and model.samples[-1].delivered > 0
    assert "confirmed" in {it.state for it in model.messages.values()}
    assert [it.status for it in model.emergency.alerts] == ["exercise"]
