"""Mail over eleven lossy hops: a client, ten node processes in a line, and another client.

Every hop loses each frame by its own draw, in each direction. The sender runs `msg send` for one
message after another, and the recipient runs `msg read --follow`. A message's time is from the
start of its `msg send` until the recipient prints it. The two swap cards before the loss begins,
and `msg init` is then tried under loss by itself, from the end that is farthest from the inbox.
"""

import re
import time
from itertools import pairwise
from typing import NamedTuple

from testbed.rig import UNICAST, Air, Person, Process, Rig, link, spelt

NODES = 10
LIMIT_S = 60.0


class Case(NamedTuple):
    """The settings of one run."""

    protocol: str
    inbox: int
    """The number of the inbox's node. The sender is at node 0, and the recipient at the last."""
    link: str
    messages: int = 60
    inits: int = 0
    loss: float = 0.2


class Figures(NamedTuple):
    """What one run measured."""

    times_s: list[float]
    """How long each message took, of those that arrived."""
    repeats: int
    inits_done: int
    share_lost: float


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
