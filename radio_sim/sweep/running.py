"""A sweep from start to end."""

import time
from collections.abc import Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from citymap.jobs.cluster import connected
from citymap.support.memory import available_bytes, require_memory
from citymap.support.progress import Progress
from node.support.errors import InputError, one_line
from radio_sim.experiment.simulation import build_settings_for
from radio_sim.sweep.cities import Cities
from radio_sim.sweep.folder import PLOTS, RUNS_CSV, SUMMARY_CSV, Folder, claimed
from radio_sim.sweep.grid import ONLY_FOR, Grid, Run
from radio_sim.sweep.jobs import LESS_MEMORY, Batch, Failure, Outcome, Trial
from radio_sim.sweep.local import process_count, run_here
from radio_sim.sweep.plots import clear_plots, write_plots
from radio_sim.sweep.remote import largest_memory_bytes, run_there
from radio_sim.sweep.report import FailedRun, SweepReport
from radio_sim.sweep.spreadsheets import write_runs, write_summary
from radio_sim.sweep.summary import Case, State, summarise


def run_sweep(
    grid: Grid, output: Path, scheduler: str | None, jobs: int | None, progress: Progress
) -> SweepReport:
    started = time.perf_counter()
    with claimed(output) as folder, ExitStack() as stack:
        cities = Cities(folder, progress)
        keys = [cities.key(run) for run in grid.runs]
        states: dict[str, State] = {key: folder.outcome(key) for key in keys}
        reused = sum(states[key] is not None for key in keys)
        # Two cases may come to the same run, which is then made once.
        wanted = {key: run for key, run in zip(keys, grid.runs, strict=True) if not states[key]}
        if wanted:
            client = None if scheduler is None else stack.enter_context(connected(scheduler))
            free_bytes = available_bytes() if client is None else largest_memory_bytes(client)
            batches = _batches(grid, wanted, cities, free_bytes, compiles_here=client is None)
        folder.tidy(cities.own_paths(grid.runs))
        clear_plots(folder.inner(PLOTS))
        try:
            if wanted:
                _tabulate(folder, grid, [states[key] for key in keys])
                if client is None:
                    ending = run_here(batches, process_count(batches, jobs))
                else:
                    ending = run_there(client, batches)
                _collect(ending, folder, states, progress)
        finally:
            cases = _tabulate(folder, grid, [states[key] for key in keys])
        plots = write_plots(folder.inner(PLOTS), cases, grid.varied)
    failures = tuple(
        FailedRun(run=_name(grid, run), error=state.why)
        for run, key in zip(grid.runs, keys, strict=True)
        if isinstance(state := states[key], Failure)
    )
    return SweepReport(
        runs=len(keys),
        ran=len(keys) - reused - len(failures),
        reused=reused,
        failed=len(failures),
        failures=failures,
        cases=len(cases),
        runs_csv=str(output / RUNS_CSV),
        summary_csv=str(output / SUMMARY_CSV),
        plots=tuple(map(str, plots)),
        seconds=round(time.perf_counter() - started, 2),
    )


def _batches(
    grid: Grid, wanted: Mapping[str, Run], cities: Cities, free_bytes: int, compiles_here: bool
) -> list[Batch]:
    batches: dict[tuple[Path, str], Batch] = {}
    for key, run in wanted.items():
        try:
            city, trial = cities.trial(run, key)
            build_settings = build_settings_for(city, run.settings)
            if (tables := (city.folder, build_settings.file_name)) not in batches:
                if compiles_here and not Path(*tables).exists():
                    city.signing_key()
                batches[tables] = Batch(city, build_settings, [])
        except InputError as error:
            raise InputError(f"{grid.path}, map {run.map.name}: {error}") from None
        job = f"{grid.path}: the run of {_name(grid, run)}"
        require_memory(trial.least_bytes, job, LESS_MEMORY, free_bytes)
        batches[tables].trials.append(trial)
    return list(batches.values())


def _collect(
    ending: Generator[tuple[Trial, Outcome | Failure]],
    folder: Folder,
    states: dict[str, State],
    progress: Progress,
) -> None:
    before = sum(it is not None for it in states.values())
    progress("Running the sweep", before, len(states))
    with closing(ending):
        for done, (trial, state) in enumerate(ending, before + 1):
            if isinstance(state, Outcome):
                folder.keep(trial.key, state)
            states[trial.key] = state
            progress("Running the sweep", done, len(states))


def _tabulate(folder: Folder, grid: Grid, states: Sequence[State]) -> list[Case]:
    write_runs(folder.path / RUNS_CSV, grid.runs, states)
    write_summary(folder.path / SUMMARY_CSV, cases := summarise(grid.runs, states))
    return cases


def _name(grid: Grid, run: Run) -> str:
    protocol = run.settings.protocol
    keys = [it for it in (*grid.varied, "seed") if ONLY_FOR.get(it, protocol) == protocol]
    values = [f"{key} = {getattr(run.settings, key)}" for key in keys]
    return one_line(", ".join(filter(None, [run.map.name, protocol, run.fault, *values])))
