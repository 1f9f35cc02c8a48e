"""A built city, as the API shows it."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from citymap.city import folder as stored
from node.radio_range import DISC
from node.tables.authority import fingerprint


@dataclass(frozen=True, kw_only=True)
class City:
    """A built city. It stands for its folder wherever a function takes a city."""

    path: Path
    protocol: str
    serial: int
    """Rises with each build."""
    buildings: int
    relays: int
    radio: str = DISC
    link_budget_db: float | None = None
    """B, if the radio is urban."""
    devices: int = 0
    """The routers that it knows."""
    links: int = 0
    """The pairs of them that have a measured link."""
    zones: int = 0
    """How many tables it has."""
    authority: Path
    """The file of its public key, which nodes and clients need."""
    fingerprint: str
    """The fingerprint of that key."""
    centre: tuple[float, float]
    """The latitude and longitude of its most central building."""

    def __fspath__(self) -> str:
        return str(self.path)


def load_city(folder: str | PathLike[str]) -> City:
    """Open a folder that `build` wrote."""
    city = stored.City.open(Path(folder))
    real = city.buildings.real
    offsets = real.centroids - real.centroids.mean(axis=0)
    lat, lon = city.grid.to_degrees(*real.centroids[(offsets**2).sum(axis=1).argmin()])
    return City(
        path=city.path,
        protocol=city.build_settings.protocol,
        serial=city.serial,
        buildings=len(real),
        relays=len(city.buildings.relays) - len(city.masts),
        radio=city.build_settings.radio,
        link_budget_db=city.link_budget_db,
        devices=len(city.routers or ()),
        links=city.link_count,
        zones=len(city.zones),
        authority=city.path / stored.PUBLIC_KEY,
        fingerprint=fingerprint(city.authority),
        centre=(round(float(lat), 6), round(float(lon), 6)),
    )
