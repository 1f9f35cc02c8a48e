"""A street whose city and bundles a chosen version makes."""

import json

from testbed.rig import Street, write_squares

BUILDINGS = 4
_BUILD = """
import json, sys
import citymesh

map_file, city, services, tables = json.loads(sys.argv[1])
citymesh.build(map_file, city, services=services)
for table, place in tables.items():
    citymesh.export_table(city, table, at=tuple(place))
"""


def place(street, number):
    return tuple(map(float, street.place(number).split(",")))


def build_street(version, folder, services=None):
    """Building it again gives the next serial."""
    street = Street(folder)
    if not version.is_installed:  # This process is that version, which spares starting another.
        return street.build(BUILDINGS, services=services)
    tables = {str(street.table(it)): place(street, it) for it in range(BUILDINGS)}
    map_file = write_squares(folder / "map.geojson", tables.values())
    version.evaluate(_BUILD, json.dumps([map_file, street.city, services, tables], default=str))
    return street
