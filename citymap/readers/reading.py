"""Reads a map file's footprints. It is the one place that adds the file's name to a failure."""

import io
from pathlib import Path

from shapely.errors import GEOSException

from citymap.readers.cleaning import clean
from citymap.readers.footprints import Footprints, MapError, Skip
from citymap.readers.formats import read_raw
from citymap.readers.limits import MAX_FILE_BYTES, copy_within_limits, require_size
from citymap.support.area import Area
from node.support.errors import InputError, one_line


def read_map(path: Path, area: Area | None = None, layer: str | None = None) -> Footprints:
    """Reads a map's buildings: all of them, or those in `area`.

    Raises `InputError` if the file cannot be read, or yields no building.
    """
    try:
        return _read(path, area, layer)
    except MapError as error:
        raise InputError(one_line(f"{path} {error}")) from error


def _read(path: Path, area: Area | None, layer: str | None) -> Footprints:
    try:
        footprints = clean(read_raw(_content(path), layer, path), area)
    except MemoryError:
        raise MapError("does not fit in memory", "use a smaller extract") from None
    except GEOSException as error:
        remedy = "correct that outline in a map editor"
        raise MapError(f"has an outline that cannot be repaired ({error})", remedy) from error
    if not footprints.ids:
        raise _no_buildings(footprints.skipped, area)
    return footprints


def _content(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise MapError("is a folder", "name a map file")
        require_size(path.stat().st_size)
        with path.open("rb") as file:
            if path.is_file():
                return file.read()
            copy_within_limits(file, whole := io.BytesIO(), MAX_FILE_BYTES)  # A pipe has no size.
            return whole.getvalue()
    except FileNotFoundError:
        raise MapError("does not exist", "check the map's path") from None
    except OSError as error:
        remedy = "check its path and permissions"
        raise MapError(f"cannot be read ({error.strerror})", remedy) from error


def _no_buildings(skipped: dict[str, int], area: Area | None) -> MapError:
    if Skip.OUTSIDE in skipped:
        return MapError(
            f"has no buildings in the area {area} ({skipped[Skip.OUTSIDE]} outside it)",
            "give an area that overlaps the map, as W,S,E,N with longitude first",
        )
    if skipped:
        reasons = ", ".join(f"{reason}: {count}" for reason, count in skipped.items())
        return MapError(
            f"has no usable buildings ({reasons})",
            "export it again with each building's whole outline",
        )
    return MapError("has no buildings", "use a map that includes building outlines")
