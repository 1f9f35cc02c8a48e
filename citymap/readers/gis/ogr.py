"""Shapefiles and GeoPackages, through GDAL.

It is only ever given a copy that has been told by its content, under a name of our own. Otherwise a
file could pass for one of GDAL's other formats, some of which fetch from the network.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from citymap.readers.footprints import MapError
from citymap.readers.gis.columns import features_of, library, shapes_of, worth_reading
from citymap.readers.gis.features import Feature
from citymap.readers.gis.layers import Layer

SHAPEFILE, SQLITE = b"\x00\x00\x27\x0a", b"SQLite format 3\x00"
SIDECARS = (".shx", ".dbf", ".prj")
_HEAD_BYTES = 100
_NOT_POLYGONS = ("Point", "LineString", "Curve")


def shapefile_layer(name: str, copy: Path) -> Layer:
    """`copy` ends in `.shp`, and has beside it those of its `SIDECARS` that there are."""
    with copy.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    # GDAL takes a cut file for one whose last shapes are null.
    if len(head) < _HEAD_BYTES or 2 * int.from_bytes(head[24:28]) > copy.stat().st_size:
        raise MapError.damaged("its .shp is shorter than its own heading says")
    if (table := copy.with_suffix(".dbf")).exists():
        with table.open("rb") as file:
            head = file.read(12)
        rows, start, size = (
            int.from_bytes(head[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12))
        )
        if len(head) < 12 or start + rows * size > table.stat().st_size:
            raise MapError.damaged("its .dbf is shorter than its own heading says")
    # The tags that matter are ASCII, and this code page decodes any bytes.
    layer = _layer(name, copy, None, "a Shapefile", encoding="ISO-8859-1")
    projection = copy.with_suffix(".prj")
    if layer.crs_name is None and projection.exists() and projection.read_bytes().strip():
        raise MapError("has a .prj that cannot be read", "export it again")
    return layer


def geopackage_layers(copy: Path) -> list[Layer]:
    with _gdal("a GeoPackage") as pyogrio:
        listed = pyogrio.list_layers(copy)
    return [_layer(name, copy, name, "a GeoPackage") for name, kind in listed if kind is not None]


def _layer(name: str, path: Path, layer: str | None, kind: str, **options: str) -> Layer:
    with _gdal(kind) as pyogrio:
        about = pyogrio.read_info(path, layer, **options)
    columns, crs = worth_reading(about["fields"]), about["crs"]
    if crs is not None and "undefined" in crs[:60].lower():  # A GeoPackage's word for none.
        crs = None
    has_polygons = not any(it in (about["geometry_type"] or "Point") for it in _NOT_POLYGONS)

    def read() -> list[Feature]:
        with _gdal(kind) as pyogrio:
            meta, _, wkb, fields = pyogrio.raw.read(
                path, layer, columns=columns, force_2d=True, **options
            )
        values = {field: it.tolist() for field, it in zip(meta["fields"], fields, strict=True)}
        return features_of(shapes_of([] if wkb is None else wkb.tolist()), values)

    return Layer(name, has_polygons, [it.lower() for it in columns], crs, read)


@contextmanager
def _gdal(kind: str) -> Iterator[Any]:
    pyogrio = library("pyogrio", kind)
    pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": True})
    try:
        with warnings.catch_warnings(action="ignore"):
            yield pyogrio
    except (RuntimeError, ValueError, OSError) as error:
        cause = str(error).split(";")[0].rpartition("/")[2][:120]
        raise MapError.damaged(f"as {kind}: {cause}") from error
    finally:
        pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": None})
