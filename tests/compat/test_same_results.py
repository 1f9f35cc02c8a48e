"""One seed gives the same events in this code as in the latest release.

Each version builds its own city from one map, so the tables are compared too. Unlike the rest of
this folder, these tests are expected to go when behaviour is changed on purpose.
"""

import json
from collections import Counter

import pytest

import citymesh
from testbed.comparison import PROTOCOLS, differences, first_difference, recording, trace

PAIRS, SEED = 6, 1


@pytest.fixture(scope="module")
def cities(latest_release, current, tmp_path_factory):
    """Each version with its city, the release first."""
    map_file = tmp_path_factory.mktemp("map") / "town.osm.pbf"
    citymesh.town(map_file, buildings=200, seed=1)
    released_city, city = (tmp_path_factory.mktemp(it) / "town" for it in ("released", "current"))
    latest_release.report("build", map_file, "-o", released_city)
    citymesh.build(map_file, city)
    return (latest_release, released_city), (current, city)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_trace_is_the_same_as_the_releases(cities, protocol):
    released, current = (trace(*it, protocol, PAIRS, SEED) for it in cities)
    assert first_difference(released, current) is None

    events = list(map(json.loads, released))
    counts = Counter(it["event"] for it in events)
    assert counts["send"] == PAIRS and counts["deliver"] and counts["frame"] > 50
    assert any(it.get("dark") for it in events)
    if protocol in ("resilient", "gpsr"):  # The others never try again.
        tries = Counter((it["packet"], it["device"]) for it in events if it.get("kind") == "data")
        assert max(tries.values()) > 2


def test_a_recording_has_the_same_events_as_the_releases(cities):
    released, current = (recording(*it, SEED) for it in cities)
    assert differences(released, current) == {}

    assert [bool(it["dark"]) for it in released["power"]] == [False, True, False]
    [emergency] = released["emergency"]
    assert emergency["calls"] and emergency["alerts"][0]["reached"] > 50
    confirmed = [it for it in released["message"] if it["state"] == "confirmed"]
    assert {it["text"].startswith("SOS") for it in confirmed} == {False, True}
    legs = [leg for it in released["journey"] for leg in it["legs"] if len(leg["path"]) > 2]
    assert {"deposit", "push", "receipt", "sos"} <= {it["purpose"] for it in legs}
