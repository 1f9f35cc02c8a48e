"""What to simulate."""

from dataclasses import dataclass

import numpy as np

from citymap.devices import AREA_PER_DEVICE_M2
from citymap.recipe import DEFAULT_PROTOCOL
from node.errors import InputError, require_range
from radio_sim.protocols import NAMES

# Each use of chance has its own stream, so that one seed gives the same devices, failures and
# pairs under every protocol. Add new ones at the end.
_STREAMS = ("devices", "pairs", "radio", "nodes")


@dataclass(frozen=True, kw_only=True)
class Settings:
    protocol: str = DEFAULT_PROTOCOL
    pairs: int = 100
    any_pairs: bool = False
    """Draw pairs from all live devices, and not only from the largest island."""
    loss: float = 0.0
    """ℓ: each receiver loses each frame with a chance drawn from 0 to 2ℓ."""
    seed: int = 0
    collisions: bool = True
    area_per_device_m2: float = AREA_PER_DEVICE_M2
    conduit_width_m: float | None = None
    """For `paper`. None takes what the city was built with, as for `k`."""
    k: float | None = None

    def __post_init__(self) -> None:
        if self.protocol not in NAMES:
            raise InputError(f"there is no protocol {self.protocol!r}; use {', '.join(NAMES)}")
        require_range("--pairs", self.pairs, 1, 1_000_000)
        require_range("--loss", self.loss, 0, 0.5)
        require_range("--seed", self.seed, 0, 2**63)
        require_range("--area-per-device", self.area_per_device_m2, 1, 1_000_000)

    def random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([_STREAMS.index(purpose), self.seed])
