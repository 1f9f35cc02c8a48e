"""What to simulate."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

from citymap.model.build_settings import (
    AREA_PER_DEVICE_M2,
    DEFAULT_PROTOCOL,
    BuildSettings,
    check_devices,
)
from node.radio_range import DECISION_MS, DISC, RADIOS, URBAN
from node.support.errors import InputError, require_range
from radio_sim.experiment.protocols import NAMES

MAX_DECISION_MS = 1000


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of one simulation: its protocol, traffic, devices and failures."""

    protocol: str = DEFAULT_PROTOCOL
    pairs: int = 100
    any_pairs: bool = False
    """Draw pairs from all live devices, and not only from the largest island."""
    loss: float = 0.0
    """ℓ: each receiver loses each frame with a chance drawn from 0 to 2ℓ."""
    seed: int = 0
    collisions: bool = True
    area_per_device_m2: float = AREA_PER_DEVICE_M2
    devices: str | PathLike[str] | None = None
    """A point file of the devices' places. None takes the city's own routers, or if it knows none,
    scatters them by `area_per_device_m2`."""
    relays: str | PathLike[str] | None = None
    """A plan, or any point file, whose relays stand in for the city's own in this run."""
    lat_column: str | None = None
    lon_column: str | None = None
    conduit_width_m: float | None = None
    """For `paper`. None takes what the city was built with, as for `k`."""
    k: float | None = None
    position_error_m: float = 0.0
    """For `gpsr`: how far a device's idea of its own position may be from the truth."""
    fail_buildings: float = 0.0
    """The share of the buildings that are dark."""
    fail_areas: tuple[tuple[float, float, float], ...] = ()
    """Circles in which every device is dark, as (lat, lon, radius in metres)."""
    fail_midpath_m: float = 0.0
    """For each pair in turn, devices this near the middle of its fewest-hop path are dark."""
    fail_destination: bool = False
    """For each pair in turn, the destination's building is dark."""
    bad_links: float = 0.0
    """The share of links that are dead, each direction by its own draw."""
    rate: float | None = None
    """Packets a second, as Poisson arrivals. None sends each once the last has finished."""
    radio: str | None = None
    """`disc` or `urban`, with no measured link. None takes the city's own, with those it has."""
    link_budget_db: float | None = None
    """B of the urban radio. None takes the city's."""
    links: str | PathLike[str] | None = None
    """A links file, which is then the whole radio."""
    decision_ms: float = DECISION_MS
    """From a device's decision to its radio."""

    def __post_init__(self) -> None:
        if self.protocol not in NAMES:
            raise InputError(f"there is no protocol {self.protocol!r}; use {', '.join(NAMES)}")
        require_range("--pairs", self.pairs, 1, 1_000_000)
        require_range("--loss", self.loss, 0, 0.5)
        require_range("--seed", self.seed, 0, 2**63)
        require_range("--position-error", self.position_error_m, 0, 10_000)
        require_range("--fail-buildings", self.fail_buildings, 0, 1)
        require_range("--fail-midpath", self.fail_midpath_m, 0, 100_000)
        require_range("--bad-links", self.bad_links, 0, 1)
        require_range("--decision-ms", self.decision_ms, 0, MAX_DECISION_MS)
        if self.radio not in (None, *RADIOS):
            raise InputError(f"there is no --radio {self.radio!r}; use {' or '.join(RADIOS)}")
        if self.link_budget_db is not None:
            BuildSettings(radio=URBAN, link_budget_db=self.link_budget_db)  # Checks its range.
            if self.radio == DISC:
                raise InputError("--link-budget is for the urban radio; drop it, or --radio")
        for _lat, _lon, radius_m in self.fail_areas:
            require_range("the radius of --fail-area", radius_m, 1, 1_000_000)
        if self.position_error_m and self.protocol != "gpsr":
            raise InputError("only gpsr knows positions; add --protocol gpsr to --position-error")
        names_columns = bool(self.lat_column or self.lon_column)
        check_devices(self.devices is not None, names_columns, self.area_per_device_m2)
        if self.rate is not None:
            require_range("--rate", self.rate, 0.001, 1_000_000)
            if self.fail_midpath_m or self.fail_destination:
                raise InputError(
                    "--fail-midpath and --fail-destination take one pair at a time; "
                    "drop --rate, or use --fail-area"
                )


def known_to_build(settings: Settings) -> dict[str, Any]:
    """What a map's temporary city is told of the world, as keywords of `citymesh.build`.

    A devices file alone tells it nothing: the tables are then the disc's, from the map.
    """
    if settings.links is None and settings.radio != URBAN:
        return {}
    names = ("radio", "link_budget_db", "devices", "links", "lat_column", "lon_column")
    return {name: it for name in names if (it := getattr(settings, name)) is not None}
