"""The general GIS formats, all of which hold shapes with attributes.

`geojson`, `ogr` (Shapefile and GeoPackage) and `geoparquet` read one format each, with the help of
`geojson_geometry` and `columns`. `layers` picks the layer of buildings, `features` sorts the shapes
into buildings and ground, and `crs` converts them to WGS84.
"""
