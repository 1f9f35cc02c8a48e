"""How many buildings need a router before a town is connected, and how far that depends on B.

Each cell is the largest island's share of the routers, and a router's mean number of good links.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.tables import markdown
from citymap.city.city_map import CityMap
from citymap.model.buildings import Buildings
from citymap.model.devices import place_devices
from citymap.radio.urban import Urban
from citymap.support.random_streams import stream
from planner.islands import parts

SHARES = (1.0, 0.7, 0.5, 0.3, 0.1)
BUDGETS_DB = (98.0, 102.0, 106.0)


def cells(buildings: Buildings, budget_db: float, seed: int) -> Iterator[str]:
    """A smaller share keeps some of a larger one's buildings, and their links."""
    devices = place_devices(buildings, stream(seed, "devices"))
    links = Urban(buildings, budget_db).links(devices, seed)
    pairs = np.column_stack(np.divmod(links.pairs[links.good], 1 << 32))
    turns = stream(seed, "adoption").permutation(len(buildings))[devices.buildings]
    for share in SHARES:
        is_there = turns < share * len(buildings)
        kept, count = pairs[is_there[pairs].all(axis=1)], is_there.sum()
        largest = np.bincount(parts(len(devices), kept)).max()
        yield f"{largest / count:.2f} ({2 * len(kept) / count:.1f})"


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("maps", type=Path, nargs="+", metavar="MAP", help="or a built city")
    arguments.add_argument("--seeds", type=int, nargs="+", default=[0])
    arguments.add_argument("--link-budgets", type=float, nargs="+", default=BUDGETS_DB)
    flags, rows = arguments.parse_args(), []
    for path in flags.maps:
        name, buildings = path.name.split(".")[0].title(), CityMap.open(path).buildings.real
        rows += [
            (name, f"{budget_db:g}", str(seed), *cells(buildings, budget_db, seed))
            for budget_db in flags.link_budgets
            for seed in flags.seeds
        ]
    print(markdown(("Map", "B, dB", "Seed", *(f"{it:.0%}" for it in SHARES)), rows))


if __name__ == "__main__":
    main()
