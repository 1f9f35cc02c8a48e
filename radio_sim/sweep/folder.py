"""The folder that a sweep writes.

sweep.json              marks the folder as a sweep's
runs.csv, summary.csv   and plots/: made anew from the runs
runs/KEY.json           a finished run, which appears whole or not at all
cities/KEY/             a map of the sweep file, built
"""

import json
import os
import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from citymap.city.folder import MANIFEST, refuse_city_files
from citymap.support.folder_lock import locking
from node.support.errors import InputError
from node.support.files import DRAFT_PREFIX, replacing
from radio_sim.experiment.result import Result
from radio_sim.sweep.jobs import Outcome

FOLDER_FORMAT = 1
MARK = "sweep.json"
RUNS_CSV, SUMMARY_CSV, PLOTS = "runs.csv", "summary.csv", "plots"
RUNS, CITIES = "runs", "cities"
KEY_DIGITS = 32
_KEY = re.compile(f"[0-9a-f]{{{KEY_DIGITS}}}")


@dataclass(frozen=True)
class Folder:
    """A sweep's output folder, which stores finished runs so that they are not repeated."""

    path: Path

    def outcome(self, key: str) -> Outcome | None:
        """None if that run has not finished, or if its file has since been damaged."""
        try:
            stored = json.loads((self.path / RUNS / f"{key}.json").read_bytes())
            result = stored.pop("result")
            return Outcome(Result(**{**result, "notes": tuple(result["notes"])}), **stored)
        except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
            return None

    def keep(self, key: str, outcome: Outcome) -> None:
        with replacing(self.inner(RUNS) / f"{key}.json") as draft:
            draft.write_text(json.dumps(asdict(outcome)) + "\n")

    def inner(self, name: str) -> Path:
        """Make a subfolder. The mark is written first, or a crash would leave a folder that no
        sweep would accept as its own.
        """
        self.mark()
        (self.path / name).mkdir(exist_ok=True)
        return self.path / name

    def mark(self) -> None:
        if not (self.path / MARK).exists():
            with replacing(self.path / MARK) as draft:
                draft.write_text(json.dumps({"sweep_format": FOLDER_FORMAT}) + "\n")

    def tidy(self, cities_in_use: Collection[Path]) -> None:
        """Removes the cities of maps that have changed or gone, and what a crash has left."""
        for city in (self.path / CITIES).glob("*"):
            if _KEY.fullmatch(city.name) and city not in cities_in_use:
                shutil.rmtree(city)
        for pattern in (f"{RUNS}/{DRAFT_PREFIX}*", f"{CITIES}/*/*/{DRAFT_PREFIX}*.bundles"):
            for draft in self.path.glob(pattern):
                draft.unlink(missing_ok=True)


@contextmanager
def claimed(path: Path) -> Iterator[Folder]:
    """Lock the folder against other sweeps. If this makes it and it stays empty, it is removed."""
    refuse_city_files(path / RUNS_CSV)
    if (path / MANIFEST).exists():
        raise InputError(f"{path} is a city; give -o another folder")
    with locking(path, "sweep"):
        _refuse_foreign_files(path)
        yield Folder(path)


def _refuse_foreign_files(path: Path) -> None:
    try:
        version = int(json.loads((path / MARK).read_bytes())["sweep_format"])
    except (OSError, ValueError, TypeError, KeyError):
        for name in (MARK, RUNS_CSV, SUMMARY_CSV, PLOTS, RUNS, CITIES):
            if os.path.lexists(path / name):
                raise InputError(
                    f"{path / name} is not a sweep's; move it, or give -o another folder"
                ) from None
    else:
        if version > FOLDER_FORMAT:
            raise InputError(f"{path} has sweep format {version}; upgrade CityMesh to use it")
