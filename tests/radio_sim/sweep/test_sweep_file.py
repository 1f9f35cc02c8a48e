import sys
import textwrap
from dataclasses import fields
from pathlib import Path

import pytest

from citymesh import InputError, Settings
from citymesh.cli import main
from radio_sim.sweep.grid import Town
from radio_sim.sweep.reading import read_grid
from radio_sim.sweep.values import SETTINGS

TOWN = "maps = [{ town = 50 }]\n"


@pytest.fixture
def read(tmp_path):
    def grid_of(text):
        (tmp_path / "s.toml").write_text(text)
        return read_grid(tmp_path / "s.toml")

    return grid_of


def test_every_setting_has_a_key():
    assert {it.name for it in fields(Settings)} - {"protocol"} == SETTINGS.keys() - {"seeds"}


def test_a_fault_overrides_a_protocol_which_overrides_the_top(read):
    grid = read(
        TOWN + 'protocols = ["resilient", "flood"]\npairs = 9\n[flood]\npairs = 2\n'
        '[[faults]]\nname = "a"\n[[faults]]\nname = "b"\npairs = 5'
    )
    assert [(it.fault, it.settings.protocol, it.settings.pairs) for it in grid.runs] == [
        ("a", "resilient", 9),
        ("a", "flood", 2),
        ("b", "resilient", 5),
        ("b", "flood", 5),
    ]


def test_one_protocols_setting_does_not_multiply_the_others(read):
    grid = read(TOWN + 'protocols = ["resilient", "paper"]\nk = [1, 10]')
    found = [(it.settings.protocol, it.settings.k) for it in grid.runs]
    assert found == [("resilient", None), ("paper", 1), ("paper", 10)]


@pytest.mark.parametrize(
    ("line", "seeds"),
    [("", [0]), ("seeds = 3", [0, 1, 2]), ("seed = 3", [3]), ("seeds = [3]", [3])],
)
def test_seeds_are_a_count_or_a_list(read, line, seeds):
    assert [it.settings.seed for it in read(TOWN + line).runs] == seeds


def test_the_example_in_help_is_a_sweep_whose_paths_start_beside_it(
    read, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(sys, "argv", ["citymesh", "sweep", "--help"])
    with pytest.raises(SystemExit):
        main()
    shown = capsys.readouterr().out.replace("\b", "")
    (tmp_path / "porto.osm.pbf").touch()
    (tmp_path / "built-city").mkdir()
    grid = read(textwrap.dedent(shown[shown.index("maps =") : shown.index("Also:")]))
    assert len(grid.runs) == 3 * (1 + 2) * 5 * 3 * 2
    assert {it.map.name: it.map.source for it in grid.runs} == {
        "porto": tmp_path / "porto.osm.pbf",
        "built-city": tmp_path / "built-city",
        "town-3000": Town(3000, 0),
    }


@pytest.mark.parametrize(
    "shipped", sorted(Path(__file__).parents[3].glob("sweeps/*.toml")), ids=str
)
def test_each_shipped_sweep_compares_the_papers_protocol_with_ours(shipped, tmp_path):
    for name in ("sweeps", "out/cities/porto", "out/cities/monaco", "out/cities/reisterstown"):
        (tmp_path / name).mkdir(parents=True)
    (copy := tmp_path / "sweeps" / shipped.name).write_bytes(shipped.read_bytes())
    assert {it.settings.protocol for it in read_grid(copy).runs} >= {"paper", "resilient"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "maps is missing"),
        ("maps = [", "not valid TOML"),
        ("maps = []", "line 1: maps is an empty list"),
        ('maps = ["gone.osm"]', "there is no file .*gone.osm"),
        ('maps = ["a\\u0000b"]', "there is no file"),
        ("maps = [3]", "give text in quotes"),
        ("maps = [{ twon = 3 }]", "did you mean 'town'"),
        ("maps = [{ town = 0 }]", "whole number from 1"),
        ("maps = [{ seed = 1 }]", "a map is a path or a town"),
        ("maps = [{ town = 5 }, { town = 5 }]", "has town-5 twice"),
        (TOWN + "los = 0.1", "line 2: there is no key 'los' here; did you mean 'loss'"),
        (TOWN + "conduit_width = 5", "did you mean 'conduit_width_m'"),
        (TOWN + 'protocols = ["papr"]', "line 2: .*did you mean 'paper'"),
        (TOWN + "loss = [0.1, 0.7]", "line 2: loss is 0.7; give a value from 0 to 0.5"),
        (TOWN + "loss = [0.1, 0.10]", "has 0.1 twice"),
        (TOWN + 'loss = "0.1"', "give a number"),
        (TOWN + "loss = nan", "give a number"),
        (TOWN + "loss = true", "give a number"),
        (TOWN + "loss = [[0.1]]", "give a number"),
        (TOWN + "pairs = 2.5", "give a whole number"),
        (TOWN + "seeds = 0", "whole number from 1"),
        (TOWN + "seed = 1\nseeds = 2", "keep one"),
        (TOWN + "collisions = 1", "true or false"),
        (TOWN + "k = 3", "k is only for paper"),
        (TOWN + 'protocols = "paper"\nk = 300', "line 3: k is 300.0"),
        (TOWN + "[flood]\npairs = 1", "flood is not among the protocols"),
        (TOWN + "fail_areas = [1, 2, 3]", r"give \[\[LAT, LON, RADIUS"),
        (TOWN + "fail_areas = [[1, 2, 0]]", "line 2: the radius of fail_areas"),
        (TOWN + 'devices = "gone.csv"', "there is no file"),
        (TOWN + 'lat_column = "y"', "line 2: .*add devices"),
        (TOWN + "[[faults]]\nloss = 0.1", "fault 1: name is missing"),
        (TOWN + '[[faults]]\nname = "a"\n[[faults]]\nname = "a"', "line 5, fault 2: .*taken"),
        (TOWN + '[[faults]]\nname = "a"\nprotocols = "paper"', "move it above"),
        (TOWN + 'rate = 5\n[[faults]]\nname = "a"\nfail_midpath_m = 9', "line 5, .*drop rate"),
        (TOWN + f"seeds = 99999\npairs = {[*range(1, 9999)]}", "999,790,002 runs, over the limit"),
    ],
    ids=lambda text: text.removeprefix(TOWN)[:30],
)
def test_a_wrong_file_is_refused_with_its_place_and_a_remedy(read, text, words):
    with pytest.raises(InputError, match=f"s.toml.*{words}"):
        read(text)
