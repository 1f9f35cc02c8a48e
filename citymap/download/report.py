"""What `download` reports."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class DownloadReport:
    """The result of `citymesh download`."""

    buildings: int
    skipped: int
    area: str
    """W,S,E,N in degrees."""
    place: str | None
    """The full name of the place that was found."""
    note: str | None
    """How the place became an area."""
    tiles: int
    tiles_resumed: int
    """Those that an earlier try had finished."""
    bytes: int
    credit: str
