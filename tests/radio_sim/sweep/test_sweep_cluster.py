import os
from pathlib import Path

import pytest

import citymesh
from citymap.city.folder import City
from citymap.jobs.cluster import connected
from citymesh import InputError, Settings
from radio_sim.sweep import remote
from tests.cluster import cluster

pytestmark = pytest.mark.slow

__all__ = ["cluster"]


def write_points(path, city, rows):
    places = zip(*city.grid.to_degrees(*city.buildings.centroids[rows].T), strict=True)
    path.write_text("lat,lon\n" + "".join(f"{lat:.6f},{lon:.6f}\n" for lat, lon in places))


def test_a_cluster_that_loses_a_worker_gives_a_local_runs_results(here, rows, cluster, monkeypatch):
    city = City.open(Path("city"))
    write_points(here / "devices.csv", city, slice(0, 90))
    write_points(here / "relays.csv", city, slice(90, 92))
    with (here / "grid.toml").open("a") as file:
        file.write('[[faults]]\nname = "none"\n[[faults]]\nname = "surveyed"\n')
        file.write('devices = "devices.csv"\nrelays = "relays.csv"\nseeds = 1\nloss = 0.1\n')
    submit, sent, killed = remote._submit, [], []

    def recording(client, task, *arguments):
        sent.extend(it for it in arguments if isinstance(it, dict))
        return submit(client, task, *arguments)

    monkeypatch.setattr(remote, "_submit", recording)
    with connected(cluster.address) as client:
        pids = client.run(os.getpid)

        def kill_a_busy_worker(stage, done, total):
            if stage == "Running the sweep" and done and not killed:
                busy = [pids[address] for address, tasks in client.processing().items() if tasks]
                killed.extend(it for it in cluster.workers if [it.process.pid] == busy[:1])
                for worker in killed:
                    worker.kill()

        report = citymesh.sweep(
            "grid.toml", "out", scheduler=cluster.address, progress=kill_a_busy_worker
        )

    assert (report.ran, report.failed, len(killed)) == (14, 0, 1)
    *usual, _, surveyed = rows(here / "out")
    assert [{**it, "fault": ""} for it in usual[:12]] == rows(here / "whole")
    settings = Settings(
        protocol="paper", pairs=3, loss=0.1, devices="devices.csv", relays="relays.csv"
    )
    result = citymesh.simulate("city", settings)
    assert (surveyed["relays"], surveyed["receptions"]) == ("2", str(result.receptions))

    names = {Path(name).name for files in sent for name in files}
    assert names == {"city.json", "buildings.npz", "services.msgpack"}
    opened = [path for worker in cluster.workers for path in worker.opened()]
    assert any(it.name == "buildings.npz" for it in opened)
    assert not any(it.is_relative_to(here) for it in opened)

    def kill_the_scheduler(stage, done, total):
        if stage == "Running the sweep" and done:
            cluster.scheduler.kill()

    with pytest.raises(InputError, match="the scheduler has gone"):
        citymesh.sweep("grid.toml", "cut", scheduler=cluster.address, progress=kill_the_scheduler)
    assert {it["status"] for it in rows(here / "cut")} == {"done", "waiting"}
