"""Keys that change a real run. A second connection checks that they did."""

import asyncio
import signal

import pytest

from node import telemetry as t
from tests.radio_sim.live.harness import Peer, Run, scenario_file
from tests.tui.driving import in_asyncio, watching
from tui import palette as p

pytestmark = pytest.mark.slow


async def tick_of(run, condition):
    def wait():
        with Peer(run.address) as witness:
            return witness.next(t.Tick, condition)

    return await asyncio.to_thread(wait)


def eastwards(user):
    return user.model.atlas.centres[:, 0].argsort().tolist()


@in_asyncio
async def test_pause_step_speed_and_loss(street_run):
    async with watching(street_run.address) as user:
        await user.press("space")
        paused = await tick_of(street_run, lambda it: it.paused)
        await user.sees("PAUSED")
        await user.press("full_stop")
        await tick_of(street_run, lambda it: it.t == pytest.approx(paused.t + 0.05, abs=0.002))
        for key, speed, loss in [("]", 2, 0), ("[", 1, 0), ("L", 1, 0.05), ("l", 1, 0)]:
            await user.press(key)
            wanted = (speed, loss)
            await tick_of(street_run, lambda it, wanted=wanted: (it.speed, it.loss) == wanted)
            await user.sees(f"speed {speed}×", f"loss {loss:.0%}")
        await user.press("space")
        await tick_of(street_run, lambda it: not it.paused and it.t > paused.t + 0.1)


@in_asyncio
async def test_a_blackout_under_the_cursor_shows_to_every_viewer_until_restored(street_run):
    async with watching(street_run.address) as user, watching(street_run.address) as other:
        line = eastwards(user)
        await user.click_building(line[4])
        await user.press("left_parenthesis", "left_parenthesis", "left_parenthesis", "b")
        await user.sees("1 router went dark", "router 1 dark", "+ 25 m")
        await other.sees("routers 10, 1 dark")
        assert other.model.dark == [line[4]]
        await other.until(lambda: p.DARK in other.drawn)
        await user.click_building(line[8])
        await user.press("b")
        await user.until(lambda: len(user.model.dark) == 2)
        await user.press("r")
        await user.until(lambda: user.model.dark == [line[4]])
        await other.press("R")
        await user.until(lambda: user.model.dark == [] and p.DARK not in user.drawn)


@in_asyncio
async def test_a_packet_between_two_buildings_arrives_and_then_stalls_at_a_blackout(street_run):
    async with watching(street_run.address, (140, 40)) as user:
        line, addresses = eastwards(user), user.model.atlas.addresses

        async def send(source, destination):
            for building in (source, destination):
                await user.click_building(building)
                await user.press("s")

        await send(line[0], line[0])
        await user.sees("another building first", "Pick the other building")
        await user.press("escape")
        await send(line[0], line[9])
        await user.sees("confirmed", f"9 hops  arrived at {addresses[line[9]]}")
        await user.click_building(line[6])
        await user.press(*["left_parenthesis"] * 3, "b", *["right_square_bracket"] * 2)
        await send(line[6], line[0])
        await user.sees("The source building is dark")
        await send(line[0], line[9])
        await user.until(
            lambda: f"stalled at {addresses[line[5]]}" in user.screen and p.STALL in user.drawn
        )


@in_asyncio
async def test_the_palette_runs_a_command(street_run):
    async with watching(street_run.address) as user:
        await user.press("ctrl+p")
        await user.sees("Black out the circle")
        await user.press(*"slower")
        await user.until(lambda: "Key: [" in user.screen and "Black out the" not in user.screen)
        await user.press("enter")
        await tick_of(street_run, lambda it: it.speed == 0.5)
        await user.press("ctrl+p", *"filter the m")
        await user.until(lambda: "Key: /" in user.screen and "Key: b" not in user.screen)
        await user.press("enter")
        await user.sees("esc clears")


@in_asyncio
async def test_it_reconnects_to_a_run_that_is_started_again(row):
    with Run(row, "--scenario", "quiet-day", "--paused") as first:
        async with watching(first.address) as user:
            await user.press("b")
            await user.sees("routers went dark")
            first.stop(signal.SIGKILL)
            await user.sees("reconnecting")
            await user.press("b")
            await user.sees("nothing was done")
            with await asyncio.to_thread(Run, row, port=first.port) as second:
                await user.until(lambda: user.model.town.scenario == "ordinary day")
                await user.sees("routers 10 ", "→")
                await user.until(lambda: p.FRAME in user.drawn)
                assert user.model.dark == []
                await asyncio.to_thread(second.stop)
                await user.sees("the run has ended")


@in_asyncio
async def test_an_exercise_and_a_call_for_help_are_started_by_key_and_shown(row, tmp_path):
    scenario = scenario_file(tmp_path, "residents = 2\nmessages_per_s = 0\nloss = 0")
    with Run(row, "--scenario", scenario) as run:
        async with watching(run.address, (140, 40)) as user:
            await user.press("a", "exclamation_mark")
            await user.sees("EXERCISE 100%", "1 SOS", "This is only an exercise")
            user.app.clear_notifications()
            await user.until(lambda: p.CALL in user.drawn and p.DESK in user.drawn)
            assert "ALERT" not in user.screen
