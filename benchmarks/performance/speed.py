"""How fast cities build and the emulator runs, and the memory that each takes.

Every figure comes from a fresh process, after a small run has compiled the kernels. Linux only.
"""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import citymesh
from benchmarks import cities
from benchmarks.tables import markdown
from citymap.city.folder import City
from radio_sim.experiment.observer import Observer
from radio_sim.experiment.setup import Experiment
from radio_sim.experiment.simulation import build_settings_for, simulate
from testbed.process_memory import peak_bytes, resident_bytes

PAIRS = {"flood": 10, "paper": 50, "resilient": 200}


def main() -> None:
    options = cities.parser(__doc__).parse_args()
    for protocol in PAIRS:
        citymesh.demo(citymesh.Settings(protocol=protocol, pairs=2), buildings=50)

    builds = [
        alone(_build, options.maps / f"{name}.osm.pbf", protocol)
        for name in cities.MAIN_MAPS
        for protocol in ("resilient", "paper")
    ]
    heading = ["Map", "Buildings", "Protocol", "Entries, mean", "most", "Bundle, mean"]
    print(markdown([*heading, "Time", "Peak memory"], builds), end="\n\n")

    porto = options.out / "cities" / "porto"
    alone(_compile, options.maps, options.out)
    heading = ["Protocol", "Pairs", "Actors", "Frames a second", "Receptions a second"]
    rows = [alone(_emulate, porto, protocol) for protocol in PAIRS]
    print(markdown([*heading, "Memory an actor"], rows))


def alone(function: Callable[..., Any], *arguments: object) -> Any:
    """Call a function in a fresh process, so that it gains from nothing that another has cached."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _compile(maps: Path, out: Path) -> None:
    city = City.open(cities.city("porto", maps, out))
    for protocol in PAIRS:
        city.bundles(build_settings_for(city, citymesh.Settings(protocol=protocol)))


def _build(map_file: Path, protocol: str) -> list[str]:
    with TemporaryDirectory() as folder:
        report = citymesh.build(map_file, folder, protocol=protocol)
    return [
        map_file.name.split(".")[0].title(),
        f"{report.buildings:,}",
        f"`{protocol}`",
        f"{report.table_entries_mean:,.0f}",
        f"{report.table_entries_max:,}",
        f"{report.bundle_bytes_mean / 1000:.1f} kB",
        f"{report.seconds:.0f} s",
        f"{peak_bytes() / 1e9:.2f} GB",
    ]


class _Growth(Observer):
    """The process's growth from before the first actor starts to the last delivery."""

    before = after = 0

    def started(self, experiment: Experiment) -> None:
        self.before = resident_bytes()

    def delivered(self, now: float, packet: int) -> None:
        self.after = resident_bytes()


def _emulate(folder: Path, protocol: str) -> list[str]:
    settings = citymesh.Settings(protocol=protocol, pairs=PAIRS[protocol], loss=0.2)
    citymesh.demo(citymesh.Settings(protocol=protocol, pairs=2), buildings=50)  # Loads the kernels.
    growth = _Growth()
    result = simulate(City.open(folder), settings, [growth])
    return [
        f"`{protocol}`",
        f"{result.pairs:,}",
        f"{result.actors:,}",
        f"{(result.data_frames + result.receipt_frames) / result.run_seconds:,.0f}",
        f"{result.receptions / result.run_seconds:,.0f}",
        f"{(growth.after - growth.before) / result.actors / 1000:.0f} kB",
    ]


if __name__ == "__main__":
    main()
