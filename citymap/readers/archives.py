"""A zip archive of Shapefiles, or of one map in another format."""

import io
import re
import shutil
import zipfile
from pathlib import Path, PurePosixPath

from citymap.readers import limits
from citymap.readers.footprints import MapError
from citymap.readers.gis import ogr
from citymap.readers.gis.layers import NAMES_LISTED
from citymap.support.compressed import UNPACKING_ERRORS

_MAP_ENDINGS = re.compile(r"\.(osm|pbf|gpkg|(geo)?parquet|(geo|nd)?json\w*|gz|bz2|zip)$", re.I)


def unzipped(content: bytes, packed_size: int, folder: Path) -> tuple[dict[str, Path], bytes]:
    """Its Shapefiles, copied into `folder`; or if it has none, its one map."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = _members(archive, packed_size)
        copies = _unpack_shapefiles(archive, members, folder)
        return copies, b"" if copies else archive.read(_only_map(members))
    except UNPACKING_ERRORS as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise MapError.damaged(f"as a zip archive: {str(error)[:80]}") from error


def _members(archive: zipfile.ZipFile, packed_size: int) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """Python reads no more of a member than the size that is listed for it."""
    listed = archive.infolist()
    if len(listed) > limits.MAX_MEMBERS:
        raise MapError(f"holds over {limits.MAX_MEMBERS:,} files", "unpack the map yourself")
    limits.require_size(sum(it.file_size for it in listed), packed_size)
    named = {PurePosixPath(it.filename.replace("\\", "/")): it for it in listed if not it.is_dir()}
    return {name: it for name, it in named.items() if not name.name.startswith("._")}  # macOS's.


def _unpack_shapefiles(
    archive: zipfile.ZipFile, members: dict[PurePosixPath, zipfile.ZipInfo], folder: Path
) -> dict[str, Path]:
    """By layer's name. Each gets a name of our own, so that none can lead out of the folder."""
    folded = {str(name).lower(): it for name, it in members.items()}
    stems = [name.with_suffix("") for name in members if name.suffix.lower() == ".shp"]
    copies = {}
    for number, stem in enumerate(stems):
        for ending in (".shp", *ogr.SIDECARS):
            if (member := folded.get(f"{stem}{ending}".lower())) is not None:
                with (
                    archive.open(member) as source,
                    (folder / f"{number}{ending}").open("wb") as to,
                ):
                    shutil.copyfileobj(source, to)
        with (copy := folder / f"{number}.shp").open("rb") as file:
            if file.read(len(ogr.SHAPEFILE)) != ogr.SHAPEFILE:
                raise MapError.damaged(f"its {stem.name[:40]}.shp is no Shapefile")
        is_alone = sum(other.name == stem.name for other in stems) == 1
        copies[stem.name if is_alone else str(stem)] = copy
    return copies


def _only_map(members: dict[PurePosixPath, zipfile.ZipInfo]) -> zipfile.ZipInfo:
    maps = [name for name in members if _MAP_ENDINGS.search(name.name)] or list(members)
    if len(maps) != 1:
        names = ", ".join(repr(it.name[:40]) for it in maps[:NAMES_LISTED]) or "nothing"
        raise MapError(f"is a zip archive of {names}", "unpack it, and name the map")
    return members[maps[0]]
