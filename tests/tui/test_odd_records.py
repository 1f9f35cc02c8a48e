"""The dashboard against a mock run, which says what no real one would."""

from dataclasses import fields, is_dataclass, replace
from itertools import count

import pytest

from node import telemetry as t
from tests.tui.driving import OPENING, MockRun, in_asyncio, watching

ODD = "[/x][b]安\x1b[2J$a\\"
SHOWN = "[/x][b]安 [2J$a\\"
MESSAGE = t.Message(1, 0.0, "Ana", "Bo", "hello", "stored", 1.0)
JOURNEY = t.Journey(
    1, [0.0, 0.0, 60.0, 0.0], 3, [t.Leg("deposit", 0, 1, [0, 1], "stalled")], [0], [1], ""
)
INSPECTION = t.Inspection(0, 0.0, 0.0, 1, [t.Device(1, True, {"sent": 1}, 1)], 1, ["here"])
SAMPLE = t.Sample(0.0, 1, 1, 1.0, 1.0, 1.0, 1.0, 1.0, 1, 1.0)
SITE = t.Site("tent", 4.0, 4.0)
ALERT = t.Alert("1", "actual", "flood", [[0.0, 0.0, 60.0, 9.0, 0.0, 0.0]], 2, 1)
HUGE = 10**15 - 1


def filled(value, number):
    """With `number` in place of every number, but for the ones that name what was chosen."""
    if is_dataclass(value):
        names = {field.name for field in fields(value)} - {"id", "message", "building"}
        return replace(value, **{name: filled(getattr(value, name), number) for name in names})
    if isinstance(value, list):
        return [filled(it, number) for it in value]
    return type(value)(number) if type(value) in (int, float) else value


async def look_at_everything(run, user, *records):
    marker = t.Power([HUGE, *user.model.dark])
    run.say(*records, marker)
    await user.until(lambda: user.model.dark == marker.dark)
    for keys in (("m", "enter"), ("escape", "0", "enter")):
        await user.press(*keys)
        run.say(*(it for it in records if isinstance(it, t.Journey)))
        await user.pilot.pause(0.15)
        assert len(user.strips) == user.app.size.height and user.app.return_code is None


@pytest.mark.slow
@in_asyncio
async def test_text_from_the_run_is_never_markup_or_a_control_code():
    async with MockRun() as run, watching(run.address, (200, 60)) as user:
        _, town, block, tick = OPENING
        run.say(
            replace(town, name=f"n{ODD}", scenario=f"s{ODD}"),
            t.Block([replace(it, address=f"a{ODD}") for it in block.buildings]),
            tick,
            replace(MESSAGE, sender=f"f{ODD}", text=f"t{ODD}"),
            replace(JOURNEY, note=f"j{ODD}"),
            replace(INSPECTION, table=[f"e{ODD}"]),
        )
        await user.sees(f"n{SHOWN}", f"s{SHOWN}", f"f{SHOWN}", f"t{SHOWN}")
        run.say(t.Notice(0, f"o{ODD}"), t.Refusal(f"r{ODD}"))
        await user.sees(f"o{SHOWN}", f"R{SHOWN}")
        run.say(t.Emergency([replace(ALERT, status="new", text=f"w{ODD}")], []))
        run.say(t.Services([replace(SITE, name=f"d{ODD}")], [], []))
        await user.sees(f"TEST has reached 1 of 2 live routers: w{SHOWN}")
        await user.press("m")
        await user.sees(f"#1 f{SHOWN}", f"J{SHOWN}", f"stalled at a{SHOWN}")
        await user.click_building(0)
        await user.sees(f"Building a{SHOWN}", f"e{SHOWN}", f"Desk: d{SHOWN}")
        assert "\x1b" not in user.screen
        assert {strip.cell_length for strip in user.strips} == {200}


@pytest.mark.slow
@in_asyncio
async def test_absurd_numbers_do_not_crash_it():
    async with MockRun() as run, watching(run.address) as user:
        _, town, block, tick = OPENING
        for number in (0, -1, 1e-320, HUGE, -HUGE):
            news = [
                replace(tick, aired=[0]),
                MESSAGE,
                JOURNEY,
                INSPECTION,
                t.Gap(1),
                t.Notice(0, ""),
            ]
            news += [t.Phones([0.0] * 3, [0.0]), SAMPLE, t.Services([SITE], [SITE], [SITE])]
            news += [t.Emergency([ALERT, replace(ALERT, rings=[[], [0.0] * 3])], [0.0] * 3)]
            rippling = replace(tick, t=0.3, speed=number, aired=[0])
            await look_at_everything(
                run,
                user,
                replace(town, range_m=number),
                t.Block([block.buildings[0], filled(block.buildings[1], number)]),
                replace(SAMPLE, delivered=-HUGE),
                *filled(news, number),
                replace(tick, aired=[0, 1]),
                rippling,
            )


@pytest.mark.slow
@in_asyncio
async def test_empty_and_endless_values_do_not_crash_it():
    async with MockRun() as run, watching(run.address) as user:
        for text in ("", "安 " * 20_000):
            await look_at_everything(
                run,
                user,
                t.Town(text, text, text, text, 1, 0, 0.0, 0.0),
                t.Block([t.Building(text, [], [0.0, 0.0], 0)]),
                OPENING[-1],
                t.Message(1, 0, text, text, text, "expired", None),
                t.Journey(1, [], 0, [t.Leg("receipt", 0, None, [], "stalled")], [], [], text),
                t.Inspection(0, 0, 0, 0, [t.Device(0, False, {text: 1}, None)], 0, [text]),
                t.Notice(0, text),
                t.Refusal(text),
            )


@pytest.mark.slow
@pytest.mark.parametrize(
    "records",
    [
        [b"rubbish\n"],
        [OPENING[1], t.Block([t.Building("a", [], [], 0)] * 2)],
        [OPENING[1], t.Block([t.Building("a", [[1.0]], [1.0, 2.0, 3.0], 0)] * 2)],
    ],
)
@in_asyncio
async def test_a_garbled_run_is_named_and_tried_again(records):
    async with MockRun() as run, watching(run.address) as user:
        run.say(*records)
        await user.until(lambda: user.app.source.trouble.startswith("garbled"))
        await user.until(lambda: len(run.connections) == 2 and user.model.atlas)


@in_asyncio
async def test_lag_and_missed_records_are_shown_and_unknown_ones_passed_over():
    async with MockRun() as run, watching(run.address) as user:
        run.say(b'{"type": "novelty"}\n', t.Gap(1234), replace(OPENING[-1], lag_s=2.5))
        await user.sees("lagging 2.5 s", "missed 1,234 records")
        assert len(run.connections) == 1


@in_asyncio
async def test_a_burst_of_notices_does_not_bury_the_map():
    async with MockRun() as run, watching(run.address) as user:
        run.say(*(t.Notice(0, f"news {number}.") for number in range(20)))
        await user.sees("news 19.")
        assert user.screen.count("news") <= 3


@in_asyncio
async def test_a_long_text_is_folded_and_not_cut():
    async with MockRun() as run, watching(run.address) as user:
        run.say(replace(MESSAGE, text="The school has water, blankets and a generator."))
        await user.sees("Ana → Bo")
        await user.press("m")
        await user.sees("generator.")


@in_asyncio
async def test_a_chosen_message_keeps_its_place_until_it_is_too_old_for_the_list():
    numbers = count(1)

    def more(many):
        return [replace(MESSAGE, id=next(numbers)) for _ in range(many)]

    async with MockRun() as run, watching(run.address) as user:
        run.say(replace(*more(1), sender="First"))
        await user.sees("First → Bo")
        await user.press("m")
        run.say(*more(100))
        await user.sees("Messages 101")
        assert user.screen.count("First → Bo") == 2
        run.say(*more(t.MESSAGES_KEPT))
        await user.until(lambda: user.marks.message is None)
        assert len(user.model.messages) == t.MESSAGES_KEPT


@in_asyncio
async def test_a_message_can_be_chosen_before_the_list_has_drawn_it():
    async with MockRun() as run, watching(run.address) as user:
        user.model.apply(MESSAGE)
        user.app.action_messages()
        assert user.marks.message == MESSAGE.id
