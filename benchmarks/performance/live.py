"""A whole city live, with the real dashboard attached in a terminal: lag, memory and keys.

    python -m benchmarks.performance.live CITY [--seconds 300] [--rate MESSAGES_PER_S]
    python -m benchmarks.performance.live CITY --mail

Keys are typed into a pseudo-terminal, and timed until a terminal emulator shows their effect.
With `--mail`, two `msg` clients at opposite ends of the largest island write to each other, before
and after a blackout between them that is made by clicking and typing in the dashboard.
"""

import argparse
import json
import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely

from citymap.city.folder import City
from radio_sim.engine.world import World, WorldSettings
from radio_sim.live.world.scenario import Scenario
from testbed.process_memory import MIB, resident_bytes
from testbed.rig import CITYMESH, Person, Process
from testbed.terminal import Screen
from tui.viewport import Viewport

COLUMNS, ROWS = 200, 60
KEY_EVERY_S = 1.0
MAIL_TIMEOUT_S = 180
SCALE, RADIUS, HELP = r"├─*┤ [\d.]+ k?m", r"\+ [\d.]+ k?m", r"esc closes"
# Each with what it changes on the screen. None of them alters the run.
KEYS = [
    *[("+", SCALE)] * 6,
    (")", RADIUS),
    ("\r", r"Building \w+\.\w+"),
    ("m", r"#\d+ "),
    ("\x1b[B", r"#\d+ "),
    ("\x1b", r"#\d+ "),
    ("(", RADIUS),
    *[("-", SCALE)] * 6,
    ("?", HELP),
    ("?", HELP),
]


@contextmanager
def watched(city: Path, *flags: object) -> Iterator[tuple[Process, str, Screen]]:
    run = Process([*CITYMESH, "run", city, "--listen", "127.0.0.1:0", "--paused", "--json", *flags])
    try:
        address = run.wait_for(r"watch (127[\d.:]+)")
        with Screen([*CITYMESH, "watch", address], COLUMNS, ROWS) as screen:
            screen.wait_for(SCALE)
            screen.wait_for("PAUSED")
            screen.press(" ", "PAUSED")
            yield run, address, screen
    finally:
        run.stop()
        print("run:", run.wait_for(r"(\{.*\})\n"))


def measure_run(city: Path, seconds: int, *flags: object) -> None:
    with watched(city, *flags) as (run, _, screen):
        began, memory = time.monotonic(), {}
        waits_ms: dict[str, list[float]] = {}
        for turn in range(int(seconds / KEY_EVERY_S)):
            key, pattern = KEYS[turn % len(KEYS)]
            waits_ms.setdefault(key, []).append(1000 * screen.press(key, pattern))
            screen.idle_until(began + (turn + 1) * KEY_EVERY_S)
            if (elapsed_s := round((turn + 1) * KEY_EVERY_S)) % 30 == 0:
                memory[elapsed_s] = resident_bytes(run.pid) // MIB
        print(
            "MiB of the run, by second:",
            memory,
            "and of the dashboard:",
            resident_bytes(screen.pid) // MIB,
        )
    everything = [wait for waits in waits_ms.values() for wait in waits]
    for name, waits in [*waits_ms.items(), ("all keys", everything)]:
        print(
            f"{name!a:12} {len(waits):4} presses: median {statistics.median(waits):.0f} ms,"
            f" 95% {np.percentile(waits, 95):.0f} ms, most {max(waits):.0f} ms"
        )


def measure_mail(path: Path) -> None:
    city = City.open(path)
    world = World.of(city, WorldSettings())
    connectivity = world.connectivity()
    island = connectivity.largest_island()
    one = other = int(island[0])
    for _ in range(3):  # The farthest from the farthest.
        one, other = other, int(island[world.distances_m(*world.xy[other])[island].argmax()])
    way = connectivity.path(one, other) or []
    print(f"{np.hypot(*world.xy[one] - world.xy[other]):.0f} m and {len(way) - 1} hops apart")
    with TemporaryDirectory() as folder, watched(path) as (run, address, screen):
        people = []
        for name, device in (("Ana", one), ("Bo", other)):
            at = "{:.7f},{:.7f}".format(*map(float, city.grid.to_degrees(*world.xy[device])))
            people.append(Person(name, Path(folder) / name, ["--attach", address, "--at", at]))
            made = people[-1].do("init", "--authority", path / "authority.pub", "--name", name)
            print(name, json.dumps(made))
        for person, friend in (people, people[::-1]):
            person.do("add", friend.do("card")["card"])
        _exchange_mail(people, "before")
        screen.click(*_cell_of(screen, city, world.xy[way[len(way) // 2]]))
        screen.press("b", r"\d+ dark")
        print(run.wait_for(r"\d+ routers went dark"))
        _exchange_mail(people, "after")


def _cell_of(screen: Screen, city: City, place: np.ndarray) -> tuple[int, int]:
    """While the whole map is shown, inside its border under the status line."""
    columns, rows = screen.lines()[1].index("┓") - 1, screen.row_of(SCALE) - 2
    low, high = np.reshape(shapely.total_bounds(city.buildings.outlines), (2, 2))
    column, row = Viewport(columns, rows).fitted(low, high).cell_of((place[0], place[1]))
    return column + 1, row + 2


def _exchange_mail(people: list[Person], when: str) -> None:
    for sender, recipient in (people, people[::-1]):
        text, began = f"from {sender.name}, {when} the blackout", time.monotonic()
        state = sender.do("send", recipient.name, text, "--timeout", MAIL_TIMEOUT_S)["state"]
        sent = time.monotonic()
        held = recipient.do("read", "--timeout", MAIL_TIMEOUT_S)["messages"]
        times = [message["text"] for message in held].count(text)
        print(
            f"{text}: {state} after {sent - began:.1f} s;"
            f" held {times} time(s) after a read of {time.monotonic() - sent:.1f} s"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("city", type=Path)
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--rate", type=float, default=Scenario().messages_per_s)
    parser.add_argument("--mail", action="store_true")
    flags = parser.parse_args()
    if flags.mail:
        measure_mail(flags.city)
        return
    with TemporaryDirectory() as folder:
        scenario = Path(folder) / "steady.toml"
        scenario.write_text(f"format = 1\nmessages_per_s = {flags.rate}\n")
        measure_run(flags.city, flags.seconds, "--scenario", scenario)


if __name__ == "__main__":
    main()
