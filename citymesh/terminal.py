"""Progress on standard error, and results on standard output."""

import json
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from citymap.progress import Progress
from node.errors import one_line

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


def show(fields: Mapping[str, object], text: str, as_json: bool) -> None:
    """What the terminal cannot encode, such as a file's name from another locale, is a `?`."""
    encoding = sys.stdout.encoding or "utf-8"
    print(json.dumps(fields) if as_json else text.encode(encoding, "replace").decode(encoding))


def complain(message: str) -> None:
    """One line, whatever the file names in it hold."""
    print(f"citymesh: {one_line(message)}", file=sys.stderr)
