"""What a sweep reports."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class FailedRun:
    """A run of a sweep that gave no result, and why."""

    run: str
    """Its map, protocol, seed, and whatever else tells it from the others."""
    error: str


@dataclass(frozen=True, kw_only=True)
class SweepReport:
    """The counts of a sweep's runs, and the files that it wrote."""

    runs: int
    """All that the file asks for: those that `ran` now, were `reused`, or `failed`."""
    ran: int
    reused: int
    failed: int
    failures: tuple[FailedRun, ...]
    cases: int
    """Rows of the summary."""
    runs_csv: str
    summary_csv: str
    plots: tuple[str, ...]
    seconds: float
