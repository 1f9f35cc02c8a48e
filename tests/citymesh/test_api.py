import re
from pathlib import Path

import pytest

import citymesh
from tests.citymesh.surface import PINNED, api_lines


def test_all_that_was_released_is_still_there():
    """A line of `api.txt` may only be widened. Programs depend on it."""
    assert set(PINNED.read_text().splitlines()) - set(api_lines()) == set()


def test_all_that_is_public_is_pinned():
    """After adding to the API, run `python -m tests.citymesh.surface`."""
    assert set(api_lines()) - set(PINNED.read_text().splitlines()) == set()


def test_every_public_name_is_in_the_docs():
    text = (Path(__file__).parents[2] / "docs/reference/api.md").read_text()
    assert [name for name in citymesh.__all__ if not re.search(rf"`{name}\b", text)] == []


def test_a_loaded_city_stands_for_its_folder(tmp_path):
    citymesh.town(tmp_path / "map.osm.pbf", buildings=60, seed=1)
    report = citymesh.build(tmp_path / "map.osm.pbf", tmp_path / "city")
    city = citymesh.load_city(tmp_path / "city")
    assert (city.buildings, city.serial, city.fingerprint) == (60, 1, report.fingerprint)
    table = citymesh.export_table(city, tmp_path / "b", at=city.centre)
    assert (table.lat, table.lon) == pytest.approx(city.centre, abs=2e-6)
    assert (
        citymesh.plan_survey(city).devices
        == citymesh.simulate(city, citymesh.Settings(pairs=1)).devices
    )
    with pytest.raises(citymesh.InputError, match="is not a city"):
        citymesh.load_city(tmp_path)
