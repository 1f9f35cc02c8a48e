"""Devices spread evenly over a square, and the record of floods among them."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np

import citymesh
from citymap.support.kernels import Floats, Ints
from radio_sim.experiment.protocols import tables_for

_METRES_A_DEGREE = (111_319.5, 110_574.3)
"""Of longitude and of latitude, on the equator."""
_HUT_M = np.array([(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)])
"""So small that it holds one device."""


@dataclass(frozen=True)
class Square:
    """A number of devices on a square of some area."""

    devices: int
    area_km2: float

    def __str__(self) -> str:
        return f"{self.devices:,} devices on {self.area_km2:g} km²"

    def build(self, folder: Path, seed: int) -> Path:
        """A city of one hut for each device, at uniformly random places."""
        side_m = math.sqrt(self.area_km2) * 1000
        corners = np.random.default_rng(seed).uniform(0, side_m, (self.devices, 1, 2))
        features = [
            {
                "type": "Feature",
                "properties": {"building": "yes"},
                "geometry": {"type": "Polygon", "coordinates": [ring]},
            }
            for ring in ((corners + _HUT_M) / _METRES_A_DEGREE).tolist()
        ]
        city = folder / f"{self.devices}-{seed}"
        map_file = city.with_suffix(".geojson")
        map_file.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        citymesh.build(map_file, city, protocol=tables_for("flood"))
        return city


@dataclass(frozen=True, eq=False)
class Scene:
    """The positions, pairs and frame size that both simulators use."""

    xy: Floats
    pairs: list[tuple[int, int]]
    frame_bytes: int
    seed: int


@dataclass(frozen=True, eq=False)
class Frames:
    """One flood's frames, a row each, in the order of their starts."""

    senders: Ints
    starts_s: Floats
    ends_s: Floats
    heard_by: list[list[int]]


def settings(floods: int, seed: int) -> citymesh.Settings:
    return citymesh.Settings(protocol="flood", pairs=floods, seed=seed, collisions=True)


def emulate(city: Path, floods: int, seed: int, trace: Path) -> Scene:
    """Flood in the emulator, and take from its trace what ns-3 needs to do the same."""
    citymesh.simulate(city, settings(floods, seed), trace=trace)
    events = _events(trace)
    return Scene(
        np.array([(device["x"], device["y"]) for device in events["device"]]),
        [(send["source"], send["destination"]) for send in events["send"]],
        mode(frame["bytes"] for frame in events["frame"]),
        seed,
    )


def read_floods(trace: Path) -> list[Frames]:
    by_packet = defaultdict(list)
    for frame in sorted(_events(trace)["frame"], key=lambda frame: frame["start"]):
        by_packet[frame["packet"]].append(frame)
    return [
        Frames(
            np.array([frame["device"] for frame in frames]),
            np.array([frame["start"] for frame in frames]),
            np.array([frame["t"] for frame in frames]),
            [frame["heard_by"] for frame in frames],
        )
        for frames in by_packet.values()
    ]


def _events(trace: Path) -> dict[str, list[dict[str, Any]]]:
    by_kind = defaultdict(list)
    with trace.open() as lines:
        for event in map(json.loads, lines):
            by_kind[event["event"]].append(event)
    return by_kind
