"""Shapes with tags, from any format but OSM's own: which are buildings, and which ground."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from citymap.readers.footprints import GroundShape, RawFootprints, Skip
from citymap.readers.gis.crs import in_degrees, to_wgs84
from citymap.readers.tags import GroundKind, ground_kind, marks_a_building, waterway_width_m


class Feature(NamedTuple):
    """One shape of a file, with its id and its attributes as OSM tags."""

    id: str
    tags: Mapping[str, object]
    shape: BaseGeometry | Skip
    """Of any type."""


def footprints_of(
    features: Sequence[Feature], crs_name: str | None, is_mixed: bool
) -> RawFootprints:
    """Sort features into buildings and ground.

    In a file that `is_mixed`, only what is tagged as a building is one. Otherwise everything is,
    unless it is tagged as something else.
    """
    outlines, ids, skipped = [], [], Counter[Skip]()
    for name, tags, shape in features:
        if not marks_a_building(tags.get("building")) and (
            is_mixed or marks_a_building(tags.get("building:part")) or ground_kind(tags)
        ):
            continue
        outline = shape if isinstance(shape, Skip) else _outline(shape)
        if isinstance(outline, Skip):
            skipped[outline] += 1
        else:
            outlines.append(outline)
            ids.append(name)
    raw = to_wgs84(RawFootprints(np.array(outlines, dtype=object), ids, skipped), crs_name)
    return replace(raw, ground=ground_of(features, crs_name))


def ground_of(features: Sequence[Feature], crs_name: str | None) -> list[GroundShape]:
    found = [
        GroundShape(kind, shape, waterway_width_m(tags) if kind is GroundKind.WATER else 0.0)
        for _, tags, shape in features
        if (kind := ground_kind(tags)) and not isinstance(shape, Skip)
    ]
    shapes = in_degrees(np.array([it.shape for it in found], dtype=object), crs_name)
    return [it._replace(shape=shape) for it, shape in zip(found, shapes, strict=True)]


def _outline(shape: BaseGeometry) -> BaseGeometry | Skip:
    if isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        return Skip.COLLAPSED if shape.is_empty else shape
    parts = shapely.get_parts(shapely.get_parts(shape))
    polygons = [it for it in parts if isinstance(it, shapely.Polygon) and not it.is_empty]
    return shapely.MultiPolygon(polygons) if polygons else Skip.NOT_A_POLYGON
