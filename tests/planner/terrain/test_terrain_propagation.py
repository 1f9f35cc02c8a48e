import math

import numpy as np
import pytest
from itmlogic.preparatory_subroutines.qlrpfl import qlrpfl
from itmlogic.preparatory_subroutines.qlrps import qlrps
from itmlogic.statistics.avar import avar

from planner.terrain.budget import Budget
from planner.terrain.coverage import Coverage
from planner.terrain.diffraction import diffraction_db, profile_m
from planner.terrain.itm import Itm
from planner.terrain.propagation import Propagation, free_space_db, hata_db
from planner.terrain.region import GROUND
from testbed.terrain_references import itm_cases
from tests.citymap.heights import height_m


def test_itm_meets_the_five_reference_cases(real_data):
    published, ours = zip(*itm_cases(real_data("itm/p2p.csv").parent), strict=True)
    assert len(ours) == 5
    assert ours == pytest.approx(published, abs=0.02)


def by_itmlogic_alone(ground_m, length_m, mhz):
    wave, curvature, refractivity, ground = qlrps(mhz, np.mean(ground_m[4:-4]), 301, 1, 15, 0.005)
    path = {
        "wn": wave,
        "gme": curvature,
        "ens": refractivity,
        "zgnd": ground,
        "hg": [2, 2],
        "kwx": 0,
        "lvar": 5,
    }
    path |= {"pfl": [40, length_m / 40, *ground_m], "mdvarx": 12, "klimx": 5}
    return avar(0, 0, 0, qlrpfl(path))[0]


def test_a_line_of_sight_takes_the_receivers_own_ground():
    """Where itmlogic errs, the loss differs by direction. With a level last step it cannot err."""
    itm, bank_m = Itm(50, (2, 2)), [0.0] * 40 + [30.0]
    assert itm.excess_db(bank_m, 4000) == pytest.approx(itm.excess_db(bank_m[::-1], 4000), abs=0.1)
    assert by_itmlogic_alone(bank_m, 4000, 50) > itm.excess_db(bank_m, 4000) + 3
    level_m = [*bank_m[:-2], 30.0, 30.0]
    assert itm.excess_db(level_m, 4000) == pytest.approx(by_itmlogic_alone(level_m, 4000, 50))


def test_itm_gives_nan_where_its_formulas_break_down():
    salty, cliffs_m = Itm(20, (2, 2), 80, 5), [0.0, 300.0, *[0.0] * 30, 300.0, 0.0]
    assert math.isnan(salty.excess_db(cliffs_m, 1010))


def test_free_space_and_hata_match_figures_worked_by_hand():
    assert free_space_db(2400, 1000) == pytest.approx(100.05, abs=0.01)
    assert hata_db(1800, np.array([1e3, 1e4]), (30, 1.5)) == pytest.approx([136.2, 171.4], abs=0.05)


@pytest.mark.parametrize(("above_m", "knife_db"), [(-9, 0), (0, 6.03), (5, 13.93), (12, 20.54)])
def test_one_edge_costs_the_knife_edge_loss_and_its_correction(above_m, knife_db):
    """At 1 km and 0.2 m, an edge midway has a Fresnel parameter of 1 for each 5 m."""
    heights_m = np.array([[0, 0, 50 + above_m, 0, 0]], np.float32)
    source, targets = np.zeros(6), np.array([[0, 4, 0, 0, 0, 0.0]])
    [loss_db] = diffraction_db(
        heights_m, source, targets, np.array([1000.0]), np.array([4]), (50.0, 50.0), 0.2
    )
    assert loss_db == pytest.approx(knife_db + 10.02 * (1 - math.exp(-knife_db / 6)), abs=0.06)


def test_a_profile_is_the_terrains_own_bilinear_ground(problem):
    region, ends = problem.region, [(10.5071, 20.5013), (10.5166, 20.5209)]
    one, other = region.places(ends)
    expected_m = height_m(region.terrain, *np.linspace(*ends, 58).T)
    assert profile_m(region.terrain.heights_m, one, other, 57) == pytest.approx(expected_m)
    assert other[GROUND] == pytest.approx(expected_m[-1])


def test_putting_off_itm_changes_no_shortfall(problem):
    region, radio, budget = problem.region, problem.radios.access, Budget(math.inf)
    plain = Propagation(region, "terrain", radio.frequency_mhz, (5, 1.5), budget)
    coverage = Coverage(region, problem.radios, "terrain", budget)
    spots = [problem.hq, (10.507, 20.501), (10.516, 20.506), (10.508, 20.52)]
    losses_db = [plain.loss_db(it, region.places(region.cells)) for it in region.places(spots)]
    assert coverage.least_shortfall_db(spots[:2]) < coverage.shortfall_db(spots[:2]) - 100
    for count in (3, 4, 2, 1):
        expected_db = (np.min(losses_db[:count], axis=0) - radio.allowed_loss_db).clip(0).sum()
        assert coverage.shortfall_db(spots[:count]) == pytest.approx(expected_db)
