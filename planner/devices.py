"""A city's devices, which `plan survey` and `plan bridge` start from."""

from pathlib import Path
from typing import TYPE_CHECKING

from planner.arguments import PathName

if TYPE_CHECKING:
    from citymap.city.city_map import CityMap
    from citymap.model.devices import Devices


def city_devices(
    city_map: "CityMap",
    devices: PathName | None,
    columns: tuple[str | None, str | None],
    area_per_device_m2: float,
    seed: int,
) -> tuple["Devices", list[str]]:
    """The devices, and notes. With no file they are where `simulate` puts them for that seed."""
    from citymap.city.device_file import devices_of
    from citymap.points import Columns

    path = None if devices is None else Path(devices)
    return devices_of(city_map, path, Columns(*columns), area_per_device_m2, seed)
