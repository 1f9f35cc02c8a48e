import csv
import shutil

import pytest

import citymesh
from radio_sim.sweep import running

GRID = """
maps = ["city"]
protocols = ["resilient", "paper"]
seeds = 3
pairs = 3
loss = [0, 0.3]
"""


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    """A town's map, its `city`, `grid.toml`, and `whole`, which that wrote undisturbed."""
    folder = tmp_path_factory.mktemp("swept")
    citymesh.town(folder / "town.osm.pbf", buildings=100, seed=1)
    citymesh.build(folder / "town.osm.pbf", folder / "city")
    shutil.copytree(folder / "city", folder / "unswept")
    (folder / "grid.toml").write_text(GRID)
    citymesh.sweep(folder / "grid.toml", folder / "whole", jobs=2)
    return folder


@pytest.fixture
def here(swept, tmp_path, monkeypatch):
    """A copy of `swept` as the working folder. Sweeps in this process draw nothing, for speed."""
    shutil.copytree(swept, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "write_plots", lambda *_: [])
    return tmp_path


@pytest.fixture
def rows():
    """Reads a sweep's runs, but for their wall time."""

    def read(folder, name="runs.csv"):
        with (folder / name).open(encoding="utf-8", newline="") as file:
            return [{**row, "run_seconds": None} for row in csv.DictReader(file)]

    return read
