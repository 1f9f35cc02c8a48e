"""Map files in, building footprints out.

`formats` tells a file's format from its content and picks the reader (`osm`, `geojson`). A reader
returns a `Draft`: the outlines as the file draws them. `cleaning` turns any draft into
`Footprints`. A new format needs one reader and one line in `formats`.
"""

from citymap.readers.area import Area
from citymap.readers.footprints import Footprints
from citymap.readers.reading import read_map

__all__ = ["Area", "Footprints", "read_map"]
