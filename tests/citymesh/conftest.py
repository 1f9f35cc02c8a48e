import shutil
import sys
from dataclasses import dataclass

import pytest

import citymesh
from citymesh.cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    citymesh.town(folder / "town.osm.pbf", buildings=120, seed=1)
    citymesh.build(folder / "town.osm.pbf", folder / "city", protocol="paper")
    return folder


@pytest.fixture
def here(originals, tmp_path, monkeypatch):
    """The working folder, with a map `town.osm.pbf` and the `city` built from it."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(here, monkeypatch, capfd):
    """Runs a command line in this process. An uncaught exception fails the test."""

    def command(line):
        monkeypatch.setattr(sys, "argv", ["citymesh", *filter(None, line.split(" "))])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Outcome(stopped.value.code or 0, *capfd.readouterr())

    return command
