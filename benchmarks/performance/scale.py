"""How a build's time and a frame's cost grow with the town, and the memory that each takes.

Every figure comes from a fresh process, after a small run has compiled the kernels. The largest
town takes about a quarter of an hour, and 15 GB of disk.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import citymesh
from benchmarks.cities import TOWN_SEED, parser
from benchmarks.performance.speed import alone
from benchmarks.tables import markdown
from testbed.process_memory import peak_bytes

SIZES = (10_000, 100_000, 1_000_000)
SETTINGS = citymesh.Settings(pairs=100, loss=0.2)
BUILD = ("Buildings", "Entries, mean", "most", "Build", "× the last", "CPU", "Peak memory")
RUN = ("Buildings", "Devices", "Island", "Delivered", "Frames", "A frame", "× the last", "Peak")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("sizes", type=int, nargs="*", default=SIZES)
    chosen = arguments.parse_args()
    chosen.out.mkdir(parents=True, exist_ok=True)
    citymesh.demo(citymesh.Settings(pairs=2), buildings=50)
    builds, runs, last = [], [], None
    for size in chosen.sizes:
        map_file = chosen.out / f"town-{size}.osm.pbf"
        if not map_file.exists():
            citymesh.town(map_file, buildings=size, seed=TOWN_SEED)
        with TemporaryDirectory(dir=chosen.out) as folder:
            report, cpu_s, build_bytes = alone(_build, map_file, Path(folder))
            result, run_bytes = alone(_simulate, Path(folder))
        frames = result.data_frames + result.receipt_frames
        costs = report.seconds, result.run_seconds / frames
        growth = [f"{it / last[at]:.2f}" if last else "" for at, it in enumerate(costs)]
        last = costs
        entries = [f"{report.table_entries_mean:.0f}", f"{report.table_entries_max:,}"]
        times = [f"{report.seconds:.1f} s", growth[0], f"{cpu_s:.0f} s"]
        builds.append([f"{size:,}", *entries, *times, f"{build_bytes / 1e9:.1f} GB"])
        city = [f"{size:,}", f"{result.devices:,}", f"{result.island_share:.1%}"]
        traffic = [f"{result.delivered} of {result.pairs}", f"{frames:,}"]
        cost = [f"{costs[1] * 1e6:.0f} µs", growth[1], f"{run_bytes / 1e9:.1f} GB"]
        runs.append([*city, *traffic, *cost])
        print(markdown(BUILD, builds), markdown(RUN, runs), sep="\n\n", end="\n\n", flush=True)


def _build(map_file: Path, city: Path) -> tuple[citymesh.BuildReport, float, int]:
    citymesh.demo(citymesh.Settings(pairs=2), buildings=50)  # Loads the libraries and the kernels.
    started = time.process_time()
    return citymesh.build(map_file, city), time.process_time() - started, peak_bytes()


def _simulate(city: Path) -> tuple[citymesh.Result, int]:
    citymesh.demo(citymesh.Settings(pairs=2), buildings=50)
    return citymesh.simulate(city, SETTINGS), peak_bytes()


if __name__ == "__main__":
    main()
