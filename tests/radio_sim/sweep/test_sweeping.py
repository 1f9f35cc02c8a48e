import json
import signal
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path

import pytest

import citymesh
from citymap.city.folder import City
from citymesh import InputError, Settings
from citymesh.cli import main
from radio_sim.sweep import local, running
from radio_sim.sweep.folder import claimed
from radio_sim.sweep.jobs import Batch, Trial, compile_tables
from radio_sim.sweep.process import Process

pytestmark = pytest.mark.slow

PATIENCE_S = 120
COMMAND = ["sweep", "grid.toml", "-o", "out", "--jobs", "1"]
# Ctrl-C reaches the whole group. After a kill, the busy child must end by itself.
INTERRUPTED = """
import itertools, os, signal, sys
from citymesh.cli import main
from radio_sim.sweep.process import Process

number, begin, begun = int(sys.argv.pop(1)), Process.begin, itertools.count(1)
def interrupting(*arguments):
    begin(*arguments)
    if next(begun) == 4:
        os.kill(0 if number == signal.SIGINT else os.getpid(), number)
Process.begin = interrupting
main()
"""


def files_in(folder):
    """With what shows whether each was written again."""
    found = (it for it in folder.rglob("*") if it.is_file() and not it.name.startswith("."))
    return {it.relative_to(folder).as_posix(): it.stat().st_mtime_ns for it in found}


@pytest.mark.true_seeds
def test_each_run_is_what_simulate_gives(here, rows):
    runs = rows(here / "whole")
    assert len(runs) == 12
    for row in runs[::5]:
        asked = {"protocol": row["protocol"], "loss": float(row["loss"]), "seed": int(row["seed"])}
        result = asdict(citymesh.simulate("city", Settings(pairs=3, **asked)))
        for name in ("delivered", "data_frames", "receptions", "latency_p50_s", "virtual_seconds"):
            assert row[name] == str(result[name])
        assert row["collided"] == str(result["collisions"])


def test_the_summary_pools_the_seeds_and_is_drawn(here, rows):
    runs, cases = rows(here / "whole"), rows(here / "whole", "summary.csv")
    assert len(cases) == 4
    for number, case in enumerate(cases):
        own = runs[3 * number : 3 * number + 3]
        frames = sum(int(it["data_frames"]) + int(it["receipt_frames"]) for it in own)
        assert float(case["frames_per_packet"]) == pytest.approx(frames / 9, rel=1e-5)
        assert int(case["delivered"]) == sum(int(it["delivered"]) for it in own)
        assert float(case["delivery_low"]) < float(case["delivery"]) <= float(case["delivery_high"])
    pictures = {it.stem for it in (here / "whole/plots").iterdir()}
    assert pictures == {"delivery", "frames", "latency", "tables"}


def test_a_city_gains_the_tables_that_it_lacked_and_nothing_else(swept):
    before, after = files_in(swept / "unswept"), files_in(swept / "city")
    assert after.pop("serial-1/paper-150.0-10.0.bundles")
    assert after == before


def test_an_edited_file_reuses_its_runs_and_a_changed_map_does_not(here, rows):
    before = files_in(here / "whole/runs")
    grid = (
        'protocols = "paper"\npairs = 3\nloss = [0.3, 0.1]\nmaps = [{ name = "=A1", path = "%s" }]'
    )
    (here / "city").rename("moved")
    (here / "grid.toml").write_text(grid % "moved")
    report = citymesh.sweep("grid.toml", "whole", jobs=1)
    assert (report.runs, report.reused, report.ran) == (2, 1, 1)
    assert files_in(here / "whole/runs").items() > before.items()
    assert rows(here / "whole")[0]["map"] == "'=A1"

    (here / "grid.toml").write_text(grid % "town.osm.pbf")
    citymesh.sweep("grid.toml", "whole", jobs=1)
    citymesh.town("town.osm.pbf", buildings=60, seed=2)
    assert citymesh.sweep("grid.toml", "whole", jobs=1).reused == 0
    assert [it["buildings"] for it in rows(here / "whole")] == ["60", "60"]
    assert len([*(here / "whole/cities").iterdir()]) == 1


def test_it_resumes_after_ctrl_c_and_after_a_kill_and_redoes_no_finished_run(here, rows):
    runs = here / "out/runs"
    finished = {}
    for number, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        words = [sys.executable, "-c", INTERRUPTED, str(int(number)), *COMMAND]
        # This returns only once the child has let go of standard error too.
        ended = subprocess.run(words, capture_output=True, process_group=0, timeout=PATIENCE_S)
        assert (ended.returncode, b"Traceback" in ended.stderr) == (status, False), ended.stderr
        assert files_in(runs).items() > finished.items()
        finished = files_in(runs)
    damaged = runs / finished.popitem()[0]
    damaged.write_bytes(damaged.read_bytes()[:100])

    report = citymesh.sweep("grid.toml", "out", jobs=1)
    assert report.reused == len(finished) < report.runs
    assert files_in(runs).items() > finished.items()
    assert rows(here / "out") == rows(here / "whole")


def test_a_failed_or_killed_run_costs_no_other_and_is_tried_again(here, rows, monkeypatch, capsys):
    with (here / "grid.toml").open("a") as file:
        file.write('[[faults]]\nname = "none"\n')
        file.write('[[faults]]\nname = "night"\nfail_buildings = 1\nloss = 0\nseeds = 1\n')
        file.write("[paper]\nseeds = 1\n")
    begin, jobs = Process.begin, []

    def killing_the_third(process, job, *arguments):
        jobs.append(job)
        if len(jobs) == 3:
            job, arguments = signal.raise_signal, (signal.SIGKILL,)
        begin(process, job, *arguments)

    monkeypatch.setattr(Process, "begin", killing_the_third)
    monkeypatch.setattr(sys, "argv", ["citymesh", *COMMAND, "--json"])
    with pytest.raises(SystemExit, match="1"):
        main()
    out, err = capsys.readouterr()
    assert [json.loads(out)[it] for it in ("runs", "ran", "failed")] == [10, 7, 3]
    assert "city, resilient, none, loss = 0.0, seed = 1 failed: its process was killed" in err
    assert "no two live devices" in rows(here / "out")[-1]["error"]
    assert rows(here / "out", "summary.csv")[0]["seeds_missing"] == "1"
    assert jobs.count(compile_tables) == 2

    report = citymesh.sweep("grid.toml", "out", jobs=1)
    assert (report.reused, report.ran, report.failed) == (7, 1, 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('maps = ["city", "grid.toml"]', "map grid: .*grid.toml"),
        ('maps = ["city", "whole"]', "whole is not a city"),
        ('maps = "city"\nfail_areas = [[10, 10, 50]]', "no building is within 50 m"),
        ('maps = "city"\ndevices = "grid.toml"', "map city: grid.toml"),
        ('maps = "city"\nprotocols = ["resilient", "flood"]', "authority.key"),
    ],
)
def test_what_does_not_fit_a_map_is_refused_before_any_run(here, text, words):
    (here / "city/authority.key").unlink()
    (here / "wrong.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        citymesh.sweep("wrong.toml", "out")
    assert not (here / "out/runs").exists()


def test_a_run_that_cannot_fit_says_so_first(here, monkeypatch):
    monkeypatch.setattr(running, "available_bytes", lambda: 100_000_000)
    with pytest.raises(InputError, match=r"city, resilient.* needs about 0\.2 GB .* 0\.1 GB"):
        citymesh.sweep("grid.toml", "out")
    assert not (here / "out").exists()


@pytest.mark.parametrize(("free_bytes", "processes"), [(10**12, 8), (3500, 3), (900, 1)])
def test_fewer_runs_go_at_once_when_memory_is_short(here, monkeypatch, free_bytes, processes):
    monkeypatch.setattr(local, "available_bytes", lambda: free_bytes)
    city, small = City.open(Path("city")), Trial("", Settings(), None, 10, 10)
    batch = Batch(city, city.build_settings, [*[small] * 20, replace(small, likely_bytes=1000)])
    assert local.process_count([batch], 8) == processes


def test_a_folder_in_use_or_of_other_things_is_refused_and_left_alone(here):
    (here / "mine").mkdir()
    (here / "mine/runs.csv").write_text("a year's work")
    before = files_in(here)
    with claimed(here / "whole"), pytest.raises(InputError, match="another sweep is writing"):
        citymesh.sweep("grid.toml", "whole")
    refusals = {
        "mine": "is not a sweep's",
        "city": "is a city",
        "city/serial-1": "is part of a city",
        "grid.toml": "cannot write in",
    }
    for output, words in refusals.items():
        with pytest.raises(InputError, match=words):
            citymesh.sweep("grid.toml", output)
    assert files_in(here) == before


def test_a_map_is_built_for_each_radio_and_a_links_file_is_one(here, rows):
    citymesh.simulate("city", Settings(pairs=1), devices_out="all.csv", links_out="links.csv")
    Path("radios.toml").write_text(
        'maps = ["town.osm.pbf"]\npairs = 2\n'
        '[[faults]]\nname = "models"\nradio = ["disc", "urban"]\nlink_budget_db = [100, 104]\n'
        '[[faults]]\nname = "file"\ndevices = "all.csv"\nlinks = "links.csv"\n'
    )
    assert citymesh.sweep("radios.toml", "out", jobs=1).failed == 0
    runs = rows(here / "out")
    assert [it["radio"] for it in runs] == ["disc", "urban", "urban", "links"]
    alone = citymesh.simulate("town.osm.pbf", Settings(pairs=2, radio="urban", link_budget_db=104))
    assert runs[2]["receptions"] == str(alone.receptions)
    with Path("links.csv").open("a") as file:
        file.write("1,99,1,cable\n")
    assert citymesh.sweep("radios.toml", "out", jobs=1).ran == 1
