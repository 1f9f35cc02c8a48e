"""The two CSV files. Their columns are the same for every sweep."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path

from node.support.files import replacing
from node.support.harmless import inert
from radio_sim.experiment.result import Result
from radio_sim.experiment.settings import Settings
from radio_sim.sweep.grid import Run
from radio_sim.sweep.intervals import Estimate
from radio_sim.sweep.jobs import Failure, Outcome
from radio_sim.sweep.summary import Case, State

_FILE_COLUMNS = {"devices": "devices_file", "relays": "relays_file", "links": "links_file"}
"""A result has counts by the first two names."""
_SETTINGS = [_FILE_COLUMNS.get(it.name, it.name) for it in fields(Settings)]
_FIGURES = [it.name for it in (*fields(Result), *fields(Outcome)[1:]) if it.name not in _SETTINGS]
_COLLIDED = "collided"
"""A result's count of `collisions`, which is also the name of a setting."""
_DIGITS = 6


def write_runs(path: Path, runs: Sequence[Run], states: Sequence[State]) -> None:
    columns = ["map", "fault", *_SETTINGS, "status", *_FIGURES, _COLLIDED, "error"]
    _write(path, columns, map(_run_row, runs, states))


def write_summary(path: Path, cases: Sequence[Case]) -> None:
    rows = [_case_row(it) for it in cases]
    _write(path, list(rows[0]), rows)


def _asked(run: Run) -> dict[str, object]:
    settings = {_FILE_COLUMNS.get(key, key): it for key, it in vars(run.settings).items()}
    settings["fail_areas"] = str([list(it) for it in run.settings.fail_areas] or "")
    return {"map": run.map.name, "fault": run.fault, **settings}


def _run_row(run: Run, state: State) -> dict[str, object]:
    if state is None:
        return {**_asked(run), "status": "waiting"}
    if isinstance(state, Failure):
        return {**_asked(run), "status": "failed", "error": state.why}
    figures = asdict(state)
    figures |= {**figures.pop("result"), _COLLIDED: state.result.collisions}
    found = {"radio": state.result.radio, "notes": "; ".join(state.result.notes)}
    return {**figures, **_asked(run), "status": "done", **found}


def _case_row(case: Case) -> dict[str, object]:
    row = _asked(case.run)
    del row["seed"]
    for name, value in vars(case).items():
        if isinstance(value, Estimate):
            row |= zip((name, f"{name}_low", f"{name}_high"), map(_rounded, value), strict=True)
        elif name != "run":
            row[name] = _rounded(value)
    return row


def _rounded(value: float | None) -> float | None:
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value


def _write(path: Path, columns: list[str], rows: Iterable[Mapping[str, object]]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _cell(it) for key, it in row.items()} for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return inert(str(value)) if isinstance(value, str | Path) else value
