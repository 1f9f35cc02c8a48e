"""OpenStreetMap's formats.

`pbf`, `xml` and `overpass` each check one format, and hand it to `buildings`. That compares an
`inventory` of the file with what osmium assembles, and gives the rest to `fallback`, which joins
ways with `rings`. `ground` reads the roads and water.
"""
