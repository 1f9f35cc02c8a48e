"""`plan robust` as a user meets it, on invented sites."""

import json
import sys
from itertools import combinations

import pytest
from pyproj import Geod

from citymap.support.from_node import InputError
from citymesh.cli import main
from planner.robust import best, reach, rounding
from planner.robust.entry import plan_robust
from planner.robust.report import NoPlanFits

TOWN = "G1119 12141 1R131 9111G"


@pytest.fixture
def run(monkeypatch, capsys):
    def command(sites, *words):
        words = ["--sites", sites, "--range", 110, *words]
        monkeypatch.setattr(sys, "argv", ["citymesh", "plan", "robust", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return command


def plan(sites, budget, range_m=110, **more):
    return plan_robust(sites=sites, budget=budget, range_m=range_m, **more)


def nodes_of(path):
    features = json.loads(path.read_text())["features"]
    return [it for it in features if it["properties"]["role"] == "relay"]


def survives_every_loss(nodes, range_m):
    """From the points and the range alone."""
    earth, places = Geod(ellps="WGS84"), [it["geometry"]["coordinates"] for it in nodes]
    everyone = set(range(len(nodes)))
    pairs = combinations(everyone, 2)
    links = [{a, b} for a, b in pairs if earth.inv(*places[a], *places[b])[2] <= range_m]
    for lost in everyone:
        joined = {it for it in everyone - {lost} if nodes[it]["properties"]["gateway"]}
        for _ in nodes:
            joined = joined.union(*(it for it in links if it & joined and lost not in it))
        if joined != everyone - {lost}:
            return False
    return True


@pytest.mark.parametrize(
    "method", [[], ["--method", "paper"], ["--method", "paper", "--rounding", "single"]]
)
def test_the_written_plan_survives_every_loss(run, street_map, tmp_path, method):
    output = tmp_path / "plan.geojson"
    status, out, _ = run(street_map(TOWN), "--budget", 12, "-o", output, "--json", *method)
    report, nodes = json.loads(out), nodes_of(output)
    assert status == 0 and report["nodes"] == len(nodes) <= 12
    assert report["users"] == sum(it["properties"]["users"] for it in nodes)
    assert {"a1", "e4", "b3"} <= {it["properties"]["id"] for it in nodes}
    assert survives_every_loss(nodes, 110)


def test_one_seed_gives_the_same_files(run, street_map, tmp_path):
    files = [tmp_path / name for name in ("one.csv", "other.csv", "plan.png")]
    run(street_map(TOWN), "--budget", 11, "-o", files[0])
    _, out, _ = run(street_map(TOWN), "--budget", 11, "-o", files[1], "--plot", files[2])
    assert files[0].read_bytes() == files[1].read_bytes()
    assert files[2].read_bytes().startswith(b"\x89PNG")
    assert "no plan within the budget has more" in out and "gateways included" in out


@pytest.mark.slow
@pytest.mark.parametrize("origin", [(-33.4, -70.6), (-16.8, 179.998), (78.2, 15.6)])
def test_the_place_on_earth_makes_no_difference(street_map, origin):
    assert plan(street_map(TOWN, origin), 12).users == plan(street_map(TOWN), 12).users


def test_a_node_beside_the_only_gateway_still_needs_a_second_path(street_map):
    report = plan(street_map("9G1 .11"), 5)
    assert set(report.chosen) == {"b1", "c1", "b2", "c2"}
    assert report.critical_gateways == ("b1",)


def test_a_gateways_loss_is_survived_unless_gateways_are_trusted(street_map):
    sites = street_map("G111G 99...")
    wary, trusting = plan(sites, 5), plan(sites, 5, trust_gateways=True)
    assert (wary.users, wary.critical_gateways) == (3, ())
    assert (trusting.users, trusting.critical_gateways) == (19, ("a1",))
    assert trusting.idle_gateways == ("e1",)


def test_an_island_with_one_gateway_is_used_only_for_a_required_site(street_map):
    report = plan(street_map("G1..G 11..."), 9)
    assert report.chosen == ("a1", "e1") and "--trust-gateways" in report.notes[0]
    report = plan(street_map("G1..G 1R..."), 9)
    assert (report.nodes, report.critical_gateways) == (5, ("a1",))


@pytest.mark.parametrize("method", ["best", "paper"])
def test_a_site_that_asks_for_three_paths_has_them_or_is_left_out(street_map, method):
    assert "b2" not in plan(street_map("111 GtG .0."), 4, method=method).chosen
    assert plan(street_map("111 GtG"), 5, method=method).nodes == 5
    assert plan(street_map("111 GTG"), 5, method=method).users == 2


def test_a_user_in_reach_of_two_nodes_counts_once(street_map, tmp_path):
    sites, users = street_map("G00G 0000"), tmp_path / "users.csv"
    users.write_text("lat,lon,population\n41.15,-8.6082,7\n41.1491,-8.61,2\n41.2,-8.6,5\n")
    report = plan(sites, 4, users=users, access_range_m=60, output=tmp_path / "plan.json")
    assert (report.users, report.users_total) == (7, 14)
    assert sum(it["properties"]["users"] for it in nodes_of(tmp_path / "plan.json")) == 7
    assert plan(sites, 9, users=users, access_range_m=60).users == 9


def test_a_budget_too_small_names_the_smallest_and_the_site_at_fault(run, street_map, tmp_path):
    sites, output = street_map("GRG11 .1111 ...1R"), tmp_path / "plan.geojson"
    output.write_text("kept")
    status, out, err = run(sites, "--budget", 4, "-o", output, "--json")
    assert status == 2 and output.read_text() == "kept"
    assert err.count("\n") == 1 and "possible is 11" in err and "'e3' (row 12" in err
    assert json.loads(out)["sites_at_fault"] == ["e3"]
    assert plan(sites, json.loads(out)["smallest_budget"]).nodes == 11
    status, out, _ = run(sites, "--budget", 4, "--method", "paper")
    assert status == 0 and "Overspent   by 7" in out


def test_a_budget_of_nothing_is_an_empty_plan_unless_a_site_is_required(street_map, tmp_path):
    report = plan(street_map("G1G"), 0, output=tmp_path / "plan.json", plot=tmp_path / "plan.svg")
    assert (report.nodes, report.users, nodes_of(tmp_path / "plan.json")) == (0, 0, [])
    with pytest.raises(NoPlanFits, match="possible is 3"):
        plan(street_map("GRG"), 0)
    with pytest.raises(NoPlanFits, match="the gateways alone take 2"):
        plan(street_map("G1G"), 1)


def test_a_refusal_says_when_trust_would_do(street_map):
    with pytest.raises(NoPlanFits, match="--trust-gateways"):
        plan(street_map("G11111G R1....."), 5)


def test_no_node_is_bought_for_nothing(street_map):
    assert plan(street_map("G5G 000"), 10**9).chosen == ("a1", "c1", "b1")
    assert plan(street_map("G"), 3).chosen == ("a1",)


def test_a_dense_plan_is_written_with_fewer_links_and_a_plain_bound(street_map, monkeypatch):
    monkeypatch.setattr(best, "_STEPS_A_RUN", 10**6)
    monkeypatch.setattr("planner.robust.exact._MOST_ENTRIES", 0)
    report = plan(street_map("G11111T1 " + "12345678 " * 7), 40, range_m=2000)
    assert report.nodes == 40 and report.links < 4 * 40
    assert report.users == report.users_bound


def test_a_repeated_row_is_one_site_and_a_twin_is_another(street_map):
    sites = street_map("G5")
    text = sites.read_text()
    last = text.splitlines()[-1]
    sites.write_text(f"{text}{last}\n")
    assert plan(sites, 3).users == 0
    sites.write_text(f"{text}{last.replace('b1', 'twin')}\n")
    assert plan(sites, 3).users == 10


@pytest.mark.parametrize(
    ("drawing", "words", "cause"),
    [
        ("11 1R", [], "has no gateway"),
        (".", [], "has 0 sites"),
        ("G..R", [], "no site is in range, and the nearest is 'a1'"),
        ("G.1R", [], "its island of 2 sites has no gateway"),
        ("G11R 11..", [], "every path runs by 'c1'"),
        ("GR", [], "every path runs by 'a1'"),
        ("Gt 1R", [], "that it asks for itself"),
        ("GTG", [], "'b1' (row 3, 41.15,-8.6088087) cannot have 3"),
        ("G1G", ["--budget", -1], "--budget is -1"),
        ("G1G", ["--range", "nan"], "--range is nan"),
        ("G1G", ["--range", 0], "--range is 0"),
        ("G1G", ["--access-range", 50], "are for --users"),
        ("G1G", ["--rounding", "single"], "--method paper"),
        ("G1G", ["--method", "paper", "--rounding", "up"], "no rounding 'up'"),
    ],
)
def test_bad_input_gets_one_line(run, street_map, drawing, words, cause):
    status, out, err = run(street_map(drawing), "--budget", 9, *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x,41.15,-8.6,1,,1", "row 4: paths is '1'"),
        ("x,41.15,-8.6,1,,2.5", "row 4: paths is '2.5'"),
        ("x,41.15,-8.6,-1,,", "not a count"),
        ("b1,41.15,-8.6,1,,", "the id 'b1' is also that of row 3"),
    ],
)
def test_a_bad_row_is_named(street_map, row, cause):
    sites = street_map("G1")
    sites.write_text(f"{sites.read_text()}{row}\n")
    with pytest.raises(InputError, match=cause):
        plan(sites, 5)


def test_what_would_not_fit_in_memory_is_refused(street_map, monkeypatch):
    monkeypatch.setattr(rounding, "MOST_FLOWS", 10)
    with pytest.raises(InputError, match="drop --method paper"):
        plan(street_map(TOWN), 12, method="paper")
    monkeypatch.setattr(reach, "MOST_PAIRS", 10)
    with pytest.raises(InputError, match="give a shorter --range"):
        plan(street_map(TOWN), 12)
