import math

import pytest

from node.wire.address import INDEX_BITS
from testbed.mail_town.map_versions import map_versions
from testbed.mail_town.rebuild import Rollout, run_rebuild

pytestmark = pytest.mark.slow

SEED = 0


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    return map_versions(tmp_path_factory.mktemp("resilient"), SEED, "resilient")


@pytest.fixture(scope="module")
def paper_maps(tmp_path_factory):
    return map_versions(tmp_path_factory.mktemp("paper"), SEED, "paper")


def failed(outcome):
    assert outcome.names_removed
    assert outcome.violations == []
    return [name for name, wait_s in outcome.waits_s.items() if wait_s == math.inf]


def test_the_changed_map_removes_an_inbox_and_reaches_into_new_cells(maps):
    sites = maps.town_map.sites
    old_cells = {site.bundle.building >> INDEX_BITS for site in sites[: maps.added[0]]}
    assert len(old_cells) > 20
    assert sites[maps.added[-1]].bundle.building >> INDEX_BITS not in old_cells
    assert maps.inboxes[0] in maps.removed
    assert maps.inboxes[1] in maps.newer
    assert {site.bundle.serial for site in maps.newer.values()} == {2}


@pytest.mark.parametrize("rollout", Rollout)
def test_old_cards_and_stored_mail_work_after_a_rebuild(maps, rollout):
    """The one known limit: a router with an old table may have no way to the new street."""
    outcome = run_rebuild(maps, SEED, rollout, is_demolished=True)
    may_be_cut_off = rollout is not Rollout.ALL and outcome.is_newcomer_remote
    excused = {"newcomer, to an old card", "to a newcomer"} if may_be_cut_off else set()
    assert set(failed(outcome)) <= excused


def test_mail_works_while_buildings_that_left_the_map_run_on(maps):
    assert failed(run_rebuild(maps, SEED, Rollout.ALL, is_demolished=False)) == []


def test_under_paper_mail_works_once_every_router_has_the_new_bundle(paper_maps):
    assert failed(run_rebuild(paper_maps, SEED, Rollout.ALL, is_demolished=True)) == []


def test_under_paper_old_buildings_keep_their_mail_through_a_rollout(paper_maps):
    """It can do no more: an old table lacks the new cells, and may name a demolished waypoint."""
    outcome = run_rebuild(paper_maps, SEED, Rollout.RANDOM_HALF, is_demolished=False, patience_s=45)
    assert not {"stored mail, read in an old building", "old card, between old buildings"} & set(
        failed(outcome)
    )
