"""The runs of the delivery benchmark."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from benchmarks.cities import MAIN_MAPS
from citymesh import Settings

PROTOCOLS = ("resilient", "paper", "gpsr", "flood")
_USUAL = Settings(pairs=200, loss=0.2)

CASES = {
    "ℓ = 0": replace(_USUAL, loss=0.0),
    "ℓ = 0.2": _USUAL,
    "ℓ = 0.4": replace(_USUAL, loss=0.4),
    "a fifth dark": replace(_USUAL, fail_buildings=0.2),
    "half dark": replace(_USUAL, fail_buildings=0.5),
    "hole midway": replace(_USUAL, fail_midpath_m=150.0),
    "bad links": replace(_USUAL, bad_links=0.3),
    "dark destination": replace(_USUAL, fail_destination=True),
    "50 a second": replace(_USUAL, rate=50.0, pairs=1000),
}
MOST_PAIRS = {"paper": 200, "gpsr": 20, "flood": 10}
"""A baseline can take thousands of frames a packet, so it gets only the first pairs."""

HELD_OUT = {
    ("helsinki", "ℓ = 0.2"): _USUAL,
    ("helsinki", "a device per 20 m²"): replace(_USUAL, area_per_device_m2=20.0),
    ("andorra", "ℓ = 0.2"): _USUAL,
    ("town", "ℓ = 0.2"): _USUAL,
}

LOADS = {
    **dict.fromkeys(MAIN_MAPS, ((50, 1000), (400, 1000), (1600, 1000))),
    "village": tuple((rate, 2 * rate) for rate in (100, 200, 400, 800, 1600)),
}
"""Packets a second, and how many. A village is the one that can be jammed at a bearable cost."""


@dataclass(frozen=True)
class Run:
    """One simulation of the benchmark: a case on a map."""

    map: str
    case: str
    settings: Settings

    @property
    def key(self) -> str:
        return f"{self.map} {self.settings}"


def failure_runs(protocol: str, seed: int) -> Iterator[Run]:
    for case, settings in CASES.items():
        pairs = min(settings.pairs, MOST_PAIRS.get(protocol, settings.pairs))
        for name in MAIN_MAPS:
            yield Run(name, case, replace(settings, protocol=protocol, pairs=pairs, seed=seed))


def held_out_runs(seed: int) -> Iterator[Run]:
    for (name, case), settings in HELD_OUT.items():
        yield Run(name, case, replace(settings, seed=seed))


def load_runs(seed: int) -> Iterator[Run]:
    for name, loads in LOADS.items():
        for rate, pairs in loads:
            settings = replace(_USUAL, rate=float(rate), pairs=pairs, seed=seed)
            yield Run(name, f"{rate:,} a second", settings)
