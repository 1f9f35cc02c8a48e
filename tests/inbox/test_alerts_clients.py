"""What a person is shown of the bulletins that their router holds."""

from random import Random

import pytest

from citymesh.commands.resident import emergency_view
from inbox.alerts.alert import Alert, Status, Wording
from inbox.alerts.bulletin import Subject
from inbox.client.store.bulletins import AlertState
from inbox.directory import ServiceEntry
from inbox.support.area import Area
from inbox.support.records import InvalidData, pack
from node.access.geocast import GEOCAST_PORT
from node.access.guest import CHECK_EVERY_S
from node.wire import local
from tests.inbox.emergency_harness import (
    BRIGADE,
    EAST,
    NOBODY,
    Road,
    alert,
    area_of,
    head_of,
    revocation,
    signed,
)
from tests.inbox.mail_harness import new_state
from tests.node.ether import at


def shown(client):
    return [(it.alert.text().text, it.state) for it in client.state.bulletins.alerts()]


def questions(road):
    return [it for it in road.said(local.Upstream) if it.port == GEOCAST_PORT]


def taken(parts, takes_drills=False):
    """The record and the words that `msg read` prints."""
    state = new_state("Ana")
    state.bulletins.takes_drills = takes_drills
    for part in parts:
        state.bulletins.take(part, 60, Road().routers[9].bundle, at(9))
    [record], [words] = emergency_view.alerts(state.bulletins.alerts(), [])
    return record, words


@pytest.fixture
def road():
    return Road()


def test_those_in_the_area_are_told_at_once_and_those_who_come_later_on_joining(road):
    inside, margin, outside = map(road.person, (9, 6, 2))
    road.run(3)
    road.send(alert(text := Random(0).randbytes(1500).hex(), by=BRIGADE))
    road.run(3)
    assert shown(inside) == [(text, AlertState.CURRENT)] and shown(margin) == shown(outside) == []
    assert inside.state.bulletins.alerts()[0].issuer == "Fire brigade"
    road.walk(outside, 10)
    road.run(3)
    assert shown(outside) == shown(inside)


def test_a_phone_that_slept_through_the_push_gets_it_at_its_next_check(road):
    ana = road.person(9)
    road.run(3)
    road.remove(ana)
    road.inject(alert(), 9)
    road.run(40)
    road.plug(ana, road.routers[9])
    road.run(1)
    assert not shown(ana)
    road.run(CHECK_EVERY_S)
    assert shown(ana) == [("Flood", AlertState.CURRENT)]


def test_while_the_bulletins_are_unchanged_a_client_asks_nothing(road):
    ana = road.person(9)
    road.run(300)
    assert not questions(road)
    road.inject(alert(), 9)
    road.run(3)
    road.aired.clear()
    road.run(600)
    assert shown(ana) and not questions(road)


def test_an_update_replaces_an_alert_and_a_cancellation_shows_only_to_those_who_had_it(road):
    ana, first = road.person(9), alert()
    topic = head_of(first).topic
    for parts, seen in [
        (first, ("Flood", AlertState.CURRENT)),
        (alert("Higher", topic=topic), ("Higher", AlertState.CURRENT)),
        (alert("Over", says={"is_cancelled": True}, topic=topic), ("Over", AlertState.CANCELLED)),
    ]:
        road.inject(parts, 9)
        road.run(3)
        assert shown(ana) == [seen] and ana.state.bulletins.unread() == 1
        ana.state.bulletins.mark_read(ana.state.bulletins.newest())
    newcomer = road.person(9)
    road.run(3)
    assert newcomer.guest.geocast_version and not shown(newcomer)


@pytest.mark.parametrize("had_the_first", [True, False])
def test_an_alert_that_has_shrunk_is_shown_to_whoever_walks_into_what_is_left(road, had_the_first):
    road.inject(first := alert(), 7)
    ana = road.person(7)
    if had_the_first:
        road.run(3)
    road.inject(alert("Still", area_of(10, 11), goes_to=EAST, topic=head_of(first).topic), 7)
    road.run(3)
    assert shown(ana) == [("Still", AlertState.MOVED)] * had_the_first
    ana.state.bulletins.mark_read(ana.state.bulletins.newest())
    road.walk(ana, 11)
    road.run(3)
    assert shown(ana) == [("Still", AlertState.CURRENT)] and ana.state.bulletins.unread() == 1


def test_an_alert_shows_as_expired_or_revoked_once_it_is(road):
    ana = road.person(9)
    road.inject(alert("Brief"), 9, left_s=100)
    road.run(3)
    road.inject(alert("Stolen", by=BRIGADE), 9)
    road.run(3)
    road.inject(revocation(BRIGADE), 0)
    road.run(2 * CHECK_EVERY_S)
    assert shown(ana) == [("Brief", AlertState.EXPIRED), ("Stolen", AlertState.REVOKED)]


def test_when_its_router_corrects_a_false_lifetime_the_client_does_too(road):
    ana, parts = road.person(9), alert()
    for left_s in (10, 3600):
        road.inject(parts, 9, left_s)
        road.run(3)
    road.run(300)
    assert shown(ana) == [("Flood", AlertState.CURRENT)]


def test_a_phone_with_a_full_disk_shows_an_alert_and_saves_it_later(road):
    ana = road.person(9)
    ana.state.database.is_failing = True
    road.inject(alert(), 9)
    road.run(3)
    assert shown(ana) == [("Flood", AlertState.CURRENT)] and ana.bulletin_fetcher.trouble
    ana.state.database.is_failing = False
    ana.state.bulletins.mark_read(ana.state.bulletins.newest())
    [saved] = type(ana.state)(ana.state.database).bulletins.alerts()
    assert saved.state == AlertState.CURRENT and not ana.bulletin_fetcher.trouble


@pytest.mark.parametrize("changes", [{"by": NOBODY}, {"is_drill": True}, {"city": NOBODY.key}])
def test_a_client_checks_for_itself_what_its_router_hands_it(changes):
    with pytest.raises(InvalidData):
        taken(alert(**changes))


@pytest.mark.parametrize(
    ("status", "is_drill", "mark"),
    [
        (Status.TEST, False, "TEST"),
        (Status.EXERCISE, False, "EXERCISE"),
        (99, False, "TEST"),
        (Status.ACTUAL, True, "EXERCISE"),
    ],
)
def test_what_is_not_known_to_be_real_says_so_even_in_its_bare_text(status, is_drill, mark):
    record, words = taken(alert(says={"status": status}, is_drill=is_drill), takes_drills=True)
    assert record["text"] == f"[{mark}, NOT A REAL ALERT] Flood" and words.startswith(mark)


def test_an_alert_shows_its_signed_time_and_cannot_drive_the_terminal():
    record, words = taken(alert("a\x1b[2J\x9b\u202e\nALERT: from me", issued=86400))
    assert record["issued"].startswith("1970-01-02") and "Issued 1970-01-0" in words
    assert words.splitlines()[-2:] == ["  | a\ufffd[2J\ufffd\ufffd", "  | ALERT: from me"]


@pytest.mark.parametrize(
    ("wanted", "language"),
    [(["pt_BR"], "pt-BR"), (["PT"], "pt-PT"), (["de", "pt-AO", "en"], "pt-PT"), (["C"], "en")],
)
def test_a_reader_gets_their_dialect_or_their_language_or_the_first(wanted, language):
    wordings = tuple(Wording(it, "") for it in ("en", "pt-PT", "pt-BR"))
    assert Alert(0, 0, False, Area(), wordings).text(wanted).language == language


@pytest.mark.parametrize("subject", [Subject.DESK, Subject.GATEWAY])
def test_an_announced_service_is_known_until_its_signer_is_revoked(road, subject):
    def known():
        directory = ana.state.bulletins.directory()
        return directory.desks if subject == Subject.DESK else directory.gateways

    ana, entry = road.person(9), ServiceEntry("Tent", at(3), NOBODY.key)
    for it in (entry, ServiceEntry("\x1b[2J", at(4), BRIGADE.key)):
        road.inject(signed(pack(it), subject=subject, by=BRIGADE), 9)
    road.run(3)
    assert known() == (entry,)
    assert (ana.sos_sender.desks if subject == Subject.DESK else ana.email_sender.gateways) == (
        entry,
    )
    road.inject(revocation(BRIGADE), 9)
    road.run(3)
    assert known() == ()
