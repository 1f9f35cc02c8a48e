"""The errors of `node`, for packages that may import only this one."""

from node.support.errors import InputError, one_line, require_range

__all__ = ["InputError", "one_line", "require_range"]
