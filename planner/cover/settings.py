"""What a plan must achieve, and the radio that it is made for."""

from dataclasses import dataclass

from citymap.support.from_node import InputError, require_range

METHODS = ("best", "paper", "discs")
REFERENCE_M = 10.0
"""Where the paper gives its reference signal (§IV-B). Nearer than this, it gets no stronger."""
SHADOWING_DB = 8.0
"""The standard deviation of the true signal about its estimate, in the paper's survey (§IV-B)."""
SITE_SPACING_M = 20.0
"""Half the paper's, which misses too many corners of an old town's alleys."""
WIDE_SITE_SPACING_M = 40.0
"""The paper's lamp posts (§IV-B). For an area too large for the paper's grid."""
GRID_M = 5.0
"""The paper's targets (§II-A)."""
NOISE_DBM = -95.0
"""Thermal noise in 20 MHz, and a noise figure of 6 dB."""


@dataclass(frozen=True)
class Settings:
    """The coverage wanted, and the radio model's figures. Signals are signal-to-noise ratios."""

    coverage: float = 0.95
    """§II-C."""
    access_db: float = 25.0
    """The paper gives none. This reaches 88 m on its average path, and 147 m in the open."""
    backhaul_db: float = 15.6
    """What the paper's average path, of exponent 3.7, has left at its backhaul range of 158 m."""
    max_load: int | None = None
    """Targets that one node may serve."""
    reference_db: float = 60.0
    """§IV-B."""
    exponent: float = 3.0
    """In the open: the default of ns-3's log-distance model. The paper's 3.7 includes buildings."""
    building_db_per_m: float = 0.5
    """3GPP TR 38.901's loss for each metre of depth indoors."""

    def __post_init__(self) -> None:
        if not 0 < self.coverage <= 1:
            raise InputError(
                f"--coverage is {self.coverage:g}; give a share over 0 and up to 1, such as 0.95"
            )
        require_range("--access-db (a signal-to-noise ratio)", self.access_db, -20, 150)
        require_range("--backhaul-db (a signal-to-noise ratio)", self.backhaul_db, -20, 150)
        require_range("--reference-db", self.reference_db, 0, 150)
        require_range("--exponent", self.exponent, 1.5, 8)
        require_range("--building-db-per-m", self.building_db_per_m, 0, 100)
        if self.max_load is not None:
            require_range("--max-load", self.max_load, 1, 10**9)

    def range_m(self, threshold_db: float) -> float:
        """How far a signal stays over the threshold with nothing in the way."""
        return float(REFERENCE_M * 10 ** ((self.reference_db - threshold_db) / 10 / self.exponent))
