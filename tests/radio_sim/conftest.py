import io
import json
from dataclasses import dataclass

import pytest

import citymesh
from citymap.city import City
from radio_sim.result import Result
from radio_sim.settings import Settings
from radio_sim.simulation import simulate
from radio_sim.trace import Trace


@dataclass
class TracedRun:
    result: Result
    text: str

    def __post_init__(self):
        self.lines = [json.loads(line) for line in self.text.splitlines()]

    def events(self, name):
        return [line for line in self.lines if line["event"] == name]


@pytest.fixture(scope="session")
def small_city(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small-city")
    citymesh.town(folder / "town.osm.pbf", buildings=300, seed=1)
    citymesh.build(folder / "town.osm.pbf", folder / "city", protocol="flood")
    return City.open(folder / "city")


@pytest.fixture(scope="session")
def traced(small_city):
    def run(protocol, **settings):
        file = io.StringIO()
        result = simulate(small_city, Settings(protocol=protocol, **settings), [Trace(file)])
        return TracedRun(result, file.getvalue())

    return run
