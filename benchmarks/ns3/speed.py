"""Frames a CPU second, in the emulator and in ns-3."""

import time
from collections.abc import Sequence
from pathlib import Path

import citymesh
from benchmarks.ns3.floods import Square, emulate, settings
from benchmarks.ns3.program import Cost, Setup, replay
from benchmarks.performance.speed import alone
from benchmarks.tables import markdown

SQUARE = Square(5000, 5.0)
SEED = 0
_WARM_UP = Square(20, 0.01)
_OURS = "CityMesh"
_HEADING = ("Simulator", "Floods", "Frames", "Receptions", "Set-up", "Flooding")
_RATES = ("Frames a CPU second", "With set-up")


def report(folder: Path, floods: int, program: Path | None, channels: Sequence[str]) -> str:
    """With no `program`, it times the emulator alone."""
    city, small_city = SQUARE.build(folder, SEED), _WARM_UP.build(folder, SEED)
    counts = sorted({1, floods})
    costs = {(_OURS, count): alone(_timed, city, small_city, count) for count in counts}
    summary = f"{SQUARE}, with collisions"
    if program is not None:
        scene = emulate(city, floods, SEED, folder / "ours.jsonl")
        summary += f"; frames of {scene.frame_bytes} bytes"
        for channel in channels:
            so_far = replay(program, scene, Setup(channel))
            costs |= {(f"ns-3, `{channel}`", count): so_far[count - 1] for count in counts}
    rows = [_row(name, count, cost, costs[_OURS, count]) for (name, count), cost in costs.items()]
    return (
        f"{summary}.\n\n{markdown([*_HEADING, *_RATES], rows)}\n\n"
        "In brackets is the emulator's speed as a multiple of that one. Set-up is placing the\n"
        "devices and linking them. Flooding includes the start of every actor. Neither includes\n"
        "loading libraries, compiling code or building the city."
    )


def _row(name: str, floods: int, cost: Cost, ours: Cost) -> list[str]:
    rates = [
        f"{rate:,.0f}" + ("" if name == _OURS else f" (×{our_rate / rate:.1f})")
        for rate, our_rate in zip(_rates(cost), _rates(ours), strict=True)
    ]
    counts = [f"{count:,}" for count in (floods, cost.frames, cost.receptions)]
    return [name, *counts, f"{cost.set_up_s:.2f} s", f"{cost.flooding_s:.2f} s", *rates]


def _rates(cost: Cost) -> tuple[float, float]:
    return cost.frames / cost.flooding_s, cost.frames / (cost.set_up_s + cost.flooding_s)


def _timed(city: Path, small_city: Path, floods: int) -> Cost:
    citymesh.simulate(small_city, settings(1, SEED))  # Loads the libraries and the kernels.
    last_seen_s: dict[str, float] = {}

    def progress(step: str, _done: int, _total: int) -> None:
        last_seen_s[step] = time.process_time()

    started_s = time.process_time()
    result = citymesh.simulate(city, settings(floods, SEED), progress=progress)
    ended_s, placed_s = time.process_time(), last_seen_s["Placing devices"]
    return Cost(result.data_frames, result.receptions, placed_s - started_s, ended_s - placed_s)
