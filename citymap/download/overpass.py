"""An area's buildings, roads and water from Overpass, tile by tile."""

import hashlib
import re
from itertools import islice
from urllib.parse import SplitResult, urlencode

from citymap.download.answers import as_pbf
from citymap.download.service import AnswerError, Service, Sleep, TooLarge
from citymap.download.store import TileStore
from citymap.download.tiling import cut, size_km, tiles_of
from citymap.support.area import Area
from citymap.support.progress import Progress
from node.support.errors import InputError

PUBLIC_SERVER = "https://overpass-api.de"
PUBLIC_BYTES = 10**9  # a day's fair share, by the "Commons" chapter of Overpass's manual
PUBLIC_TILES = 150  # about 60 km square: a metropolis, which comes near that share
MAX_TILES = 4000
MAX_SPLITS = 5  # down to a side of about 150 m
QUERY_S = 180
PATIENCE_S = QUERY_S + 30  # A request may first wait 15 s for its turn.
MAX_ANSWER_BYTES = 256 << 20

_AREAS = (
    '["building"]',
    '["natural"="water"]',
    '["waterway"]',
    '["landuse"~"^(reservoir|basin)$"]',
)
_LINES = ('["highway"]', '["natural"="coastline"]')
_EXTRACT = "get an extract, as from download.geofabrik.de, for `citymesh build --area`"


def base_of(server: SplitResult) -> SplitResult:
    """The server's address without the /api/interpreter that it may end in."""
    return server._replace(path=re.sub("(/api)?(/interpreter)?$", "", server.path, count=1))


def is_public(server: SplitResult) -> bool:
    return f".{server.hostname}".rstrip(".").endswith(".overpass-api.de")


def plan_tiles(area: Area, server: SplitResult) -> list[Area]:
    most = PUBLIC_TILES if is_public(server) else MAX_TILES
    tiles = list(islice(tiles_of(area), most + 1))
    if len(tiles) > most:
        width_km, height_km = size_km(area)
        limit = "the public servers" if is_public(server) else "one download"
        raise InputError(
            f"the area {area} is {width_km:,.0f} by {height_km:,.0f} km, too large for {limit} "
            f"({most:,} tiles); give a smaller --area as W,S,E,N, or {_EXTRACT}"
        )
    return tiles


def query_for(tile: Area) -> str:
    """Relations are multipolygons only: a waterway relation would bring the whole river."""
    box = f"({tile.south:.7f},{tile.west:.7f},{tile.north:.7f},{tile.east:.7f})"
    ways = "".join(f"way{tags}{box};" for tags in _AREAS + _LINES)
    relations = "".join(f'relation{tags}["type"="multipolygon"]{box};' for tags in _AREAS)
    return f"[out:xml][timeout:{QUERY_S}];({ways}{relations});(._;>;);out body;"


def fetch_tiles(
    tiles: list[Area], server: SplitResult, store: TileStore, sleep: Sleep, progress: Progress
) -> list[str]:
    """Gets what the store lacks, in quarters where a tile is too much. Returns the keys."""
    if not server.path.endswith("/interpreter"):
        server = server._replace(path=f"{base_of(server).path}/api/interpreter")
    service = Service(server, PATIENCE_S, MAX_ANSWER_BYTES, sleep, progress)
    pending = [(tile, _key(server, tile), 0) for tile in reversed(tiles)]
    done: list[str] = []
    while pending:
        progress("Downloading tiles", len(done), len(done) + len(pending))
        tile, key, splits = pending.pop()
        try:
            if key not in store.earlier:
                if key in store.split_earlier:
                    raise TooLarge
                store.save(key, _fetch(service, tile))
            done.append(key)
        except AnswerError as error:
            if not isinstance(error, TooLarge) or splits == MAX_SPLITS:
                kept = f" (finished tiles are kept in {store.folder})" if done else ""
                remedy = f"run this again later{kept}, or name another --server"
                raise InputError(f"the server {server.netloc} {error}; {remedy}") from error
            pending += [(part, f"{key}{n}", splits + 1) for n, part in enumerate(cut(tile, 2, 2))]
    progress("Downloading tiles", len(done), len(done))
    return done


def _fetch(service: Service, tile: Area) -> bytes:
    if is_public(service.url) and service.received_bytes > PUBLIC_BYTES:
        raise InputError(
            f"this has used a day's share of the public servers ({PUBLIC_BYTES / 1e9:g} GB); "
            f"run it again tomorrow to resume, or {_EXTRACT}"
        )
    return service.ask(as_pbf, form=urlencode({"data": query_for(tile)}))


def _key(server: SplitResult, tile: Area) -> str:
    return hashlib.sha256(f"{server.geturl()} {query_for(tile)}".encode()).hexdigest()[:16]
