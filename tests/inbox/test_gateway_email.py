"""E-mail from a client to the uplink, over a mesh in virtual time."""

import pytest

from inbox.crypto.letter import mail_id
from inbox.gateway.email_service import LOGIN_REFUSED_WAIT_S, EmailService, Result
from inbox.gateway.message import Message
from inbox.rpc import messages
from inbox.rpc.messages import Reason, Refused, Stage
from inbox.support import records
from inbox.support.database import DAY_S
from inbox.support.text import MAX_TEXT_BYTES
from node.support.errors import InputError
from tests.inbox.gateway_harness import Site, Town, write
from tests.inbox.mail_harness import HOME, Requester, Someone


def town_with(*sites, **options):
    town = Town(range(6), *sites, **options)
    return town, town.person("Ana", 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_longest_email_leaves_once_over_a_lossy_mesh(seed):
    town, ana = town_with(near := Site(3), far := Site(5), seed=seed, loss=0.2)
    address = f"{'a' * 64}@{'b' * 63}.{'c' * 63}.{'d' * 61}"
    number = ana.state.emails.write(address, "s" * 200, "x" * MAX_TEXT_BYTES, "n" * 64, 1 << 40)
    town.run(600)
    assert ana.state.emails.by_id(number).state == "sent"
    assert near.tried + far.tried == ["x" * MAX_TEXT_BYTES]


@pytest.mark.parametrize("building", [0, 2])
def test_the_nearest_gateway_alone_is_asked_and_pushes_the_result(building):
    town, ana = town_with(far := Site(5), near := Site(building))
    email = write(ana)
    town.run(2)
    assert (email().state, near.tried) == ("sent", ["We are safe"])
    assert not len(far.email._owners)


@pytest.mark.parametrize("flaw", ["dark", "no smtp", "no uplink", "disk", "limit", "recipient"])
def test_a_gateway_that_cannot_send_is_passed_over(flaw):
    limits = {"limit": {"total": 0}, "recipient": {"per_recipient": 1}}.get(flaw, {})
    town, ana = town_with(near := Site(1, flaw != "no smtp", **limits), far := Site(4))
    near.is_online, near.spool.database.is_failing = flaw != "no uplink", flaw == "disk"
    if flaw == "dark":
        del town.routers[1].services[4]
    if flaw == "recipient":
        write(ana, "first", "R.ui+x@example.org")
        town.run(5)
        assert near.tried.pop() == "first"
    email = write(ana)
    town.run(4)
    assert (email().state, email().gateway.name) == ("sent", "G4")
    near.is_online = True
    town.run(600)
    assert (near.tried, far.tried) == ([], ["We are safe"])


def test_waiting_emails_cost_little_and_move_to_the_first_uplink_that_returns():
    town, ana = town_with(*(sites := [Site(it) for it in range(1, 6)]))
    for site in sites:
        site.is_online = False
    emails = [write(ana, str(it)) for it in range(messages.MAX_QUERIED)]
    with pytest.raises(InputError, match="waiting"):
        write(ana)
    town.run(3 * 3600)
    assert {it().state for it in emails} == {"at a gateway"}
    assert "has no uplink" in emails[0]().note
    requests = []
    ana.rpc.on_request = lambda request, _datagram: requests.append(type(request))
    town.run(4 * 3600)
    assert requests.count(messages.EmailQuery) / 240 < 0.12  # A minute.
    sites[3].is_online = True
    town.run(3 * 3600)
    assert [len(it.tried) for it in sites] == [0, 0, 0, 20, 0]  # Its limit for one sender.
    sites[0].is_online = sites[1].is_online = True
    town.run(3 * 3600)
    assert sorted(int(text) for it in sites for text in it.tried) == list(range(len(emails)))
    assert {it().state for it in emails} == {"sent"}


def test_a_second_gateway_takes_over_from_one_that_is_silent_for_good_but_not_for_a_reboot():
    town, ana = town_with(near := Site(1), far := Site(4))
    near.is_online = far.is_online = False
    email = write(ana)
    town.run(5)
    far.is_online = True
    del town.routers[1].services[4]
    town.run(800)
    assert (email().state, email().gateway.name, far.tried) == ("at a gateway", "G1", [])
    assert "did not answer" in email().note
    town.run(3600)
    assert (email().state, far.tried) == ("sent", ["We are safe"])


def test_a_client_that_missed_the_reply_asks_the_same_gateway_after_a_restart():
    town, ana = town_with(near := Site(1), far := Site(4))
    email = write(ana)
    town.loses = lambda _sender, _data: bool(near.email.counters.taken)
    town.run(2)
    assert (email().state, len(near.tried)) == ("queued", 1)
    town.remove(ana)
    town.loses = lambda _sender, _data: False
    town.start(ana.state, 5)
    town.run(60)
    assert (email().state, len(near.tried), far.tried) == ("sent", 1, [])


def test_a_deferred_email_is_tried_again_and_a_rejected_one_fails_with_the_reason():
    town, ana = town_with(site := Site(1))
    site.verdict = Result(Stage.WAITING, "450 later")
    email = write(ana)
    town.run(100)
    assert (email().state, len(site.tried)) == ("at a gateway", 2)
    town.remove(ana)
    site.verdict = Result(Stage.FAILED, "550 no such user\x1b")
    town.run(3600)
    town.start(ana.state, 0)
    town.run(5)
    assert (email().state, email().note, len(site.tried)) == ("failed", "550 no such user ", 3)


def test_an_email_that_no_gateway_takes_says_why_and_expires():
    town, ana = town_with(Site(1, sends=False))
    email = write(ana)
    town.run(5)
    assert (email().state, email().note) == ("queued", "the gateway G1 does not send e-mail")
    ana.state.database.age_s += 30 * DAY_S
    town.run(700)
    assert email().state == "expired"


class EmailHarness:
    """A gateway's e-mail service, with no mesh in between."""

    def __init__(self, **limits):
        self.spool, self.now, self.source = Site(1, **limits).spool, 0.0, HOME
        self.key = self.spool.identity.key
        self.reboot()

    def reboot(self):
        self.service = EmailService(self.spool, True)
        assert self.service.next_job(self.now).email is None
        self.service.report(Result(), self.now)

    def receive(self, payload):
        return self.service.receive(self.source, payload, self.now)

    def client(self, name="Ana"):
        client = Requester(self, Someone(name))
        client.ask(messages.EmailQuery(client.owner, ()))
        return client


def submit(client, text="hello", turn=1, **changes):
    message = Message(bytes(16), "rui@example.org", "", text, "Ana", 0)._replace(**changes)
    packed = records.pack(message)
    return client.ask(
        messages.EmailFragment(client.key, mail_id(packed), turn, len(packed), 0, packed)
    )


def test_each_limit_holds_through_a_reboot_and_lifts_after_a_day():
    gateway = EmailHarness(per_sender=1, per_recipient=2, per_building=3, total=4)
    assert submit(gateway.client()).stage == Stage.WAITING
    gateway.reboot()
    assert submit(gateway.client()).stage == Stage.WAITING  # A repeat is free.
    assert submit(gateway.client(), "more") == Refused(Reason.YOUR_LIMIT)
    assert submit(gateway.client("B")).stage == Stage.WAITING
    assert submit(gateway.client("C")) == Refused(Reason.THEIR_LIMIT)
    assert submit(gateway.client("C"), address="c@example.org").stage == Stage.WAITING
    assert submit(gateway.client("D"), address="d@example.org") == Refused(Reason.DAILY_LIMIT)
    gateway.source = HOME._replace(endpoint=1 << 50)
    assert submit(gateway.client("D"), address="d@example.org").stage == Stage.WAITING
    assert submit(gateway.client("E"), address="e@example.org") == Refused(Reason.DAILY_LIMIT)
    gateway.now += DAY_S + 1
    assert submit(gateway.client(), "more").stage == Stage.WAITING


def test_nobody_submits_asks_or_withdraws_in_anothers_name():
    gateway = EmailHarness()
    ana, eve = gateway.client(), gateway.client("Eve")
    name = submit(ana).mail_id
    assert eve.ask(messages.EmailQuery(eve.owner, (name,))).stages == (Stage.ABSENT,)
    eve.ask(messages.Withdraw(eve.owner, name, 9))
    assert eve.ask(messages.Withdraw(eve.owner._replace(key=ana.key), name, 9)) is None
    eve.key = ana.key
    assert submit(eve, "forged") == Refused(Reason.FORGOTTEN)
    assert ana.ask(messages.EmailQuery(ana.owner, (name,))).stages == (Stage.WAITING,)


def test_a_late_request_undoes_nothing_and_what_is_leaving_cannot_be_withdrawn():
    gateway = EmailHarness()
    ana = gateway.client()
    withdrawal = messages.Withdraw(ana.owner, submit(ana).mail_id, 1)
    assert ana.ask(withdrawal).stage == submit(ana).stage == Stage.WITHDRAWN
    assert submit(ana, turn=3).stage == ana.ask(withdrawal).stage == Stage.WAITING
    assert gateway.service.next_job(0).email
    assert ana.ask(withdrawal._replace(turn=3)).stage == Stage.WAITING


def test_an_email_is_not_sent_again_while_the_disk_will_not_record_that_it_left():
    gateway = EmailHarness()
    submit(ana := gateway.client())
    assert gateway.service.next_job(0).email
    gateway.spool.database.is_failing = True
    gateway.service.report(Result(Stage.SENT), 0)
    assert gateway.service.next_job(100) is None
    gateway.spool.database.is_failing = False
    assert gateway.service.next_job(200) is None
    assert submit(ana).stage == Stage.SENT
    assert gateway.spool.database.value("SELECT packed FROM emails") is None


def test_a_refused_login_fails_no_email_but_a_week_without_an_uplink_does():
    gateway = EmailHarness()
    submit(gateway.client())
    gateway.service.next_job(0)
    gateway.service.report(Result(trouble="535", is_login_refused=True), 0)
    assert (
        submit(gateway.client(), "second").stage == submit(gateway.client()).stage == Stage.WAITING
    )
    assert gateway.service.next_job(LOGIN_REFUSED_WAIT_S - 1) is None
    gateway.now = 7 * DAY_S + LOGIN_REFUSED_WAIT_S
    gateway.service.poll(gateway.now)
    assert submit(gateway.client())[1:] == (Stage.FAILED, 0, "given up after 7 days: no uplink")


@pytest.mark.parametrize(
    "changes",
    [
        {"address": "a@example.org\r\nBcc: b@example.org"},
        {"address": "a@example.org\n"},
        {"address": "a@example.org, b@example.org"},
        {"address": "a@example.org> NOTIFY=SUCCESS"},
        {"address": "a%other.example@example.org"},
        {"address": "=?utf-8?q?=0A?=@example.org"},
        {"address": "root@localhost"},
        {"address": "a@127.0.0.1"},
        {"address": "\u212a@example.org"},
        {"subject": "Hi\nBcc: b@example.org"},
        {"subject": "Hi\u2028Bcc: b@example.org"},
        {"name": "Ana\rBcc: b@example.org"},
    ],
    ids=str,
)
def test_the_gateway_checks_for_itself_what_could_add_a_header_or_a_recipient(changes):
    gateway = EmailHarness()
    assert submit(gateway.client(), **changes).stage == Stage.FAILED
    assert gateway.service.next_job(0) is None
