"""The work that a sweep hands out. It is sent to other processes, and to other machines."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from citymap.city.folder import City
from citymap.model.build_settings import BuildSettings
from citymap.support.memory import require_memory
from radio_sim.experiment.result import Result
from radio_sim.experiment.settings import Settings
from radio_sim.experiment.simulation import build_settings_for, simulate

Files = dict[str, bytes]
"""Contents, by path within a folder."""
LESS_MEMORY = "use a smaller map, or fewer devices"


@dataclass(frozen=True)
class Trial:
    """One run, with all that it needs but its city."""

    key: str
    """A digest of all that decides its result."""
    settings: Settings
    """It names no relays, since the city has them, and no file of devices."""
    devices: tuple[str, bytes] | None
    """That file's name and content."""
    least_bytes: int
    likely_bytes: int
    """Estimates of its memory: see `sizing`."""
    links: tuple[str, bytes] | None = None
    """As `devices`, for a links file."""


@dataclass(frozen=True)
class Batch:
    """The trials that share one set of tables."""

    city: City
    build_settings: BuildSettings
    trials: list[Trial]


@dataclass(frozen=True)
class Outcome:
    """A finished run's result, and the size of its tables."""

    result: Result
    table_entries_mean: float
    table_entries_max: int
    bundle_bytes_mean: float


@dataclass(frozen=True)
class Failure:
    """Why a job did not finish, in words for the user."""

    why: str


def compile_tables(city: City, build_settings: BuildSettings) -> None:
    city.bundles(build_settings)


def run_trial(city: City, trial: Trial) -> Outcome:
    require_memory(trial.least_bytes, "this run", LESS_MEMORY)
    settings = trial.settings
    given = {"devices": trial.devices, "links": trial.links}
    files = {key: (f"{key}/{it[0]}", it[1]) for key, it in given.items() if it}
    with unpacked(dict(files.values())) as folder:
        paths: dict[str, Any] = {key: folder / name for key, (name, _) in files.items()}
        result = simulate(city, replace(settings, **paths))
    bundles = city.bundles(build_settings_for(city, settings))
    return Outcome(
        result,
        round(float(bundles.entries.mean()), 1),
        int(bundles.entries.max()),
        round(float(bundles.sizes_bytes.mean()), 1),
    )


@contextmanager
def unpacked(files: Files) -> Iterator[Path]:
    """A temporary folder that holds these files."""
    with TemporaryDirectory(prefix="citymesh-") as name:
        for inner, content in files.items():
            (path := Path(name) / inner).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        yield Path(name)
