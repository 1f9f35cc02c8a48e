"""The flags that say what is truly there, and the files that write it out."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import citymesh
from citymap.city.folder import City
from citymesh import InputError, Settings
from radio_sim.engine.world import World, WorldSettings
from tests.radio_sim.live.harness import place, row_map, small_town

URBAN = Settings(radio="urban", pairs=1, seed=3)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return small_town(tmp_path_factory.getbasetemp())


def links_of(city, **settings):
    world = World.of(City.open(city), WorldSettings(**settings))
    ids, layout = world.devices.labels, world.layout
    ends = zip(ids[layout.sources], ids[layout.targets], strict=True)
    return {pair: it for pair, it in zip(ends, layout.delivery.tolist(), strict=True) if it}


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_world_written_out_and_built_has_the_same_links(town, tmp_path):
    devices, links, city = tmp_path / "devices.csv", tmp_path / "links.csv", tmp_path / "city"
    assert citymesh.simulate(town, URBAN, devices_out=devices, links_out=links).radio == "urban"
    citymesh.build(town.parent / "town.osm.pbf", city, devices=devices, links=links)
    true = links_of(town, radio="urban", seed=3)
    assert links_of(city, radio="urban", seed=3) == pytest.approx(true, abs=1e-4)
    assert links_of(city, seed=9) == links_of(town, devices=devices, links=links) == true
    assert links_of(city, radio="urban", seed=9).keys() != true.keys()


def test_probes_count_frames_without_loss_and_name_every_router(town, tmp_path):
    sparse = replace(URBAN, link_budget_db=88)
    for name, loss in (("clear.csv", 0), ("lossy.csv", 0.5)):
        citymesh.simulate(town, replace(sparse, loss=loss), links_out=tmp_path / name, probes=20)
    rows, true = (
        rows_of(tmp_path / "clear.csv"),
        links_of(town, radio="urban", link_budget_db=88, seed=3),
    )
    assert rows == rows_of(tmp_path / "lossy.csv")
    shown = {(it["from"], it["to"]): float(it["delivery"]) for it in rows}
    assert set(shown.values()) <= {count / 20 for count in range(21)}
    assert abs(np.mean([shown.get(pair, 0) - it for pair, it in true.items()])) < 0.02
    hearing = {to for (_, to), it in shown.items() if it}
    deaf = [to for (_, to), it in shown.items() if not it]
    assert (
        len(hearing) + len(deaf)
        == len({*hearing, *deaf})
        == citymesh.simulate(town, sparse).devices
    )


def test_a_map_is_built_for_a_links_file_whose_cable_joins_a_lone_router(tmp_path):
    devices, links, trace = tmp_path / "devices.csv", tmp_path / "links.csv", tmp_path / "trace"
    devices.write_text(
        "id,name,lat,lon\nhall,Town hall,{},{}\nmast,,{},{}\n".format(*place(0), *place(50))
    )
    links.write_text("from,to,delivery,kind\nhall,mast,1,cable\nmast,hall,1,cable\n")
    settings = Settings(devices=devices, links=links, pairs=4, loss=0.5)
    outputs = {"trace": trace, "plot": tmp_path / "way.png", "links_out": tmp_path / "out.csv"}
    result = citymesh.simulate(row_map(tmp_path / "row.geojson", range(4)), settings, **outputs)
    assert (result.radio, result.devices, result.relays, result.delivered) == ("links", 2, 0, 4)
    events = [json.loads(it) for it in trace.read_text().splitlines()[:2]]
    assert {it["device_id"]: it.get("name") for it in events} == {"hall": "Town hall", "mast": None}
    assert [it["kind"] for it in rows_of(tmp_path / "out.csv")] == ["cable"] * 2


def test_slow_decisions_take_longer(town):
    quick, slow = (citymesh.simulate(town, Settings(pairs=3, decision_ms=it)) for it in (1, 50))
    assert quick.latency_p50_s < slow.latency_p50_s >= 0.05


@pytest.mark.parametrize(
    ("settings", "outputs", "said"),
    [
        ({"radio": "ray"}, {}, "use disc or urban"),
        ({"link_budget_db": 98}, {}, "add --radio urban"),
        ({"link_budget_db": float("nan"), "radio": "urban"}, {}, "--link-budget"),
        ({"decision_ms": -1}, {}, "--decision-ms"),
        ({}, {"probes": 20}, "add --links-out"),
        ({"links": "links.csv"}, {"links_out": "links.csv"}, "different files"),
        ({"links": "links.csv"}, {"devices_out": "out.csv"}, "give --devices"),
    ],
)
def test_a_world_that_cannot_be_is_refused(town, tmp_path, monkeypatch, settings, outputs, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text("from,to,delivery\na,b,1\n")
    with pytest.raises(InputError, match=said):
        citymesh.simulate(town, Settings(**settings), **outputs)
    assert [it.name for it in tmp_path.iterdir()] == ["links.csv"]
