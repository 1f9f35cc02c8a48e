"""Run many seeds of the mail town, and print the totals. Exit status 1 means a violation."""

import argparse
import logging
import sys
import tempfile
import time
from pathlib import Path

from testbed.mail_town.maps import hamlet
from testbed.mail_town.story import run_seed
from testbed.mail_town.totals import Totals

HAMLETS = 8
"""Seeds take turns on so many maps, since building one costs as much as a story."""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="how many (default: 20)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (default: 0)")
    arguments = parser.parse_args()
    logging.disable(logging.ERROR)  # Inboxes complain of their disks.
    seeds, totals = range(arguments.first, arguments.first + arguments.seeds), Totals()
    with tempfile.TemporaryDirectory() as folder:
        towns = {it: hamlet(Path(folder), it) for it in {seed % HAMLETS for seed in seeds}}
    for seed in seeds:
        outcome = run_seed(towns[seed % HAMLETS], seed)
        totals.add(outcome)
        for _, (kind, detail) in outcome.violations[:3]:
            print(f"seed {seed}: {kind} {detail}", file=sys.stderr)
        if (done := seed - seeds.start + 1) % 50 == 0:
            print(f"{done} of {len(seeds)} seeds", file=sys.stderr)
    print(totals.report())
    print(f"Digest of the air: {totals.digest:08x}. CPU time: {time.process_time():.0f} s.")
    return 1 if totals.violations else 0


if __name__ == "__main__":
    sys.exit(main())
