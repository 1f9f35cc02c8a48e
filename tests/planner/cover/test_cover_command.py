"""`plan cover` from end to end, and its bad input."""

import json
from pathlib import Path

import pytest

from planner.cover.entry import plan_cover

QUICK = "--grid 20 --site-spacing 40"


def written(role, name="plan.geojson"):
    features = json.loads(Path(name).read_text())["features"]
    return [it["properties"] for it in features if it["properties"]["role"] == role]


def test_with_no_flags_it_covers_the_map_and_writes_what_it_reports(town, cover):
    report = cover("--grid 10 -o plan.geojson -o plan.csv --plot plan.png --json")
    relays, targets = written("relay"), written("target")
    assert report.lower_bound <= report.nodes == len(relays) == len(written("link")) + 1
    assert report.coverage == sum(it["covered"] for it in targets) / len(targets) >= 0.95
    assert len(Path("plan.csv").read_text("utf-8").splitlines()) == report.nodes + 1
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_best_beats_the_paper_which_beats_discs_and_one_seed_gives_one_plan(town, cover):
    flags = f"--area {town.area} --grid 10 --access-db 33 --json --method"
    best, paper, discs = (cover(f"{flags} {it} -o {it}.json") for it in ("best", "paper", "discs"))
    assert best.nodes < paper.nodes < discs.nodes
    cover(f"{flags} best -o again.json")
    assert Path("again.json").read_bytes() == Path("best.json").read_bytes()


@pytest.mark.parametrize("method", ["best", "paper", "discs"])
def test_gateways_and_the_load_limit_are_kept(town, cover, method):
    wired = town.points("wired.csv", ("west", 0, 40), ("=east", 400, 360))
    report = cover(
        f"{QUICK} --gateways {wired} --max-load 40 --method {method} -o plan.geojson --json"
    )
    relays = written("relay")
    assert {it["id"] for it in relays if it["gateway"]} == {"west", "=east"}
    assert max(it["load"] for it in relays) == report.load_max <= 40
    assert report.backhaul_links == report.nodes - 2


def test_it_works_across_the_date_line(make_town, cover):
    here = cover(f"--area {make_town().area} {QUICK} --json")
    there = cover(f"--area {make_town(lon=179.998).area} {QUICK} --json")
    assert (there.nodes, there.targets) == (here.nodes, here.targets)


def test_a_map_with_no_streets_gets_sites_on_open_ground(make_town, cover):
    make_town(has_streets=False)
    assert "no streets" in cover(f"{QUICK} -o plan.geojson").out
    assert {it["site"] for it in written("relay")} == {"off street"}


def test_houses_far_from_any_street_get_sites_of_their_own(make_town, cover):
    make_town(farm_m=300)
    assert "from streets alone" in cover(f"{QUICK} -o plan.geojson").out
    assert {it["site"] for it in written("relay")} == {"street", "off street"}


def test_a_large_map_asks_for_an_area_that_works(make_town, cover):
    make_town(farm_m=40_000)
    refused = cover("")
    assert refused.status == 2
    assert cover(f"--area {refused.err.split()[-1]} {QUICK} --json").coverage >= 0.95


@pytest.fixture
def street(town):
    """The flags for three sites along a street, and a target at each end."""
    town.points("sites.csv", ("a", 0, 0), ("b", 200, 0), ("c", 400, 0))
    town.points("targets.csv", ("t", 0, 20), ("u", 400, 20))
    return "--sites sites.csv --targets targets.csv"


def test_links_replace_the_models_estimates(street, cover):
    assert cover(f"{street} --json").nodes == 3
    Path("links.csv").write_text("From;To;SNR (dB)\nc;a;20,5\n")
    assert cover(f"{street} --links links.csv --json").nodes == 2
    Path("links.csv").write_text("source,target,snr_db\nb,t,30\nu,b,-60 dBm\n")
    assert cover(f"{street} --links links.csv --links-only -o plan.geojson --json").nodes == 1
    assert {it["id"]: it["snr_db"] for it in written("target")} == {"t": 30, "u": 35}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("from,to,snr_db\na,z,20", "row 2: 'z' is no site or target"),
        ("from,to,snr_db\na,a,20", "to itself"),
        ("from,to,snr_db\nt,u,20", "two targets"),
        ("from,to,snr_db\na,b,nan", "'nan' is not a signal"),
        ("from,to,snr_db\na,b,", "no signal"),
        ("from,to,snr_db", "has no links"),
        ("from,to,cost\na,b,3", "from, to and snr_db"),
        ("x1,x2\n1,2", "from, to and snr_db"),
        ('from,to,snr_db\na,"b,3\n', "row 2"),
        ("", "is empty"),
        ("from,to,snr_db\na,b,none", "no path to the other sites"),
    ],
)
def test_bad_links_are_refused(street, cover, table, cause):
    Path("links.csv").write_text(table)
    refused = cover(f"{street} --links links.csv")
    assert (refused.status, refused.err.count("\n")) == (2, 1)
    assert cause in refused.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--area 10,10,11,11", "off the map, which spans -70."),
        ("--area 1,2,3", "not four numbers"),
        ("--coverage 95", "such as 0.95"),
        ("--coverage 0", "--coverage"),
        ("--coverage nan", "--coverage"),
        ("--grid 0", "--grid"),
        ("--site-spacing inf", "--site-spacing"),
        ("--max-load 0", "--max-load"),
        ("--access-db -70", "signal-to-noise"),
        ("--method quick", "best, paper, discs"),
        ("--links-only", "needs a file"),
        ("--measure survey --simulate-crew 8", "rule each other out"),
        ("--measure sheet.csv", "takes a folder"),
        ("--measure . -o sheet.csv", "among the crew's sheets"),
        (f"{QUICK} --access-db 70", "no site's signal reaches"),
        ("--grid 10 --site-spacing 40 --max-load 2", "--max-load 2"),
        ("--sites one.csv --targets far.csv", "as round -33.896396,-70.695671"),
        ("--sites cut.csv --grid 20", "'r' at -33.896396,-70.695671 has no backhaul path"),
        ("--sites twice.csv", "row 3: the id 'a' is also in row 2"),
        ("--sites away.csv", "is off the map"),
        ("--sites none.csv", "has no sites"),
        ("--sites one.csv --gateways far.csv", "the id of a site elsewhere"),
    ],
)
def test_bad_input_gets_one_line_and_overwrites_nothing(town, cover, flags, cause):
    town.points("one.csv", ("a", 0, 0))
    town.points("far.csv", ("a", 400, 400))
    town.points("cut.csv", ("g", 0, 0, "gateway"), ("r", 400, 400, "required"))
    town.points("twice.csv", ("a", 0, 0), ("a", 0, 80))
    town.points("away.csv", ("a", 9000, 0))
    town.points("none.csv")
    Path("plan.geojson").write_text("old")
    refused = cover(f"{flags} -o plan.geojson")
    assert (refused.status, refused.err.count("\n")) == (2, 1)
    assert cause in refused.err
    assert Path("plan.geojson").read_text() == "old"


def test_a_real_old_town_needs_fewer_nodes_than_the_paper(real_map):
    choices = {"area": "-8.616,41.141,-8.610,41.1455", "grid_m": 12}
    best = plan_cover(real_map("porto.osm.pbf"), **choices)
    paper = plan_cover(real_map("porto.osm.pbf"), method="paper", **choices)
    assert min(best.coverage, paper.coverage) >= 0.95
    assert best.nodes <= 0.9 * paper.nodes
