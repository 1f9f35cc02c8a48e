"""The radio that `plan survey` and `plan bridge` plan for, and the islands that it makes."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from citymap.city.folder import City
from citymap.model.build_settings import BuildSettings
from citymap.model.buildings import Buildings
from citymap.model.devices import Devices
from citymap.radio.link_model import Links
from citymap.radio.measured import Measured, Measurements
from citymap.radio.registry import link_model
from citymap.radio.urban import median_range_m
from citymap.support.from_node import DISC, OUTDOOR_RANGE_M, URBAN, InputError
from planner.arguments import USUAL_RANGE_M
from planner.islands import Islands


@dataclass(frozen=True)
class Radio:
    """A link model by name, with its setting, and the city's measured links if they count."""

    name: str
    range_m: float
    """The disc's range, or the urban radio's median range indoors."""
    budget_db: float | None = None
    """B. None on the disc."""
    measurements: Measurements | None = None

    @classmethod
    def chosen(
        cls, city: Path, range_m: float, name: str | None, budget_db: float | None
    ) -> "Radio":
        """The city's own radio and measured links, unless the user names a radio or a range."""
        own = City.open(city) if city.is_dir() else None
        built = own.build_settings if own else BuildSettings()
        name = name if range_m is USUAL_RANGE_M else DISC
        measurements = own.measurements if own and name is None else None
        if (name or built.radio) == URBAN:
            budget_db = float(built.link_budget_db if budget_db is None else budget_db)
            return cls(URBAN, round(median_range_m(budget_db), 1), budget_db, measurements)
        if budget_db is not None:
            raise InputError("--link-budget is for the urban radio; add --radio urban")
        return cls(DISC, float(range_m), None, measurements)

    @property
    def is_plain_disc(self) -> bool:
        """Whether distance alone decides every link."""
        return self.name == DISC and self.measurements is None

    @property
    def longest_m(self) -> float:
        """No good link between two devices is longer."""
        if self.measurements is not None:
            return math.inf
        return self.range_m if self.name == DISC else OUTDOOR_RANGE_M * 1.01  # The grid's scale.

    def links(self, buildings: Buildings, devices: Devices, seed: int) -> Links:
        """The links that `simulate` has with this seed."""
        model = link_model(self.name, self.budget_db or 0.0, buildings)
        if self.measurements is not None:
            model = Measured(self.measurements, model, fills_in=True)
        return model.links(devices, seed)

    def islands(self, buildings: Buildings, devices: Devices, seed: int) -> Islands:
        if self.is_plain_disc:
            return Islands.of(devices.xy, self.range_m)
        links = self.links(buildings, devices, seed)
        good = np.column_stack(np.divmod(links.pairs[links.good], 1 << 32))
        return Islands.of(devices.xy, self.range_m, good)

    def notes(self, seed: int) -> list[str]:
        """What the islands rest on."""
        told = [] if self.measurements is None else ["the city's measured links are used"]
        if self.name == URBAN:
            told.append(
                f"links that nobody has measured are drawn, as by `simulate --seed {seed}`; "
                "another seed gives other islands"
            )
        return told
