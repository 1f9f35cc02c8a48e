"""What `plan survey` reports."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class AtRange:
    """A city's islands at one radio range."""

    range_m: float
    islands: int
    largest_share: float


@dataclass(frozen=True, kw_only=True)
class AtLinkBudget:
    """A city's islands under the urban radio, at one link budget."""

    link_budget_db: float
    islands: int
    largest_share: float


@dataclass(frozen=True, kw_only=True)
class CriticalBuilding:
    """A building whose loss would split its island."""

    building: str
    """Its address."""
    id: str
    """The map's own name for it, if it has one."""
    lat: float
    lon: float
    cut_off: int
    """Other devices that would lose their path to the largest part of their island."""


@dataclass(frozen=True, kw_only=True)
class SurveyReport:
    """A city's islands and the buildings that hold them together, from `plan_survey`."""

    buildings: int
    devices: int
    range_m: float
    """Under the urban radio, the median range indoors."""
    islands: int
    largest_share: float
    by_range: tuple[AtRange, ...]
    """Empty unless distance alone decides links."""
    critical: tuple[CriticalBuilding, ...]
    """The buildings whose loss would cut most off, the worst first."""
    notes: tuple[str, ...]
    radio: str = "disc"
    link_budget_db: float | None = None
    by_link_budget: tuple[AtLinkBudget, ...] = ()
    """These two are for the urban radio."""
