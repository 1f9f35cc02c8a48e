"""Plans relays for the urban radio, and then draws their links, as `simulate --relays` does.

Shares are of the devices, on the largest island. "All redrawn" draws the links between the devices
anew as well, so that the islands are not those that the plan was made for.
"""

import argparse
import tempfile
from pathlib import Path

import citymesh
from benchmarks.tables import markdown
from testbed.planned_islands import largest_share


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("maps", type=Path, nargs="+", metavar="MAP", help="or a built city")
    arguments.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    arguments.add_argument("--budget", type=int)
    flags, rows = arguments.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder) / "relays.geojson"
        for path in flags.maps:
            for seed in flags.seeds:
                report = citymesh.plan_bridge(
                    path, radio="urban", seed=seed, budget=flags.budget, output=plan
                )
                shares = [report.largest_share_before, report.largest_share_after]
                shares += [largest_share(path, plan, seed, it) for it in (seed, seed + 100)]
                counts = (f"{it:,}" for it in (seed, report.islands_before, report.relays))
                name = path.name.split(".")[0].title()
                rows.append((name, *counts, *(f"{it:.1%}" for it in shares)))
    heading = ("Map", "Seed", "Islands", "Relays", "Before", "Planned", "Drawn", "All redrawn")
    print(markdown(heading, rows))


if __name__ == "__main__":
    main()
