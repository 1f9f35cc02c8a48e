"""The usual work of a command: call a function of the API, and print its report."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, TypeVar

from citymesh.commands.shared.parser import keywords
from citymesh.commands.shared.progress_bars import showing_progress
from citymesh.commands.shared.terminal import show

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Report = TypeVar("Report", bound="DataclassInstance")


def call_and_show(
    function: Callable[..., Report],
    describe: Callable[[Report, Namespace], str],
    flags: Namespace,
    **parsed: object,
) -> Report:
    """The flags are the function's arguments. `parsed` replace those of the same names."""
    with showing_progress() as progress:
        report = function(**keywords(flags) | parsed, progress=progress)
    show(asdict(report), describe(report, flags), flags.json)
    return report
