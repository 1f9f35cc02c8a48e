"""Features from a table, as Shapefile, GeoPackage and GeoParquet keep them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import shapely

from citymap.readers.footprints import MapError, Skip
from citymap.readers.gis.features import Feature
from citymap.readers.tags import TAGS

IDS = ("id", "@id", "osm_way_id", "osm_id", "osmid", "gml_id")
"""The first that has a value counts."""
# A Shapefile cuts a column's name at ten characters.
_SPELLINGS = dict.fromkeys(("building_part", "building_p", "building:p"), "building:part")
_OTHER_TAGS = "other_tags"
_PAIR = re.compile(r'"([\w:]+)"=>"([^"\\]*)"')


def library(name: str, kind: str) -> ModuleType:
    try:
        return import_module(name)
    except ModuleNotFoundError:
        remedy = "run `pip install '.[gis]'` in CityMesh's folder"
        raise MapError(f"is {kind}, which needs the extra `gis`", remedy) from None


def worth_reading(columns: Iterable[str]) -> list[str]:
    return [it for it in columns if it.lower() in (*TAGS, *IDS, *_SPELLINGS, _OTHER_TAGS)]


def shapes_of(wkb: Sequence[bytes | None]) -> list[Any]:
    """In two dimensions, with a `Skip` for each that cannot be used."""
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkb(np.array(wkb, dtype=object), on_invalid="fix")
        points, owners = shapely.get_coordinates(shapes, return_index=True)
        shapes[owners[~np.isfinite(points).all(axis=1)]] = None
        flat = shapely.force_2d(shapes).tolist()
    return [
        Skip.NO_GEOMETRY if not data else Skip.BAD_COORDINATES if shape is None else shape
        for data, shape in zip(wkb, flat, strict=True)
    ]


def features_of(shapes: Sequence[Any], columns: Mapping[str, Sequence[object]]) -> list[Feature]:
    features = []
    names = [_SPELLINGS.get(name.lower(), name.lower()) for name in columns]
    for shape, *values in zip(shapes, *columns.values(), strict=True):
        tags = {name: it for name, it in zip(names, values, strict=True) if _is_set(it)}
        tags = dict(_PAIR.findall(str(tags.get(_OTHER_TAGS, "")))) | tags
        name = next((tags[it] for it in IDS if it in tags), "")
        features.append(Feature(str(name).removesuffix(".0"), tags, shape))
    return features


def _is_set(value: object) -> bool:
    return value is not None and value == value and value != ""  # NaN is not itself.
