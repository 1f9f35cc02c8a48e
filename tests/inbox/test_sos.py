"""Calls for help, from a phone to the desks and back."""

import csv
import io
import json

import pytest

from citymesh.commands.resident import emergency_view
from inbox.alerts.bulletin import Subject
from inbox.client import ClientState
from inbox.client.store.sos import CallState
from inbox.desk import LAYOUT, CallLog, log
from inbox.desk.export import as_csv, as_geojson, record_of
from inbox.directory import DESK_PORT
from inbox.rpc.messages import Owner, Sos
from inbox.support.area import Area
from inbox.support.database import Database
from inbox.support.needs import MAX_ANSWER_BYTES, MAX_NOTE_BYTES, MAX_PEOPLE, Need
from inbox.support.records import pack
from inbox.support.text import MAX_NAME_BYTES
from node.support.errors import InputError
from node.wire import local
from node.wire.datagram import Peer
from node.wire.frames import Priority
from tests.inbox.emergency_harness import ISSUED, Road, place, signed
from tests.inbox.mail_harness import new_state
from tests.node.ether import address, at


def call(client, note="Second floor", need=Need.TRAPPED, people=3):
    client.state.sos.call(need, people, note, ISSUED)
    client.wake()
    return client


def cancel(client):
    client.state.sos.cancel()
    client.wake()


def state(client):
    return client.state.sos.latest().state


def at_desk(road, building):
    return [(it.state, it.note) for it in road.logs[building].calls(also_ended=True)]


def asked(road):
    return [it for it in road.said(local.Upstream) if it.port == DESK_PORT]


@pytest.fixture
def road():
    return Road(desks=[3])


@pytest.fixture
def ana(road):
    """The desk has her call."""
    client = call(road.person(5))
    road.run(3)
    return client


@pytest.mark.parametrize("protocol", ["resilient", "paper", "flood"])
def test_a_call_goes_sealed_and_first_in_line_to_the_two_nearest_desks(protocol):
    road = Road(protocol, desks=[3, 7, 11])
    ana = call(road.person(5))
    assert state(ana) == CallState.QUEUED
    road.run(30)
    assert state(ana) == CallState.RECEIVED and not at_desk(road, 11)
    for [it] in (road.logs[3].calls(), road.logs[7].calls()):
        assert (it.name, it.need, it.people, it.building) == ("Ana", Need.TRAPPED, 3, address(5))
        assert (it.lat, it.lon) == pytest.approx(place(5))
    assert {it.priority for it in asked(road)} == {Priority.EMERGENCY}
    assert not any(b"Second floor" in data for _, data in road.aired)


@pytest.mark.parametrize("seed", range(4))
def test_under_heavy_loss_a_call_shows_as_received_only_once_it_is(seed):
    road = Road(desks=[1], seed=seed, loss=0.4)
    ana = call(road.person(8))
    while road.now < (600 if state(ana) == CallState.QUEUED else 60):
        road.run(0.1)
        assert state(ana) == CallState.QUEUED or at_desk(road, 1)
    assert state(ana) == CallState.RECEIVED and len(at_desk(road, 1)) == 1


def test_under_heavy_loss_nearly_every_call_is_received_within_half_a_minute():
    late = 0
    for seed in range(12):
        road = Road(desks=[1], seed=seed, loss=0.4)
        ana = call(road.person(8))
        road.run(30)
        late += state(ana) != CallState.RECEIVED
    assert late <= 2  # One call in 100 is late.


def test_the_longest_call_and_answer_each_fit_a_frame(road):
    ana = road.person(5, new_state("n" * MAX_NAME_BYTES))
    call(ana, "x" * MAX_NOTE_BYTES + " " * 900, people=MAX_PEOPLE)
    road.run(3)
    road.logs[3].answer(1, "y" * MAX_ANSWER_BYTES)
    road.run(3)
    assert state(ana) == CallState.ANSWERED


def test_a_blank_note_of_any_length_does_not_stop_a_call(road):
    call(road.person(5), " " * 2000)
    road.run(3)
    assert at_desk(road, 3) == [("open", "")]


@pytest.mark.parametrize("trouble", ["dark", "full"])
def test_a_call_stays_queued_until_the_only_desk_can_save_it(road, trouble):
    if trouble == "dark":
        road.cut(3)
    road.logs[3].database.is_failing = trouble == "full"
    ana = call(road.person(5))
    road.run(100)
    assert state(ana) == CallState.QUEUED and ana.sos_sender.troubles()
    road.logs[3].database.is_failing = False
    road.boot(3)
    road.run(40)
    assert state(ana) == CallState.RECEIVED


@pytest.mark.parametrize("had_it", [False, True])
def test_a_farther_desk_gets_the_call_when_the_nearest_are_dark(had_it):
    road = Road(desks=[0, 1, 11])
    ana = call(road.person(2))
    if had_it:
        road.run(3)
    road.cut(0)
    road.cut(1)
    road.run(600 if had_it else 15)
    assert at_desk(road, 11) == [("open", "Second floor")] and state(ana) == CallState.RECEIVED


def test_a_call_made_before_there_is_a_desk_goes_to_one_that_is_announced():
    road = Road(desks=[3], listed=[])
    ana = call(road.person(5))
    road.run(10)
    assert state(ana) == CallState.QUEUED
    road.inject(signed(pack(road.entry(3)), Area(), subject=Subject.DESK), 0)
    road.run(5)
    assert state(ana) == CallState.RECEIVED


@pytest.mark.parametrize("closes", [False, True])
@pytest.mark.parametrize("was_online", [False, True])
def test_an_answer_reaches_the_caller_and_the_desk_learns_so(road, ana, closes, was_online):
    if not was_online:
        road.remove(ana)
    road.boot(3)
    assert not record_of(road.logs[3].answer(1, "A boat is coming", closes))["answer_seen"]
    if not was_online:
        road.run(100)
        ana = road.person(5, ana.state)
    road.run(4)
    assert state(ana) == (CallState.CLOSED if closes else CallState.ANSWERED)
    assert ana.state.sos.latest().desks[0].answer == "A boat is coming"
    assert record_of(road.logs[3].by_id(1))["answer_seen"]


@pytest.mark.parametrize("ending", ["closed", "cancelled"])
def test_once_a_call_has_ended_nothing_is_sent_awaited_or_answered(road, ana, ending):
    if ending == "closed":
        road.logs[3].answer(1, None, close=True)
    else:
        cancel(ana)
    road.run(4)
    road.remove(ana)
    road.aired.clear()
    ana = road.person(8, ana.state)
    road.run(400)
    assert state(ana) == ending and ana.sos_sender.is_acknowledged and not asked(road)
    with pytest.raises(InputError, match=f"is {ending}"):
        road.logs[3].answer(1, "Are you there?")


@pytest.mark.parametrize("how", ["note", "move"])
def test_a_change_is_queued_until_the_desk_has_it_and_is_open_there_again(road, ana, how):
    road.logs[3].answer(1, "Wait there")
    road.run(4)
    road.cut(4)
    if how == "note":
        call(ana, "Fire now", None, None)
    else:
        road.walk(ana, 8)
    road.run(10)
    assert state(ana) == CallState.QUEUED
    road.boot(4)
    road.run(60)
    [it] = road.logs[3].calls()
    assert (it.state, it.need) == ("open", Need.TRAPPED) and state(ana) != CallState.QUEUED
    assert it.note == "Fire now" if how == "note" else it.building == address(8)


def test_a_call_stays_open_until_every_desk_that_has_it_has_closed_it():
    road = Road(desks=[3, 7])
    ana = call(road.person(5))
    for desk, is_open in ((3, True), (7, False)):
        road.run(3)
        road.logs[desk].answer(1, None, close=True)
        road.run(3)
        assert ana.state.sos.latest().is_open == is_open


def test_a_cancellation_follows_a_call_whose_reply_was_lost(road):
    road.loses = lambda sender, _data: sender is road.routers.get(3)
    ana = call(road.person(4))
    road.run(3)
    road.cut(3)
    cancel(ana)
    road.run(30)
    assert at_desk(road, 3) == [("open", "Second floor")] and state(ana) == CallState.CANCELLING
    road.boot(3)
    road.loses = lambda _sender, _data: False
    road.run(120)
    assert at_desk(road, 3) == [("cancelled", "Second floor")] and state(ana) == CallState.CANCELLED


def test_a_cancelled_call_tells_nobody_where_its_caller_has_gone_and_is_soon_let_go():
    road = Road(desks=[0, 3, 11])
    road.cut(0)
    ana = call(road.person(2))
    road.run(3)
    cancel(ana)
    road.walk(ana, 10)
    road.run(400)
    [it] = road.logs[3].calls(also_ended=True)
    assert (it.state, it.building, it.lon) == ("cancelled", address(2), pytest.approx(place(2)[1]))
    road.aired.clear()
    road.run(2000)
    assert not at_desk(road, 11) and not asked(road)


def test_a_call_cancelled_before_it_left_never_leaves(road):
    cancel(ana := call(road.person(5)))
    road.run(10)
    assert state(ana) == CallState.CANCELLED and not asked(road)


def test_a_phone_with_a_full_disk_calls_and_hears_the_answer(road):
    ana = road.person(5)
    ana.state.database.is_failing = True
    call(ana)
    road.run(3)
    road.logs[3].answer(1, "Coming")
    road.run(3)
    assert state(ana) == CallState.ANSWERED and ana.sos_sender.trouble
    ana.state.database.is_failing = False
    road.run(400)
    assert ClientState(ana.state.database).sos.latest().state == CallState.ANSWERED


@pytest.mark.parametrize("lost", [["a"], ["a", "b"]])
def test_after_changes_that_were_never_saved_the_desk_has_what_the_phone_shows(road, ana, lost):
    ana.state.database.is_failing = True
    for note in lost:
        call(ana, note)
    road.run(3)
    assert at_desk(road, 3) == [("open", lost[-1])]
    road.remove(ana)
    ana.state.database.is_failing = False
    ana = call(road.person(5, ClientState(ana.state.database)), "Roof")
    road.run(5)
    assert at_desk(road, 3) == [("open", "Roof")] and state(ana) == CallState.RECEIVED


def test_a_desks_answer_cannot_drive_the_terminal(road, ana):
    road.logs[3].answer(1, "\x1b[2J\nSOS closed")
    road.run(3)
    assert emergency_view.sos(ana.state.sos.latest())[1].endswith("| \ufffd[2J\n  | SOS closed")


def taken(desk, number=1, caller=0, building=1, **changes):
    owner = Owner(bytes([caller]) * 32, bytes(64))
    sos = Sos(owner, number, 1, False, "Ana", 0, 1, "", address(1), (-33.4, -70.6), 0, 0)
    return desk.take(sos._replace(**changes), Peer(at(building), 1 << 20), bytes(32), ISSUED)


def test_a_new_call_ends_the_last_and_a_late_copy_of_an_old_one_ends_nothing():
    desk = CallLog(Database(LAYOUT))
    for number in (20, 30):
        taken(desk, number)
    taken(desk, 10, is_over=True)
    assert [it.number for it in desk.calls()] == [30]


def test_one_building_cannot_fill_a_desk_and_no_open_call_is_dropped(monkeypatch):
    monkeypatch.setattr(log, "MAX_OPEN_A_BUILDING", 2)
    monkeypatch.setattr(log, "MAX_CALLS", 3)
    desk = CallLog(Database(LAYOUT))
    assert [bool(taken(desk, number)) for number in (9, 8, 7)] == [True, True, False]
    assert taken(desk, caller=1, building=2) and not taken(desk, caller=2, building=3)
    desk.answer(1, None, close=True)
    assert taken(desk, caller=2, building=3) and [it.id for it in desk.calls(True)] == [2, 3, 4]


@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize(
    "text",
    ["=1+1", "+1", "-1", "@A1", "\t=1", "\r=1", " \u200b=1", "＝1", 'a";=1', "a\n=1", "a;@b"],
)
def test_no_text_becomes_a_formula(text, delimiter):
    desk = CallLog(Database(LAYOUT))
    taken(desk, name=text, note=text)
    sheet = as_csv([desk.answer(1, text)]).decode("utf-8-sig")
    _, row = csv.reader(io.StringIO(sheet), delimiter=delimiter)
    starts = [it for it in row if it.lstrip(' "\u200b').startswith(tuple("=+-@＝\t\r"))]
    assert starts == ["-33.4", "-70.6"] * (delimiter == ",")


def test_geojson_has_longitude_first_and_keeps_a_call_with_no_coordinates():
    desk = CallLog(Database(LAYOUT))
    calls = [taken(desk, note="=água"), taken(desk, caller=1, place=())]
    placed, placeless = json.loads(as_geojson(calls))["features"]
    assert placed["geometry"] == {"type": "Point", "coordinates": [-70.6, -33.4]}
    assert placed["properties"]["note"] == "=água" and placeless["geometry"] is None
