"""Mail in a generated town, with one hostile router where it overhears the most packets.

python -m benchmarks.security.intruder [ATTACK ...] [--buildings 600] [--seeds 3]
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import trio

import citymesh
from benchmarks.tables import markdown
from citymap.city.folder import City
from testbed.intruder import trial
from testbed.intruder.attacks import ATTACKS, Listener

HEADING = ("The intruder", "Sent", "Arrived meanwhile", "Worst p95", "Honest frames", "At last")
AUDIT = ("Payloads overheard", "Read", "Forged", "False states")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("attacks", nargs="*", metavar="ATTACK", help=", ".join(ATTACKS))
    parser.add_argument("--buildings", type=int, default=600)
    parser.add_argument("--seeds", type=int, default=3, help="each has its own town")
    flags = parser.parse_args()
    if unknown := set(flags.attacks) - set(ATTACKS):
        parser.error(f"there is no attack {unknown.pop()!r}")
    outcomes: dict[str, list[trial.Outcome]] = {}
    for seed in range(flags.seeds):
        with TemporaryDirectory() as folder:
            citymesh.town(f"{folder}/town.osm.pbf", buildings=flags.buildings, seed=seed)
            citymesh.build(f"{folder}/town.osm.pbf", f"{folder}/town")
            city, settings = City.open(Path(folder) / "town"), trial.Trial(seed)
            calm = trio.run(trial.run, city, settings, Listener, None)
            outcomes.setdefault("is not there", []).append(calm)
            for name in flags.attacks or ATTACKS:
                outcome = trio.run(trial.run, city, settings, ATTACKS[name], calm.busiest)
                outcomes.setdefault(name, []).append(outcome)
                print(f"Seed {seed}, {name}: {outcome}", file=sys.stderr)
    print(markdown([*HEADING, *AUDIT], [_row(*it) for it in outcomes.items()]))


def _row(name: str, outcomes: list[trial.Outcome]) -> list[str]:
    def totals(*fields: str) -> list[str]:
        return [f"{sum(getattr(it, field) for it in outcomes):,}" for field in fields]

    p95_s = max(it.latency_p95_s or 0 for it in outcomes)
    rest = totals("frames", "arrived_at_last", "overheard", "read", "forged", "false_states")
    return [name, *totals("sent", "arrived"), f"{p95_s:.1f} s", *rest]


if __name__ == "__main__":
    main()
