"""Mail over eleven lossy hops: a client, ten node processes in a line, and another client.

`testbed.stress.lossy_line` gives the method.
"""

import argparse
import statistics
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.tables import markdown
from testbed.rig import Rig, Street
from testbed.stress.lossy_line import LIMIT_S, NODES, Case, Figures, measure

CASES = {
    "far": Case("resilient", 9, "broadcast", inits=10),
    "middle": Case("resilient", 5, "broadcast"),
    "near": Case("resilient", 0, "broadcast"),
    "far-router": Case("resilient", 9, "router", inits=10),
    "middle-router": Case("resilient", 5, "router"),
    "near-router": Case("resilient", 0, "router"),
    "paper": Case("paper", 5, "broadcast", messages=5, inits=2),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=CASES, help="Repeatable; all of them.")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rows = []
    for case in map(CASES.__getitem__, options.case or CASES):
        with TemporaryDirectory() as name:
            street = Street(Path(name)).build(NODES, case.protocol)
            with Rig(street, Path(name)) as rig:
                rows.append(_row(case, measure(rig, case, options.seed)))
    heading = ["Protocol", "Inbox at node", "Clients on", "Frames lost", "Arrived"]
    heading += [f"within {LIMIT_S:g} s", "twice", "Median", "Longest", "`init` found it"]
    print(markdown(heading, rows))


def _row(case: Case, figures: Figures) -> list[str]:
    times_s = figures.times_s
    return [
        f"`{case.protocol}`",
        str(case.inbox),
        f"`--{case.link}`",
        f"{figures.share_lost:.1%}",
        f"{len(times_s)} of {case.messages}",
        str(sum(it <= LIMIT_S for it in times_s)),
        str(figures.repeats),
        *(f"{of(times_s):.1f} s" if times_s else "" for of in (statistics.median, max)),
        f"{figures.inits_done} of {case.inits}" if case.inits else "",
    ]


if __name__ == "__main__":
    main()
