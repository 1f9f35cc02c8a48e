"""Writes a town in each format, with the libraries that real files come from."""

import bz2
import gzip
import json
import zipfile

import numpy as np
import osmium
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import shapely

from citymap.readers.tags import GroundKind

TAGS = {
    GroundKind.ROAD: {"highway": "residential"},
    GroundKind.BRIDGE: {"highway": "primary", "bridge": "yes"},
    GroundKind.WATER: {"natural": "water"},
}


def in_system(shapes, crs):
    transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    return shapely.transform(np.array(shapes), transformer.transform, interleaved=False)


def tagged(town, crs):
    ground = [it for it in town.ground if not it.width_m]
    tags = [{"building": "yes"}] * len(town.ids) + [TAGS[it.kind] for it in ground]
    return in_system([*town.outlines, *(it.shape for it in ground)], crs), tags


def features(town, crs):
    return [
        {"type": "Feature", "properties": tags, "geometry": json.loads(shapely.to_geojson(shape))}
        for shape, tags in zip(*tagged(town, crs), strict=True)
    ]


def geojson(town, path, crs):
    declared = {"type": "name", "properties": {"name": crs}}
    collection = {"type": "FeatureCollection", "crs": declared, "features": features(town, crs)}
    path.write_text(json.dumps(collection))


def write_layer(path, shapes, crs, layer=None, kind="Polygon", **columns):
    values = [np.array(it, object) for it in columns.values()]
    wkb = shapely.to_wkb(np.array(shapes))
    pyogrio.raw.write(path, wkb, values, list(columns), layer=layer, geometry_type=kind, crs=crs)


def layers(town, crs):
    roads = [it for it in town.ground if it.kind in (GroundKind.ROAD, GroundKind.BRIDGE)]
    water = [it.shape for it in town.ground if it.kind is GroundKind.WATER and not it.width_m]
    bridges = {"bridge": ["FT"[it.kind is GroundKind.BRIDGE] for it in roads]}
    yield "water_a", in_system(water, crs), "Polygon", {}
    yield "roads", in_system([it.shape for it in roads], crs), "LineString", bridges
    yield "Gebäude", shapely.force_3d(in_system(town.outlines, crs), 12), "Polygon Z", {}


def geopackage(town, path, crs):
    for name, shapes, kind, columns in layers(town, crs):
        write_layer(path.with_suffix(".gpkg"), shapes, crs, name, kind, **columns)
    path.with_suffix(".gpkg").rename(path)


def zipped_shapefiles(town, path, crs):
    (folder := path.parent / "unzipped").mkdir()
    for name, shapes, kind, columns in layers(town, crs):
        write_layer(folder / f"{name}.shp", shapes, crs, None, kind, **columns)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.iterdir():
            archive.write(file, f"export/{file.stem}{file.suffix.upper()}")
            archive.writestr(f"__MACOSX/export/._{file.name}", b"\0\5\26\7")


def shapefile(town, path, crs):
    write_layer(path.with_suffix(".shp"), in_system(town.outlines, crs), crs)
    path.with_suffix(".shp").rename(path)


def _parquet(path, crs, encoding, geometry, **columns):
    about = {"encoding": encoding, "crs": pyproj.CRS(crs).to_json_dict()}
    geo = {"version": "1.1.0", "primary_column": "geom", "columns": {"geom": about}}
    pq.write_table(pa.table({"geom": geometry, **columns}, metadata={"geo": json.dumps(geo)}), path)


def geoparquet(town, path, crs):
    shapes, tags = tagged(town, crs)
    keys = ("building", "highway", "bridge", "natural")
    columns = {key.upper(): [it.get(key) for it in tags] for key in keys}
    _parquet(path, crs, "WKB", shapely.to_wkb(shapes).tolist(), **columns)


def geoarrow(town, path, crs):
    polygons = [
        [[{"x": x, "y": y} for x, y in ring.coords] for ring in shapely.get_rings(it)]
        for it in in_system(town.outlines, crs)
    ]
    _parquet(path, crs, "polygon", polygons)


def elements(pbf, inline):
    """As Overpass answers: ways before nodes, or with `out geom`."""
    nodes, ways = [], []
    for it in osmium.FileProcessor(pbf).with_locations():
        if it.is_node():
            nodes.append({"type": "node", "id": it.id, "lat": it.lat, "lon": it.lon})
        else:
            way = {"type": "way", "id": it.id, "tags": dict(it.tags)}
            way["nodes"] = [node.ref for node in it.nodes]
            ways.append(
                way | {"geometry": [{"lat": n.lat, "lon": n.lon} for n in it.nodes] * inline}
            )
    return json.dumps({"version": 0.6, "elements": ways if inline else ways + nodes}).encode()


def xml(pbf):
    with osmium.SimpleWriter(copy := pbf.with_name("copy.osm"), overwrite=True) as writer:
        osmium.apply(pbf, writer)
    return copy.read_bytes()


def lines(town, separator):
    return "".join(
        f"{separator}{json.dumps(it)}\r\n" for it in features(town, "EPSG:4326")
    ).encode()


ANY_SYSTEM = [geojson, geopackage, zipped_shapefiles, shapefile, geoparquet, geoarrow]
ONLY_DEGREES = {
    "xml": lambda town, pbf: xml(pbf),
    "xml.gz": lambda town, pbf: gzip.compress(xml(pbf)),
    "xml.bz2": lambda town, pbf: bz2.compress(xml(pbf)),
    "overpass": lambda town, pbf: elements(pbf, False),
    "overpass geom": lambda town, pbf: elements(pbf, True),
    "lines": lambda town, pbf: lines(town, ""),
    "sequence": lambda town, pbf: lines(town, "\x1e"),
}
