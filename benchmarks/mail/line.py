"""Mail over eleven lossy hops: a client, ten node processes in a line, and another client.

Every hop loses each frame by its own draw, in each direction. The sender runs `msg send` for one
message after another, and the recipient runs `msg read --follow`. A message's time is from the
start of its `msg send` until the recipient prints it. The two swap cards before the loss begins,
and `msg init` is then tried under loss by itself, from the end that is farthest from the inbox.
"""

import argparse
import re
import statistics
import time
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.tables import markdown
from testbed.rig import UNICAST, Air, Person, Process, Rig, Street, link, spelt

NODES = 10
LIMIT_S = 60.0


class Case(NamedTuple):
    protocol: str
    inbox: int
    """Its node. The sender is at node 0, and the recipient at the last."""
    link: str
    messages: int = 60
    inits: int = 0
    loss: float = 0.2


class Figures(NamedTuple):
    times_s: list[float]
    """Of those that arrived."""
    repeats: int
    inits_done: int
    share_lost: float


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


def measure(rig: Rig, case: Case, seed: int) -> Figures:
    air, west, east = _lay_out(rig, case, seed)
    ana, bo = rig.person("Ana", west), rig.person("Bo", east)
    rig.acquaint(ana, bo)
    reader = rig.start(bo.words("read", "--follow"))
    reader.wait_for("No mail")
    air.loss, air.carried = case.loss, 0
    times_s = _send_all(ana, reader, case.messages)
    shown = re.findall(r"\| message \d+\n", reader.log)

    done = 0
    for number in range(case.inits):
        newcomer = rig.person(f"Newcomer{number}", west if case.inbox >= NODES // 2 else east)
        done += newcomer.run("init", "--authority", rig.street.authority, "--name", "N").status == 0
    return Figures(times_s, len(shown) - len(set(shown)), done, air.lost / (air.lost + air.carried))


def _lay_out(rig: Rig, case: Case, seed: int) -> tuple[Air, list[str], list[str]]:
    """Returns the air, and a client's link at each end."""
    air, own = rig.enter_context(Air(seed)), [rig.address() for _ in range(NODES)]
    for pair in pairwise(own):
        air.join(*pair)
    flags = [link(address) for address in own]
    flags[case.inbox].append("--inbox")
    ends = []
    for end in (0, -1):
        if case.link == "router":
            address, served = rig.address(UNICAST), rig.address(UNICAST)
            air.front(address, served)
            flags[end] += ["--serve", spelt(served)]
        else:
            air.join(address := rig.address(), own[end])
        ends.append(link(address))
    air.start()
    for node in [rig.node(number, *flags[number]) for number in range(NODES)]:
        node.ready()
    return air, ends[0], ends[1]


def _send_all(sender: Person, reader: Process, count: int) -> list[float]:
    starts = {}

    def arrivals() -> dict[str, float]:
        return {line: when for when, line in reversed(reader.lines) if line in starts}

    for number in range(count):
        starts[line := f"  | message {number}\n"] = time.monotonic()
        sender.run("send", "Bo", f"message {number}", "--timeout", LIMIT_S)
        # The next one's push would also bring this one, and hide how long it takes by itself.
        while line not in arrivals() and time.monotonic() < starts[line] + LIMIT_S:
            time.sleep(0.05)
    return [when - starts[line] for line, when in arrivals().items()]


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
