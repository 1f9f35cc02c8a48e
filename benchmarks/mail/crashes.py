"""An inbox process is killed again and again, while letters are deposited and collected.

`testbed.stress.inbox_crashes` gives the method.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from testbed.rig import Rig, Street
from testbed.stress.inbox_crashes import measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with TemporaryDirectory() as name, Rig(Street(Path(name)).build(2), Path(name)) as rig:
        figures = measure(rig, options.kills, options.seed)
    print(
        f"Killed {figures.kills} times under load, and {figures.early_kills} while starting.\n"
        f"Letters signed for: {len(figures.stored):,}; lost: {figures.lost:,}; "
        f"shown twice: {figures.shown_twice:,}.\n"
        f"Deletions acknowledged: {len(figures.deleted):,}; "
        f"handed out again: {len(figures.handed_out_again):,}."
    )


if __name__ == "__main__":
    main()
