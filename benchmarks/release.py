"""This code against a release on one map: the same events, and what CPU time and memory they take.

The two versions take turns, in alternating order, so that a drift in the machine's speed costs
both alike. A ratio is this code's figure over the release's in the same round. CPU time is the
whole process's, with its start-up and all its threads. The exit status is 1 if a trace or the
recording differs. Linux only.
"""

import argparse
import re
import resource
import shutil
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import citymesh
from benchmarks.tables import markdown
from testbed import comparison
from testbed.release import (
    LATEST,
    RELEASES,
    ReleaseMissing,
    Version,
    install_release,
    make_environment,
    working_tree,
)
from testbed.rig import UNICAST, NodeProcess, Rig, Street, link, spelt, wait_until

PARTS = ("events", "speed", "memory")
NODES = ("plain", "--inbox", "--update-from")

Figures = Iterator[tuple[str, float]]
"""Each with its name, which ends in its unit."""


@dataclass(frozen=True)
class Side:
    """A version, and the folder of the city that it builds."""

    version: Version
    street: Street


def main() -> None:
    options = _options()
    try:
        release = install_release(options.release)
    except ReleaseMissing as reason:
        sys.exit(str(reason))
    parts, is_same = options.part or PARTS, True
    with TemporaryDirectory() as name:
        folder = Path(name)
        # The development environment's import hooks would count against this code alone.
        current = working_tree(make_environment(folder / "env"))
        sides = Side(release, Street(folder / "release")), Side(current, Street(folder / "current"))
        for side in sides:
            _build(side, options.map)
        if "events" in parts:
            is_same = _compare_events(sides, options.pairs, options.seed)
        if "speed" in parts:
            for side in sides:
                _warm_up(side.version, folder / "small")
            _compare(sides, partial(_cpu_times, options=options), options.rounds)
        if "memory" in parts:
            for side in sides:
                _export_older_bundle(side, options.map)
            measure = partial(_memory, release=release, messages=options.messages)
            _compare(sides, measure, options.rounds)
    sys.exit(0 if is_same else 1)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path, metavar="MAP")
    parser.add_argument("--release", choices=RELEASES, default=LATEST)
    parser.add_argument("--part", action="append", choices=PARTS, help="Repeatable; all of them.")
    parser.add_argument("--rounds", type=int, default=4, help="Of each version.")
    parser.add_argument("--pairs", type=int, default=100, help="Floods and traces get a tenth.")
    parser.add_argument("--messages", type=int, default=20, help="Through each node.")
    parser.add_argument("--seed", type=int, default=1)
    return parser.parse_args()


def _build(side: Side, map_file: Path) -> None:
    side.street.folder.mkdir(exist_ok=True)
    side.version.report("build", map_file, "-o", side.street.city)


def _tenth(pairs: int) -> int:
    return max(1, pairs // 10)


def _compare_events(sides: tuple[Side, Side], pairs: int, seed: int) -> bool:
    """Prints a table, and returns whether all was the same."""
    found: list[tuple[str, int, str | None]] = []
    for protocol in comparison.PROTOCOLS:
        old, new = (
            comparison.trace(it.version, it.street.city, protocol, _tenth(pairs), seed)
            for it in sides
        )
        found.append((f"`{protocol}` trace", len(old), comparison.first_difference(old, new)))
    released, current = (comparison.recording(it.version, it.street.city, seed) for it in sides)
    differences = comparison.differences(released, current)
    words = "; ".join(f"{kind} {difference}" for kind, difference in differences.items())
    found.append(("Recording", sum(map(len, released.values())), words))
    rows = [[name, f"{count:,}", difference or "none"] for name, count, difference in found]
    print(markdown(["Events", "Records", "Difference"], rows), end="\n\n", flush=True)
    return not any(difference for _, _, difference in found)


def _compare(sides: tuple[Side, Side], measure: Callable[[Side], Figures], rounds: int) -> None:
    figures: dict[str, dict[Side, list[float]]] = defaultdict(lambda: defaultdict(list))
    for number in range(rounds):
        for side in reversed(sides) if number % 2 else sides:
            print(f"Round {number + 1} of {rounds}: {side.version.name}", file=sys.stderr)
            for name, figure in measure(side):
                figures[name][side].append(figure)
    rows = []
    for name, by_side in figures.items():
        released, current = (by_side[it] for it in sides)
        ratios = [new / old for old, new in zip(released, current, strict=True)]
        medians = [f"{median(released):.2f}", f"{median(current):.2f}", f"{median(ratios):.3f}"]
        rows.append([name, *medians, f"{min(ratios):.3f} to {max(ratios):.3f}"])
    heading = [f"Median of {rounds}", sides[0].version.name, "This code", "Ratio", "Range"]
    print(markdown(heading, rows), end="\n\n", flush=True)


def _warm_up(version: Version, folder: Path) -> None:
    """Has the version compile its modules and numeric kernels, which only a first run does."""
    folder.mkdir()
    citymesh.town(folder / "town.osm.pbf", buildings=300, seed=1)
    version.report("build", folder / "town.osm.pbf", "-o", folder / "town")
    for protocol in ("resilient", "flood"):
        comparison.trace(version, folder / "town", protocol, pairs=2, seed=1)
    comparison.live_run(version, folder / "town", seed=1)
    shutil.rmtree(folder)


def _cpu_times(side: Side, options: argparse.Namespace) -> Figures:
    version, city = side.version, side.street.city
    shutil.rmtree(city)  # So that no round finds tables that an earlier one compiled.
    yield "`build`, CPU s", _cpu_s(partial(_build, side, options.map))
    for protocol, pairs in (("resilient", options.pairs), ("flood", _tenth(options.pairs))):
        flags = ["--protocol", protocol, "--pairs", pairs, "--seed", options.seed]
        simulate = partial(version.report, "simulate", city, *flags, *comparison.FAULTS)
        yield f"`simulate`, `{protocol}`, CPU s", _cpu_s(simulate)
    yield "`run`, CPU s", _cpu_s(partial(comparison.live_run, version, city, options.seed))


def _cpu_s(run_child: Callable[[], object]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run_child()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _export_older_bundle(side: Side, map_file: Path) -> None:
    """Exports the central building's bundle, and builds again so that there is one to fetch."""
    street = side.street
    centre = "{},{}".format(*citymesh.load_city(street.city).centre)
    for number in (0, 1):  # Two devices in that building.
        side.version.report("table", street.city, "--at", centre, "-o", street.table(number))
    _build(side, map_file)
    # A node that had to compile its modules would keep some of the memory that this took.
    compile_all = "import compileall, sys; compileall.compile_dir(sys.argv[1], quiet=1)"
    if not side.version.is_installed:
        for package in ("citymesh", "inbox", "node"):
            side.version.evaluate(compile_all, side.version.source / package)


def _memory(side: Side, release: Version, messages: int) -> Figures:
    """The clients and the second node are always the release's, so both sides get one load."""
    for kind in NODES:
        with TemporaryDirectory() as name, Rig(side.street, Path(name)) as rig:
            air, served = link(rig.address()), rig.address(UNICAST)
            flags = ["--inbox"] if kind == "--inbox" else []
            if kind == "--update-from":
                flags = [kind, rig.publish(side.version.program)[1], "--update-every", "5"]
            flags += [*air, "--serve", spelt(served)]
            node = rig.node(0, *flags, program=side.version.program).ready()
            _wait_for_serial(node, 2 if kind == "--update-from" else 1)
            yield from _sizes_mib(node.pid, f"Node, {kind}, idle")

            if kind != "--inbox":
                rig.node(1, *air, "--inbox", program=release.program).ready()
            ana, bo = (rig.person(it, link(served), release.program) for it in ("Ana", "Bo"))
            rig.acquaint(ana, bo)
            for number in range(messages):
                ana.do("send", "Bo", f"Message {number}. {'We are at the school. ' * 50}")
            if len(bo.texts()) != messages:
                raise ChildProcessError(f"mail was lost; the node said:\n{node.log}")
            yield from _sizes_mib(node.pid, f"Node, {kind}, after mail")


def _wait_for_serial(node: NodeProcess, serial: int) -> None:
    wait_until(lambda: node.counters()["serial"] == serial, lambda: node.log)


def _sizes_mib(pid: int, name: str) -> Figures:
    """PSS splits each shared page among its users, so it also depends on what else is running."""
    rollup = Path(f"/proc/{pid}/smaps_rollup").read_text()
    for field, kib in re.findall(r"^(Rss|Pss): +(\d+) kB", rollup, re.MULTILINE):
        yield f"{name}, {field.upper()} MiB", int(kib) / 1024


if __name__ == "__main__":
    main()
