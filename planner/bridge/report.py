"""What `plan bridge` reports."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Unjoined:
    """An island that the plan leaves apart from the largest."""

    devices: int
    lat: float
    lon: float
    """The position is that of its device nearest to another island."""
    gap_m: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class BridgeReport:
    """The figures of a plan that joins islands, from `plan_bridge`."""

    method: str
    seed: int
    range_m: float
    """Under the urban radio, the median range indoors."""
    budget: int | None
    devices: int
    relays: int
    relay_share: float
    """Relays for each device."""
    lower_bound: int
    """No plan joins the same islands with fewer relays. The best may need many more.
    It is 0 unless distance alone decides links."""
    islands_before: int
    islands_after: int
    largest_share_before: float
    largest_share_after: float
    """The largest island's share of the devices, not counting the new relays."""
    longest_link_m: float | None
    sites: dict[str, int]
    """How many relays stand by a road, on a building, on a bridge or on open ground."""
    unjoined: tuple[Unjoined, ...]
    """The largest first."""
    notes: tuple[str, ...]
    radio: str = "disc"
    link_budget_db: float | None = None
    hop_chance: float | None = None
    """Under the urban radio, the least chance that a hop is there. The figures for after the plan
    take it that every hop is."""
