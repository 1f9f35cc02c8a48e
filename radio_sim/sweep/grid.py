"""What a sweep file asks for."""

from dataclasses import dataclass
from pathlib import Path

from radio_sim.experiment.settings import Settings

ONLY_FOR = {"conduit_width_m": "paper", "k": "paper", "position_error_m": "gpsr"}
"""Settings that one protocol alone has. The others run once, and not once for each value."""
FILES = ("devices", "relays", "links")


@dataclass(frozen=True)
class Town:
    """A map that is to be generated."""

    buildings: int
    seed: int


@dataclass(frozen=True)
class Map:
    """One of a sweep's maps, with its name in the results."""

    name: str
    source: Path | Town
    """A path is a map file or a built city."""


@dataclass(frozen=True)
class Run:
    """One simulation that a sweep file asks for."""

    map: Map
    fault: str
    """The name of its case, or empty if the file has none."""
    settings: Settings


@dataclass(frozen=True)
class Grid:
    """All the runs of a sweep file."""

    path: Path
    runs: tuple[Run, ...]
    varied: tuple[str, ...]
    """The settings that were given several values, but for the protocol and the seed."""
