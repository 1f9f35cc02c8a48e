import pytest

from tests.radio_sim.live.harness import row_city, small_town


@pytest.fixture(scope="session")
def cities(tmp_path_factory):
    return tmp_path_factory.getbasetemp()


@pytest.fixture(scope="session")
def city(cities):
    return small_town(cities)


@pytest.fixture(scope="session")
def row(cities):
    return row_city(cities)
