"""Real processes under stress: lost frames, SIGKILL and junk. The benchmarks run these longer."""

from testbed.stress import inbox_crashes, junk_flood, lossy_line

ACKNOWLEDGING_BEFORE_THE_COMMIT = """
import contextlib, itertools
from inbox.support.database import Database
writes = itertools.count(1)

@contextlib.contextmanager
def writing(self):
    if not self._sqlite.in_transaction:
        self.rows("BEGIN IMMEDIATE")
    yield
    if next(writes) % 25 == 0:
        self.commit()

Database.writing = writing
"""


def test_mail_crosses_eleven_lossy_hops(rig):
    figures = lossy_line.measure(rig, lossy_line.Case("resilient", 9, "router", messages=3), seed=1)
    assert (len(figures.times_s), figures.repeats) == (3, 0)
    assert 0.1 < figures.share_lost < 0.3


def test_a_killed_inbox_loses_and_repeats_nothing_that_it_acknowledged(rig):
    figures = inbox_crashes.measure(rig, kills=12, seed=1)
    assert figures.stored and figures.deleted
    assert (figures.lost, figures.shown_twice, figures.handed_out_again) == (0, 0, set())


def test_the_kills_show_up_an_inbox_that_acknowledges_before_it_commits(rig, altered):
    figures = inbox_crashes.measure(rig, 12, 1, altered(ACKNOWLEDGING_BEFORE_THE_COMMIT))
    assert figures.lost and figures.handed_out_again


def test_a_node_carries_mail_after_junk_of_every_kind(rig):
    figures = junk_flood.measure(
        rig, junk_flood.Case("resilient", inbox=True, updates=False), frames=10_000
    )
    counters = figures.counters
    assert all(counters[it] for it in ("heard", "malformed", "foreign", "delivered", "over_limit"))
    assert all(counters["inbox"][it] for it in ("stored", "junk", "forged"))
    assert all(counters["alerts"][it] for it in ("taken", "forged", "replayed"))
    assert figures.carries_mail
    assert figures.idle_mib < figures.peak_mib < 35
