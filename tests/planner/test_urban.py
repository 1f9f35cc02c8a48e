import json
from dataclasses import asdict

import numpy as np
import pytest
import shapely

import citymesh
from citymap.city.city_map import CityMap
from citymap.city.folder import City
from citymap.model.grid import Grid
from citymap.radio.urban import Urban
from planner.bridge.hops import Hops
from planner.check.links import FaultyPlan
from radio_sim.engine.world import World, WorldSettings
from testbed.planned_islands import largest_share

GRID = Grid(-33.9, -70.6, 400_000)


@pytest.fixture(scope="module")
def hamlets(tmp_path_factory):
    """Three of 25 houses each, too far apart for any indoor link."""
    corners = np.array([(x, y) for x in range(0, 80, 16) for y in range(0, 80, 16)], float)
    corners = np.concatenate([corners + it for it in ((0, 0), (300, 0), (0, 500))])
    outlines = shapely.transform(
        shapely.box(*corners.T, *(corners + 10).T),
        lambda xy: np.column_stack(GRID.to_degrees(*xy.T)[::-1]),
    )
    features = [{"type": "Feature", "geometry": it.__geo_interface__} for it in outlines]
    path = tmp_path_factory.mktemp("hamlets") / "map.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture(scope="module")
def cabled(hamlets):
    """A city with its own routers, in which a cable joins two of the hamlets."""
    folder = hamlets.parent
    survey = folder / "devices.geojson"
    citymesh.plan_survey(hamlets, radio="urban", output=survey)
    ends = {it["properties"]["island"]: it["properties"]["id"] for it in features_of(survey)}
    rows = [f"{ends[one]},{ends[other]},1,cable" for one, other in ((1, 2), (2, 1))]
    (folder / "links.csv").write_text("\n".join(["from,to,delivery,kind", *rows]))
    given = {"devices": survey, "links": folder / "links.csv", "link_budget_db": 106}
    citymesh.build(hamlets, folder / "city", **given)
    return folder / "city"


def features_of(path, role=None):
    features = json.loads(path.read_text())["features"]
    return [it for it in features if role in (None, it["properties"]["role"])]


def test_a_map_or_a_range_means_the_disc(hamlets, cabled):
    plain = citymesh.plan_survey(hamlets)
    assert (plain.radio, plain.range_m, plain.by_link_budget) == ("disc", 70, ())
    assert citymesh.plan_survey(cabled, range_m=70.0).by_range == plain.by_range
    assert citymesh.plan_bridge(cabled, range_m=70).radio == "disc"


def test_a_survey_has_the_emulators_islands_of_the_citys_own_radio(cabled):
    report = citymesh.plan_survey(cabled, seed=3)
    assert (report.radio, report.link_budget_db, report.by_range) == ("urban", 106, ())
    world = World.of(City.open(cabled), WorldSettings(seed=3))
    links = world.link_model.links(world.devices, 3)
    joined = [{it} for it in range(len(world.devices))]
    for one, other in zip(*np.divmod(links.pairs[links.good], 1 << 32), strict=True):
        for row in (both := joined[one] | joined[other]):
            joined[row] = both
    assert report.islands == len({*map(frozenset, joined)})
    assert report.largest_share > 0.5 > citymesh.plan_survey(cabled, radio="urban").largest_share


def test_the_curve_over_link_budgets_is_what_a_survey_at_each_gives(cabled):
    curve = citymesh.plan_survey(cabled).by_link_budget
    for point in curve[::3]:
        alone = asdict(citymesh.plan_survey(cabled, link_budget_db=point.link_budget_db))
        assert asdict(point).items() <= alone.items()


def test_a_survey_is_read_back_with_the_same_links(hamlets, tmp_path):
    settings = {"radio": "urban", "link_budget_db": 90}
    first = citymesh.plan_survey(hamlets, output=tmp_path / "d.geojson", **settings)
    again = citymesh.plan_survey(hamlets, devices=tmp_path / "d.geojson", **settings)
    assert again.by_link_budget == first.by_link_budget


def test_planned_relays_join_the_islands_once_their_links_are_drawn(hamlets, tmp_path):
    plan = tmp_path / "relays.geojson"
    report = citymesh.plan_bridge(hamlets, radio="urban", output=plan, plot=tmp_path / "p.png")
    assert (report.radio, report.hop_chance, report.islands_after) == ("urban", 0.9, 1)
    assert min(it["properties"]["chance"] for it in features_of(plan, "link")) >= 0.895
    assert report.largest_share_before < 0.34
    assert np.median([largest_share(hamlets, plan, 0, seed) for seed in range(9)]) > 0.9


def test_surer_hops_take_more_relays_and_a_budget_joins_the_nearer_island(hamlets):
    def planned(**settings):
        return citymesh.plan_bridge(hamlets, radio="urban", link_budget_db=106, **settings)

    whole = planned()
    assert planned(hop_chance=0.6).relays < whole.relays < planned(hop_chance=0.98).relays
    some = planned(budget=whole.relays // 2)
    assert some.relays <= whole.relays // 2
    assert 0.6 < some.largest_share_after < 0.7
    assert some.unjoined[0].reason == "the budget is too small"


def test_a_plan_draws_no_link_of_a_new_relay(hamlets, monkeypatch):
    drawn, links = [], Urban.links
    monkeypatch.setattr(Urban, "links", lambda *it: drawn.append(len(it[1])) or links(*it))
    assert citymesh.plan_bridge(hamlets, radio="urban").relays
    assert drawn == [len(CityMap.open(hamlets).buildings)]


def test_the_checker_refuses_a_hop_that_is_less_likely_than_claimed(hamlets, monkeypatch, tmp_path):
    monkeypatch.setattr(Hops, "_likely", lambda _, pairs, chances: (pairs, chances))
    with pytest.raises(FaultyPlan, match="has a chance of"):
        citymesh.plan_bridge(hamlets, radio="urban", output=tmp_path / "plan.csv")
    assert not [*tmp_path.iterdir()]


def test_a_second_round_builds_on_installed_relays_among_the_citys_routers(cabled, tmp_path):
    first = citymesh.plan_bridge(cabled, output=tmp_path / "crew.csv")
    text = (tmp_path / "crew.csv").read_text(encoding="utf-8-sig")
    for number in range(1, 5):
        text = text.replace(f"relay,{number},,", f"relay,{number},installed,")
    (tmp_path / "done.csv").write_text(text)
    second = citymesh.plan_bridge(cabled, so_far=tmp_path / "done.csv")
    assert (second.devices, second.islands_after) == (first.devices + 4, 1)
    assert second.relays < first.relays


def test_measured_links_count_on_the_disc_too(hamlets, cabled, tmp_path):
    given = {"devices": hamlets.parent / "devices.geojson", "links": hamlets.parent / "links.csv"}
    citymesh.build(hamlets, tmp_path / "city", radio="disc", **given)
    assert citymesh.plan_survey(tmp_path / "city", plot=tmp_path / "p.png").islands == 2
    report = citymesh.plan_bridge(tmp_path / "city")
    assert (report.islands_after, report.hop_chance) == (1, None)
    assert report.longest_link_m <= 70


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"radio": "urban", "range_m": 70.0}, "--range is for the disc"),
        ({"link_budget_db": 100}, "add --radio urban"),
        ({"hop_chance": 0.8}, "add --radio urban"),
        ({"radio": "lora"}, "there is no radio"),
        ({"radio": "urban", "link_budget_db": float("nan")}, "--link-budget"),
        ({"radio": "urban", "hop_chance": 1}, "--hop-chance"),
        ({"radio": "urban", "link_budget_db": 60}, "raise --link-budget"),
        ({"radio": "urban", "method": "paper"}, "for the disc alone"),
    ],
)
def test_settings_that_disagree_are_refused(hamlets, settings, error):
    with pytest.raises(citymesh.InputError, match=error):
        citymesh.plan_bridge(hamlets, **settings)
