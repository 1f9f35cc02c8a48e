"""What `planner` needs of `node`, which it may not import directly."""

# ruff: noqa: F401
from node.radio_range import (
    DISC,
    INDOOR_RANGE_M,
    OUTDOOR_RANGE_M,
    RADIOS,
    SURE_RANGE_M,
    URBAN,
)
from node.support.errors import InputError, one_line, require_range
from node.support.files import real_path, replacing
from node.support.harmless import inert
from node.support.toml_file import Rule, read_toml
