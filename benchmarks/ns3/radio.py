"""Checks the emulator's radio against ns-3's: range, collisions, carrier sense and reach."""

import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.ns3 import plot
from benchmarks.ns3.floods import Square, emulate, read_floods
from benchmarks.ns3.outcome import Outcome
from benchmarks.ns3.program import Setup, replay
from benchmarks.tables import markdown
from citymap.support.kernels import Bools
from node.radio_range import MAX_RANGE_M, SURE_RANGE_M

LAYOUTS = {"thin": Square(1200, 4.0), "even": Square(2000, 2.0), "dense": Square(750, 0.15)}
"""A device has about 4.5, 15 and 65 others within 70 m. The first barely holds together."""
_FULL = Setup("listed", max_loss_db=116.0)  # 204 m, where a signal is 10 dB under the noise.
SETUPS = {
    "ns-3": _FULL,
    "ns-3, 12 Mb/s": replace(_FULL, megabits=12, power_dbm=15.0, detection_db=4.0),
    "ns-3, disc": replace(_FULL, disc=True),
}
_OURS = "CityMesh"
_QUIET_M = 210.0
"""A rival further off than this is beyond what either simulator takes into account."""

Outcomes = Mapping[tuple[str, str], Outcome]
"""By layout and simulator."""


def report(folder: Path, seeds: int, program: Path, picture: Path) -> str:
    outcomes = measure(folder, seeds, program)
    plot.draw(
        {name: outcomes["even", name] for name in (_OURS, *SETUPS)},
        {name: outcomes["dense", name] for name in (_OURS, *SETUPS)},
        _QUIET_M,
        picture,
    )
    layouts = "; ".join(f"{name} is {square}" for name, square in LAYOUTS.items())
    return (
        f"One flood on each of {seeds} layouts of a kind: {layouts}.\n\n"
        f"{_floods(outcomes)}\n\n{_causes(outcomes)}\n\n{_ranges(outcomes)}\n\nDrew {picture}"
    )


def measure(folder: Path, seeds: int, program: Path) -> Outcomes:
    outcomes: dict[tuple[str, str], Outcome] = defaultdict(Outcome)
    trace = folder / "trace.jsonl"
    for layout, square in LAYOUTS.items():
        for seed in range(seeds):
            print(f"{square}: seed {seed + 1} of {seeds}", file=sys.stderr)
            scene = emulate(square.build(folder, seed), 1, seed, trace)
            outcomes[layout, _OURS].add(scene.xy, *read_floods(trace))
            for name, setup in SETUPS.items():
                replay(program, scene, setup, trace)
                outcomes[layout, name].add(scene.xy, *read_floods(trace))
    return dict(outcomes)


def _floods(outcomes: Outcomes) -> str:
    rows = [
        [*names, _spread(it.reach), _spread(it.lost), f"{np.mean(it.durations_s):.2f} s"]
        for names, it in outcomes.items()
    ]
    return markdown(["Layout", "Simulator", "Reach", "Lost within 70 m", "Duration"], rows)


def _causes(outcomes: Outcomes) -> str:
    """The losses on sure links, split by where the nearest overlapping frame came from."""
    rows = []
    for names, outcome in outcomes.items():
        receptions = outcome.receptions
        is_sure = receptions.link_m <= SURE_RANGE_M
        heard, rival_m = receptions.heard[is_sure], receptions.rival_m[is_sure]
        is_near = rival_m <= MAX_RANGE_M
        unsensed = np.count_nonzero(np.concatenate(outcome.unsensed_m) <= MAX_RANGE_M)
        rows.append(
            [
                *names,
                _share(is_near),
                _share(heard[is_near]),
                _share(is_near & ~heard),
                _share(~is_near & ~heard),
                f"{100 * unsensed / outcome.frames:.1f}",
            ]
        )
    heading = ["Rival within 80 m", "Of those, heard", "Lost to it", "Lost otherwise", "Unsensed"]
    return markdown(["Layout", "Simulator", *heading], rows)


def _ranges(outcomes: Outcomes) -> str:
    """The share heard with no rival, a metre either side of each distance."""
    distances_m = (60, 69, 72, 75, 78, 81, 85)
    rows = []
    for name in (_OURS, *SETUPS):
        outcome = outcomes["even", name]
        it = outcome.receptions
        heard, link_m = it.heard[it.rival_m > _QUIET_M], it.link_m[it.rival_m > _QUIET_M]
        shares = [_share(heard[abs(link_m - distance_m) <= 1]) for distance_m in distances_m]
        airtime_us = np.median(np.concatenate(outcome.airtimes_s)) * 1e6
        rows.append([name, *shares, f"{airtime_us:.0f} µs"])
    return markdown(["Simulator", *(f"{it} m" for it in distances_m), "Airtime"], rows)


def _spread(shares: Sequence[float]) -> str:
    return f"{np.mean(shares):.1%} ({100 * min(shares):.1f} to {100 * max(shares):.1f})"


def _share(flags: Bools) -> str:
    return f"{flags.mean():.1%}" if len(flags) else ""
