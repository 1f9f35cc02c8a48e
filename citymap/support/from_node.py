"""What `planner` needs of `node`, which it may not import directly."""

# ruff: noqa: F401
from node.radio_range import SURE_RANGE_M
from node.support.errors import InputError, one_line, require_range
from node.support.files import real_path, replacing
from node.support.harmless import inert
from node.support.toml_file import Rule, read_toml
