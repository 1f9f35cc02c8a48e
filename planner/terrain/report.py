"""What `plan terrain` found."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class AccessPoint:
    """One access point of a plan over terrain."""

    id: str
    lat: float
    lon: float
    elevation_m: float
    cells_served: int
    """Covered cells that hear it best."""
    rate_bps: float | None
    """Its own traffic to headquarters, by Shannon's bound. None for headquarters."""
    connected: bool
    """Links above the backhaul's threshold lead from it to headquarters."""


@dataclass(frozen=True, kw_only=True)
class TradeOff:
    """The figures of the plan with one number of access points, as in `TerrainReport`."""

    aps: int
    objective: float
    coverage: float
    shortfall_db: float
    flow: float
    penalty: float
    total_rate_bps: float
    stranded: int


@dataclass(frozen=True, kw_only=True)
class TerrainReport:
    """The figures of a plan over terrain, from `plan_terrain`."""

    method: str
    model: str
    seed: int
    aps: int
    """Headquarters is included. For a range of numbers, this is the largest."""
    objective: float
    """`shortfall_db` − `weight` × `flow` + `penalty`. Lower is better."""
    lower_bound: float
    """The objective of a network with no shortfall and no path loss."""
    coverage: float
    """The share of the cells whose signal is at least the threshold."""
    shortfall_db: float
    """Summed over the cells."""
    flow: float
    """The sum of log₂ of each access point's bits a second."""
    weight: float
    penalty: float
    total_rate_bps: float
    stranded: int
    """Access points that are not `connected`."""
    cells: int
    cell_m: float
    links: int
    access_points: tuple[AccessPoint, ...]
    trade_off: tuple[TradeOff, ...]
    notes: tuple[str, ...]


def in_words(rate_bps: float) -> str:
    for unit, size in (("Gb/s", 1e9), ("Mb/s", 1e6), ("kb/s", 1e3)):
        if rate_bps >= size:
            return f"{rate_bps / size:.{int(rate_bps < 10 * size)}f} {unit}"
    return f"{rate_bps:.0f} b/s"
