"""Refusing what a later version wrote. docs/reference/formats.md has the rules."""

import re

from node.support.errors import InputError


def refuse_newer(
    what: object, version: object, newest: int, error: type[InputError] = InputError
) -> None:
    """Call it before reading any further: a later format may differ in all but its number."""
    if type(version) is int and version > newest:
        raise error(f"{what} has format {version}; upgrade CityMesh to read it")


def refuse_newer_line(text: str, name: str) -> None:
    """A line of format 1 starts with its name and a colon. A later one has its number between."""
    if found := re.match(rf"(?ai)\s*{name}(\d{{1,6}}):", text):
        refuse_newer(f"this {name} line", int(found[1]), 1)
