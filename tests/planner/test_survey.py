import numpy as np
import pytest
from scipy.spatial.distance import cdist

from citymap.support.progress import quietly
from planner.check.links import FaultyPlan
from planner.check.survey import checked
from planner.islands import Islands, parts
from planner.plan import Link, Plan, Site
from planner.survey.critical import cut_off
from planner.survey.surveying import by_range


def plain_islands(xy, range_m):
    return parts(len(xy), np.argwhere(cdist(xy, xy) <= range_m))


@pytest.mark.parametrize(
    "xy",
    [
        np.random.default_rng(0).uniform(0, 900, (150, 2)),
        np.array([(x * x, 0.0) for x in range(60)]),
        np.array([(x, y) for x in range(0, 500, 70) for y in range(0, 500, 90)] * 2, float),
        np.zeros((3, 2)),
        np.ones((1, 2)),
    ],
    ids=["scattered", "a line", "a grid, twice", "one place", "one device"],
)
def test_islands_are_those_of_all_pairs_in_range(xy):
    for found in by_range(Islands.of(xy, 65.0)):
        sizes = np.bincount(plain_islands(xy, found.range_m))
        assert found.islands == len(sizes)
        assert found.largest_share == pytest.approx(sizes.max() / len(xy), abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_what_a_building_cuts_off_is_what_removing_it_does(seed):
    random = np.random.default_rng(seed)
    homes = np.sort(np.append(np.arange(70), random.integers(0, 25, 50)))
    xy = random.uniform(0, 600, (70, 2))[homes] + random.uniform(-60, 60, (120, 2))
    islands, expected = Islands.of(xy, 70.0), np.zeros(70, int)
    for building in range(70):
        for rows in islands.members:
            if len(rest := rows[homes[rows] != building]):
                expected[building] += len(rest) - np.bincount(plain_islands(xy[rest], 70)).max()
    assert expected.any()
    assert cut_off(islands, homes, quietly).tolist() == expected.tolist()


def test_the_checker_refuses_an_island_that_no_link_holds_together():
    sites = [Site(1, 1 + it / 1e4, "device", properties={"island": 1}) for it in range(3)]
    assert checked(Plan(sites, [Link(0, 1), Link(1, 2)]), 70) == Plan(sites)
    with pytest.raises(FaultyPlan, match="not those that its links make"):
        checked(Plan(sites, [Link(0, 1)]), 70)
