"""A built city: a folder with its key, its buildings and its signed bundles.

- `build` makes one from a map, `folder` opens it as a `City`, and `reports` has the results.
- `bundle_file` stores its bundles, and `tiles` its map for phones.
- `publish` serves its bundles to routers over HTTP.
- `city_map` is its map without the tables, for planners.
- `device_file` reads real devices' places, and `links_file` their measured links. `zoning` turns
  them into a build's zones.
- `area_shapes` reads an alert's area, and `area_components` finds where the alert must enter it.
"""
