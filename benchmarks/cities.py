"""The maps that the benchmarks use, built once into their output folder."""

import argparse
import os
from pathlib import Path

import citymesh

MAIN_MAPS = ("porto", "monaco", "reisterstown")
TOWNS = {"town": 10_000, "village": 500}
"""Generated, with so many buildings."""
TOWN_SEED = 7


def parser(description: str | None) -> argparse.ArgumentParser:
    data = os.environ.get("CITYMESH_TEST_DATA")
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument(
        "--maps",
        type=Path,
        default=Path(data) / "maps" if data else None,
        required=not data,
        help="the folder with porto.osm.pbf and the others (default: $CITYMESH_TEST_DATA/maps)",
    )
    arguments.add_argument("--out", type=Path, default=Path("out/benchmarks"))
    return arguments


def city(name: str, maps: Path, out: Path) -> Path:
    folder = out / "cities" / name
    if not (folder / "city.json").exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        map_file = maps / f"{name}.osm.pbf"
        if name in TOWNS:
            map_file = folder.with_suffix(".osm.pbf")
            citymesh.town(map_file, buildings=TOWNS[name], seed=TOWN_SEED)
        citymesh.build(map_file, folder)
    return folder
