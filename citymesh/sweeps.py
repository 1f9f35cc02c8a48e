"""The function behind `citymesh sweep`."""

from pathlib import Path

from citymap.support.progress import Progress, quietly
from citymesh.api import PathName
from node.support.errors import InputError, require_range
from radio_sim.sweep.report import SweepReport

MAX_JOBS = 500
"""Each holds two of a process's usual 1,024 open files."""


def sweep(
    sweep_file: PathName,
    output: PathName,
    *,
    scheduler: str | None = None,
    jobs: int | None = None,
    progress: Progress = quietly,
) -> SweepReport:
    """Run the grid of a TOML file, and write tables and plots into the folder `output`.

    Runs that the folder already holds are reused. One that fails is in the report's `failures`.
    They run in at most `jobs` processes here, or on the Dask cluster at the address `scheduler`.
    """
    from radio_sim.sweep.reading import read_grid

    if jobs is not None:
        require_range("--jobs", jobs, 1, MAX_JOBS)
        if scheduler is not None:
            raise InputError("--jobs is for this machine's cores; drop it, or --scheduler")
    grid = read_grid(Path(sweep_file))

    from radio_sim.sweep.running import run_sweep

    return run_sweep(grid, Path(output), scheduler, jobs, progress)
