"""Do old cards and stored mail still work after the city is rebuilt from a changed map?"""

import argparse
import math
import statistics
import tempfile
from collections import defaultdict
from pathlib import Path

from testbed.mail_town.map_versions import map_versions
from testbed.mail_town.rebuild import Rollout, run_rebuild


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8, help="how many towns (default: 8)")
    parser.add_argument("--protocol", choices=("resilient", "paper"), default="resilient")
    arguments = parser.parse_args()
    waits_s: defaultdict[tuple[Rollout, str], list[float]] = defaultdict(list)
    outcomes = []
    for seed in range(arguments.seeds):
        with tempfile.TemporaryDirectory() as folder:
            maps = map_versions(Path(folder), seed, arguments.protocol)
        for rollout in Rollout:
            outcomes.append(run_rebuild(maps, seed, rollout, is_demolished=seed % 8 < 4))
            for name, wait_s in outcomes[-1].waits_s.items():
                waits_s[rollout, name].append(wait_s)
    print(f"{'New bundles on':18}{'':38}{'worked':>8}{'median s':>10}{'longest s':>11}")
    for (rollout, name), waits in waits_s.items():
        worked = [wait_s for wait_s in waits if wait_s < math.inf] or [math.nan]
        share = f"{sum(map(math.isfinite, waits))}/{len(waits)}"
        print(
            f"{rollout:18}{name:38}{share:>8}{statistics.median(worked):10.1f}{max(worked):11.1f}"
        )
    named = sum(outcome.names_removed for outcome in outcomes)
    print(f"A card named the inbox in a removed building in {named} of {len(outcomes)} runs.")
    print(f"Violations: {sum(len(outcome.violations) for outcome in outcomes)}")


if __name__ == "__main__":
    main()
