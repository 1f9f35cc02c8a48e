"""A node process's memory, idle and after a million junk frames, and whether mail still goes.

`testbed.stress.junk_flood` gives the method. Linux only.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.tables import markdown
from testbed.rig import Rig, Street
from testbed.stress.junk_flood import BUILDINGS, KINDS, Case, Figures, measure

CASES = {
    "relay": Case("resilient", inbox=False, updates=False),
    "inbox": Case("resilient", inbox=True, updates=False),
    "updates": Case("resilient", inbox=True, updates=True),
    "paper": Case("paper", inbox=True, updates=True),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=CASES, help="Repeatable; all of them.")
    parser.add_argument("--junk", action="append", choices=KINDS, help="Repeatable; all of them.")
    parser.add_argument("--frames", type=int, default=1_000_000)
    options = parser.parse_args()
    rows = []
    for case in map(CASES.__getitem__, options.case or CASES):
        with TemporaryDirectory() as name:
            street = Street(Path(name)).build(BUILDINGS, case.protocol)
            with Rig(street, Path(name)) as rig:
                rows.append(_row(case, measure(rig, case, options.frames, options.junk or KINDS)))
    heading = ["Protocol", "Flags", "Idle", "After", "Peak", "Frames read", "in its counters"]
    print(markdown([*heading, "Mail afterwards"], rows))


def _row(case: Case, figures: Figures) -> list[str]:
    flags = ["--serve", *["--inbox"] * case.inbox, *["--update-from"] * case.updates]
    return [
        f"`{case.protocol}`",
        f"`{' '.join(flags)}`",
        *(f"{mib:.1f} MiB" for mib in figures[:3]),
        f"{figures.read:,}",
        f"{sum(figures.counters[it] for it in ('heard', 'malformed', 'foreign')):,}",
        "yes" if figures.carries_mail else "NO",
    ]


if __name__ == "__main__":
    main()
