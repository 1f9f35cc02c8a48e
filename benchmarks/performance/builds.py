"""How long a build takes for the urban radio, as a ratio to the same map's build for the disc.

Generated towns of several sizes show how that time grows. The links are what 20 probes would show.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import citymesh
from benchmarks.tables import markdown

WARM_UP_BUILDINGS = 200


def seconds(map_file: Path) -> list[float]:
    """For the disc, and for the urban radio with the map alone, with places and with links."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        devices, links = folder / "devices.csv", folder / "links.csv"

        def timed(city: str, **given: Any) -> float:
            start = time.perf_counter()
            citymesh.build(map_file, folder / city, **given)
            return time.perf_counter() - start

        plain = [timed("disc"), timed("map", radio="urban")]
        once = citymesh.Settings(pairs=1)
        citymesh.simulate(folder / "map", once, devices_out=devices, links_out=links, probes=20)
        known = [timed("places", devices=devices), timed("links", devices=devices, links=links)]
    return plain + known


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("maps", type=Path, nargs="*", metavar="MAP")
    arguments.add_argument("--towns", type=int, nargs="*", default=[3000, 12000], metavar="SIZE")
    flags, rows = arguments.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        towns = {it: Path(name) / f"{it}.osm.pbf" for it in (WARM_UP_BUILDINGS, *flags.towns)}
        for buildings, path in towns.items():
            citymesh.town(path, buildings=buildings, seed=1)
        seconds(towns[WARM_UP_BUILDINGS])  # Loads the kernels.
        named = [(it.name.split(".")[0].title(), it) for it in flags.maps]
        for title, path in named + [(f"{it:,} buildings", towns[it]) for it in flags.towns]:
            disc, *urban = seconds(path)
            rows.append(
                [title, f"{disc:.1f} s", *(f"{it:.1f} s, {it / disc:.1f}×" for it in urban)]
            )
    print(markdown(["Map", "`disc`", "The map alone", "Places", "Measured links"], rows))


if __name__ == "__main__":
    main()
