"""Maps in, signed routing tables out. Internal: the public API is the `citymesh` package.

Each folder imports only from the rows below it:

    city                      a built city's folder: building it, opening it, publishing it
    compile                   the routing tables, and the signed bundles that hold them
    radio                     link models: which devices hear each other
    model, download           the city as data; a map from OpenStreetMap's servers
    readers, points, terrain  files in: maps, lists of places, elevation
    jobs, town                running a stage in chunks; a generated town, as a map file
    support                   small tools that the rest share

To follow a build from start to end, begin at `city.build`.
"""
