import pytest

from node import telemetry as t
from tests.radio_sim.live.harness import Peer, Run, row_city, scenario_file, small_town


@pytest.fixture(autouse=True)
def steady_screen(monkeypatch):
    """On a busy machine a toast could come and go between two looks."""
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setattr("tui.app.TOAST_S", 3600)


@pytest.fixture(scope="session")
def row(tmp_path_factory):
    return row_city(tmp_path_factory.getbasetemp())


@pytest.fixture(scope="session")
def lived_in(tmp_path_factory):
    """A run of a town, paused after its residents have written for a while. Nobody changes it."""
    scenario = scenario_file(tmp_path_factory.mktemp("lived"), "residents = 6\nmessages_per_s = 2")
    with Run(small_town(tmp_path_factory.getbasetemp()), "--scenario", scenario, "--paused") as run:
        with Peer(run.address) as viewer:
            viewer.say(t.SetSpeed(4))
            viewer.say(t.Step(8))
            viewer.next(t.Sample, lambda it: it.t == 8)
        yield run


@pytest.fixture(scope="session")
def deserted(row, tmp_path_factory):
    scenario = scenario_file(tmp_path_factory.mktemp("deserted"), "residents = 0")
    with Run(row, "--scenario", scenario) as run:
        yield run


@pytest.fixture
def street_run(deserted):
    """A run of ten buildings in a row with nobody in them, put back to its first settings."""
    with Peer(deserted.address) as viewer:
        for command in (t.SetPower(True, 0, 0, 1e8), t.SetLoss(0), t.SetSpeed(1), t.Pause(False)):
            viewer.say(command)
        viewer.say(t.AskBuilding(0))
        viewer.next(t.Inspection)
    return deserted
