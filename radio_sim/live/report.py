"""What `run` reports at its end."""

from dataclasses import dataclass

from node.radio_range import DISC


@dataclass(frozen=True)
class RunReport:
    """The figures of a finished live run."""

    scenario: str
    protocol: str
    buildings: int
    devices: int
    island_share: float
    """The largest island's share of the devices, before any failure."""
    inboxes: int
    residents: int
    sent: int
    """Residents' messages and calls for help, and packets sent from a dashboard. Attached clients'
    mail is sealed from the run, so it counts only in `frames`."""
    delivered: int
    """Those that their recipient had by the end. The last few are still on their way."""
    confirmed: int
    """Those whose sender had the recipient's receipt."""
    latency_p50_s: float | None
    latency_p95_s: float | None
    """Both over the last 10,000 deliveries."""
    frames: int
    """All that went on the mesh's air, but not between a phone and its router."""
    queue_drops: int
    records_skipped: int
    """Telemetry that viewers were too slow for. Each was told."""
    max_lag_s: float
    virtual_seconds: float
    run_seconds: float
    radio: str = DISC
    """`disc`, `urban`, or `links` if a links file was the whole radio."""
    notes: tuple[str, ...] = ()
    """What was assumed or skipped in the files of devices and links."""
