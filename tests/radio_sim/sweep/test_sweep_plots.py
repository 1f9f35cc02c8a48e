import pytest

from radio_sim.sweep import plots
from radio_sim.sweep.folder import Folder
from radio_sim.sweep.reading import read_grid
from radio_sim.sweep.summary import summarise

pytestmark = pytest.mark.slow


@pytest.fixture
def cases_of(swept, tmp_path):
    """A grid's cases, as if each of its runs had given one real result."""
    outcome = Folder(swept / "whole").outcome(min((swept / "whole/runs").iterdir()).stem)

    def summary(text):
        (tmp_path / "s.toml").write_text(text)
        grid = read_grid(tmp_path / "s.toml")
        return summarise(grid.runs, [outcome] * len(grid.runs)), grid.varied

    return summary


@pytest.mark.parametrize(
    ("text", "along", "titles"),
    [
        ("", "map", [""]),
        ('[[faults]]\nname = "a"\n[[faults]]\nname = "b"', "fault", ["town-5", "town-6"]),
        ("k = [1, 2]\nloss = [0, 0.1, 0.2]", "loss", ["town-5", "town-6"]),
        (
            "k = [1, 2, 3]\ncollisions = [true, false]",
            "k",
            [f"town-{size}, collisions = {it}" for size in (5, 6) for it in (True, False)],
        ),
    ],
)
def test_every_case_has_a_point_of_its_own(cases_of, text, along, titles):
    start = 'maps = [{ town = 5 }, { town = 6 }]\nprotocols = ["resilient", "paper"]\n'
    cases, varied = cases_of(start + text)
    found, panels = plots._arranged(plots._PLOTS[0], cases, varied)
    assert (found, [*panels]) == (along, titles)
    assert sum(len(line) for panel in panels.values() for line in panel.values()) == len(cases)


def test_a_name_is_drawn_as_text(cases_of, tmp_path, monkeypatch):
    monkeypatch.setattr(plots, "_PLOTS", plots._PLOTS[:1])
    cases, varied = cases_of("maps = [{ town = 5, name = '$\\nonsense^$ 東京' }]")
    assert plots.write_plots(tmp_path, cases, varied) == [tmp_path / "delivery.png"]
