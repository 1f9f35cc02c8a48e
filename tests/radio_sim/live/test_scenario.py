import re
from pathlib import Path

import pytest

from node.support.errors import InputError
from radio_sim.live.world.scenario import SHIPPED, Event, find_scenario, read_scenario
from tests.radio_sim.live.harness import scenario_file

FIRST = '[[events]]\nat_s = 1\ndo = "restore"\n'
SECOND = FIRST + "[[events]]\nat_s = 2\n"


def test_the_example_in_the_docs_is_read(tmp_path):
    page = (Path(__file__).parents[3] / "docs/reference/live.md").read_text()
    scenario = read_scenario(scenario_file(tmp_path, re.findall(r"(?s)```toml(.*?)```", page)[0]))
    assert (scenario.name, scenario.messages_per_s) == ("fire", 0.5)
    assert scenario.events[0].centre == (41.1456, -8.6109)
    assert scenario.events[1] == Event(120, "restore")


def test_events_come_in_time_order_and_the_file_gives_the_name(tmp_path):
    scenario = read_scenario(scenario_file(tmp_path, FIRST.replace("1", "9") + FIRST))
    assert (scenario.name, [it.at_s for it in scenario.events]) == ("scenario", [1, 9])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("loss = 0.1\nresidnets = 4", r"line 2: .*'residnets'.*did you mean 'residents'"),
        ("\n[[event]]\nat_s = 1", r"line 2: .*did you mean 'events'"),
        ("[events]\nat_s = 1", r"line 1: .*start each with \[\[events\]\]"),
        (SECOND + 'do = "blackout"\nradius = 5', r"line 7, event 2: .*mean 'radius_m'"),
        (SECOND + 'do = "Blakout"', r"line 6, event 2: .*failures.*mean 'blackout'"),
        (SECOND + 'do = "blackout"', r"line 4, event 2: blackout needs radius_m or share"),
        (SECOND, r"event 2: do is missing"),
        (FIRST + "residents = 3", r"line 4, event 1: .*move it above the first event"),
        (FIRST + "loss = 0.2", r"line 4, event 1: restore takes no loss"),
        (FIRST + "share = 0.2\nradius_m = 4", r"keep one"),
        (FIRST + "centre = [1, 2]", r"needs radius_m or share"),
        (FIRST + "centre = [91, 2]", r"line 4, event 1: centre is \[91, 2\]; give two numbers"),
        ("loss = 10", r"line 1: loss is 10; give a number from 0 to 0.5"),
        ("loss = nan", r"loss is nan"),
        ("residents = 2.5", r"a whole number"),
        ("residents = true", r"a whole number"),
        ('across_islands = "yes"', r"true or false"),
        ('"\\u001b[2J" = 1', r"no key '\\x1b"),
        ("format = 2\nnovelty = 1", r"format 2; upgrade"),
        ("loss = ", r"not valid TOML"),
        ("#" * (5 << 20), r"too large"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_mistake_is_told_with_its_place_and_remedy(tmp_path, text, said):
    with pytest.raises(InputError, match=rf"scenario\.toml.*{said}"):
        read_scenario(scenario_file(tmp_path, text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    original = SHIPPED / "earthquake.toml"
    (tmp_path / "saved.toml").write_text(original.read_text(), encoding, newline="\r\n")
    assert read_scenario(tmp_path / "saved.toml") == read_scenario(original)


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "saved.toml").write_text('name = "inundação"', "cp1252")
    with pytest.raises(InputError, match="not text in UTF-8"):
        read_scenario(tmp_path / "saved.toml")


def test_a_file_outranks_a_shipped_scenario_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("flood").mkdir()
    Path("earthquake").touch()
    assert find_scenario("flood") == SHIPPED / "flood.toml"
    assert find_scenario("earthquake") == Path("earthquake")
    with pytest.raises(InputError, match="one of earthquake, flood, quiet-day"):
        find_scenario("tsunami")
