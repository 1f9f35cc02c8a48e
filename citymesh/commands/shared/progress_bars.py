"""Progress, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from citymap.support.progress import Progress

LOG_EVERY_S = 5.0


@contextmanager
def showing_progress() -> Iterator[Progress]:
    """Bars on a terminal; in a log, a line now and then."""
    console = Console(stderr=True)
    tasks: dict[str, bars.TaskID] = {}
    next_line = time.monotonic() + LOG_EVERY_S
    display = bars.Progress(
        bars.SpinnerColumn(finished_text="✓"),
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )

    def update(stage: str, done: int, total: int) -> None:
        nonlocal next_line
        if stage not in tasks:
            tasks[stage] = display.add_task(stage, total=total)
        display.update(tasks[stage], completed=done, total=total)
        if not console.is_terminal and time.monotonic() >= next_line:
            next_line = time.monotonic() + LOG_EVERY_S
            print(f"{stage}: {done:,} of {total:,}", file=sys.stderr, flush=True)

    with display:
        yield update
