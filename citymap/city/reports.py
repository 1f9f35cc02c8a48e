"""What `build` and `table` report."""

from dataclasses import dataclass

from node.radio_range import DISC


@dataclass(frozen=True, kw_only=True)
class BuildReport:
    """The result of `citymesh build`."""

    protocol: str
    serial: int
    fingerprint: str
    """The fingerprint of the authority's public key."""
    buildings: int
    relays: int
    radio: str = DISC
    link_budget_db: float | None = None
    """B, if the radio is urban."""
    devices: int = 0
    """The routers that the city knows, with those of its relays. 0 if it knows only the map."""
    links: int = 0
    """The pairs of them that have a measured link."""
    adoption: float | None = None
    zones: int = 0
    """How many tables there are."""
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
    """What was assumed or skipped in the lists of shelters, relays, devices and links."""


@dataclass(frozen=True, kw_only=True)
class TableReport:
    """The result of `citymesh table`: one zone's bundle, in figures."""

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
    zone: int | None = None
    """Its number in the building, in a city with numbered zones."""
    id: str | None = None
    name: str | None = None
    """Both are the router's, in a city that knows its routers."""
