"""Which tables to compile: a protocol, and the settings that shape its routes."""

from dataclasses import dataclass, replace
from typing import Any

from node.radio_range import DISC, LINK_BUDGET_DB, RADIOS
from node.routing.registry import PROTOCOLS
from node.support.errors import InputError, require_range

DEFAULT_PROTOCOL = "resilient"
CONDUIT_WIDTH_M = 150.0
K = 10.0
"""The conduit's width and the exponent of an edge's cost, as the paper chose them (§5)."""
AREA_PER_DEVICE_M2 = 200.0
"""The density of Wi-Fi devices that the paper assumes (§3.2)."""
LINK_BUDGETS_DB = 60, 140
"""The least and the most. Indoors they give a median range of under 2 m, and of over 700 m."""


def check_devices(has_file: bool, names_columns: bool, area_per_device_m2: float) -> None:
    """Refuse flags that disagree about where a city's devices are."""
    require_range("--area-per-device", area_per_device_m2, 1, 1_000_000)
    if names_columns and not has_file:
        raise InputError("--lat-column and --lon-column are for a file; add --devices")
    if has_file and area_per_device_m2 != AREA_PER_DEVICE_M2:
        raise InputError("--devices gives every device; drop --area-per-device")


@dataclass(frozen=True)
class BuildSettings:
    """The choices that decide a city's tables. Each set of them has its own bundle file."""

    protocol: str = DEFAULT_PROTOCOL
    conduit_width_m: float = CONDUIT_WIDTH_M
    k: float = K
    radio: str = DISC
    link_budget_db: float = LINK_BUDGET_DB
    """B, for the urban radio."""

    def __post_init__(self) -> None:
        if self.protocol not in PROTOCOLS:
            raise InputError(
                f"there are no tables for a protocol {self.protocol!r}; "
                f"use one of {', '.join(PROTOCOLS)}"
            )
        require_range("--conduit-width", self.conduit_width_m, 1, 2000)
        require_range("--k", self.k, 1, 100)
        if self.radio not in RADIOS:
            raise InputError(f"there is no radio {self.radio!r}; use one of {', '.join(RADIOS)}")
        require_range("--link-budget", self.link_budget_db, *LINK_BUDGETS_DB)

    def changed(self, **choices: Any) -> "BuildSettings":
        """With each choice that is not None."""
        return replace(self, **{name: it for name, it in choices.items() if it is not None})

    @property
    def parameters(self) -> dict[str, float]:
        """The settings that this protocol uses."""
        if self.protocol == "paper":
            return {"conduit_width_m": float(self.conduit_width_m), "k": float(self.k)}
        return {}

    @property
    def file_name(self) -> str:
        return "-".join([self.protocol, *map(repr, self.parameters.values())]) + ".bundles"
