"""Maps in, signed tables out. Internal: the public API is the `citymesh` package.

`build` runs the steps in order:

- `readers` gives outlines from a map, which `download` or `town` may have made. `grid` puts them
  in metres, and `ground` does so for roads and water.
- `register` gives each building an address, the same one as in the last build.
- `graph` joins the neighbours, and `compiler` turns that into the signed bundles,
  each with its part of the `services`. `resilient_tables` searches `balls` over `link_costs`.
  `paper_tables` finds `paths`, and `ortc` condenses them.
- `workers` run each stage here or on a `cluster`, and keep its results in a `chunk_cache`.
- `city` keeps all of it in a folder, with a `bundle_file` for each recipe, and `tiles` for phones.

The rest serves those who use a city:

- `devices` scatters Wi-Fi devices in the buildings, by `chance`. `surveyed` reads real ones.
- `points` reads lists of places, `relays` a plan, and `terrain` heights.
- `atlas` is a city's map without its tables, and `drawing` is what its pictures share.
- `publish` serves bundles to routers, and `pieces` finds where an alert must enter its area.
"""
