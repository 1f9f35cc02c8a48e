"""Lists of places in, as people save them; WGS84 points out. `reading` is the entry point.

1. `formats` tells a file's format from its content, and `encoding` decodes its text.
2. A reader (`delimited`, `excel`, `json_points`, `kml`) returns a `Sheet` of cells as written.
   `table` finds the header row among the cells, and `shapes` a geometry's one point.
3. `headers` says what a column is for. `positions` and `counts` say what its cells mean, by way of
   `numerals`, and `plausible` checks the result.

What is ambiguous is refused, and what is assumed is noted. `plan_roles` tells a plan's relays from
its other points. `links` reads a table of measured links from the same cells, and `network` a
community's export of its routers and links.
"""

from citymap.points.headers import Columns
from citymap.points.reading import Points, read_points

__all__ = ["Columns", "Points", "read_points"]
