"""A few seeds of `python -m benchmarks.mail.town`, and proof that its checks can fail."""

import math
from contextlib import suppress

import pytest

from inbox.client.protocol.mail_sender import MailSender
from inbox.client.store import outbox
from inbox.client.store.profile import Profile
from inbox.client.store.state import ClientState
from inbox.mailbox import MailStore
from inbox.support.database import StorageError
from testbed.mail_town import faults
from testbed.mail_town.maps import hamlet
from testbed.mail_town.story import run_seed
from testbed.mail_town.totals import Totals

pytestmark = pytest.mark.slow

SEEDS = range(5)


@pytest.fixture(scope="module")
def town_map(tmp_path_factory):
    return hamlet(tmp_path_factory.mktemp("hamlet"), 0)


@pytest.fixture(scope="module")
def outcomes(town_map):
    return [run_seed(town_map, seed) for seed in SEEDS]


def test_stored_mail_arrives_once_and_no_state_lies(outcomes):
    assert [it for outcome in outcomes for it in outcome.violations] == []


def test_the_seeds_put_the_guarantee_to_the_test(outcomes):
    totals = Totals()
    for outcome in outcomes:
        totals.add(outcome)
    assert totals.counts["Guarantee", "covered"] > 50
    assert totals.counts["Guarantee", "covered, and arrived after its sender had left for good"] > 8
    assert sum(heading == "Faults" for heading, _ in +totals.counts) > 20


def test_one_seed_gives_one_run_whatever_the_keys(outcomes, tmp_path):
    again = run_seed(hamlet(tmp_path, 0), SEEDS[0])
    assert again == outcomes[0]
    assert again.digest != outcomes[1].digest


def ignoring_the_disk(method, result=None):
    def careless(*arguments):
        with suppress(StorageError):
            return method(*arguments)
        return result

    return careless


def erase_every_old_key(profile):
    profile._db.rows(
        "DELETE FROM receiving_keys WHERE number < (SELECT max(number) FROM receiving_keys)"
    )


@pytest.mark.parametrize(
    ("owner", "name", "broken", "kind"),
    [
        (MailStore, "put", ignoring_the_disk(MailStore.put), "acknowledged uncommitted"),
        (ClientState, "accept", ignoring_the_disk(ClientState.accept, True), "deleted unsaved"),
        (Profile, "_erase_keys", erase_every_old_key, "stored mail lost"),
        (Profile, "_erase_keys", lambda _profile: None, "old key kept"),
        (outbox, "LIFETIME_S", 3600.0, "expired early"),
        (
            MailSender,
            "poll",
            lambda self, _now: setattr(self, "next_timer", -math.inf),
            "exception",
        ),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_a_broken_product_is_caught(town_map, monkeypatch, owner, name, broken, kind):
    monkeypatch.setattr(owner, name, broken)
    monkeypatch.setattr(faults, "DISK_FAULT_CHANCES", [max(faults.DISK_FAULT_CHANCES)])
    assert any(
        it.kind == kind for seed in range(20) for _, it in run_seed(town_map, seed).violations
    )
