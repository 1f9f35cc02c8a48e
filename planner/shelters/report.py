"""What `plan shelters` tells its caller."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ShelterLeftOut:
    """A shelter that the plan does not connect."""

    id: str
    name: str
    place: str
    """Where it is in its file, such as "row 7"."""
    lat: float
    lon: float
    population: float
    relays_away: int
    """The relays on a straight line from the finished network, ignoring water."""


@dataclass(frozen=True, kw_only=True)
class SheltersReport:
    """The figures of a plan that connects shelters, from `plan_shelters`."""

    method: str
    seed: int
    budget: int
    relays: int
    range_m: float
    station_range_m: float
    stations: int
    shelters: int
    shelters_connected: int
    population: float
    population_connected: float
    """Those who need no relay are included."""
    curve: tuple[float, ...]
    """People connected by no relay, by the first, by the first two, and so on."""
    left_out: tuple[ShelterLeftOut, ...]
    """The most people first."""
    baselines: dict[str, float]
    """With the method `best`, the people whom `paper`, `predecessor` and `greedy` connect."""
    notes: tuple[str, ...]
