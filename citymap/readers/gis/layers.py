"""Tells what each layer of a file holds, by its name, its shapes and its columns."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from citymap.readers.footprints import MapError, RawFootprints
from citymap.readers.gis.features import Feature, footprints_of, ground_of

_BUILDINGS = re.compile(
    "build|bldg|footprint|house|edifi|gebaud|gebaeud|bati|bygning|byggnad|rakennu|budyn|budov"
    "|pand|bangunan|здани|建物|建築|建筑|건물|مبان"
)
_NOT_WHOLE_BUILDINGS = re.compile("part|teil|block|roof")
_GROUND = {
    "coast|shoreline": {"natural": "coastline"},
    "waterway": {"waterway": "stream"},
    "water|river|lake|ocean|hydro|gewasser|agua|水": {"natural": "water"},
    "bridge": {"highway": "road", "bridge": "yes"},
    "(?<!rail)road|street|highway|strasse|calle|道路": {"highway": "road"},
}
_OTHER = re.compile("land_?use|parcel|boundar|district|park")
NAMES_LISTED = 12


class Layer(NamedTuple):
    """One layer of a file: what is known of it beforehand, and a function that reads it."""

    name: str
    may_have_polygons: bool
    columns: Sequence[str]
    """In lower case."""
    crs_name: str | None
    read: Callable[[], Sequence[Feature]]


def read_layers(layers: Sequence[Layer], wanted: str | None) -> RawFootprints:
    chosen = _buildings(layers, wanted)
    features = chosen.read()
    is_mixed = any(it.tags.get("building") not in (None, "") for it in features)
    raw = footprints_of(features, chosen.crs_name, is_mixed)
    ground = list(raw.ground)
    for layer in layers:
        implied, is_tagged = _implied_tags(layer), {"highway", "natural"} & set(layer.columns)
        if layer is not chosen and (implied or is_tagged):
            tagged = [it._replace(tags={**implied, **it.tags}) for it in layer.read()]
            ground += ground_of(tagged, layer.crs_name)
    return replace(raw, ground=ground)


def _buildings(layers: Sequence[Layer], wanted: str | None) -> Layer:
    names = ", ".join(repr(it.name[:40]) for it in layers[:NAMES_LISTED])
    names += ", …" * (len(layers) > NAMES_LISTED)
    if wanted is not None:
        exact = [it for it in layers if it.name == wanted]
        for layer in exact or [it for it in layers if it.name.casefold() == wanted.casefold()]:
            return layer
        raise MapError(f"has no layer {wanted!r}", f"give one of {names}")
    areas = [it for it in layers if it.may_have_polygons]
    if len(layers) == 1:
        return layers[0]
    if not areas:
        raise MapError(
            f"has no layer of polygons ({names or 'it is empty'})", "use building outlines"
        )
    named = [it for it in areas if _BUILDINGS.search(_plain(it.name))]
    unnamed = [it for it in areas if not (_implied_tags(it) or _OTHER.search(_plain(it.name)))]
    for likely in (
        [it for it in named if not _NOT_WHOLE_BUILDINGS.search(_plain(it.name))],
        [it for it in named or areas if "building" in it.columns],
        unnamed if not named else [],
    ):
        if len(likely) == 1:
            return likely[0]
    raise MapError(f"has several layers ({names})", "name the buildings' with `build --layer`")


def _implied_tags(layer: Layer) -> dict[str, str]:
    name = _plain(layer.name)
    if _BUILDINGS.search(name):
        return {}
    return next((tags for words, tags in _GROUND.items() if re.search(words, name)), {})


def _plain(name: str) -> str:
    """In lower case, and without accents."""
    letters = unicodedata.normalize("NFD", name.casefold())
    unaccented = "".join(it for it in letters if not unicodedata.combining(it))
    return unicodedata.normalize("NFC", unaccented)
