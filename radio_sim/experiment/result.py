"""What a simulation reports."""

from dataclasses import dataclass

from node.radio_range import DISC


@dataclass(frozen=True, kw_only=True)
class Result:
    """The figures of one simulation."""

    protocol: str
    loss: float
    seed: int
    buildings: int
    devices: int
    relays: int
    """Of the devices. They pass packets on, and are in no pair."""
    actors: int
    """Devices that sent or heard a frame."""
    island_share: float
    """The largest island's share of the live devices."""
    any_pairs: bool
    pairs: int
    pairs_with_no_path: int
    delivered: int
    confirmed: int
    """Packets whose source got a receipt."""
    data_frames: int
    """Every frame but receipts and beacons: also retries, and those of failed packets."""
    receipt_frames: int
    beacon_frames: int
    receptions: int
    collisions: int
    """Receptions that another frame spoiled."""
    suppressed: int
    queue_drops: int
    min_hops: int
    """Summed over the delivered pairs that have a path of good links."""
    latency_p50_s: float | None
    latency_p95_s: float | None
    """Over the delivered packets; None if there are none."""
    header_bytes_max: int
    virtual_seconds: float
    run_seconds: float
    """The wall time of the emulation alone."""
    notes: tuple[str, ...] = ()
    """What was assumed or skipped in the files of devices, links and relays."""
    radio: str = DISC
    """`disc`, `urban`, or `links` if a links file was the whole radio."""
