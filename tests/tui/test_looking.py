"""Keys and clicks that only look, against a real run of a town."""

import re

import numpy as np
import pytest
from textual.events import Key

from tests.tui.driving import in_asyncio, watching
from tui import palette as p

pytestmark = pytest.mark.slow

FIGURES = ("delivered", "latency", "frames/pkt", "suppressed", "collisions", "backlog", "lag")


@pytest.mark.parametrize("size", [(80, 24), (200, 60)])
@in_asyncio
async def test_the_first_screen_has_the_map_the_figures_and_the_keys(lived_in, size):
    async with watching(lived_in.address, size) as user:
        last = user.model.samples[-1]
        await user.sees(*FIGURES, f"{last.delivered}/{last.sent}", "PAUSED", "00:08", "→")
        await user.sees("◆ inbox", "o phone", "░ dark", "? Help", "q Quit", "palette")
        assert re.search(r"├─+┤ \d+ m", user.screen)
        assert len(re.findall("[⠁-⣿]", user.drawn)) > 100
        assert {p.INBOX, p.PHONE, p.CURSOR} <= set(user.drawn)


@in_asyncio
async def test_keys_pan_and_zoom(lived_in):
    async with watching(lived_in.address) as user:
        whole, (x, y) = user.map.view, user.marks.cursor
        await user.press("right", "up")
        assert user.marks.cursor[0] > x and user.marks.cursor[1] > y and user.map.view == whole
        drawn = user.drawn
        await user.press("plus", "plus", "minus")
        close = user.map.view
        assert close.dot_m == pytest.approx(whole.dot_m / 1.5) and user.drawn != drawn
        await user.press("shift+left", "shift+down")
        assert user.map.view.x < close.x and user.map.view.y < close.y
        await user.press("0")
        assert user.map.view == whole


@in_asyncio
async def test_a_drag_pans_and_the_wheel_zooms_about_the_pointer(lived_in):
    async with watching(lived_in.address) as user:
        whole = user.map.view
        grabbed = whole.place_of(9, 4)
        await user.pilot.mouse_down(user.map, (10, 5))
        await user.pilot.hover(user.map, (20, 9))
        await user.pilot.mouse_up(user.map, (20, 9))
        assert user.map.view.cell_of(grabbed) == (19, 8) and user.marks.building is None
        await user.wheel(user.map, (20, 9), up=True)
        await user.until(lambda: user.map.view.dot_m < whole.dot_m)
        assert user.map.view.cell_of(grabbed) == (19, 8)
        await user.wheel(user.map, (20, 9), up=False)
        await user.until(lambda: user.map.view.dot_m == pytest.approx(whole.dot_m))


@in_asyncio
async def test_a_click_on_a_building_shows_its_routers_counters_and_table(lived_in):
    async with watching(lived_in.address, (200, 60)) as user:
        atlas = user.model.atlas
        building = int(np.flatnonzero(atlas.has_inbox)[0])
        await user.click_building(building)
        await user.sees(f"Building {atlas.addresses[building]}", "router 1 on", "an inbox, with")
        await user.sees(f"heard {user.model.inspection.devices[0].counters['heard']:,}", "Table: ")
        last = user.model.inspection.table[-1]
        assert last not in user.screen
        await user.press("tab", *["pagedown"] * (len(user.app.detail.lines) // 8 + 1))
        await user.sees(last)
        await user.press("escape")
        await user.until(lambda: "Building" not in user.screen)


@in_asyncio
async def test_a_message_is_chosen_by_key_or_click_and_its_path_is_drawn(lived_in):
    async with watching(lived_in.address, (140, 40)) as user:
        rows = await user.until(lambda: user.app.messages.rows)
        await user.press("m", "down", "down", "up")
        await user.sees(f"#{rows[1].id} {rows[1].sender} → {rows[1].recipient}")
        await user.press("end")
        assert user.marks.message == rows[-1].id
        await user.press("home")

        whole = user.map.view
        for index, message in enumerate(rows):
            await user.pilot.click(user.app.messages, (5, index + 1))
            await user.until(lambda it=message: user.model.journey.message == it.id)
            if message.state == "confirmed" and user.model.journey.quiet:
                await user.press("enter")
                await user.pilot.pause(0.2)
                if p.QUIET in user.drawn:  # A path can cover them all.
                    break
        await user.sees(f"{len(user.model.journey.quiet)} kept quiet", "arrived at", message.text)
        assert user.map.view != whole
        assert {"A", "B", p.QUIET} <= set(user.drawn)
        await user.press("escape")
        assert p.CURSOR in user.drawn and "B" not in user.drawn


@in_asyncio
async def test_the_filter_keeps_what_matches_and_its_letters_are_not_commands(lived_in):
    async with watching(lived_in.address) as user:
        everything = list(await user.until(lambda: user.app.messages.rows))
        await user.press("slash", *"ben")
        await user.sees("esc clears", f" of {len(everything)}")
        bens = [it for it in everything if "Ben" in (it.sender, it.recipient)]
        assert user.app.messages.rows == bens != everything and bens
        await user.press("home", "!", "enter")
        await user.until(lambda: user.marks.message is not None)
        assert user.app.messages.rows == [it for it in everything if it not in bens]
        await user.press("slash", *"q[/b]")
        await user.sees("Nothing matches")
        await user.press("escape")
        await user.until(lambda: user.app.messages.rows == everything)
        assert user.model.dark == [] and user.map.has_focus


@in_asyncio
async def test_keys_that_come_at_once_after_the_slash_go_to_the_filter(lived_in):
    async with watching(lived_in.address) as user:
        for key, character in (("slash", "/"), ("q", "q"), ("m", "m"), ("slash", "/")):
            user.app.post_message(Key(key, character))
        await user.until(lambda: user.app.messages.wanted == "qm/")


@in_asyncio
async def test_help_fits_the_smallest_screen_and_q_closes_it_before_it_quits(lived_in):
    async with watching(lived_in.address) as user:
        await user.sees("? Help")
        await user.pilot.click(offset=(user.strips[-1].text.index("Help"), 23))
        await user.sees("move the cursor")
        await user.press("escape")
        await user.until(lambda: "move the cursor" not in user.screen)
        await user.press("question_mark")
        await user.sees("move the cursor", "slower, faster", "confirmed to the sender")
        await user.press("b", "q")
        await user.until(lambda: "move the cursor" not in user.screen)
        assert user.app.return_code is None and user.model.dark == []
        await user.press("q")
        assert user.app.return_code == 0


@in_asyncio
async def test_it_survives_any_resize(lived_in):
    async with watching(lived_in.address) as user:
        first = user.drawn
        for size in [(200, 60), (40, 12), (34, 5), (10, 3), (1, 1), (300, 2), (2, 90)]:
            await user.pilot.resize_terminal(*size)
            await user.press("m", "enter", "right", "plus")
            assert len(user.strips) == size[1]
        await user.pilot.resize_terminal(80, 24)
        await user.press("escape", "0")
        await user.sees(*FIGURES)
        blank = str.maketrans("", "", "\n")
        await user.until(lambda: len(user.drawn.translate(blank)) == len(first.translate(blank)))
        assert p.INBOX in user.drawn


@in_asyncio
async def test_without_colour_the_focus_and_the_choice_still_show(lived_in, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    async with watching(lived_in.address) as user:
        await user.sees("┏━ resilient-town", "╭─ Messages", "✓✓")
        await user.press("m")
        await user.sees("╭─ resilient-town", "┏━ Messages", "frames:")
        segments = [it for strip in user.strips for it in strip if it.style]
        assert any(it.style.reverse and "→" in it.text for it in segments)
        colours = {it.style.color.get_truecolor() for it in segments if it.style.color}
        assert all(red == green == blue for red, green, blue in colours)
