"""Map files in; building footprints, roads and water out. `reading` is the entry point.

`formats` unpacks a file or one of the `archives` within the `limits`, tells its format by its
content, and picks a reader from `osm` or `gis`. `tags` says what their tags mean.

A reader returns `RawFootprints`: the shapes as the file draws them. `cleaning` turns those into
`Footprints`, and skips an outline that has too many `crossings` to repair.
"""

from citymap.readers.footprints import Footprints
from citymap.readers.reading import read_map
from citymap.support.area import Area

__all__ = ["Area", "Footprints", "read_map"]
