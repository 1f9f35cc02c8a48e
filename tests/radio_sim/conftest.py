import io
import json
from dataclasses import dataclass

import pytest

import citymesh
from citymap.city.folder import City
from radio_sim.experiment.result import Result
from radio_sim.experiment.settings import Settings
from radio_sim.experiment.simulation import simulate
from radio_sim.experiment.trace import Trace


@dataclass
class TracedRun:
    result: Result
    text: str

    def __post_init__(self):
        self.lines = [json.loads(line) for line in self.text.splitlines()]

    def events(self, name):
        return [line for line in self.lines if line["event"] == name]


@pytest.fixture(scope="session")
def generated(tmp_path_factory):
    def build(buildings, seed, protocol="resilient"):
        folder = tmp_path_factory.mktemp("generated")
        citymesh.town(folder / "town.osm.pbf", buildings=buildings, seed=seed)
        citymesh.build(folder / "town.osm.pbf", folder / "city", protocol=protocol)
        return City.open(folder / "city")

    return build


@pytest.fixture(scope="session")
def small_city(generated):
    return generated(300, seed=1, protocol="flood")


@pytest.fixture(scope="session")
def traced(small_city):
    def run(protocol, **settings):
        file = io.StringIO()
        result = simulate(small_city, Settings(protocol=protocol, **settings), [Trace(file)])
        return TracedRun(result, file.getvalue())

    return run
