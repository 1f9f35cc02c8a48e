"""Downloads a place or an area as a map file."""

import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from citymap.download.answers import OSMIUM_ERRORS
from citymap.download.merging import ending_for, has_buildings, merge
from citymap.download.overpass import PUBLIC_SERVER, base_of, fetch_tiles, plan_tiles
from citymap.download.places import PUBLIC_GEOCODER, find_place
from citymap.download.report import DownloadReport
from citymap.download.service import Sleep, parse_url
from citymap.download.store import TileStore
from citymap.readers import Area, Footprints, read_map
from citymap.support.progress import Progress, quietly
from node.support.errors import InputError
from node.support.files import replacing

CREDIT = "© OpenStreetMap contributors, ODbL: https://www.openstreetmap.org/copyright"


def download_map(
    output: Path,
    where: str | Area,
    *,
    choice: int | None = None,
    server: str | None = None,
    geocoder: str | None = None,
    progress: Progress = quietly,
    sleep: Sleep = time.sleep,
) -> DownloadReport:
    """`where` is a place's name or an area. A `server` is also the default geocoder."""
    overpass = parse_url("--server", PUBLIC_SERVER if server is None else server)
    if geocoder is None:
        geocoder = PUBLIC_GEOCODER if server is None else base_of(overpass).geturl()
    nominatim = parse_url("--geocoder", geocoder)
    ending = ending_for(output)
    # The output is opened first, so that a wrong name costs the servers nothing.
    with replacing(output) as draft, TemporaryDirectory(prefix="citymesh-") as folder:
        if draft == output:
            raise InputError(f"{output} is a pipe or a device; name a file to write")
        if isinstance(where, Area):
            area, name, note = where, None, None
        else:
            place = find_place(where, choice, nominatim, sleep, progress)
            name, (area, note) = place.name, place.extent()
        store = TileStore(output)
        keys = fetch_tiles(plan_tiles(area, overpass), overpass, store, sleep, progress)
        merged = Path(folder) / f"map{ending}"
        progress("Joining the tiles", 0, 1)
        footprints = _join(store, keys, area, merged)
        shutil.copyfile(merged, draft)
        progress("Joining the tiles", 1, 1)
    store.clear()
    return DownloadReport(
        buildings=len(footprints.ids),
        skipped=sum(footprints.skipped.values()),
        area=str(area),
        place=name,
        note=note,
        tiles=len(keys),
        tiles_resumed=len(store.earlier.intersection(keys)),
        bytes=output.stat().st_size,
        credit=CREDIT,
    )


def _join(store: TileStore, keys: list[str], area: Area, merged: Path) -> Footprints:
    try:
        merge([store.path(key) for key in keys], area, merged)
    except OSMIUM_ERRORS as error:
        remedy = "check the free space, or delete that folder and run this again"
        raise InputError(f"cannot join the tiles in {store.folder} ({error}); {remedy}") from error
    if not has_buildings(merged):
        store.clear()
        raise InputError(
            f"OpenStreetMap has no buildings in the area {area}; "
            "check that it is W,S,E,N with longitude first, or choose a larger one"
        )
    try:
        return read_map(merged)
    except InputError as error:
        raise InputError(str(error).replace(str(merged), f"the map of {area}")) from error
