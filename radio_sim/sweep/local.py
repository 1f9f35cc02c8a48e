"""Runs batches on this machine's cores."""

from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import replace
from multiprocessing.connection import wait

from citymap.jobs.workers import cores
from citymap.support.memory import available_bytes
from radio_sim.sweep.jobs import Batch, Failure, Outcome, Trial, compile_tables, run_trial
from radio_sim.sweep.process import Process


def process_count(batches: Sequence[Batch], most: int | None) -> int:
    """One a core, or as many as fit: each keeps the memory of its largest run."""
    needs = [trial.likely_bytes for batch in batches for trial in batch.trials]
    return max(min(most or cores(), available_bytes() // max(needs), len(needs)), 1)


def run_here(
    batches: Sequence[Batch], processes: int
) -> Generator[tuple[Trial, Outcome | Failure]]:
    """Yields each as it ends. A batch's trials start once its tables are there."""
    waiting = deque(batches)
    ready: deque[tuple[Batch, Trial]] = deque()
    idle: list[Process] = []
    busy: dict[Process, tuple[Batch, Trial | None]] = {}
    try:
        while waiting or ready or busy:
            while len(busy) < processes and (ready or waiting):
                process = idle.pop() if idle else Process()
                batch, trial = ready.popleft() if ready else (waiting.popleft(), None)
                busy[process] = batch, trial
                city = replace(batch.city)  # Without what it has read so far.
                if trial is None:
                    process.begin(compile_tables, city, batch.build_settings)
                else:
                    process.begin(run_trial, city, trial)
            answered = wait([it.connection for it in busy])
            for process in [it for it in busy if it.connection in answered]:
                answer = process.answer()
                batch, trial = busy.pop(process)
                if isinstance(answer, Failure):
                    process.stop()  # It may be dead, or hold a failed run's memory.
                else:
                    idle.append(process)
                if trial is not None:
                    yield trial, answer
                elif isinstance(answer, Failure):
                    yield from ((it, answer) for it in batch.trials)
                else:
                    ready.extend((batch, it) for it in batch.trials)
    finally:
        for process in (*idle, *busy):
            process.stop()
