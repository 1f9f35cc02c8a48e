"""However a build's work is shared out, stopped or resumed, it gives the same bundles."""

import pickle
import shutil
import threading
from pathlib import Path

import pytest

import citymesh
from citymap.city.folder import City
from citymap.compile import compiler, landmark_tables
from citymap.jobs.cluster import connected
from citymap.jobs.workers import Workers
from citymap.model import graph
from citymap.support import memory
from tests.cluster import cluster  # noqa: F401

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    citymesh.town(folder / "map.osm.pbf", buildings=2300, seed=3)
    citymesh.build(folder / "map.osm.pbf", folder / "city")
    return folder


@pytest.fixture
def again(town, tmp_path):
    """Builds the town under the same key, and says whether every byte came out the same."""
    shutil.copy(town / "city" / "authority.key", tmp_path)

    def build(**options):
        report = citymesh.build(town / "map.osm.pbf", tmp_path, **options)
        assert bundles(tmp_path) == bundles(town / "city")
        return report

    return build


def bundles(city):
    return list(map(Path.read_bytes, city.glob("serial-1/*.bundles")))


def stopping_in(stage):
    def progress(name, done, total):
        if name == stage and 0 < done < total:
            raise KeyboardInterrupt

    return progress


def test_a_stopped_build_goes_on_without_redoing_its_work(again, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        again(progress=stopping_in("Signing tables"))
    for module, task in ((graph, "_edges_from"), (landmark_tables, "_entries")):
        monkeypatch.setattr(module, task, None)
    assert again().resumed


def test_work_for_another_map_is_not_resumed(again, tmp_path, tmp_path_factory):
    other = tmp_path_factory.mktemp("other") / "map.osm.pbf"
    citymesh.town(other, buildings=2300, seed=4)
    with pytest.raises(KeyboardInterrupt):
        citymesh.build(other, tmp_path, progress=stopping_in("Weighing links"))
    assert not again().resumed


def test_the_size_of_a_chunk_changes_nothing(again, monkeypatch):
    monkeypatch.setattr(landmark_tables, "_ENTRIES_A_CHUNK", 7000)
    assert not again().resumed


def test_a_cluster_that_loses_a_worker_builds_the_same_and_never_has_the_key(
    again,
    cluster,  # noqa: F811
    town,
    tmp_path,
    monkeypatch,
):
    sent, dumps = [], pickle.dumps
    monkeypatch.setattr(pickle, "dumps", lambda *it, **k: sent.append(dumps(*it, **k)) or sent[-1])
    monkeypatch.setattr(landmark_tables, "_ENTRIES_A_CHUNK", 20_000)
    monkeypatch.setattr(landmark_tables, "search_landmarks", None)  # Here, and not on the workers.

    def progress(stage, done, _total):
        if stage == "Routing to landmarks" and done:
            cluster.workers[0].kill()

    again(scheduler=cluster.address, progress=progress)
    assert cluster.workers[0].process.poll() is not None
    secret = bytes(City.open(tmp_path).signing_key())
    assert sum(map(len, sent)) > 1_000_000
    assert not any(secret in it for it in sent)
    opened = [it for worker in cluster.workers for it in worker.opened()]
    assert not any(it.is_relative_to(tmp_path) or it.is_relative_to(town) for it in opened)


@pytest.mark.parametrize(
    ("address", "settings", "remedy"),
    [
        ("tls://127.0.0.1:1", {}, "distributed.comm.tls"),
        ("tls://127.0.0.1:1", {"tls.ca-file": "no.pem", "tls.client.cert": "no.pem"}, "comm.tls"),
        ("tcp://127.0.0.1:1", {"require-encryption": True}, "distributed.comm.tls"),
        ("tcp://127.0.0.1", {}, "missing port.*start `dask scheduler`"),
    ],
)
def test_a_client_that_cannot_start_says_why_and_leaves_no_thread(address, settings, remedy):
    dask, before = pytest.importorskip("distributed.config").dask, set(threading.enumerate())
    with (
        dask.config.set({f"distributed.comm.{key}": it for key, it in settings.items()}),
        pytest.raises(citymesh.InputError, match=remedy) as _kept_as_until_exit,
        connected(address),
    ):
        pass
    assert "IO loop" not in {it.name for it in set(threading.enumerate()) - before}


def test_a_client_that_has_lost_its_scheduler_says_how_to_resume():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0,
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address="127.0.0.1:0",
    ) as local:
        client = distributed.Client(local.scheduler_address, set_as_default=False)
        client.close()  # As Dask does once it has given up on reconnecting.
    with pytest.raises(citymesh.InputError, match=r"has gone.*resume"):
        list(Workers(client=client).map("Stage", max, 0, [(0, 1)], tuple))


def test_the_papers_tables_can_travel_to_a_worker(town, tmp_path, monkeypatch):
    def travelling(self, stage, task, shared, chunks, job_of, plain=Workers.map):
        task, shared = pickle.loads(pickle.dumps((task, shared)))
        jobs = lambda it: pickle.loads(pickle.dumps(job_of(it)))  # noqa: E731
        return plain(self, stage, task, shared, chunks, jobs)

    here, there = tmp_path / "here", tmp_path / "there"
    citymesh.build(town / "map.osm.pbf", here, protocol="paper")
    there.mkdir()
    shutil.copy(here / "authority.key", there)
    monkeypatch.setattr(Workers, "map", travelling)
    citymesh.build(town / "map.osm.pbf", there, protocol="paper")
    assert bundles(there) == bundles(here)


def test_a_build_that_cannot_fit_says_so_before_it_compiles(again, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 6_000_000)
    monkeypatch.setattr(compiler, "building_graph", None)
    with pytest.raises(citymesh.InputError, match=r"compiling 2,300 buildings needs about .* GB"):
        again()


def test_a_stored_city_finds_a_building_without_parsing_the_others(town):
    city = City.open(town / "city")
    lat, lon = city.grid.to_degrees(*city.buildings.centroids[700])
    assert city.building_at(float(lat), float(lon)) == 700
    assert "outlines" not in vars(city.buildings)
