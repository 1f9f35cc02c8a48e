"""How far and how fast an area alert spreads, and at what cost.

    python -m benchmarks.mail.alerts CITY [--alerts 20] [--seed 0]

Each alert has a fresh network, its own dark buildings, and a source and a centre drawn from the
largest island. A device is reachable if links of at most 70 m join it to the source, through live
devices anywhere in the city. Frames are all that the mesh sends in the first 30 s.
"""

import argparse
import statistics
from pathlib import Path

import trio

from citymap.city.folder import City
from testbed.alert_spread import spread


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("city", type=Path)
    parser.add_argument("--alerts", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    city, runs = City.open(flags.city), []
    print("seed   source  live devices  reachable  reached   99% after  frames  a device")
    for seed in range(flags.seed, flags.seed + flags.alerts):
        runs.append(it := trio.run(spread, city, seed))
        print(
            f"{seed:4} {it.apart_m:6.0f} m {it.devices:13,} {it.reachable:10,}"
            f" {it.reached / it.reachable:8.1%} {it.seconds_99:9.1f} s {it.frames:7,}"
            f" {it.frames / it.devices:9.2f}",
            flush=True,
        )
    devices, reachable, reached, frames = (sum(it[column] for it in runs) for column in range(4))
    print(
        f"In all: {reached:,} of {reachable:,} reachable ({reached / reachable:.2%}),"
        f" of {devices:,} live; {frames / devices:.3f} frames a live device;"
        f" median {statistics.median(it.seconds_99 for it in runs):.1f} s to 99%."
        f" {sum(it.reached >= 0.99 * it.reachable for it in runs)} of {len(runs)} reached 99%,"
        f" and {sum(3 * it.frames <= it.devices for it in runs)} kept within a third."
    )


if __name__ == "__main__":
    main()
