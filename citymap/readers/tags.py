"""What OpenStreetMap's `building` tag means, in OSM files and in exports of them."""

# "part" is a common slip for building:part=yes. The rest are how exports spell "no" or "no value".
_NOT_BUILDINGS = frozenset({"no", "part", "false", "0", "", "none", "null", "nan"})


def marks_a_building(value: object) -> bool:
    """Whether a `building` tag with this value (None if there is no tag) makes a building."""
    return str(value).strip().lower() not in _NOT_BUILDINGS
