"""What `build` and `table` report."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class BuildReport:
    """The result of `citymesh build`."""

    protocol: str
    serial: int
    fingerprint: str
    """The fingerprint of the authority's public key."""
    buildings: int
    relays: int
    skipped: int
    skipped_by_reason: dict[str, int]
    addresses_kept: int
    """Buildings that had their address from an earlier build."""
    roads_km: float
    bridges: int
    water_km2: float
    """Roads, bridges and water count within 500 m of the box round the buildings."""
    cells: int
    table_entries_mean: float
    table_entries_max: int
    bundle_bytes_mean: float
    bundle_bytes_max: int
    seconds: float
    resumed: bool = False
    """Whether it went on from an interrupted build."""
    notes: tuple[str, ...] = ()
    """What was assumed or skipped in the lists of shelters and relays."""


@dataclass(frozen=True, kw_only=True)
class TableReport:
    """The result of `citymesh table`: one building's bundle, in figures."""

    building: str
    """Its address."""
    lat: float
    lon: float
    protocol: str
    serial: int
    entries: int
    neighbourhood: int
    """Buildings within two hops, and this one."""
    bytes: int
