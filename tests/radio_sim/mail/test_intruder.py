import pytest
import trio

import citymesh
from citymap.city.folder import City
from inbox.client.store.outbox import Outbox
from inbox.client.store.received import Received
from testbed.intruder import trial
from testbed.intruder.attacks import Flooder, Forger, Liar, Listener, Replayer

pytestmark = pytest.mark.slow

SETTINGS = trial.Trial(residents=6, writing_s=8, waiting_s=180, healing_s=0)


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    folder = tmp_path_factory.mktemp("village")
    citymesh.town(folder / "map.osm.pbf", buildings=150, seed=1)
    citymesh.build(folder / "map.osm.pbf", folder / "city")
    city = City.open(folder / "city")
    return city, trio.run(trial.run, city, SETTINGS, Listener, None).busiest


@pytest.mark.parametrize("attack", [Replayer, Liar, Forger])
def test_an_intruder_reads_forges_and_falsely_confirms_nothing(village, attack):
    city, busiest = village
    outcome = trio.run(trial.run, city, SETTINGS, attack, busiest)
    assert outcome.overheard > outcome.sent > 3
    assert (outcome.read, outcome.forged, outcome.false_states) == (0, 0, 0)
    assert outcome.arrived == outcome.sent


def test_mail_is_true_and_whole_once_a_flood_has_ended(village):
    city, busiest = village
    settings = SETTINGS._replace(messages_per_s=3, writing_s=2, waiting_s=0, healing_s=180)
    outcome = trio.run(trial.run, city, settings, Flooder, busiest)
    assert (outcome.read, outcome.forged, outcome.false_states) == (0, 0, 0)
    assert outcome.arrived_at_last == outcome.sent > 3


def test_the_audit_notices_a_false_state_and_a_false_letter(village, monkeypatch):
    stored, save = Outbox.stored, Received.save
    monkeypatch.setattr(
        Outbox, "stored", lambda it, letter, inbox, _, sign: stored(it, letter, inbox, b"?", sign)
    )
    monkeypatch.setattr(
        Received,
        "save",
        lambda it, by, letter, name: save(it, by, letter._replace(body=b"?"), name),
    )
    outcome = trio.run(trial.run, village[0], SETTINGS._replace(waiting_s=10), Listener, None)
    assert outcome.forged >= outcome.arrived > 0
    assert outcome.false_states > 0
