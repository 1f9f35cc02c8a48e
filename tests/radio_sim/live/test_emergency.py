"""A run's own alerts, desks and calls for help, in virtual time."""

import shutil

import pytest

from citymap.city.folder import City
from node import telemetry as t
from radio_sim.live.world.desks import CLOSE_AFTER_S
from radio_sim.live.world.drills import ALERT_LIFETIME_S
from radio_sim.live.world.scenario import Event, Scenario
from testbed.alert_spread import spread
from tests.radio_sim.live.harness import in_trio, live_town

QUIET = {"residents": 3, "loss": 0, "messages_per_s": 0, "walking": 0}


@in_trio
async def test_a_scenarios_alert_is_an_exercise_for_every_resident_and_then_ends(row):
    async with live_town(row, Scenario(**QUIET, events=(Event(3, "alert", say="Go up"),))) as town:
        told = []
        town.on_event = told.append
        await town.world.scheduler.run(10)
        emergency = town.emergencies.emergency()
        [alert] = emergency.alerts
        assert (alert.status, alert.routers, alert.reached) == ("exercise", 10, 10)
        assert told == ["Exercise: Go up"] and t.decode(t.encode(emergency)) == emergency
        for resident in town.residents.all:
            [held] = resident.state.bulletins.alerts()
            assert held.head.is_drill and held.alert.text().text == "Go up"
        await town.world.scheduler.run(10 + ALERT_LIFETIME_S)
        assert not town.emergencies.emergency().alerts


@in_trio
async def test_a_scenarios_calls_reach_the_runs_desks_which_answer_and_close_them(row):
    async with live_town(row, Scenario(**QUIET, events=(Event(3, "sos", share=1),))) as town:
        await town.world.scheduler.run(15)
        assert len(town.emergencies.services().desks) == 2 and town.emergencies.emergency().calls
        assert [it.message.state for it in town.tracker.messages.values()] == ["confirmed"] * 3
        assert {it.state.sos.latest().state for it in town.residents.all} == {"answered"}
        await town.world.scheduler.run(15 + CLOSE_AFTER_S)
        assert {it.state.sos.latest().state for it in town.residents.all} == {"closed"}
        assert not town.emergencies.emergency().calls


@in_trio
async def test_without_the_authoritys_key_a_run_goes_on_and_says_what_it_cannot_do(row, tmp_path):
    shutil.copytree(row, tmp_path / "city", ignore=shutil.ignore_patterns("authority.key"))
    events = (Event(3, "alert"), Event(3, "sos", share=1))
    async with live_town(tmp_path / "city", Scenario(**QUIET, events=events)) as town:
        told = []
        town.on_event = told.append
        await town.world.scheduler.run(10)
        assert told[0].startswith("An alert was not sent") and "authority.key" in told[0]
        assert {it.note for it in town.tracker.messages.values()} == {"its sender knows of no desk"}


@pytest.mark.slow
@in_trio
async def test_an_alert_reaches_a_damaged_town_with_far_fewer_frames_than_a_flood(city):
    """In so thin a town, one flood in ten stalls short of 99% until Trickle takes it further."""
    runs = [await spread(City.open(city), seed) for seed in range(12)]
    assert all(it.reachable > 100 for it in runs)
    assert sum(it.reached >= 0.99 * it.reachable for it in runs) > len(runs) / 2
    # About 0.47 frames a device, where a plain flood takes one.
    assert sum(it.frames for it in runs) < 0.55 * sum(it.devices for it in runs)
